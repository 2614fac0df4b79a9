"""The orbit that a stored element set stands for, and how well it is known."""

import math
from functools import partial

import numpy as np

from central.determination.memory import Memory
from central.determination.trial import Prior
from central.estimation.error_budget import Budget, brought_to, tle_budget
from central.estimation.uncertainty import CARRIED_INFORMATION, KnownOrbit, anywhere_km, expected_error_km
from central.store.records import Details, ElementRecord, Fit
from common.arrays import rms
from common.constants import DAY_S
from common.elements import ElementSet

# A TLE made from a numerical orbit has its expected error in a table with this step, from its epoch on.
ERROR_STEP_S = DAY_S / 8
_MOVING_CODES = ("undecided", "manoeuvre-suspected", "no-new-usable-pass")


def known_orbit(record: ElementRecord) -> KnownOrbit:
    """The elements, with the covariance of the fit that published them."""
    return known_of(record.elements, record.details)


def sigma_km(record: ElementRecord, start_utc_s: float) -> float:
    """Expected RMS position error of a stored set over the 24 hours from a time."""
    return expected_km(record.elements, record.details, start_utc_s)


def expected_km(elements: ElementSet, details: Details, start_utc_s: float) -> float:
    """The same, of a set with the details of its fit."""
    return max(_own_km(elements, details, start_utc_s), _doubt_km(elements, details, start_utc_s))


def _own_km(elements: ElementSet, details: Details, start_utc_s: float) -> float:
    if errors_km := details.get("errors_km"):
        steps = np.abs(start_utc_s - elements.epoch_utc_s + np.linspace(0, DAY_S, 49)) / ERROR_STEP_S
        middles = np.arange(len(errors_km)) + 0.5
        # Past the table, the doubt about drag makes the error grow with the square of time.
        growth = np.maximum(steps / middles[-1], 1) ** 2
        return min(rms(np.interp(steps, middles, errors_km) * growth), anywhere_km(elements))
    return expected_error_km(known_of(elements, details), start_utc_s, details.get("drag_scale", 1.0))


def _doubt_km(elements: ElementSet, details: Details, start_utc_s: float) -> float:
    """The error that its fit's rival explanations call for. A late update's was less before that update."""
    own_km = float(details.get("doubt_km") or 0)
    if own_km and (first := details.get("first_doubt")):
        # Errors that grow as several powers of time stay under the one power that joins their ends.
        ages = np.log(
            [0.5 + max(own - elements.epoch_utc_s, 0) / DAY_S for own in (start_utc_s, first["until_utc_s"])]
        )
        own_km = math.exp(np.interp(ages[0], [math.log(0.5), ages[1]], np.log([first["sigma_km"], own_km])))
    return min(own_km, anywhere_km(elements))


def error_budget(elements: ElementSet, details: Details, start_utc_s: float, later_km: float = 0.0) -> Budget:
    """What `expected_km` is made of: the terms of the set's first day, their growth since, and any doubt.

    `later_km` is the error that later passes call for.
    """
    if not (first := details.get("own_budget_km")):
        if details.get("errors_km"):
            first = {"fit": _own_km(elements, details, elements.epoch_utc_s)}
        else:
            first = tle_budget(
                known_of(elements, details), elements.epoch_utc_s, details.get("drag_scale", 1.0)
            )
    own_km = _own_km(elements, details, start_utc_s)
    whole_km = max(own_km, _doubt_km(elements, details, start_utc_s), min(later_km, anywhere_km(elements)))
    return brought_to(brought_to(first, own_km, "age"), whole_km, "doubt")


def first_day_budget(record: ElementRecord) -> Budget:
    """For the 24 hours from the set's epoch, which is its fit's own error however late the update was."""
    stored: Budget | None = record.details.get("first_day_budget_km")
    return stored or error_budget(record.elements, record.details, record.elements.epoch_utc_s)


def later_doubt_km(fit: Fit, at_utc_s: float) -> float:
    """A fit's doubt at a later time. That of a suspected burn grows while nothing more is heard."""
    days = max(at_utc_s - fit.at_utc_s, 0) / DAY_S
    return float(fit.details.get("doubt_km") or 0) * (1 + days if fit.finding.code in _MOVING_CODES else 1)


def prior_of(record: ElementRecord) -> Prior:
    details = record.details
    passes_used, memory = details.get("passes_used", math.inf), Memory.from_json(details.get("memory"))
    known = known_orbit(record)
    if details.get("searched") and known.covariance is not None:
        known = KnownOrbit(known.elements, known.covariance / CARRIED_INFORMATION, is_rough=True)
    return Prior(known, partial(sigma_km, record), passes_used, memory)


def clock_scatter_s(record: ElementRecord | None) -> float:
    return float(record.fit.details.get("clock_scatter_s", 0)) if record and record.fit else 0.0


def cut_utc_s(record: ElementRecord | None) -> float:
    """The passes before this were cut off by the set's fit, or by one that it builds on."""
    return float((record and record.fit and record.fit.details.get("earliest_utc_s")) or -math.inf)


def known_of(elements: ElementSet, details: Details) -> KnownOrbit:
    covariance = details.get("covariance")
    return KnownOrbit(elements, None if covariance is None else np.array(covariance, float))
