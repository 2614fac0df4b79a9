"""The terms of an expected error, against a dense solution of the same fit."""

from dataclasses import replace

import numpy as np
import pytest

from central.determination.fits import determine, observations_of
from central.determination.trial import Prior
from central.estimation.error_budget import brought_to, tle_budget, total_km
from central.estimation.model_error import model_error_partials
from central.estimation.pass_fit import overall_rms
from central.estimation.uncertainty import KnownOrbit, day_errors, expected_error_km
from central.measurements.doppler import CLOCK, EFFECT_COUNT
from tests.central.scenes import COSMOS, day, moved, observe

PASSES = observe(COSMOS, day(0), day(1))


def fitted(known, passes=PASSES):
    return determine([observations_of((each.curve, each.site, "") for each in passes)], Prior(known))


@pytest.fixture(scope="module")
def found():
    return fitted(KnownOrbit(moved(COSMOS, 50)))


def dense_columns(fit):
    """Each unknown's effect on every point for one sigma of it, and its source. The orbit's come first."""
    solution, observable = fit.solution, fit.observable
    (results,), index = solution.passes, observable.pass_index
    states, partials = solution.orbit.states_and_partials_itrf(observable.true_time_utc_s(results.effects))
    predicted = observable.predict(states, results.effects)
    by_orbit = np.einsum("ni,nip->np", predicted.by_state_itrf, partials) @ solution.prior.root
    by_own = np.hstack([predicted.by_effect, model_error_partials(states, predicted.by_state_itrf)])
    columns, shared = [("orbit", column) for column in by_orbit.T], {}
    for number, sigmas in enumerate(results.own_prior_sigmas):
        sources = ["clocks" if effect == CLOCK else "biases" for effect in range(EFFECT_COUNT)] + [
            "model"
        ] * 3
        columns += zip(sources, (by_own * sigmas * (index == number)[:, None]).T, strict=True)
        for term in (term for term in observable.terms(number) if term.shared_as):
            column = by_own[:, term.effect] * (index == number) * solution.shared_prior_sigmas[term.shared_as]
            shared[term.shared_as] = sources[term.effect], column + shared.get(term.shared_as, (0, 0))[1]
    return [*columns, *shared.values()]


def test_each_part_is_what_that_source_alone_would_do_to_the_orbit(found):
    fit = found.orbit.fit
    sources, columns = zip(*dense_columns(fit), strict=True)
    design, sources = (
        np.transpose(columns) * np.sqrt(fit.solution.passes[0].weights)[:, None],
        np.array(sources),
    )
    root = fit.solution.prior.root
    # The solution is linear in the points, so a source's error passes through the same gain.
    whole = np.linalg.pinv(np.vstack([design, np.eye(len(sources))]))
    gain = root @ whole[: root.shape[1], : len(design)]
    errors = {name: gain @ design[:, sources == name] for name in ("clocks", "biases", "model")}
    weights = day_errors(fit.orbit.elements, day(1), 1.0)[0]
    for name, error in {**errors, "noise": gain}.items():
        expected_km2 = np.sum(weights * (error @ error.T)[:7, :7])
        own_km2 = np.sum(weights * fit.solution.covariance_parts[name][:7, :7])
        assert own_km2 == pytest.approx(expected_km2, rel=0.02), name


def test_the_terms_add_up_with_nothing_left_undivided(found):
    fit = found.orbit.fit
    budget = tle_budget(fit.orbit, day(1), fit.drag_scale, fit.covariance_parts)
    assert list(budget) == ["noise", "clocks", "biases", "prior", "drag", "sgp4"]
    assert total_km(budget) == pytest.approx(expected_error_km(fit.orbit, day(1), fit.drag_scale))
    assert list(tle_budget(KnownOrbit(COSMOS), day(1))) == ["assumed", "drag", "sgp4"]


def test_good_clocks_shrink_their_own_term(found):
    passes = observe(COSMOS, day(0), day(1), clock_sigma_s=0.001)
    passes = [replace(each, site=replace(each.site, clock_sigma_s=0.001)) for each in passes]
    poor, good = (
        tle_budget(fit.orbit, day(1), 1.0, fit.covariance_parts)
        for fit in (found.orbit.fit, fitted(KnownOrbit(moved(COSMOS, 50)), passes).orbit.fit)
    )
    assert max(poor, key=poor.get) == "clocks" and good["clocks"] < poor["clocks"] / 10


def test_a_budget_follows_a_larger_or_a_smaller_error():
    assert brought_to({"noise": 3.0}, 5.0, "age") == {"noise": 3.0, "age": 4.0}
    assert brought_to({"noise": 6.0, "drag": 8.0}, 5.0, "age") == {"noise": 3.0, "drag": 4.0}


def test_residuals_before_a_fit_show_only_the_change_of_the_orbit(found):
    again = fitted(found.orbit.fit.orbit)
    stale, fresh = (
        overall_rms(each.passes, prefit=True) / overall_rms(each.passes) for each in (found, again)
    )
    assert stale > 30 and 0.9 < fresh < 1.5
