"""Finding a run of wrong points that has bent the orbit towards itself.

With few passes the orbit is supple, and robust weights then see nothing amiss. Least trimmed squares
(Rousseeuw and Van Driessen, 2006) does, if it starts from a set of points that leaves the run out.
"""

from collections.abc import Sequence

import numpy as np

from central.dynamics.numerical_orbit import NumericalOrbit
from central.estimation.angles.screening import MEDIAN_MISS_SIGMAS, WILD_SIGMAS
from central.estimation.least_squares import Solution
from central.estimation.linear_model import whitened_system
from central.measurements.angles import AngleObservable
from central.measurements.observable import Observable
from common.arrays import Bools, Floats, norm

_MOST_PASSES, _LEAST_POINTS = 6, 15
_KEPT_SHARE = 0.75
_STEPS = 4
# Trimming flatters any fit. It has found something only if the median miss falls to this share.
_CLEAR_SHARE = 0.6


def find_masked_points(
    solution: Solution[NumericalOrbit], angles: AngleObservable, others: Sequence[Observable]
) -> list[Bools] | None:
    """For each pass, the points that are wild once the orbit no longer bends to them, if any."""
    counts = [len(each.track) for each in angles.passes]
    if len(counts) > _MOST_PASSES or sum(counts) < _LEAST_POINTS:
        return None
    # A pass's best weight serves for all its points, so that none is judged before the search.
    weights = np.array([each.max() for each in angles.by_pass(solution.passes[0].weights)])[angles.pass_index]
    _, by_orbit, by_constants, misfit = whitened_system(solution, [angles, *others], weights)
    design = np.hstack([by_orbit, by_constants])
    # An orthogonal basis, with the priors as its last rows, keeps the normal equations well conditioned.
    basis = np.linalg.qr(np.vstack([design, np.eye(design.shape[1])]))[0]
    target = np.pad(misfit, (0, design.shape[1]))
    rows = np.concatenate(angles.by_pass(np.arange(len(angles.observed), dtype=float))).astype(np.int64)

    def misses(kept: Bools) -> Floats:
        weights = np.ones(len(target))
        weights[rows[~kept]] = 1e-9
        solved = np.linalg.solve((basis.T * weights) @ basis, (basis.T * weights) @ target)
        return norm((target - basis @ solved)[rows])

    def concentrated(kept: Bools) -> Floats:
        for _ in range(_STEPS):
            found = misses(kept)
            kept = np.concatenate([each <= np.quantile(each, _KEPT_SHARE) for each in np.split(found, edges)])
        return found

    edges = np.cumsum(counts)[:-1]
    place = np.concatenate([number + (np.arange(count) + 0.5) / count for number, count in enumerate(counts)])
    starts = (np.arange(len(counts))[:, None] + np.linspace(0, 0.7, 6)).ravel()
    best = min((concentrated((place < start) | (place > start + 0.3)) for start in starts), key=np.median)
    if np.median(best) > _CLEAR_SHARE * np.median(misses(np.ones(len(place), bool))):
        return None
    masked = [
        each > WILD_SIGMAS / MEDIAN_MISS_SIGMAS * max(np.median(each), np.median(best))
        for each in np.split(best, edges)
    ]
    return masked if any(each.any() for each in masked) else None
