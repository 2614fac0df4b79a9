"""Fitting hundreds of trial orbits to the same sightings at once, by robust Levenberg-Marquardt steps.

A trial is a row of `central.dynamics.oblate_kepler`, whose last entry here counts in sigmas of likely drag.
"""

from dataclasses import dataclass

import numpy as np

from central.dynamics.oblate_kepler import J2_KM2, perigee_height_km, positions_km
from central.estimation.angles.gauss import MOST_ECCENTRICITY
from central.estimation.angles.sightings import Sightings
from central.measurements.robust import masked_median
from common.arrays import Bools, Floats, Ints, dot, norm, unit
from common.constants import DAY_S, EARTH_RADIUS_KM

# A trial may dip into the Earth on its way, but no further. The slowest goes round in three weeks.
_LOWEST_PERIGEE_KM, _LEAST_MOTION_RAD_S = -1500.0, 3.5e-6
# A miss of this many medians has half its weight.
_SOFT_MEDIANS = 2.0
_NUDGE = 1e-7
_PHASES = 96
# How far a catalogue's elements are believed: mean motion as a share, eccentricity, pole, and no longitude.
_GUIDE_SIGMAS = np.array([1e-3, 3e-3, 3e-3, 3e-3, 3e-3, np.inf, 1.0])


def trial_positions_km(trials: Floats, elapsed_s: Floats) -> Floats:
    """Shape (trials, times, 3)."""
    height_km = perigee_height_km(trials).clip(200)
    lead_km_day2 = 1 + 300 * np.exp((300 - height_km) / 70)
    elements = trials.copy()
    elements[:, 6] *= lead_km_day2 / (EARTH_RADIUS_KM + height_km) / DAY_S**2
    return positions_km(elements, elapsed_s, J2_KM2)


@dataclass(frozen=True, eq=False)
class Swarm:
    sightings: Sightings
    epoch_utc_s: float
    floor_rad: float
    """Misses under this are all as good: it stands for the noise and for what the model lacks."""
    guide: Floats | None = None
    """A trial to stay near."""

    def misses_rad(self, trials: Floats) -> Floats:
        """Shape (trials, pieces, points)."""
        return norm(self._offsets(trials))

    def piece_misses_rad(self, trials: Floats) -> Floats:
        return masked_median(self.misses_rad(trials), self.sightings.present)

    def scores(self, trials: Floats) -> Floats:
        """Lower is better. The logarithm keeps wild points and wrong tracks from deciding."""
        logs = np.log1p((self.misses_rad(trials) / self.floor_rad) ** 2) * self.sightings.present
        return np.asarray(logs.sum(axis=(1, 2)) + np.log1p(self._pulls(trials) ** 2).sum(axis=1))

    def refine(self, trials: Floats, iterations: int) -> Floats:
        """All elements are damped alike, so a trial moves little in the ways that no sighting sees."""
        trials, damping = trials.copy(), np.full(len(trials), 100.0)
        active = np.arange(len(trials))
        for _ in range(iterations):
            if not len(active):
                break
            moved, gain = self._step(trials[active], damping[active])
            trials[active[gain > 0]] = moved[gain > 0]
            damping[active] = (damping[active] * np.where(gain > 0, 0.15, 12)).clip(0.1)
            active = active[((gain <= 0) | (gain > 0.01) | (damping[active] > 1)) & (damping[active] < 1e10)]
        return trials

    def leads_rad(self, trials: Floats, piece: int, points: Ints) -> Floats:
        """How far ahead in its orbit each trial must be to come nearest its own one of a piece's points."""
        leads_rad, sightings = np.zeros(len(trials)), self.sightings
        for point in np.unique(points):
            rows, width_rad = np.flatnonzero(points == point), np.pi
            elapsed_s = np.array([sightings.time_utc_s[piece, point] - self.epoch_utc_s])
            for _ in range(2):
                tried_rad = leads_rad[rows, None] + np.linspace(-width_rad, width_rad, _PHASES + 1)
                shifted = np.repeat(trials[rows], _PHASES + 1, axis=0)
                shifted[:, 5] += tried_rad.ravel()
                path_km = trial_positions_km(shifted, elapsed_s)[:, 0] - sightings.site_km[piece, point]
                nearness = (unit(path_km) @ sightings.direction[piece, point]).reshape(tried_rad.shape)
                leads_rad[rows] = tried_rad[np.arange(len(rows)), nearness.argmax(axis=1)]
                width_rad *= 2 / _PHASES
        return leads_rad

    def _offsets(self, trials: Floats) -> Floats:
        sightings = self.sightings
        position_km = trial_positions_km(trials, sightings.time_utc_s.ravel() - self.epoch_utc_s)
        return (
            unit(position_km.reshape(-1, *sightings.site_km.shape) - sightings.site_km) - sightings.direction
        )

    @property
    def _pull_weights(self) -> Floats:
        return np.asarray(np.eye(7)[6] if self.guide is None else 1 / _GUIDE_SIGMAS)

    def _pulls(self, trials: Floats) -> Floats:
        """Distances from the prior, in its sigmas."""
        if self.guide is None:
            return trials * self._pull_weights
        return np.asarray((trials - self.guide) / _scales(self.guide[None]) * self._pull_weights)

    def _step(self, trials: Floats, damping: Floats) -> tuple[Floats, Floats]:
        """Where each trial would go, and by how much that lowers its cost."""
        count, scales, offsets = len(trials), _scales(trials), self._offsets(trials)
        medians_rad = masked_median(norm(offsets), self.sightings.present)
        soft_rad2 = (_SOFT_MEDIANS * np.maximum(medians_rad, self.floor_rad)[..., None]) ** 2
        nudged = trials[:, None] + _NUDGE * scales[:, None] * np.eye(7)
        slopes = (
            self._offsets(nudged.reshape(-1, 7)).reshape(count, 7, *offsets.shape[1:]) - offsets[:, None]
        ) / _NUDGE
        weights = 8 * self.sightings.present / (soft_rad2 + dot(offsets, offsets))
        weighted = (slopes * weights[:, None, ..., None]).reshape(count, 7, -1)
        pulls = self._pulls(trials)
        easing = 4 / (4 + pulls**2)
        normal = weighted @ slopes.reshape(count, 7, -1).swapaxes(1, 2)
        normal[:, range(7), range(7)] *= 1 + 1e-13
        normal[:, range(7), range(7)] += easing * self._pull_weights**2 + damping[:, None]
        gradient = weighted @ offsets.reshape(count, -1, 1) + (easing * pulls * self._pull_weights)[..., None]
        moved = trials - scales * np.linalg.solve(normal, gradient)[..., 0]
        moved = np.where(is_allowed(moved)[:, None], moved, trials)

        def cost(at: Floats, offsets: Floats) -> Floats:
            logs = np.log1p(dot(offsets, offsets) / soft_rad2) * self.sightings.present
            return np.asarray(8 * logs.sum(axis=(1, 2)) + 4 * np.log1p(self._pulls(at) ** 2 / 4).sum(axis=1))

        return moved, cost(trials, offsets) - cost(moved, self._offsets(moved))


def is_allowed(trials: Floats) -> Bools:
    is_closed = (trials[:, 0] > _LEAST_MOTION_RAD_S) & (
        np.hypot(trials[:, 1], trials[:, 2]) < MOST_ECCENTRICITY
    )
    return np.asarray(is_closed & (perigee_height_km(trials) > _LOWEST_PERIGEE_KM))


def _scales(trials: Floats) -> Floats:
    return np.column_stack([trials[:, 0], np.ones((len(trials), 6))])
