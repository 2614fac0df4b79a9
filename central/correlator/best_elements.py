"""A numerical orbit's best TLE, and how far that TLE is expected to be from the truth."""

import math
from dataclasses import replace

import numpy as np

from central.correlator.archive import ERROR_STEP_S, expected_km
from central.correlator.job import JobHeader
from central.correlator.numerical import numerical_budget, record_of
from central.correlator.outcome import Outcome
from central.determination.account import Determination
from central.determination.numerical.orbit import estimate_of
from central.dynamics.sgp4_orbit import BSTAR, ELEMENT_COUNT, Sgp4Orbit
from central.dynamics.sgp4_traits import drag_km_day2_per_bstar
from central.estimation.error_budget import brought_to
from central.estimation.numerical.best_tle import best_tle
from central.estimation.numerical.estimate import OrbitEstimate
from central.estimation.uncertainty import element_covariance
from central.store.records import ElementRecord
from common.arrays import Floats, norm
from common.constants import DAY_S
from common.elements import ElementSet
from common.errors import PropagationError
from common.propagation import propagate_itrf

_TABLE_DAYS = 3
# How far mean elements are from any true orbit, in the order of `element_covariance`.
_SGP4_SIGMAS = (0.2, 0.1, 1e-5, 1e-3, 1e-3)
_SAMPLES_A_STEP = 13
_TLE_EPOCH_STEP_S = 1e-8 * DAY_S
# RMS over a day of the lead that a unit acceleration gives, in days squared.
_LEAD_DAY2 = 0.5 / math.sqrt(5)


def with_best_elements(outcome: Outcome, found: Determination, header: JobHeader) -> Outcome:
    """The outcome with a numerical orbit, its TLE, and what later fits need to know of that TLE."""
    estimate = estimate_of(found.orbit)
    assert estimate is not None
    elements = _published_elements(estimate, header.satellite, header.base)
    errors_km, budget = _errors_km(estimate, elements), numerical_budget(found.orbit)
    first_day_km = expected_km(elements, {"errors_km": errors_km}, elements.epoch_utc_s)
    details = {
        "errors_km": errors_km,
        # What the TLE's error has beyond the numerical orbit's is its distance from that.
        "own_budget_km": brought_to(budget or {}, first_day_km, "sgp4"),
        "numerical_budget_km": budget,
        "covariance": _element_covariance(estimate, elements),
        "passes_used": len(found.decision.trial.used),
    }
    return replace(outcome, elements=elements, numerical=record_of(found.orbit), details=details)


def _published_elements(estimate: OrbitEstimate, satellite: int, base: ElementRecord | None) -> ElementSet:
    """Dated at the last observation, or just after the elements in force, so as to take their place."""
    if base is None:
        return replace(best_tle(estimate.orbit, satellite, estimate.last_utc_s).elements, element_number=1)
    old = base.elements
    epoch_utc_s = max(estimate.last_utc_s, old.epoch_utc_s + _TLE_EPOCH_STEP_S)
    new = best_tle(estimate.orbit, satellite, epoch_utc_s, old.name, old.designator).elements
    turns = round((epoch_utc_s - old.epoch_utc_s) / old.period_s)
    return replace(
        new,
        classification=old.classification,
        element_number=(old.element_number + 1) % 10_000,
        revolution=(old.revolution + turns) % 100_000,
    )


def _errors_km(estimate: OrbitEstimate, elements: ElementSet) -> list[float]:
    """RMS in each step from the epoch, of the numerical orbit's error and the TLE's distance from it."""
    errors_km: list[float] = []
    samples = round(DAY_S / ERROR_STEP_S) * _SAMPLES_A_STEP
    for day in range(_TABLE_DAYS):
        time_utc_s = elements.epoch_utc_s + DAY_S * (day + (np.arange(samples) + 0.5) / samples)
        try:
            apart = estimate.orbit.states_itrf(time_utc_s) - propagate_itrf(elements, time_utc_s)
            squares_km2 = norm(apart[:, :3]) ** 2 + norm(estimate.sigmas_km(time_utc_s)) ** 2
        except PropagationError:
            return [*errors_km, elements.semi_major_axis_km]
        errors_km += np.sqrt(squares_km2.reshape(-1, _SAMPLES_A_STEP).mean(axis=1)).tolist()
    return errors_km


def _element_covariance(estimate: OrbitEstimate, elements: ElementSet) -> Floats:
    """The state's covariance as one of elements, with the sigma of B* that the next day's error allows."""
    epoch_utc_s = np.array([elements.epoch_utc_s])
    orbit = Sgp4Orbit(elements)
    by_state = np.linalg.inv(orbit.states_and_partials_itrf(epoch_utc_s)[1][0][:, :BSTAR])
    own = estimate.covariances_itrf(epoch_utc_s)[0]
    covariance = np.zeros((ELEMENT_COUNT, ELEMENT_COUNT))
    covariance[:BSTAR, :BSTAR] = by_state @ own @ by_state.T
    covariance += element_covariance(elements, *_SGP4_SIGMAS)
    lead_km = _LEAD_DAY2 * abs(drag_km_day2_per_bstar(elements))
    covariance[BSTAR, BSTAR] = (
        min(estimate.expected_error_km(elements.epoch_utc_s) / max(lead_km, 1e-9), 0.01) ** 2
    )
    return covariance
