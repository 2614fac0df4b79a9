"""From a first orbit to the numerical fit, learning the noise, the wild points and the biases on the way."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from central.dynamics.numerical_orbit import NumericalOrbit
from central.estimation.angles import screening, systematics
from central.estimation.angles.in_elements import fit_in_elements
from central.estimation.angles.search import FirstOrbit
from central.estimation.angles.slow_errors import slow_error_factors
from central.estimation.angles.trimming import find_masked_points
from central.estimation.numerical.fit import NumericalFit
from central.estimation.numerical.start import ROWS_A_REVOLUTION, follow, orbit_from_state
from central.measurements.angles import AngleObservable, AnglePass, Doubts
from central.measurements.observable import Observable
from common.arrays import Bools, Floats, Ints, thinned

# More points than this add little, since errors that last through a pass then rule.
MOST_POINTS = 8000
_ROUNDS = 4
# The first fits do not know the noise yet, only that it is under the first orbit's misses.
_ANY_NOISE_FACTOR = 0.003
_MOST_ROWS = 1000
# What the first orbit's model lacks, which must not make a point look wild.
_FIRST_MODEL_ERROR_KM, _FIRST_LEAST_ARCSEC = 1.0, 15.0


@dataclass(frozen=True, eq=False)
class Refined:
    """The lists have an entry for every pass given, used or not."""

    start: NumericalOrbit
    fit: NumericalFit
    observable: AngleObservable
    """The good points of the passes in use."""
    used: Ints
    """Which passes those are."""
    good: list[Bools]
    sigmas_arcsec: list[Floats]


def refine(
    first: FirstOrbit, passes: Sequence[AnglePass], others: Sequence[Observable], bias_arcsec: float | None
) -> Refined:
    """Raises PropagationError if the orbit is, or comes to be, impossible."""
    whole = AngleObservable(passes)
    start = _numerical_start(first, whole.true_time_utc_s(whole.start_effects))
    residuals = _residuals(
        whole, first.states_itrf(whole.true_time_utc_s(whole.start_effects)), whole.start_effects
    )
    sigmas = [np.maximum(each, _FIRST_LEAST_ARCSEC) for each in screening.rough_sigmas(passes, residuals)]
    good = screening.find_good_points(passes, residuals, [2 * each for each in sigmas])
    doubts = systematics.loose_doubts(passes, systematics.least_doubts(passes, sigmas, bias_arcsec))
    observable, used = _select(passes, good, sigmas, doubts, _ANY_NOISE_FACTOR)
    fit = fit_in_elements(start, [observable, *others])
    if masked := find_masked_points(fit.solution, observable, others):
        kept = [~each for each in masked]
        sigmas = observable.by_pass(observable.sigma)
        observable = _select(observable.passes, kept, sigmas, observable.doubts, _ANY_NOISE_FACTOR)[0]
        fit = fit_in_elements(fit.restart(start), [observable, *others])
    free_share = max(1 - 7 / len(observable.observed), 0.0)
    for round_number in range(_ROUNDS):
        residuals = residuals_arcsec(fit.solution.orbit, passes, used, fit.solution.passes[0].effects)
        if round_number == 0:
            sigmas = screening.rough_sigmas(passes, residuals)
        was_good, good = good, screening.find_good_points(passes, residuals, sigmas, good)
        old_sigmas, sigmas = sigmas, screening.learn_sigmas(passes, residuals, good, free_share)
        changes = np.abs(np.log(np.concatenate(sigmas) / np.concatenate(old_sigmas)))
        if round_number and np.median(changes) < 0.1 and all(map(np.array_equal, good, was_good)):
            sigmas = old_sigmas
            break
        least = systematics.least_doubts(passes, sigmas, bias_arcsec)
        factors = slow_error_factors(passes, residuals, good, sigmas)
        widened = [factor * each for factor, each in zip(factors, sigmas, strict=True)]
        observable, used = _select(passes, good, widened, least)
        doubts, spent = systematics.choose_doubts(fit.solution, observable, others)
        free_share = max(1 - spent / len(observable.observed), 0.0)
        observable = AngleObservable(observable.passes, observable.by_pass(observable.sigma), doubts)
        fit = fit_in_elements(fit.restart(start), [observable, *others])
    return Refined(start, fit, observable, used, good, sigmas)


def residuals_arcsec(
    orbit: NumericalOrbit, passes: Sequence[AnglePass], used: Ints, effects: Floats
) -> list[Floats]:
    """Observed less computed for every point. A pass out of use gets the mean effects of its instrument."""
    whole = AngleObservable(passes)
    every = whole.start_effects.copy()
    for members in screening.instruments(passes):
        if (rows := np.isin(used, members)).any():
            every[members] = effects[rows].mean(axis=0)
    every[used] = effects
    return _residuals(whole, orbit.states_itrf(whole.true_time_utc_s(every)), every)


def _residuals(observable: AngleObservable, states_itrf: Floats, effects: Floats) -> list[Floats]:
    return observable.by_pass(-observable.predict(states_itrf, effects).value)


def _select(
    passes: Sequence[AnglePass],
    good: Sequence[Bools],
    sigmas: Sequence[Floats],
    doubts: Sequence[Doubts],
    least_noise_factor: float | None = None,
) -> tuple[AngleObservable, Ints]:
    used = [index for index, each in enumerate(good) if each.any()]
    share = MOST_POINTS / sum(int(each.sum()) for each in good)
    rows = [thinned(np.flatnonzero(good[index]), max(int(share * good[index].sum()), 5)) for index in used]
    observable = AngleObservable(
        [
            replace(passes[index], track=passes[index].track.select(kept))
            for index, kept in zip(used, rows, strict=True)
        ],
        [sigmas[index][kept] for index, kept in zip(used, rows, strict=True)],
        [doubts[index] for index in used],
        least_noise_factor,
    )
    return observable, np.array(used)


def _numerical_start(first: FirstOrbit, time_utc_s: Floats) -> NumericalOrbit:
    """At the last observation. A long arc is fitted, as one state of the simple model would drift off."""
    last_utc_s, span_s = float(time_utc_s.max()), float(np.ptp(time_utc_s))
    start = orbit_from_state(last_utc_s, first.states_itrf(np.array([last_utc_s]))[0])
    if span_s < first.period_s / 4:
        return start
    count = min(round(ROWS_A_REVOLUTION * (1 + span_s / first.period_s)), _MOST_ROWS)
    grid_utc_s = last_utc_s - np.linspace(span_s, 0, count)
    return follow(start, grid_utc_s, first.states_itrf(grid_utc_s)[:, :3], _FIRST_MODEL_ERROR_KM)
