"""What a fit to Doppler curves says."""

from collections.abc import Iterator, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from central.analysis.reports.estimate import (
    describe_estimate,
    estimate_remarks,
)
from central.dynamics.sgp4_orbit import ELEMENT_NAMES, Sgp4Orbit
from central.estimation.doppler.correction import Correction
from central.estimation.doppler.outcomes import PassOutcome, overall_rms_hz
from central.estimation.uncertainty import outside_covariance
from common.elements import ElementSet
from common.findings import Finding, describe_reason
from common.formats.element_files import describe_tle
from common.timescales import format_time

if TYPE_CHECKING:
    from central.estimation.doppler.numerical_fit import NumericalCorrection

_MOST_REJECTIONS_SHOWN = 20


def remarks_on_tle(correction: Correction, sigma_km: float) -> Iterator[str | Finding]:
    yield from _pass_remarks(correction, correction.passes)
    if correction.published:
        yield f"{correction.reason}. Expected error over the next day: {sigma_km:.2f} km RMS."


def remarks_on_numerical(correction: Correction, refined: "NumericalCorrection") -> Iterator[str | Finding]:
    yield from _pass_remarks(correction, refined.passes)
    if refined.estimate:
        yield f"{_numerical_reason(correction, refined)}."
        yield from estimate_remarks(refined.estimate)


def describe_correction(correction: Correction, sigma_km: float, _frame: str) -> dict[str, Any]:
    """The orbit is the fitted one if published, and else the one given. Its frame is always TEME."""
    elements, covariance = correction.orbit.elements, correction.orbit.covariance
    covariance = outside_covariance(elements) if covariance is None else covariance
    orbit = Sgp4Orbit(elements)
    (state_teme,), (partials,) = orbit.states_and_partials_teme(np.array([elements.epoch_utc_s]))
    burn = correction.manoeuvre
    return {
        "satellite": elements.satellite,
        "model": "sgp4",
        "status": "published" if correction.published else "kept",
        **describe_reason(correction.reason),
        **describe_tle(elements),
        "sigma_km": sigma_km,
        "epoch": format_time(elements.epoch_utc_s, 6),
        "frame": "TEME",
        "state": state_teme.tolist(),
        "covariance": (partials @ covariance @ partials.T).tolist(),
        "elements": dict(zip(ELEMENT_NAMES, orbit.parameters.tolist(), strict=True)),
        "element_covariance": covariance.tolist(),
        "manoeuvre": burn and format_time(burn.time_utc_s),
        **_describe_residuals(correction.passes),
    }


def describe_numerical(
    correction: Correction, refined: "NumericalCorrection", tle: ElementSet | None, frame: str
) -> dict[str, Any]:
    described: dict[str, Any] = {
        "satellite": correction.orbit.elements.satellite,
        "model": "numerical",
    }
    if refined.estimate is None:
        described |= {"status": "kept", **describe_reason(refined.objection)}
    else:
        described |= {"status": "published", **describe_reason(_numerical_reason(correction, refined))}
        described |= describe_tle(tle) | describe_estimate(refined.estimate, frame)
    return described | _describe_residuals(refined.passes)


def _numerical_reason(correction: Correction, refined: "NumericalCorrection") -> Finding:
    used = sum(each.rejection is None for each in refined.passes)
    _, rms_hz = overall_rms_hz(refined.passes) or (0, 0)
    reason = Finding("numerical-fitted", used=used, passes=len(refined.passes), postfit_hz=rms_hz)
    if burn := correction.manoeuvre:
        return Finding("after-manoeuvre", fit=reason, time=format_time(burn.time_utc_s))
    return reason


def _pass_remarks(correction: Correction, outcomes: Sequence[PassOutcome]) -> Iterator[str | Finding]:
    rejected = [each for each in outcomes if each.rejection]
    for each in rejected[:_MOST_REJECTIONS_SHOWN]:
        yield f"Rejected {each.source.label}, {format_time(each.source.curve.start_utc_s)}: {each.rejection}."
    if len(rejected) > _MOST_REJECTIONS_SHOWN:
        yield f"Rejected {len(rejected) - _MOST_REJECTIONS_SHOWN} more; --json lists them."
    yield from correction.warnings


def _describe_residuals(outcomes: Sequence[PassOutcome]) -> dict[str, Any]:
    before_hz, after_hz = overall_rms_hz(outcomes) or (None, None)
    entries = [
        {
            "file": each.source.label,
            "station": each.source.site.name,
            "start": format_time(each.source.curve.start_utc_s, 3),
            "points": len(each.source.curve),
            "used": each.rejection is None,
            **describe_reason(each.rejection),
            **each.summary(residuals=True),
        }
        for each in outcomes
    ]
    return {"rms_before_hz": before_hz, "rms_hz": after_hz, "residuals": entries}
