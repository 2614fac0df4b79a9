"""A first orbit from tracks that may be short, nights apart, and partly wrong.

One track gives a swarm of trial orbits. The others join in order of nearness, and across each gap the
trials try neighbouring counts of revolutions. Those that keep fitting survive.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from central.dynamics.oblate_kepler import elements_of_states, perigee_height_km
from central.dynamics.step import REENTRY_HEIGHT_KM
from central.estimation.angles.gauss import gauss_seeds, range_seeds
from central.estimation.angles.sightings import Sightings
from central.estimation.angles.swarm import Swarm, is_allowed, trial_positions_km
from central.measurements.angles import ARCSEC_PER_RAD, AnglePass
from common.arrays import Bools, Floats, Ints, norm, thinned
from common.elements import ElementSet
from common.frames import state_teme_to_itrf
from common.propagation import propagate_teme

_LEAST_FLOOR_RAD = 15 / ARCSEC_PER_RAD
_MOST_TRIALS, _MOST_PIECES = 200, 16
_ANCHORS = 3
_MOST_RIVALS = 4
# A piece is explained if it misses by less than this many floors, or by no more than the model may.
_EXPLAINED_FLOORS, _EXPLAINED_RAD = 8.0, np.radians(0.15)


@dataclass(frozen=True, eq=False)
class FirstOrbit:
    epoch_utc_s: float
    trial: Floats
    score: float
    explained_share: float
    """Of the pieces of track."""

    @property
    def period_s(self) -> float:
        return float(2 * np.pi / self.trial[0])

    def states_itrf(self, time_utc_s: Floats) -> Floats:
        before, here, after = (
            trial_positions_km(self.trial[None], time_utc_s - self.epoch_utc_s + step_s)[0]
            for step_s in (-0.1, 0, 0.1)
        )
        return state_teme_to_itrf(time_utc_s, np.hstack([here, (after - before) / 0.2]))


def find_first_orbits(passes: Sequence[AnglePass], elements: ElementSet | None = None) -> list[FirstOrbit]:
    """The best orbit, then any with other counts of revolutions that fit nearly as well. It may be empty.

    With elements, only orbits near them are tried.
    """
    sightings, found = Sightings.of(passes), list[FirstOrbit]()
    random = np.random.default_rng(0)
    judged = sightings.select(thinned(np.argsort(sightings.time_utc_s[:, 0]), 10 * _MOST_PIECES))
    floor_rad = None
    for anchor in _best_pieces(sightings)[:_ANCHORS]:
        swarm, trials = _grow(sightings, int(anchor), elements, random)
        if not len(trials):
            continue
        # All anchors' results are scored on one scale.
        floor_rad = floor_rad or min(swarm.floor_rad, _EXPLAINED_RAD)
        swarm = replace(swarm, sightings=judged, floor_rad=floor_rad)
        explained = swarm.piece_misses_rad(trials) < max(_EXPLAINED_FLOORS * floor_rad, _EXPLAINED_RAD)
        for trial, score, share in zip(trials, swarm.scores(trials), explained.mean(axis=1), strict=True):
            found.append(FirstOrbit(swarm.epoch_utc_s, trial, float(score), float(share)))
        if min(found, key=lambda each: each.score).explained_share == 1:
            break
    found.sort(key=lambda each: each.score)
    span_s, rivals = float(np.ptp(sightings.time_utc_s)), found[:1]
    for each in found[1:]:
        is_other = all(abs(each.trial[0] - rival.trial[0]) * span_s > 2 for rival in rivals)
        if is_other and each.score < found[0].score + _margin(judged) / 2:
            rivals.append(each)
    return rivals[:_MOST_RIVALS]


def _best_pieces(sightings: Sightings) -> Ints:
    """Those that sweep the most sky with enough points come first."""
    counts = sightings.present.sum(axis=1)
    steps_rad = np.sort(norm(np.diff(sightings.direction, axis=1, append=sightings.direction[:, -1:])))[
        :, ::-1
    ]
    sweep_rad = steps_rad[np.arange(len(counts)), (counts - 1) // 2] * (counts - 1)
    return np.argsort(-sweep_rad * counts, kind="stable")


def _grow(
    sightings: Sightings, anchor: int, elements: ElementSet | None, random: np.random.Generator
) -> tuple[Swarm, Floats]:
    times = sightings.time_utc_s
    joined = np.arange(len(sightings)) == anchor
    epoch_utc_s = float(times[anchor].mean())
    if elements is None:
        while np.ptp(times[joined]) == 0 and not joined.all():
            joined[np.argmin(_gaps_s(sightings, joined))] = True
        swarm = Swarm(sightings.select(np.flatnonzero(joined)), epoch_utc_s, _LEAST_FLOOR_RAD)
        if np.ptp(times[joined]) == 0:
            return swarm, np.empty((0, 7))
        seeds = gauss_seeds(swarm.sightings, epoch_utc_s, random)
        trials = np.vstack(
            [seeds, range_seeds(swarm.sightings, epoch_utc_s, _MOST_TRIALS - len(seeds), random)]
        )
    else:
        (guide,) = elements_of_states(propagate_teme(elements, np.array([epoch_utc_s])))
        guide[0] = 2 * np.pi / elements.period_s
        swarm = Swarm(sightings.select(np.array([anchor])), epoch_utc_s, _LEAST_FLOOR_RAD, guide)
        points = np.flatnonzero(sightings.present[anchor])
        trials = np.tile(guide, (len(points), 1))
        trials[:, 5] += swarm.leads_rad(trials, 0, points)
    if not len(trials):
        return swarm, trials
    while True:
        swarm, trials = _survivors(swarm, swarm.refine(trials, 30 if joined.sum() > 1 else 10))
        if joined.all():
            return _survivors(swarm, swarm.refine(trials[: _MOST_TRIALS // 5], 60))
        gaps_s = _gaps_s(sightings, joined)
        nearest = int(np.argmin(gaps_s))
        trials = np.vstack(
            [trials, _across_gap(replace(swarm, sightings=sightings), trials, nearest, random)]
        )
        new = gaps_s <= max(gaps_s[nearest], np.ptp(times[joined]) / 2)
        joined |= new
        chosen = np.union1d(
            thinned(np.flatnonzero(joined)[np.argsort(times[joined, 0])], _MOST_PIECES), [nearest]
        )
        swarm = replace(swarm, sightings=sightings.select(chosen))
        if len(trials) > _MOST_TRIALS:
            # With a wide floor, the score tells which trials are near on every piece and not exact on one.
            trials = trials[np.argsort(replace(swarm, floor_rad=0.03).scores(trials))[:_MOST_TRIALS]]


def _gaps_s(sightings: Sightings, joined: Bools) -> Floats:
    """From the time that the joined pieces span to each of the others."""
    times = sightings.time_utc_s
    gaps_s = np.maximum(times[:, 0] - times[joined].max(), times[joined].min() - times[:, -1]).clip(0)
    return np.where(joined, np.inf, gaps_s)


def _across_gap(swarm: Swarm, trials: Floats, piece: int, random: np.random.Generator) -> Floats:
    """Copies of the trials with periods that meet the piece, for several counts of revolutions."""
    reach = 1 if len(trials) > 20 else 3
    trials = np.repeat(trials, 1 if len(trials) > 20 else 2, axis=0)
    points = random.choice(np.flatnonzero(swarm.sightings.present[piece]), len(trials))
    elapsed_s = swarm.sightings.time_utc_s[piece, points] - swarm.epoch_utc_s
    far = np.abs(elapsed_s) * trials[:, 0] > 1
    trials, elapsed_s, points = trials[far], elapsed_s[far], points[far]
    leads_rad = swarm.leads_rad(trials, piece, points)[:, None] + 2 * np.pi * np.arange(-reach, reach + 1)
    copies = np.repeat(trials, leads_rad.shape[1], axis=0)
    changes_rad_s = (leads_rad / elapsed_s[:, None]).ravel()
    near = np.abs(changes_rad_s) < 0.4 * copies[:, 0]
    copies[:, 0] += changes_rad_s
    return np.asarray(copies[near][is_allowed(copies[near])])


def _survivors(swarm: Swarm, trials: Floats) -> tuple[Swarm, Floats]:
    """The distinct trials that fit about as well as the best, best first, and the floor that it shows."""
    misses_rad = swarm.misses_rad(trials[np.argmin(swarm.scores(trials))][None])[0][swarm.sightings.present]
    swarm = replace(swarm, floor_rad=max(_LEAST_FLOOR_RAD, float(np.median(misses_rad))))
    scores = swarm.scores(trials) + 3.0 * (perigee_height_km(trials) < REENTRY_HEIGHT_KM)
    order = np.argsort(scores)
    trials = trials[order[scores[order] < scores.min() + _margin(swarm.sightings)]]
    cells = np.column_stack([np.log(trials[:, 0]) / 1e-3, trials[:, 1:5] / 3e-3]).round()
    return swarm, trials[np.sort(np.unique(cells, axis=0, return_index=True)[1])]


def _margin(sightings: Sightings) -> float:
    return 6 + 0.4 * int(sightings.present.sum())
