from dataclasses import replace

import numpy as np
import pytest

from central.dynamics.force_model import Force, ForceModel, ForceTerm, pieces
from central.dynamics.numerical_orbit import NumericalOrbit
from central.estimation.least_squares import estimate
from central.estimation.priors import OrbitPrior
from central.estimation.variational.adjoint import AdjointSystem
from central.estimation.variational.newton import check_solution, solve_variational
from central.measurements.angles import AngleObservable
from central.measurements.doppler import EFFECT_COUNT, OFFSET, DopplerObservable, DopplerPass, DopplerTrack
from central.measurements.position import PositionObservable
from common.doppler import doppler_factor
from common.observations.angles import RADEC
from common.observations.doppler import DopplerCurve
from tests.angle_data import (
    EPOCH_UTC_S,
    kislovodsk_bound,
    kislovodsk_error,
    kislovodsk_problem,
    simulate,
    site_under,
)

STORM = pieces(Force.DRAG, EPOCH_UTC_S + np.array([-3000.0, 2000.0]), 0.01)
TRUTH = NumericalOrbit(
    EPOCH_UTC_S,
    np.array([6778.0, 0, 0, 0, 4.7, 6.1]),
    ForceModel(8, terms=(ForceTerm(Force.DRAG, 0.02), *STORM)),
)
START = TRUTH.with_parameters(TRUTH.parameters + np.array([0.5, -0.3, 0.4, 3e-4, 0, -4e-4, -0.01, -0.01]))
PRIOR = OrbitPrior(START.parameters, np.diag([10.0] * 3 + [0.01] * 3 + [0.02] * 2))
MIDDLES_UTC_S = EPOCH_UTC_S + np.array([-6000.0, -2500, 1000, 5000])


def views(random):
    return [
        (site_under(TRUTH, middle, random, f"S{middle}"), middle + np.arange(-150.0, 150, 10))
        for middle in MIDDLES_UTC_S
    ]


def positions(random):
    times = np.linspace(*MIDDLES_UTC_S[[0, -1]], 60)
    return PositionObservable(times, random.normal(TRUTH.states_itrf(times)[:, :3], 0.01), 0.01, 2700)


def doppler(random):
    tracks = []
    for site, times in views(random):
        factor = doppler_factor(TRUTH.states_itrf(times - random.normal(0, 0.2)), site.position_itrf_km)
        frequency_hz = random.normal((400e6 + random.normal(0, 200)) * factor, 1.0)
        source = DopplerPass(DopplerCurve(times, frequency_hz), site)
        tracks.append(
            DopplerTrack(
                source, times, frequency_hz, np.ones(len(times)), 400e6, 50 * np.eye(EFFECT_COUNT)[OFFSET]
            )
        )
    return DopplerObservable(tracks)


def angles(random):
    return AngleObservable(
        [simulate(TRUTH, *view, RADEC, 20, random, clock_s=0.1, wild_share=0.1) for view in views(random)]
    )


def test_the_adjoint_carries_a_jump_as_the_inverse_transition_matrix_does():
    """λᵀδx is the same at all times, and δx here comes from the orbit's own, separate, partials."""
    stops_utc_s = EPOCH_UTC_S + np.array([0.0, 1234.5, 9000.0])
    jumps = np.random.default_rng(0).normal(size=(3, 8)) * [1, 1, 1, 1e3, 1e3, 1e3, 1, 1]

    def jump(stop, adjoint):
        adjoint[:, 0] += jumps[stop]

    final = AdjointSystem(TRUTH, stops_utc_s).integrate(1, jump)[:, 0]
    transitions = np.tile(np.eye(8), (3, 1, 1))
    transitions[:, :6] = TRUTH.states_and_partials_gcrf(stops_utc_s)[1]
    assert final @ transitions[-1] == pytest.approx(np.einsum("ni,nij->j", jumps, transitions), rel=1e-4)


@pytest.mark.parametrize("seed", range(4))
def test_kislovodsk_from_the_papers_start(seed):
    start, prior, observables = kislovodsk_problem(seed)
    found, bound = solve_variational(start, prior, observables), kislovodsk_bound()
    assert found.converged
    assert found.iterations <= 4
    error = kislovodsk_error(found.orbit)
    assert error @ np.linalg.solve(bound, error) < 23
    assert np.trace(found.covariance[:3, :3]) == pytest.approx(np.trace(bound[:3, :3]), rel=0.01)
    other = estimate(start, prior, observables)
    assert other.converged
    assert other.iterations <= 4
    assert check_solution(other, observables, start).sigmas_from(other.orbit.parameters) < 0.1


@pytest.mark.slow
@pytest.mark.parametrize("kinds", [[positions], [doppler], [angles], [doppler, positions, angles]])
def test_any_observables_give_the_least_squares_orbit(kinds, monkeypatch):
    random = np.random.default_rng(1)
    observables = [kind(random) for kind in kinds]
    solution = estimate(START, PRIOR, observables)
    monkeypatch.delattr(NumericalOrbit, "states_and_partials_gcrf")
    found = check_solution(solution, observables, START)
    assert found.converged
    assert found.steps_sigmas[0] > 1
    assert found.sigmas_from(solution.orbit.parameters) < 0.1
    assert np.diag(found.covariance) == pytest.approx(np.diag(solution.covariance), rel=0.02)
    assert found.sigmas_from(TRUTH.parameters) < 5.5
    for effects, results in zip(found.effects, solution.passes, strict=True):
        assert effects == pytest.approx(results.effects, abs=0.05)


def test_the_epoch_may_lie_outside_the_arc():
    start = START.at_epoch(EPOCH_UTC_S + 8000)
    found = solve_variational(
        start, replace(PRIOR, mean=start.parameters), [positions(np.random.default_rng(2))]
    )
    assert found.sigmas_from(TRUTH.at_epoch(EPOCH_UTC_S + 8000).parameters) < 5.5
