"""A correction as the store keeps it, and the orbit that a stored set stands for."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from central.estimation.doppler.correction import Correction
from central.estimation.doppler.outcomes import PassOutcome
from central.estimation.uncertainty import KnownOrbit, expected_error_km
from central.store.records import ElementRecord, Verdict


def known_orbit(record: ElementRecord) -> KnownOrbit:
    """The elements, with the covariance of the fit that published them."""
    covariance = record.fit and record.fit.details.get("covariance")
    return KnownOrbit(record.elements, np.array(covariance, float) if covariance else None)


def sigma_km(record: ElementRecord, start_utc_s: float) -> float:
    """Expected RMS position error of a stored set over the 24 hours from a time."""
    details = record.fit.details if record.fit else {}
    expected_km = expected_error_km(known_orbit(record), start_utc_s, details.get("drag_scale", 1.0))
    return max(expected_km, float(details.get("doubt_km") or 0))


def clock_scatter_s(record: ElementRecord) -> float:
    return float(record.fit.details.get("clock_scatter_s", 0)) if record.fit else 0.0


def fit_details(correction: Correction) -> dict[str, Any]:
    details: dict[str, Any] = {"warnings": correction.warnings, "doubt_km": correction.doubt_km}
    if correction.published and correction.fit:
        details |= {
            "covariance": correction.orbit.covariance,
            "drag_scale": correction.fit.drag_scale,
            "clock_scatter_s": correction.fit.clock_scatter_s,
        }
    return details


def verdicts(outcomes: Sequence[PassOutcome]) -> list[Verdict]:
    """Each pass's label is its observation's id."""
    return [
        Verdict(each.source.label, each.rejection is None, each.rejection or "", each.summary(residuals=True))
        for each in outcomes
    ]
