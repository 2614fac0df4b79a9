"""Where to start a chain of bursts: the curve that passes near the most of them."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from common.arrays import Bools, Floats, thinned
from station_agent.dsp.beacon import Beacon
from station_agent.dsp.tracking.chains import Template
from station_agent.dsp.tracking.shapes import flyby

# As fractions of the carrier: half a low pass's sweep, and how closely a seed must follow a template.
_HALF_SWEEP, _TOLERANCE = 2.3e-5, 1.2e-6
_FLYBY_TIMES_S = np.geomspace(40, 400, 12)
_SHIFTS_S = np.arange(-20.0, 21.0, 2.0)
_MOST_POINTS = 200
_STEADY_WITHIN, _STEADY_S, _STEADY_POINTS = 1e-7, 30.0, 3


@dataclass(frozen=True)
class Seed:
    members: Bools
    template: Template


def steady_groups(time_s: Floats, frequency_hz: Floats, sigma_hz: Floats, carrier_hz: float) -> list[Bools]:
    """The points that keep coming at one frequency, largest group first."""
    groups, left = [], np.argsort(frequency_hz)
    within_hz = _STEADY_WITHIN * carrier_hz + 4 * float(np.median(sigma_hz))
    while len(left) >= _STEADY_POINTS:
        ends = np.searchsorted(frequency_hz[left], frequency_hz[left] + within_hz)
        first = int(np.argmax(ends - np.arange(len(left))))
        rows, left = left[first : ends[first]], np.delete(left, slice(first, ends[first]))
        if len(rows) < _STEADY_POINTS:
            break
        if np.ptp(time_s[rows]) > _STEADY_S:
            groups.append(np.isin(np.arange(len(time_s)), rows))
    return groups


def level_template(time_s: Floats, carrier_hz: float) -> Template:
    return Template(np.zeros(len(time_s)), 1e-9 * carrier_hz * (time_s - time_s.mean())[:, None], 0.0)


def predicted_seed(time_s: Floats, frequency_hz: Floats, allowed: Bools, beacon: Beacon) -> Seed | None:
    """The prediction, a little early or late."""
    knots_s = np.arange(time_s.min() - 24, time_s.max() + 28, 2.0)
    if (predicted_hz := beacon.predict(knots_s)) is None:
        return None
    curves_hz = np.interp(time_s + _SHIFTS_S[:, None], knots_s, predicted_hz - beacon.frequency_hz)
    best, members = _most_followed(frequency_hz - curves_hz, allowed, _TOLERANCE * beacon.frequency_hz)
    rate_hz_s = np.interp(time_s + _SHIFTS_S[best], knots_s, np.gradient(predicted_hz, knots_s))
    steepest_s = time_s[np.abs(rate_hz_s).argmax()]
    departures_hz = [2 * rate_hz_s, 0.01 * curves_hz[best], 0.02 * (time_s - steepest_s) * rate_hz_s]
    return Seed(members, Template(curves_hz[best], np.column_stack(departures_hz), np.log(10)))


def flyby_seed(time_s: Floats, frequency_hz: Floats, allowed: Bools, carrier_hz: float) -> Seed:
    """Any low pass. Its mirror image is tried too, so that it can be named as what it is."""
    rows = thinned(np.flatnonzero(allowed), _MOST_POINTS)
    tolerance_hz, most = _TOLERANCE * carrier_hz, -1.0
    templates = list(_flybys(time_s[rows], carrier_hz))
    for *_, curves_hz in templates:
        residuals_hz = frequency_hz[rows] - curves_hz
        if (counts := _followers(residuals_hz, tolerance_hz)).max() > most:
            most = counts.max()
            _, near = _most_followed(residuals_hz, np.ones(len(rows), bool), tolerance_hz)
    # Many templates pass near all of a short piece, and only the closest leads to a chain.
    misfits_hz = [np.std((frequency_hz[rows] - curves_hz)[:, near], axis=1) for *_, curves_hz in templates]
    best = int(np.argmin([misfit_hz.min() for misfit_hz in misfits_hz]))
    middles_s, flyby_s, half_hz, _ = templates[best]
    middle_s = middles_s[misfits_hz[best].argmin()]
    curve_hz = half_hz * flyby(time_s, middle_s, flyby_s)
    turn_hz = half_hz * (1 + ((time_s - middle_s) / flyby_s) ** 2) ** -1.5
    departures_hz = np.column_stack(
        [0.1 * turn_hz, 0.1 * curve_hz, 0.15 * turn_hz * (time_s - middle_s) / flyby_s]
    )
    _, members = _most_followed((frequency_hz - curve_hz)[None], allowed, tolerance_hz)
    return Seed(members, Template(curve_hz, departures_hz, np.log(500)))


def _flybys(time_s: Floats, carrier_hz: float) -> Iterator[tuple[Floats, float, float, Floats]]:
    """For each duration and sense: the middles to try, the duration, half the sweep, and a curve a middle."""
    for flyby_s in _FLYBY_TIMES_S:
        middles_s = np.arange(time_s.min() - flyby_s, time_s.max() + flyby_s, flyby_s / 25)
        shapes = flyby(time_s, middles_s[:, None], flyby_s)
        for half_hz in _HALF_SWEEP * carrier_hz * np.array([1, -1]):
            yield middles_s, flyby_s, half_hz, half_hz * shapes


def _followers(residuals_hz: Floats, tolerance_hz: float) -> Floats:
    """For each row, the most values in any two neighbouring cells of half the tolerance."""
    cells = (residuals_hz * (2 / tolerance_hz) - residuals_hz.min() * (2 / tolerance_hz)).astype(np.int64)
    width = int(cells.max()) + 2
    cells += width * np.arange(len(cells))[:, None]
    counts = np.bincount(cells.ravel(), minlength=width * len(cells)).reshape(-1, width)
    return np.asarray((counts[:, :-1] + counts[:, 1:]).max(axis=1))


def _most_followed(residuals_hz: Floats, allowed: Bools, tolerance_hz: float) -> tuple[int, Bools]:
    counts = _followers(residuals_hz[:, allowed], tolerance_hz)
    equals = np.flatnonzero(counts == counts.max())
    best = int(equals[len(equals) // 2])
    ordered = np.sort(residuals_hz[best, allowed])
    lowest = ordered[np.argmax(np.searchsorted(ordered, ordered + tolerance_hz) - np.arange(len(ordered)))]
    return best, allowed & (residuals_hz[best] >= lowest) & (residuals_hz[best] < lowest + tolerance_hz)
