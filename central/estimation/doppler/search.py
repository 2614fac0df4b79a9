"""Where along an orbit a curve belongs. It needs no first guess, so it finds a satellite minutes off.

A lead is how far the satellite is ahead of its elements, in seconds along the track.
"""

from dataclasses import dataclass

import numpy as np

from common.arrays import Bools, Floats, dot, unit
from common.doppler import doppler_factor
from common.elements import ElementSet
from common.frames import rotation_teme_to_itrf, state_inertial_to_itrf
from common.observations import DopplerCurve
from common.propagation import propagate_teme
from common.sites import Site

_SEARCH_POINTS = 24
_NEAR_LEADS_S = np.arange(-32.0, 33.0, 8.0)
_WHOLE_ORBIT_STEPS = 160
_FINEST_STEP_S = 1.0
# Refraction and ducting carry a signal a little way below the horizon.
LOWEST_SINE = np.sin(np.radians(-5))
CLOSE_MISMATCH = 0.03


@dataclass(frozen=True)
class Match:
    lead_s: float
    carrier_hz: float
    mismatch: float
    """Misfit as a share of the curve's own swing: 0 is perfect, 1 no better than a flat line, inf unseen."""


def thin(curve: DopplerCurve, count: int) -> DopplerCurve:
    if len(curve) <= count:
        return curve
    return curve.select(np.linspace(0, len(curve) - 1, count).round().astype(np.int64))


def find_lead(elements: ElementSet, curve: DopplerCurve, site: Site) -> Match:
    """The best match anywhere on the orbit. One within half a minute is preferred, and is quicker."""
    matcher = Matcher(elements, curve, site)
    near = matcher.best(_NEAR_LEADS_S)
    if near.mismatch < CLOSE_MISMATCH and abs(near.lead_s) < _NEAR_LEADS_S[-1]:
        return near
    anywhere = matcher.best(elements.period_s * np.linspace(-0.5, 0.5, _WHOLE_ORBIT_STEPS + 1))
    return anywhere if anywhere.mismatch < 0.8 * near.mismatch else near


class Matcher:
    """Compares a few points of one curve with the orbit moved along its track."""

    def __init__(self, elements: ElementSet, curve: DopplerCurve, site: Site) -> None:
        self._elements, self._site = elements, site
        self._curve = thin(curve, _SEARCH_POINTS)
        self._rotation = rotation_teme_to_itrf(self._curve.time_utc_s)
        self._swing_hz = max(float(robust_scatter(self._curve.frequency_hz)), 1e-9)

    def best(self, leads_s: Floats) -> Match:
        """The best of these evenly spaced leads, refined to a second."""
        step_s = leads_s[1] - leads_s[0]
        while True:
            # The Earth stays where it is while the satellite moves.
            states_teme = propagate_teme(self._elements, self._curve.time_utc_s + leads_s[:, None])
            match = self.best_of(leads_s, state_inertial_to_itrf(self._rotation, states_teme))
            if step_s <= _FINEST_STEP_S or match.mismatch == np.inf:
                return match
            step_s /= 3
            leads_s = match.lead_s + step_s * np.arange(-2, 3)

    def best_of(self, leads_s: Floats, states_itrf: Floats) -> Match:
        carriers_hz = self._curve.frequency_hz / doppler_factor(states_itrf, self._site.position_itrf_km)
        mismatch = np.where(
            in_view(states_itrf, self._site), robust_scatter(carriers_hz) / self._swing_hz, np.inf
        )
        best = int(np.lexsort((np.abs(leads_s), mismatch))[0])
        return Match(float(leads_s[best]), float(np.median(carriers_hz[best])), float(mismatch[best]))


def in_view(states_itrf: Floats, site: Site) -> Bools:
    """Whether the satellite is up for most of the points, which run along the last axis but one."""
    sines = dot(unit(states_itrf[..., :3] - site.position_itrf_km), site.axes_enu[2])
    return np.asarray((sines > LOWEST_SINE).mean(axis=-1) > 0.6)


def robust_scatter(values: Floats) -> Floats:
    """Mean distance from the median along the last axis, leaving out the furthest quarter."""
    count = values.shape[-1]
    ordered = np.sort(values, axis=-1)
    median = (ordered[..., (count - 1) // 2] + ordered[..., count // 2]) / 2
    distances = np.sort(np.abs(values - median[..., None]), axis=-1)
    return np.asarray(distances[..., : count - count // 4].mean(axis=-1))
