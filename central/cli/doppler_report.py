"""A Doppler fit as JSON."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from central.dynamics.sgp4_orbit import ELEMENT_NAMES, Sgp4Orbit
from central.estimation.doppler.correction import Correction
from central.estimation.doppler.outcomes import PassOutcome, overall_rms_hz
from central.estimation.uncertainty import outside_covariance
from central.operations.descriptions import describe_tle
from common.timescales import format_time


def describe_correction(correction: Correction, sigma_km: float) -> dict[str, Any]:
    """The orbit is the fitted one if published, and else the one given."""
    elements, covariance = correction.orbit.elements, correction.orbit.covariance
    covariance = outside_covariance(elements) if covariance is None else covariance
    orbit = Sgp4Orbit(elements)
    (state_teme,), (partials,) = orbit.states_and_partials_teme(np.array([elements.epoch_utc_s]))
    burn = correction.manoeuvre
    return {
        "satellite": elements.satellite,
        "model": "sgp4",
        "status": "published" if correction.published else "kept",
        "reason": correction.reason,
        **describe_tle(elements),
        "sigma_km": sigma_km,
        "epoch": format_time(elements.epoch_utc_s, 6),
        "frame": "TEME",
        "state": state_teme.tolist(),
        "covariance": (partials @ covariance @ partials.T).tolist(),
        "elements": dict(zip(ELEMENT_NAMES, orbit.parameters.tolist(), strict=True)),
        "element_covariance": covariance.tolist(),
        "manoeuvre": burn and format_time(burn.time_utc_s),
        "warnings": correction.warnings,
        **describe_residuals(correction.passes),
    }


def describe_residuals(outcomes: Sequence[PassOutcome]) -> dict[str, Any]:
    before_hz, after_hz = overall_rms_hz(outcomes) or (None, None)
    entries = [
        {
            "file": each.source.label,
            "station": each.source.site.name,
            "start": format_time(each.source.curve.start_utc_s, 3),
            "points": len(each.source.curve),
            "used": each.rejection is None,
            "reason": each.rejection or "",
            **each.summary(residuals=True),
        }
        for each in outcomes
    ]
    return {"rms_before_hz": before_hz, "rms_hz": after_hz, "residuals": entries}
