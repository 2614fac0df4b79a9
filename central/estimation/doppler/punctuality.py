"""Whether an object came by when its elements said, given their age and the stations' clocks."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.special import chdtri

from central.dynamics.sgp4_traits import drag_km_day2_per_bstar
from central.estimation.uncertainty import KnownOrbit, state_covariances_itrf
from central.measurements.doppler import DopplerPass, lasting_clock_sigma_s
from common.arrays import Bools, Floats
from common.constants import DAY_S
from common.frames import earth_spin_km_s, orbit_axes
from common.propagation import propagate_itrf

# So much of an element set's error along the track lasts from pass to pass, and it fades in so long.
_LASTING_SHARE, _FADING_S = 0.8, 3 * DAY_S
# A launch's first sets have a rough plane, and whatever puts an orbit behind also reshapes it a little.
_LEAST_ASIDE_KM, _ASIDE_SHARE = 3.0, 0.03
# A launch's first sets often have no drag term at all, where a cubesat's is about this.
_UNFITTED_BSTAR = 6e-4
# The chance that a true object fails a test, and the same in sigmas.
_CHANCE, _MOST_SIGMAS = 3e-5, 4.2
# A pass whose shape costs more than this is not of the orbit. One pass in so many may be a stray.
_STRAY_COST, _PASSES_A_STRAY = 14.0, 4
# What setting a pass aside costs.
_SET_ASIDE_COST = 20.0


@dataclass(frozen=True)
class Doubts:
    """The expected errors of one object's elements at each pass."""

    lead_covariance_s2: Floats
    aside_km: Floats
    """Radial and across the track."""
    unfitted_drag_s2: Floats
    """More covariance of the leads, if a set has no drag term. It keeps a rival in, but names nobody."""

    @classmethod
    def of(cls, orbits: Sequence[KnownOrbit], time_utc_s: Floats) -> "Doubts":
        """Given the orbit to use at each time. Raises PropagationError."""
        sigmas_km, speeds_km_s = np.zeros((len(orbits), 3)), np.zeros(len(orbits))
        dragged_km = np.zeros(len(orbits))
        same = np.array([[first is second for first in orbits] for second in orbits])
        for known in set(orbits):
            own = same[orbits.index(known)]
            states = propagate_itrf(known.elements, time_utc_s[own])
            velocity_km_s = states[:, 3:] + earth_spin_km_s(states[:, :3])
            axes = orbit_axes(states[:, :3], velocity_km_s)
            covariances = state_covariances_itrf(known, time_utc_s[own])[:, :3, :3]
            sigmas_km[own] = np.sqrt(np.einsum("nai,nij,naj->na", axes, covariances, axes))
            speeds_km_s[own] = np.linalg.norm(velocity_km_s, axis=1)
            if known.covariance is None and not known.elements.bstar_per_earth_radius:
                days = (time_utc_s[own] - known.elements.epoch_utc_s) / DAY_S
                dragged_km[own] = _UNFITTED_BSTAR * drag_km_day2_per_bstar(known.elements) * days**2 / 2
        dragged_s = dragged_km / speeds_km_s
        sigma_s = sigmas_km[:, 1] / speeds_km_s
        lasting = _LASTING_SHARE * same * np.exp(-np.abs(time_utc_s[:, None] - time_utc_s) / _FADING_S)
        correlation = lasting + (1 - _LASTING_SHARE) * np.eye(len(orbits))
        least_km = np.hypot(_LEAST_ASIDE_KM, _ASIDE_SHARE * sigmas_km[:, 1:2])
        return cls(
            correlation * np.outer(sigma_s, sigma_s),
            np.hypot(sigmas_km[:, ::2], least_km),
            correlation * np.outer(dragged_s, dragged_s),
        )


@dataclass(frozen=True)
class Record:
    """How one object did over all the passes."""

    cost: float
    """Of shapes and leads together: minus twice the logarithm of their likelihood."""
    has_shape: bool
    """Moved along its track, it draws the curves."""
    lead_s: float
    """The weighted mean."""
    allowed_s: float
    """The most that noise, drift, clocks and the age of the elements allow of that."""
    is_steady: bool
    """The passes' leads agree with each other."""
    worst_lead_s: float


def clock_covariance_s2(passes: Sequence[DopplerPass]) -> Floats:
    names = np.array([each.site.name for each in passes])
    lasting_s = np.array([lasting_clock_sigma_s(each) for each in passes])
    own_s2 = np.array([each.clock_sigma_s for each in passes]) ** 2
    shared_s2 = np.outer(lasting_s, lasting_s)
    return np.asarray((names[:, None] == names) * shared_s2 + np.diag(np.maximum(own_s2 - lasting_s**2, 0)))


@dataclass(frozen=True)
class Timing:
    """One object's lead at each pass, in time order, with what it is judged by."""

    lead_s: Floats
    measured_s2: Floats
    """The leads' covariance from the curves and the clocks."""
    doubts: Doubts
    shape_costs: Floats

    def far_passes(self, limit_s: float) -> Bools:
        """Those at which the object is surely off by more than this."""
        return np.asarray(np.abs(self.lead_s) > limit_s + _MOST_SIGMAS * np.sqrt(self.measured_s2.diagonal()))

    def judge(self, used: Bools) -> Record:
        covariance_s2 = self.measured_s2 + self.doubts.lead_covariance_s2
        most_strays, shape_costs = int(used.sum()) // _PASSES_A_STRAY, np.where(used, self.shape_costs, 0)
        kept, worst = used.copy(), np.argsort(-shape_costs)[:most_strays]
        kept[worst[shape_costs[worst] > _STRAY_COST]] = False
        while (used & ~kept).sum() < most_strays and (stray := _mistimed(self.lead_s, covariance_s2, kept)):
            kept[stray] = False
        lead_s, block = self.lead_s[kept], np.ix_(kept, kept)
        information = np.linalg.inv(covariance_s2[block])
        weight, strays = float(information.sum()), int((used & ~kept).sum())
        lead_cost = min(
            float(lead_s @ np.linalg.solve(own_s2[block], lead_s) + np.linalg.slogdet(own_s2[block])[1])
            for own_s2 in (covariance_s2, covariance_s2 + self.doubts.unfitted_drag_s2)
        )
        return Record(
            lead_cost + float(shape_costs[kept].sum()) + _SET_ASIDE_COST * strays,
            bool(max(shape_costs[kept].max(), shape_costs[kept].sum()) < _STRAY_COST),
            float(information.sum(axis=0) @ lead_s) / weight,
            _MOST_SIGMAS / math.sqrt(weight),
            bool(lead_s @ information @ lead_s < chdtri(len(lead_s), _CHANCE)),
            float(lead_s[np.argmax(lead_s**2 / covariance_s2.diagonal()[kept])]),
        )


def _mistimed(lead_s: Floats, covariance_s2: Floats, kept: Bools) -> int | None:
    """The pass that the others contradict most, if they do.

    It is never the first or the last, where a neighbour that is drifting away would show itself.
    """
    information = np.linalg.inv(covariance_s2[np.ix_(kept, kept)])
    sigmas = np.abs(information @ lead_s[kept]) / np.sqrt(information.diagonal())
    worst = int(sigmas.argmax())
    is_stray = sigmas[worst] > _MOST_SIGMAS and 0 < worst < len(sigmas) - 1
    return int(np.flatnonzero(kept)[worst]) if is_stray else None
