"""Whether a pass's delay stayed steady. Only then does the downlink tell anything about the orbit."""

import numpy as np

from central.dynamics.numerical_orbit import NumericalOrbit
from central.estimation.relay.linear import LinearProblem
from central.measurements.relay_effects import CONTENT_CHANGES
from central.measurements.relay_range import RelayTrack, group_means
from common.arrays import Floats

_CONTENT_SCALES = (0.03, 1.0, 5.0)
_WANDER_M, _WANDER_DEGREE = (3.0, 20.0, 300.0), 4
# A steady clock loses by this much evidence about once in a thousand passes.
_WANDER_EVIDENCE = 9.0
_ROUGH_SIGMAS, _ROUGH_EXCESS = 5.0, 0.5


def is_steady(track: RelayTrack, orbit: NumericalOrbit, state_sigmas: Floats) -> bool:
    """It is not if a slow wander explains the pass better, or if the groups' means jump about."""
    partials = orbit.states_and_partials_itrf(track.time_utc_s)[1][:, :3]
    by_orbit = 1000 * np.einsum("ni,nip->np", track.paths.gradient, partials)
    phase = 2 * (track.time_utc_s - track.time_utc_s.min()) / max(np.ptp(track.time_utc_s), 1.0) - 1
    wander = np.polynomial.legendre.legvander(phase, _WANDER_DEGREE)[:, 1:]
    design = np.column_stack([by_orbit, track.effects.columns, wander])
    problem = LinearProblem(design, track.misfit_m, track.sigma_m)

    def sigmas(content_scale: float, wander_m: float) -> Floats:
        effects = [
            t.sigma * (content_scale if t.spread == CONTENT_CHANGES else 1) for t in track.effects.terms
        ]
        return np.array([*state_sigmas, *effects, *(wander_m / np.arange(1, _WANDER_DEGREE + 1) ** 2)])

    steady, scale = min(
        ((problem.solve(sigmas(each, 0)), each) for each in _CONTENT_SCALES), key=lambda pair: pair[0].cost
    )
    if min(problem.solve(sigmas(scale, each)).cost for each in _WANDER_M) < steady.cost - _WANDER_EVIDENCE:
        return False
    weights = np.bincount(track.group, track.sigma_m**-2)
    means_m = group_means(track.misfit_m - design @ steady.values, track.group, track.sigma_m**-2)
    # Capped, so that a few wild groups, which the estimator rejects, do not count.
    squares = (weights * means_m**2)[weights > 0]
    ratio = np.minimum(squares, 25).mean()
    return bool(ratio < 1 + _ROUGH_EXCESS + _ROUGH_SIGMAS * np.sqrt(2 / len(squares)))
