"""The relay paper's experiment: one station, a two-body pass at 900 km, 25 m of noise on each range."""

from dataclasses import dataclass

import numpy as np

from central.dynamics.numerical_orbit import NumericalOrbit
from central.estimation.relay.fixes import epoch_fixes
from central.estimation.relay.three_step import TWO_BODY, KeplerOrbit, solve_fixes
from central.twin.relay import MINSK, Ionosphere, RelayScene, state_over
from common.arrays import norm
from common.constants import DAY_S
from common.observations.ranges import IONOSPHERE_M_HZ2_PER_TECU
from tests.fits import fit_relay
from tests.relay_data import NOON_UTC_S, changed, twin_gps, twin_pass

QUANTITIES = ("i (deg)", "node (deg)", "a (m)", "e", "day (km)")
SIGMA_M = 25.0


@dataclass(frozen=True)
class Results:
    """RMS errors of QUANTITIES."""

    three_step: np.ndarray
    joint: np.ndarray
    ideal: np.ndarray
    """Linear least squares on the same noise, which attains `bound` but for the luck of the draw."""
    bound: np.ndarray
    """Cramér-Rao, with the delay and each epoch's electron content unknown, as they are to the fit."""
    bound_of_orbit: np.ndarray
    """The same if both were known."""
    satellites: float


def run(seconds, step_s, runs, gps_mask_deg=5.0, sigma_m=SIGMA_M, heading_deg=20.0, aside_km=400.0):
    # The paper gives no orbit. A little eccentricity keeps e away from zero, where its error is one-sided.
    state = state_over(MINSK, 900.0, heading_deg, aside_km) * [1, 1, 1, 1.001, 1.001, 1.001]
    truth = NumericalOrbit.from_itrf(NOON_UTC_S, state, TWO_BODY)
    # As in the paper, the ionosphere lies under the relay and there is no troposphere.
    scene = RelayScene(truth, twin_gps(), Ionosphere(0), 800.0, {}, gps_mask_deg, 0.0, troposphere=False)
    clean = twin_pass(scene, seconds, step_s=step_s, sigma_m=sigma_m, seed=None)
    ranges = clean.ranges
    states, partials = truth.states_and_partials_itrf(ranges.time_utc_s)
    per_tecu_m = IONOSPHERE_M_HZ2_PER_TECU / ranges.frequency_hz**2
    range_m = ranges.range_m + per_tecu_m * Ionosphere().slant_tecu(MINSK, states[:, :3], ranges.time_utc_s)
    gradient = scene.paths(MINSK, ranges.prn, ranges.time_utc_s).gradient
    design = 1000 * np.einsum("ni,nip->np", gradient, partials[:, :3])
    true_values = _values(KeplerOrbit.through(NOON_UTC_S, truth.state_gcrf))

    def error(orbit):
        return _values(orbit) - true_values

    def error_of_step(step):
        return error(KeplerOrbit.through(NOON_UTC_S, truth.state_gcrf + step))

    epoch = np.unique(ranges.time_utc_s, return_inverse=True)[1]
    with_delay = np.column_stack([design, np.ones(len(ranges))])
    shares = np.array([np.bincount(epoch, per_tecu_m * each) for each in with_delay.T]).T
    with_delay -= per_tecu_m[:, None] * (shares / np.bincount(epoch, per_tecu_m**2)[:, None])[epoch]
    random, errors = np.random.default_rng(0), []
    for _ in range(runs):
        noise_m = random.normal(0, sigma_m, len(ranges))
        fit = fit_relay([changed(clean, range_m=range_m + noise_m)], scene.gps, forces=TWO_BODY)
        errors.append(
            [
                error(solve_fixes([epoch_fixes(fit.passes[0].screened)])),
                error(KeplerOrbit.through(fit.estimate.fitted.epoch_utc_s, fit.estimate.fitted.state_gcrf)),
                error_of_step(np.linalg.lstsq(with_delay, noise_m)[0][:6]),
            ]
        )
    bounds = []
    for each in (with_delay, design):
        root = sigma_m * np.linalg.cholesky(np.linalg.inv(each.T @ each)[:6, :6])
        bounds.append(_summary(np.sum([error_of_step(column) ** 2 for column in root.T], axis=0)))
    return Results(
        *map(_summary, np.mean(np.square(errors), axis=0)), *bounds, len(ranges) / 2 / (epoch.max() + 1)
    )


def _values(orbit):
    day_km = orbit.states_gcrf(np.array([NOON_UTC_S + DAY_S]))[0, :3]
    return np.array(
        [orbit.inclination_deg, orbit.node_deg, 1000 * orbit.semi_major_axis_km, orbit.eccentricity, *day_km]
    )


def _summary(squares):
    return np.append(np.sqrt(squares[:4]), norm(np.sqrt(squares[4:])))
