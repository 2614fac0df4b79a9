"""Where along an orbit a curve belongs. It needs no first guess, so it finds a satellite minutes off.

A lead is how far the satellite is ahead of its elements, in seconds along the track.
"""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from central.dynamics.sgp4_traits import DEEP_SPACE_PERIOD_S
from common.arrays import Bools, Floats, dot, even_rows, unit
from common.doppler import doppler_factor
from common.elements import ElementSet
from common.frames import rotation_teme_to_itrf, state_inertial_to_itrf
from common.observations.doppler import DopplerCurve
from common.propagation import propagate_teme
from common.sites import Site

_SEARCH_POINTS = 24
_NEAR_LEADS_S = np.arange(-32.0, 33.0, 8.0)
_WHOLE_ORBIT_STEPS = 160
_FINEST_STEP_S = 1.0
# Refraction and ducting carry a signal a little way below the horizon.
LOWEST_SINE = np.sin(np.radians(-5))
CLOSE_MISMATCH, WORST_MISMATCH = 0.03, 0.35


@dataclass(frozen=True)
class Match:
    lead_s: float
    carrier_hz: float
    mismatch: float
    """Misfit as a share of the curve's own swing: 0 is perfect, 1 no better than a flat line, inf unseen."""


def thin(curve: DopplerCurve, count: int) -> DopplerCurve:
    return curve if len(curve) <= count else curve.select(even_rows(len(curve), count))


def find_leads(elements: ElementSet, heard: Sequence[tuple[DopplerCurve, Site]]) -> list[Match]:
    """Each curve's best match anywhere on the orbit. One within half a minute is preferred, and quicker."""
    by_length: defaultdict[int, list[int]] = defaultdict(list)
    for number, (curve, _) in enumerate(heard):
        by_length[min(len(curve), _SEARCH_POINTS)].append(number)
    matches: dict[int, Match] = {}
    for numbers in by_length.values():
        matches.update(
            zip(
                numbers,
                Matcher(elements, [heard[each] for each in numbers]).best(_NEAR_LEADS_S),
                strict=True,
            )
        )
    is_high = elements.period_s >= DEEP_SPACE_PERIOD_S
    whole_orbit_s = elements.period_s * np.linspace(-0.5, 0.5, _WHOLE_ORBIT_STEPS + 1)
    for number, near in matches.items():
        is_near = near.mismatch < CLOSE_MISMATCH and abs(near.lead_s) < _NEAR_LEADS_S[-1]
        # A high orbit's curve is nearly straight, so with a little drift it fits best somewhere else.
        if not (near.mismatch < WORST_MISMATCH if is_high else is_near):
            (anywhere,) = Matcher(elements, [heard[number]]).best(whole_orbit_s)
            goal = CLOSE_MISMATCH / 3 if is_high else 0.8 * near.mismatch
            matches[number] = anywhere if anywhere.mismatch < goal else near
    return [matches[number] for number in range(len(heard))]


class Matcher:
    """Compares equally many points of each curve with the orbit moved along its track.

    The axes of its arrays are curve, lead and point.
    """

    def __init__(self, elements: ElementSet, heard: Sequence[tuple[DopplerCurve, Site]]) -> None:
        chosen = [(curve, even_rows(len(curve), _SEARCH_POINTS)) for curve, _ in heard]
        self._elements = elements
        self._time_utc_s = np.array([curve.time_utc_s[rows] for curve, rows in chosen])[:, None]
        self._frequency_hz = np.array([curve.frequency_hz[rows] for curve, rows in chosen])[:, None]
        self._site_km = np.array([site.position_itrf_km for _, site in heard])[:, None, None]
        self._up = np.array([site.axes_enu[2] for _, site in heard])[:, None, None]
        self._rotation = rotation_teme_to_itrf(self._time_utc_s)
        self._swing_hz = np.maximum(robust_scatter(self._frequency_hz), 1e-9)

    def best(self, grid_s: Floats) -> list[Match]:
        """The best of these evenly spaced leads, refined to a second."""
        step_s, rows = grid_s[1] - grid_s[0], np.arange(len(self._time_utc_s))
        leads_s, is_seen = np.tile(grid_s, (len(rows), 1)), np.ones(len(rows), bool)
        while True:
            carriers_hz, mismatch = self._compare(leads_s)
            best = rows, np.lexsort((np.abs(leads_s), mismatch))[:, 0]
            is_seen &= mismatch[best] < np.inf
            if step_s <= _FINEST_STEP_S or not is_seen.any():
                found = (
                    leads_s[best],
                    np.median(carriers_hz[best], axis=-1),
                    np.where(is_seen, mismatch[best], np.inf),
                )
                return [Match(*each) for each in np.transpose(found).tolist()]
            step_s /= 3
            leads_s = leads_s[best][:, None] + step_s * np.arange(-2, 3)

    def _compare(self, leads_s: Floats) -> tuple[Floats, Floats]:
        """The carrier that each point implies, and each lead's mismatch."""
        # The Earth stays where it is while the satellite moves.
        states_teme = propagate_teme(self._elements, self._time_utc_s + leads_s[..., None])
        states_itrf = state_inertial_to_itrf(self._rotation, states_teme)
        carriers_hz = self._frequency_hz / doppler_factor(states_itrf, self._site_km)
        mismatch = robust_scatter(carriers_hz) / self._swing_hz
        return carriers_hz, np.where(in_view(states_itrf, self._site_km, self._up), mismatch, np.inf)


def in_view(states_itrf: Floats, site_itrf_km: Floats, up: Floats) -> Bools:
    """Whether the satellite is up for most of the points, which run along the last axis but one."""
    sines = dot(unit(states_itrf[..., :3] - site_itrf_km), up)
    return np.asarray((sines > LOWEST_SINE).mean(axis=-1) > 0.6)


def robust_scatter(values: Floats) -> Floats:
    """Mean distance from the median along the last axis, leaving out the furthest quarter."""
    count = values.shape[-1]
    ordered = np.sort(values, axis=-1)
    median = (ordered[..., (count - 1) // 2] + ordered[..., count // 2]) / 2
    distances = np.sort(np.abs(values - median[..., None]), axis=-1)
    return np.asarray(distances[..., : count - count // 4].mean(axis=-1))
