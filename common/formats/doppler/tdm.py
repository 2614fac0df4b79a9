"""One-way Doppler in a Tracking Data Message."""

from collections.abc import Sequence

import numpy as np

from common.arrays import Floats
from common.constants import SPEED_OF_LIGHT_KM_S
from common.errors import InputError
from common.formats.ccsds.tdm import (
    VELOCITIES,
    Pairs,
    Refusal,
    Segment,
    choose_segments,
    format_tdm,
    has_keyword,
    read_segments,
)
from common.formats.doppler.points import Points, as_range_rate, station_label, velocity_as_frequency
from common.formats.text import quoted
from common.observations.doppler import FLAG_FROM_VELOCITY, VELOCITY_CARRIER_HZ, DopplerCurve
from common.sites import Site
from common.timescales import format_time

_FREQUENCIES = ("RECEIVE_FREQ", *(f"RECEIVE_FREQ_{index}" for index in range(1, 6)))
_KEYWORDS = _FREQUENCIES + VELOCITIES


def has_tdm_doppler(text: str) -> bool:
    """Two-way range rates do not count: they are a kind of their own."""
    return has_keyword(text, _KEYWORDS) and any(
        not (segment.records.keys().isdisjoint(_KEYWORDS) or segment.has_two_way_rates)
        for segment in read_segments(text)
    )


def read_tdm_points(text: str, source: str) -> list[Points]:
    """The one-way Doppler segments. Other Doppler is passed over with a warning, or refused if it is all."""
    segments = choose_segments(
        text,
        source,
        _KEYWORDS,
        "RECEIVE_FREQ or DOPPLER",
        _refusal,
        lambda segment: segment.has_two_way_rates,
    )
    return [_read_segment(segment, source) for segment in segments]


def format_doppler_tdm(curves: Sequence[tuple[DopplerCurve, Site]], satellite: int) -> str:
    """KVN, one segment a pass."""
    return format_tdm(_segment_of(curve, site, satellite) for curve, site in curves)


def _refusal(segment: Segment) -> Refusal | None:
    if segment.has_two_way_rates:
        return (
            "PATH",
            f"PATH {quoted(segment.text('PATH'))} is two-way range rate, which `import ranges` reads",
        )
    if segment.text("MODE").upper() == "SINGLE_DIFF":
        keyword, cause = "MODE", "holds differenced Doppler"
    elif len(segment.path) > 2:
        keyword, cause = "PATH", f"PATH {quoted(segment.text('PATH'))} is two-way or relayed Doppler"
    elif segment.text("TIMETAG_REF").upper() == "TRANSMIT":
        keyword, cause = "TIMETAG_REF", "is tagged with the time of transmission"
    else:
        return None
    return keyword, f"{cause}; only one-way Doppler, timed at reception, is read"


def _read_segment(segment: Segment, source: str) -> Points:
    sender, receiver = segment.path if len(segment.path) == 2 else ("2", "1")
    keyword = next(
        name for name in (f"RECEIVE_FREQ_{receiver}", *_FREQUENCIES, *VELOCITIES) if name in segment.records
    )
    if keyword[-1].isdigit() and keyword[-1] != receiver:
        sender, receiver = (receiver if keyword[-1] == sender else sender), keyword[-1]
    series = segment.series(keyword)
    time_utc_s = series.time_utc_s - segment.number(f"RECEIVE_DELAY_{receiver}")
    if keyword != "DOPPLER_INSTANTANEOUS":
        time_utc_s = time_utc_s + segment.to_middle_s()
    count = len(series.lines)

    flags: tuple[str, ...] = ()
    if keyword in VELOCITIES:
        range_rate_km_s = series.values + segment.pending_correction("CORRECTION_DOPPLER")
        if np.count_nonzero(np.abs(range_rate_km_s) > 100) > count / 2:
            raise InputError(
                f"{keyword} must be in km/s, and these values are too large", line=series.lines[0]
            )
        range_rate_km_s = as_range_rate(time_utc_s, range_rate_km_s, [""] * count, source)
        frequency_hz, flags = velocity_as_frequency(range_rate_km_s, _carrier_hz(segment, sender, count))
    else:
        offset_hz = segment.number("FREQ_OFFSET") + segment.pending_correction("CORRECTION_RECEIVE")
        frequency_hz = series.values + offset_hz
    station, satellite = segment.participant(receiver), segment.participant(sender)
    extras = _carrier_to_noise(segment, series.time_utc_s)
    return Points(
        series.lines,
        [station] * count,
        [satellite] * count,
        time_utc_s,
        frequency_hz,
        extras,
        flags,
        series.values == 0,
    )


def _carrier_hz(segment: Segment, sender: str, count: int) -> Floats | None:
    keyword = f"TRANSMIT_FREQ_{sender}"
    return np.full(count, segment.series(keyword).values[0]) if keyword in segment.records else None


def _carrier_to_noise(segment: Segment, time_utc_s: Floats) -> dict[str, Floats]:
    if "PC_N0" not in segment.records:
        return {}
    series = segment.series("PC_N0")
    if np.array_equal(series.time_utc_s, time_utc_s):
        return {"cn0_dbhz": series.values}
    order = np.argsort(series.time_utc_s, kind="stable")
    return {"cn0_dbhz": np.interp(time_utc_s, series.time_utc_s[order], series.values[order])}


def _segment_of(curve: DopplerCurve, site: Site, satellite: int) -> tuple[Pairs, Pairs]:
    metadata = [
        ("TIME_SYSTEM", "UTC"),
        ("PARTICIPANT_1", station_label(site)),
        ("PARTICIPANT_2", str(satellite)),
        ("MODE", "SEQUENTIAL"),
        ("PATH", "2,1"),
        ("TIMETAG_REF", "RECEIVE"),
    ]
    if FLAG_FROM_VELOCITY in curve.flags:
        range_rate_km_s = (1 - curve.frequency_hz / VELOCITY_CARRIER_HZ) * SPEED_OF_LIGHT_KM_S
        columns = {"DOPPLER_INSTANTANEOUS": [f"{value:.9f}" for value in range_rate_km_s]}
    else:
        columns = {"RECEIVE_FREQ_1": [f"{value:.3f}" for value in curve.frequency_hz]}
    if curve.cn0_dbhz is not None:
        columns["PC_N0"] = list(map(repr, curve.cn0_dbhz.tolist()))
    records = (
        (keyword, f"{format_time(utc_s, 6, suffix='')} {values[index]}")
        for index, utc_s in enumerate(curve.time_utc_s.tolist())
        for keyword, values in columns.items()
    )
    return metadata, records
