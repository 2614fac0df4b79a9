"""Two-way passes as files may give them, from stale elements to an orbit, and the search for a push."""

from dataclasses import replace

import numpy as np
import pytest

from central.dynamics.force_model import Force, ForceTerm
from central.estimation.numerical.start import orbit_from_elements, orbit_from_state
from central.estimation.two_way.start import start_from_two_way
from central.measurements.doppler import clock_bias_name
from central.measurements.two_way import TwoWayPass
from common.arrays import norm, rms
from common.observations.two_way import TwoWayRanges
from common.sites import Site
from tests import two_way_data as cases
from tests.angle_data import EPOCH_UTC_S, true_orbit
from tests.two_way_data import edited

# Half a day in which the three stations see it on every revolution.
FIRST_UTC_S, DAYS = cases.FIRST_UTC_S + 40_000, 0.5


@pytest.fixture(scope="module")
def guide(data):
    return orbit_from_elements(cases.stale_elements(data), FIRST_UTC_S, FIRST_UTC_S + DAYS * 86_400)


@pytest.fixture(scope="module")
def passes(data):
    return cases.simulate(cases.jason3_orbit(data), 1, FIRST_UTC_S, DAYS)[0]


@pytest.mark.parametrize(("trips", "modulus_m"), [(1, 0.0), (2, 0.0), (1, 18_750.0), (2, 3e6)])
def test_whole_trips_and_ambiguities_are_resolved(guide, passes, trips, modulus_m):
    def as_filed(source):
        range_m = trips * (source.measured.range_m + 299.792458 / 2)
        return edited(source, range_m=range_m % (modulus_m or np.inf), modulus_m=modulus_m, delay_s=1e-6)

    start = start_from_two_way(list(map(as_filed, passes)), guide)
    assert len(start.halved) == 3 * (trips == 2) and start.trusted.all()
    expected_m = np.concatenate([source.measured.range_m for source in passes])
    assert start.observable.observed == pytest.approx(expected_m, abs=1e-3)
    assert start.observable.sigma == pytest.approx(10, rel=0.25)


def test_rates_alone_give_an_orbit(data, guide):
    fit = start_from_two_way(cases.simulate_rates(cases.jason3_orbit(data), 1, FIRST_UTC_S, DAYS), guide).fit
    assert rms(fit.solution.passes[0].residuals) == pytest.approx(0.01, rel=0.1)
    assert rms(cases.errors_m(data, fit.estimate.orbit, FIRST_UTC_S, DAYS)) < 15


def test_outliers_a_foreign_pass_and_a_wrong_clock_do_no_harm(data, guide, passes):
    random, spoilt = np.random.default_rng(0), []
    for source in passes:
        time_utc_s, range_m = source.measured.time_utc_s, source.measured.range_m
        outliers_m = random.normal(0, 3e4, len(range_m)) * (random.random(len(range_m)) < 0.05)
        spoilt.append(
            edited(
                source,
                range_m=range_m + outliers_m,
                time_utc_s=time_utc_s + 0.02 * (source.site == cases.SITES[0]),
            )
        )
    spoilt[4] = edited(spoilt[4], range_m=spoilt[4].measured.range_m[::-1] + 3e5)
    fit = start_from_two_way(spoilt, guide).fit
    (results,) = fit.solution.passes
    assert np.flatnonzero(~results.used).tolist() == [4]
    clocks_s = [fit.solution.shared[clock_bias_name(site)][0] for site in cases.SITES]
    assert clocks_s == pytest.approx([0.02, 0, 0], abs=0.002)
    assert rms(cases.errors_m(data, fit.estimate.orbit, FIRST_UTC_S, DAYS)) < 15


@pytest.mark.parametrize(
    ("terms", "push_m_s2"),
    [
        ([], []),
        # A sail or a piece of foil, and a burn, also lie far outside the usual priors.
        ([ForceTerm(Force.SOLAR_PRESSURE, 1.5, False)], []),
        ([ForceTerm(Force.ALONG, 1e-4, False, EPOCH_UTC_S + 50_000, EPOCH_UTC_S + 50_300)], []),
        ([ForceTerm(Force.PUSH_X, -5e-6, False), ForceTerm(Force.PUSH_Z, 6e-6, False)], [-5e-6, 0, 6e-6]),
    ],
    ids=["nothing", "sail", "burn", "leak"],
)
def test_a_push_is_fitted_only_where_there_is_one(terms, push_m_s2):
    random = np.random.default_rng(4)
    truth = true_orbit("transfer", random)
    truth = replace(truth, forces=replace(truth.forces, terms=(*truth.forces.terms, *terms)))

    def orbit(time_utc_s):
        return truth.states_itrf(time_utc_s)[:, :3]

    passes = []
    for number in range(6):
        site = Site(f"S{number}", 35.0 * (-1) ** number, 60.0 * number, 100.0)
        for time_utc_s in cases.pass_times(orbit, site, EPOCH_UTC_S + 10, 1.0, step_s=300):
            range_m = cases.true_range_m(orbit, site, time_utc_s) + random.normal(
                30 * number, 3, len(time_utc_s)
            )
            passes.append(
                TwoWayPass(
                    TwoWayRanges(time_utc_s, range_m + cases.troposphere_m(orbit, site, time_utc_s, 0.1)),
                    site,
                )
            )
    time_utc_s = EPOCH_UTC_S + np.linspace(0, 86_400, 100)
    guide = orbit_from_state(time_utc_s[-1], truth.states_itrf(time_utc_s)[-1] + [3, 3, 3, 0, 0, 0])
    estimate = start_from_two_way(passes, guide).fit.estimate
    assert [push.value for push in estimate.pushes()] == pytest.approx(push_m_s2, abs=3e-7)
    if push_m_s2:
        assert rms(norm(estimate.orbit.states_itrf(time_utc_s)[:, :3] - orbit(time_utc_s))) < 0.05
