"""Two-way range and range rate in a Tracking Data Message (CCSDS 503.0-B-2)."""

import logging
from collections.abc import Callable, Iterable, Sequence
from functools import cache, partial
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from common.arrays import Bools, Floats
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
from common.formats.doppler.points import MAX_PASSES, station_label
from common.formats.labels import LabelledPass, plain_label
from common.formats.silence import find_silence
from common.formats.text import located, quoted, read_text
from common.observations.series import PASS_GAP_S
from common.observations.two_way import (
    FLAG_TRANSMIT_TIME,
    LEAST_MODULUS_M,
    MAX_COUNT_S,
    MAX_DELAY_S,
    MAX_RANGE_M,
    MAX_RATE_M_S,
    TwoWay,
    TwoWayRanges,
    TwoWayRates,
)
from common.sites import Site
from common.timescales import format_time

_HALF_LIGHT_M_S = 500 * SPEED_OF_LIGHT_KM_S
_METRES = {"km": 1000.0, "s": _HALF_LIGHT_M_S}
# The Deep Space Network's range units to a cycle of the uplink, by band: S, X and Ka.
_UNITS_A_CYCLE = {(2.0e9, 2.2e9): 1 / 2, (7.1e9, 7.3e9): 221 / 1498, (34e9, 35e9): 221 / 7198}
# An uplink that moves by this share changes a geostationary range by 4 cm.
_STEADY_SHARE = 1e-9
_LOWEST_RANGE_M = 50e3

_log = logging.getLogger(__name__)


class _Batch(NamedTuple):
    """The points of one segment."""

    station: str
    satellite: str
    fields: tuple[tuple[str, Any], ...]
    """Those of the pass type besides its two columns."""
    rows: Floats
    """Time, value and line."""


def has_two_way_ranges(text: str) -> bool:
    return has_keyword(text, ["RANGE"])


def has_two_way_rates(text: str) -> bool:
    return has_keyword(text, VELOCITIES) and any(segment.has_two_way_rates for segment in read_segments(text))


def read_two_way_ranges(path: Path) -> list[LabelledPass[TwoWay]]:
    """One entry for each pass, station and satellite, earliest first."""
    text = read_text(path)
    range_unit_m = cache(partial(_range_unit_m, text))
    with located(path), np.errstate(over="ignore"):
        segments = choose_segments(text, str(path), ["RANGE"], "RANGE", partial(_range_refusal, range_unit_m))
        return _gather(TwoWayRanges, (_ranges(segment, range_unit_m) for segment in segments), str(path))


def read_two_way_rates(path: Path) -> list[LabelledPass[TwoWay]]:
    """As `read_two_way_ranges`. One-way segments are the Doppler reader's."""
    with located(path), np.errstate(over="ignore"):
        segments = choose_segments(
            read_text(path),
            str(path),
            VELOCITIES,
            "two-way DOPPLER",
            _path_refusal,
            is_foreign=lambda segment: not segment.has_two_way_rates,
        )
        return _gather(TwoWayRates, map(_rates, segments), str(path))


def format_two_way_tdm(passes: Sequence[tuple[TwoWay, Site]], satellite: int) -> str:
    """KVN, one segment a pass."""
    return format_tdm(_segment_of(measured, site, satellite) for measured, site in passes)


def _ends(segment: Segment) -> Sequence[str]:
    """The numbers of the station and of the satellite."""
    return segment.path[:2] or ("1", "2")


def _path_refusal(segment: Segment) -> Refusal | None:
    if segment.text("MODE").upper() == "SINGLE_DIFF":
        return "MODE", "holds differenced data; only two-way range and range rate are read"
    if segment.path and not segment.is_two_way:
        return "PATH", f"PATH {quoted(segment.text('PATH'))} is not two-way, such as 1,2,1"
    return None


def _range_refusal(range_unit_m: Callable[[str, float, float], float], segment: Segment) -> Refusal | None:
    if refusal := _path_refusal(segment):
        return refusal
    if segment.text("RANGE_MODE").upper() == "ONE_WAY":
        return "RANGE_MODE", "RANGE_MODE is ONE_WAY; only two-way range is read"
    if not _unit_m(segment, range_unit_m):
        cause = "ranges in RU need the station's TRANSMIT_FREQ in the file, steady and in the S, X or Ka band"
        return "RANGE_UNITS", f"{cause}; or give them in km or s"
    return None


def _unit_m(segment: Segment, range_unit_m: Callable[[str, float, float], float]) -> float:
    """Half the round trip for one unit of the segment's ranges, or zero if that is unknown."""
    unit = segment.text("RANGE_UNITS", "km").lower()
    if unit == "ru":
        time_utc_s = segment.series("RANGE").time_utc_s
        return range_unit_m(segment.participant(_ends(segment)[0]), time_utc_s.min(), time_utc_s.max())
    if unit not in _METRES:
        cause = f"RANGE_UNITS {quoted(segment.text('RANGE_UNITS'))} is not km, s or RU"
        raise InputError(cause, line=segment.line_of("RANGE_UNITS"))
    return _METRES[unit]


def _range_unit_m(text: str, station: str, first_utc_s: float, last_utc_s: float) -> float:
    """Half the round trip for one range unit, or zero unless the station's uplink was steady throughout."""
    held: dict[str, Floats] = {}
    for name in ("TRANSMIT_FREQ", "TRANSMIT_FREQ_RATE"):
        rows = np.empty((0, 2))
        for segment in read_segments(text):
            keyword = f"{name}_{(number := _ends(segment)[0])}"
            if keyword in segment.records and segment.participant(number) == station:
                series = segment.series(keyword)
                rows = np.vstack([rows, np.column_stack([series.time_utc_s, series.values])])
        # Each value holds until the next.
        time_utc_s, values = np.unique(rows, axis=0).T
        first, last = np.searchsorted(time_utc_s, [first_utc_s, last_utc_s], "right")
        held[name] = values[max(first - 1, 0) : last]
    uplink_hz, ramps_hz_s = held.values()
    if not len(uplink_hz) or ramps_hz_s.any() or np.ptp(uplink_hz) > _STEADY_SHARE * uplink_hz[0]:
        return 0.0
    units = (units for (low_hz, high_hz), units in _UNITS_A_CYCLE.items() if low_hz < uplink_hz[0] < high_hz)
    return float(_HALF_LIGHT_M_S / (next(units, np.inf) * uplink_hz[0]))


def _ranges(segment: Segment, range_unit_m: Callable[[str, float, float], float]) -> _Batch:
    unit_m = _unit_m(segment, range_unit_m)
    if (modulus_m := unit_m * segment.number("RANGE_MODULUS")) and modulus_m < LEAST_MODULUS_M:
        cause = f"the range modulus must be zero, or at least {LEAST_MODULUS_M:g} m"
        raise InputError(cause, line=segment.line_of("RANGE_MODULUS"))
    # A huge modulus is a way to say that there is none.
    modulus_m = 0.0 if modulus_m > MAX_RANGE_M else round(modulus_m, 6)
    delay_s = round(sum(sum(_delays_s(segment, number)) for number in _ends(segment)), 15)
    batch = _batch(segment, "RANGE", "CORRECTION_RANGE", unit_m, 0.0, modulus_m=modulus_m, delay_s=delay_s)
    range_m = batch.rows[:, 1] = batch.rows[:, 1].round(4)
    unit = segment.text("RANGE_UNITS", "km")
    _check(batch, np.abs(range_m) > MAX_RANGE_M, f"RANGE is beyond the Moon; is it really in {unit}?")
    if not modulus_m and (range_m < _LOWEST_RANGE_M).mean() > 0.5:
        cause = f"RANGE is too short for a satellite; is it really in {unit}, or is RANGE_MODULUS missing?"
        _check(batch, range_m < _LOWEST_RANGE_M, cause)
    return batch


def _rates(segment: Segment) -> _Batch:
    keyword = next(keyword for keyword in VELOCITIES if keyword in segment.records)
    count_s = to_middle_s = 0.0
    if keyword == "DOPPLER_INTEGRATED":
        count_s, to_middle_s = segment.number("INTEGRATION_INTERVAL"), segment.to_middle_s()
    if not 0 <= count_s <= MAX_COUNT_S:
        cause = f"INTEGRATION_INTERVAL must lie between 0 and {MAX_COUNT_S:g} s"
        raise InputError(cause, line=segment.line_of("INTEGRATION_INTERVAL"))
    batch = _batch(segment, keyword, "CORRECTION_DOPPLER", 1000.0, to_middle_s, count_s=count_s)
    rate_m_s = batch.rows[:, 1] = batch.rows[:, 1].round(7)
    _check(batch, np.abs(rate_m_s) > MAX_RATE_M_S, f"{keyword} must be in km/s, and this is too large")
    return batch


def _batch(
    segment: Segment, keyword: str, correction: str, unit: float, to_middle_s: float, **fields: float
) -> _Batch:
    """Times move from the electronics to the antenna, and as if the transponder answered at once."""
    station, satellite = _ends(segment)
    reference = segment.text("TIMETAG_REF", "RECEIVE").upper()
    if reference not in ("RECEIVE", "TRANSMIT"):
        cause = f"TIMETAG_REF {quoted(reference)} is not RECEIVE or TRANSMIT"
        raise InputError(cause, line=segment.line_of("TIMETAG_REF"))
    (transmit_s, receive_s), on_board_s = _delays_s(segment, station), sum(_delays_s(segment, satellite))
    shift_s = transmit_s + on_board_s / 2 if reference == "TRANSMIT" else -receive_s - on_board_s / 2
    if segment.number(correction) and segment.text("CORRECTIONS_APPLIED").upper() not in ("YES", "NO"):
        cause = f"{correction} needs CORRECTIONS_APPLIED = YES or NO"
        raise InputError(cause, line=segment.line_of(correction))
    series = segment.series(keyword)
    time_utc_s = (series.time_utc_s + (shift_s + to_middle_s)).round(6)
    values = unit * (series.values + segment.pending_correction(correction))
    values[find_silence(series.time_utc_s, series.values)] = np.nan
    flags = (FLAG_TRANSMIT_TIME,) if reference == "TRANSMIT" else ()
    return _Batch(
        segment.participant(station),
        segment.participant(satellite),
        (*fields.items(), ("flags", flags)),
        np.column_stack([time_utc_s, values, series.lines]),
    )


def _delays_s(segment: Segment, number: str) -> list[float]:
    """Of a participant's transmitter, and of its receiver."""
    keywords = [f"TRANSMIT_DELAY_{number}", f"RECEIVE_DELAY_{number}"]
    for keyword in keywords:
        if not 0 <= segment.number(keyword) <= MAX_DELAY_S:
            cause = f"{keyword} must lie between 0 and {MAX_DELAY_S:g} s"
            raise InputError(cause, line=segment.line_of(keyword))
    return list(map(segment.number, keywords))


def _check(batch: _Batch, is_bad: Bools, cause: str) -> None:
    if is_bad.any():
        raise InputError(cause, line=int(batch.rows[np.argmax(is_bad), 2]))


def _gather(pass_type: type[TwoWay], batches: Iterable[_Batch], source: str) -> list[LabelledPass[TwoWay]]:
    """Join the segments of each station and satellite, and split them at long gaps. A repeat counts once."""
    groups: dict[object, list[_Batch]] = {}
    for batch in batches:
        key = plain_label(batch.station), plain_label(batch.satellite), batch.fields
        groups.setdefault(key, []).append(batch)
    passes: list[LabelledPass[TwoWay]] = []
    left_out: list[int] = []
    for group in groups.values():
        rows = np.concatenate([batch.rows for batch in group]) + 0.0
        is_missing = np.isnan(rows[:, 1])
        left_out += rows[is_missing, 2].astype(int).tolist()
        rows = rows[~is_missing]
        rows = rows[np.unique(rows[:, :2], axis=0, return_index=True)[1]]
        starts = np.flatnonzero(np.diff(rows[:, 0]) > PASS_GAP_S) + 1
        if len(passes) + len(starts) >= MAX_PASSES:
            raise InputError(f"has more than the limit of {MAX_PASSES:,} passes; split it")
        station, satellite, fields, _ = group[0]
        for part in np.split(rows, starts) if len(rows) else ():
            with located(line=(line := int(part[:, 2].min()))):
                measured = pass_type(part[:, 0].copy(), part[:, 1].copy(), **dict(fields))
            passes.append(LabelledPass(measured, station or None, satellite or None, source, line))
    if not passes:
        raise InputError("every record lacks its value", line=min(left_out))
    if left_out:
        _log.warning(
            "%s, line %d: left out %d record(s) with no value, or a zero for none.",
            source,
            min(left_out),
            len(left_out),
        )
    return sorted(passes, key=lambda labelled: (labelled.measured.start_utc_s, labelled.station or ""))


def _segment_of(measured: TwoWay, site: Site, satellite: int) -> tuple[Pairs, Pairs]:
    is_transmit_time = FLAG_TRANSMIT_TIME in measured.flags
    metadata = {
        "TIME_SYSTEM": "UTC",
        "PARTICIPANT_1": station_label(site),
        "PARTICIPANT_2": str(satellite),
        "MODE": "SEQUENTIAL",
        "PATH": "1,2,1",
        "TIMETAG_REF": "TRANSMIT" if is_transmit_time else "RECEIVE",
    }
    if isinstance(measured, TwoWayRanges):
        keyword, values = "RANGE", [f"{range_m / 1000:.7f}" for range_m in measured.range_m]
        metadata |= {"RANGE_MODULUS": f"{measured.modulus_m / 1000:.9f}", "RANGE_UNITS": "km"}
        if measured.delay_s:
            # At the end that the times do not refer to, since they have been moved already.
            metadata["RECEIVE_DELAY_1" if is_transmit_time else "TRANSMIT_DELAY_1"] = repr(measured.delay_s)
    else:
        keyword, values = (
            "DOPPLER_INSTANTANEOUS",
            [f"{rate_m_s / 1000:.10f}" for rate_m_s in measured.rate_m_s],
        )
        if measured.count_s:
            keyword = "DOPPLER_INTEGRATED"
            metadata |= {"INTEGRATION_INTERVAL": repr(measured.count_s), "INTEGRATION_REF": "MIDDLE"}
    times = (format_time(utc_s, 6, suffix="") for utc_s in measured.time_utc_s.tolist())
    return metadata.items(), ((keyword, f"{time} {value}") for time, value in zip(times, values, strict=True))
