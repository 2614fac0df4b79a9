"""From the points of a Doppler file, in any order and spelling, to one curve a pass."""

import logging
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field

import numpy as np

from common.arrays import Bools, Floats, Ints
from common.constants import SPEED_OF_LIGHT_KM_S
from common.errors import InputError
from common.formats.labels import LabelledPass, plain_label
from common.formats.silence import find_silence, warn_of_silence
from common.formats.tabular.dates import check_resolution
from common.formats.text import located
from common.observations.doppler import (
    FLAG_FROM_VELOCITY,
    FREQUENCY_RANGE_HZ,
    MAX_CURVE_POINTS,
    VELOCITY_CARRIER_HZ,
    DopplerCurve,
)
from common.observations.series import PASS_GAP_S
from common.sites import Site

MAX_PASSES = 50_000

# Values are put on these grids so that every spelling gives the same arrays, and so the same id. The time
# step, 0.75 m of track, is just coarser than the nine decimals of an MJD.
_TIME_STEP_US = 100
_VALUE_STEP_MILLIONTHS = 1000
# Doppler spreads one carrier over less than this share of its frequency, even at escape speed.
_BAND_GAP = 1e-4
# A point this close to a band stays in its curve, for the fit to judge.
_STRAY_LIMIT = 1e-3
_BAND_LEAST_POINTS, _BAND_LEAST_SHARE = 3, 0.05
# The zeros of a pass stand for a few frequencies, each within this share of the signal's.
_MOST_ORIGINS, _OWN_BAND = 8, 1e-2
# Range rate rises through every low pass. In a high orbit it can fall, but more slowly than this.
FASTEST_FALL_KM_S2 = 1e-3

_log = logging.getLogger(__name__)


class LabelledCurve(LabelledPass[DopplerCurve]):
    @property
    def curve(self) -> DopplerCurve:
        return self.measured


@dataclass(frozen=True)
class Points:
    """Measurements as a file lists them. NaN marks a missing value, and an empty label an unknown one."""

    lines: Sequence[int]
    stations: Sequence[str]
    satellites: Sequence[str]
    time_utc_s: Floats
    frequency_hz: Floats
    extras: dict[str, Floats] = field(default_factory=dict)
    """Further columns of DopplerCurve, by name."""
    flags: tuple[str, ...] = ()
    is_zero: Bools | None = None
    """Where the file has an offset or a velocity of zero, which may stand for no signal."""


def gather_passes(batches: Sequence[Points], source: str) -> list[LabelledCurve]:
    """Split by station, satellite, long gap and band. Unusable points are left out with a warning."""
    curves: list[LabelledCurve] = []
    left_out: list[int] = []
    silent: list[int] = []
    for flags in sorted({batch.flags for batch in batches}):
        points = _joined([batch for batch in batches if batch.flags == flags])
        unused = ~_silence(points)
        silent += [points.lines[row] for row in np.flatnonzero(~unused).tolist()]
        for rows in _pass_rows(points, unused.copy()):
            if len(curves) == MAX_PASSES:
                raise InputError(f"has more than the limit of {MAX_PASSES:,} passes; split it")
            curves.append(_labelled_curve(points, rows, source))
            unused[rows] = False
        left_out += [points.lines[row] for row in np.flatnonzero(unused).tolist()]
    if silent and not (curves or left_out):
        raise InputError("holds nothing but zeros, which stand for no signal", line=min(silent))
    if not curves:
        cause = "holds no received frequency between 1 MHz and 1000 GHz; offsets need their carrier"
        raise InputError(cause, line=min(left_out, default=None))
    warn_of_silence(source, silent)
    if left_out:
        message = "%s, line %d: left out %d point(s), missing or far from any carrier; the first is here"
        _log.warning(message, source, min(left_out), len(left_out))
    return sorted(curves, key=_order)


def velocity_as_frequency(
    range_rate_km_s: Floats, carrier_hz: Floats | None
) -> tuple[Floats, tuple[str, ...]]:
    """The received frequency, and the flag that says when its carrier is only a stand-in."""
    factor = 1 - range_rate_km_s / SPEED_OF_LIGHT_KM_S
    if carrier_hz is None:
        return VELOCITY_CARRIER_HZ * factor, (FLAG_FROM_VELOCITY,)
    return carrier_hz * factor, ()


def as_range_rate(time_utc_s: Floats, velocity_km_s: Floats, labels: Sequence[object], source: str) -> Floats:
    """Positive receding. Some sources write c·Δf/f, which has the other sign, and so falls through a pass."""
    if typical_slope(time_utc_s, velocity_km_s, labels) > -FASTEST_FALL_KM_S2:
        return velocity_km_s
    _log.warning("%s: the velocity falls through the pass, so it is read as positive approaching", source)
    return -velocity_km_s


def typical_slope(time_utc_s: Floats, values: Floats, labels: Sequence[object]) -> float:
    """The median change a second between points half a pass apart, which wild points do not move."""
    slopes = [np.empty(0)]
    for rows in _stretches(time_utc_s, labels, np.flatnonzero(np.isfinite(values) & (values != 0))):
        early, late = rows[: len(rows) // 2], rows[len(rows) - len(rows) // 2 :]
        span_s = time_utc_s[late] - time_utc_s[early]
        slopes.append((values[late] - values[early])[span_s > 0] / span_s[span_s > 0])
    joined = np.concatenate(slopes)
    return float(np.median(joined)) if len(joined) else 0.0


def station_label(site: Site) -> str:
    """How a written file names a station. The number is preferred, since observers' names repeat."""
    return site.name if site.number is None else f"{site.number:04d}"


def _joined(batches: list[Points]) -> Points:
    """A pass may run on from one block of a file into the next."""
    names = sorted({name for batch in batches for name in batch.extras})
    return Points(
        lines=[line for batch in batches for line in batch.lines],
        stations=[label for batch in batches for label in batch.stations],
        satellites=[label for batch in batches for label in batch.satellites],
        time_utc_s=np.concatenate([batch.time_utc_s for batch in batches]),
        frequency_hz=np.concatenate([batch.frequency_hz for batch in batches]),
        extras={
            name: np.concatenate([batch.extras.get(name, batch.time_utc_s * np.nan) for batch in batches])
            for name in names
        },
        flags=batches[0].flags,
        is_zero=np.concatenate(
            [
                np.zeros(len(batch.lines), bool) if batch.is_zero is None else batch.is_zero
                for batch in batches
            ]
        ),
    )


def _order(labelled: LabelledCurve) -> tuple[float, str, float]:
    return labelled.curve.start_utc_s, labelled.station or "", labelled.curve.frequency_hz[0]


def _silence(points: Points) -> Bools:
    """Each zero is judged by the points of its own pass and band."""
    is_silent = np.zeros(len(points.lines), bool)
    if points.is_zero is None or not points.is_zero.any():
        return is_silent
    for stretch in _stretches(points.time_utc_s, _labels(points), np.flatnonzero(_is_radio(points))):
        frequency_hz, is_zero = points.frequency_hz[stretch], points.is_zero[stretch]
        for zero_hz in np.unique(frequency_hz[is_zero])[:_MOST_ORIGINS]:
            offset_hz = frequency_hz - zero_hz
            own = np.where(offset_hz == 0, is_zero, ~is_zero & (np.abs(offset_hz) < _OWN_BAND * zero_hz))
            is_silent[stretch[own]] |= find_silence(points.time_utc_s[stretch[own]], offset_hz[own])
    return is_silent


def _is_radio(points: Points) -> Bools:
    low_hz, high_hz = FREQUENCY_RANGE_HZ
    return (points.frequency_hz >= low_hz) & (points.frequency_hz <= high_hz)


def _labels(points: Points) -> list[tuple[str, str]]:
    plain = {label: plain_label(label) for label in {*points.stations, *points.satellites}}
    return [(plain[one], plain[other]) for one, other in zip(points.stations, points.satellites, strict=True)]


def _pass_rows(points: Points, is_heard: Bools) -> Iterator[Ints]:
    usable = np.flatnonzero(is_heard & _is_radio(points))
    for stretch in _stretches(points.time_utc_s, _labels(points), usable):
        for band in _bands(points.frequency_hz, stretch):
            yield from _split_at_gaps(points.time_utc_s, band)


def _stretches(time_utc_s: Floats, labels: Sequence[object], rows: Ints) -> Iterator[Ints]:
    groups: dict[object, list[int]] = {}
    for row in rows.tolist():
        groups.setdefault(labels[row], []).append(row)
    for group in groups.values():
        yield from _split_at_gaps(time_utc_s, np.array(group))


def _split_at_gaps(time_utc_s: Floats, rows: Ints) -> list[Ints]:
    rows = rows[np.argsort(time_utc_s[rows], kind="stable")]
    return np.split(rows, np.flatnonzero(np.diff(time_utc_s[rows]) > PASS_GAP_S) + 1)


def _bands(frequency_hz: Floats, rows: Ints) -> list[Ints]:
    """The rows of each carrier. A cluster of few points is no carrier: it joins a near one or is left out."""
    level = np.log(frequency_hz[rows])
    ordered = np.sort(level)
    edges = np.array([0, *(np.flatnonzero(np.diff(ordered) > _BAND_GAP) + 1), len(rows)])
    sizes = np.diff(edges)
    is_band = sizes >= min(sizes.max(), max(_BAND_LEAST_POINTS, _BAND_LEAST_SHARE * sizes.max()))
    if sizes.max() < _BAND_LEAST_POINTS <= len(rows) / 2:
        cause = "the frequencies of a pass scatter far more than Doppler allows; they must be as received"
        raise InputError(cause)
    lowest, highest = ordered[edges[:-1][is_band]], ordered[edges[1:][is_band] - 1]
    nearest = np.searchsorted((highest[:-1] + lowest[1:]) / 2, level)
    is_near = (level > lowest[nearest] - _STRAY_LIMIT) & (level < highest[nearest] + _STRAY_LIMIT)
    rows, nearest = rows[is_near], nearest[is_near]
    return np.split(rows[np.argsort(nearest, kind="stable")], np.cumsum(np.bincount(nearest))[:-1])


def _labelled_curve(points: Points, rows: Ints, source: str) -> LabelledCurve:
    first = int(rows.min())
    columns = {
        "time_utc_s": _on_grid(points.time_utc_s[rows], _TIME_STEP_US),
        "frequency_hz": _on_grid(points.frequency_hz[rows], _VALUE_STEP_MILLIONTHS),
    }
    for name, values in points.extras.items():
        if (filled := _filled(name, values[rows])) is not None:
            columns[name] = filled
    # This sorts by time, then by frequency, and keeps a repeated row once.
    table = np.unique(np.column_stack(list(columns.values())) + 0.0, axis=0)
    with located(source, points.lines[first]):
        _check_sampling(table[:, 0])
        arrays = {name: np.ascontiguousarray(table[:, index]) for index, name in enumerate(columns)}
        curve = DopplerCurve(**arrays, clock_sigma_s=None, flags=points.flags)
    station, satellite = points.stations[first] or None, points.satellites[first] or None
    return LabelledCurve(curve, station, satellite, source, points.lines[first])


def _filled(name: str, values: Floats) -> Floats | None:
    """A side column with its gaps filled by its worst value, or None if it says nothing."""
    known = values > 0 if name == "sigma_hz" else np.isfinite(values)
    if not known.any() or (name == "strength" and values[known].min() == values[known].max()):
        return None
    return np.where(known, values, values[known].max() if name == "sigma_hz" else values[known].min())


def _check_sampling(time_utc_s: Floats) -> None:
    if len(time_utc_s) > MAX_CURVE_POINTS:
        raise InputError(f"a pass has {len(time_utc_s):,} points, and the limit is {MAX_CURVE_POINTS:,}")
    check_resolution(time_utc_s)


def _on_grid(values: Floats, step_millionths: int) -> Floats:
    """Rounded in two stages, so that a float's last bit cannot tip a value that lies half way."""
    whole = np.floor(values)
    millionths = np.rint((values - whole) * 1e6)
    steps_a_unit = 1_000_000 // step_millionths
    steps: Floats = whole * steps_a_unit + (millionths + step_millionths // 2) // step_millionths
    return steps / steps_a_unit
