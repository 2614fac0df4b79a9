"""A Doppler fit for the user: the TLE or JSON, remarks, the plot and the OEM."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from central.cli.orbit_output import OrbitOutput, describe_estimate, note_estimate
from central.dynamics.sgp4_orbit import ELEMENT_NAMES, Sgp4Orbit
from central.estimation.doppler.correction import Correction
from central.estimation.doppler.outcomes import PassOutcome, overall_rms_hz
from central.estimation.uncertainty import outside_covariance
from common.errors import OrbeaconError
from common.formats.element_files import describe_tle, format_tle_or_omm
from common.terminal import note, print_json
from common.timescales import format_time

_MOST_REJECTIONS_SHOWN = 20


def report_tle(correction: Correction, plot: Path | None, as_json: bool) -> None:
    sigma_km = correction.sigma_km(max(each.source.curve.end_utc_s for each in correction.passes))
    _show_passes(correction, correction.passes, correction.published, plot)
    if as_json:
        print_json(_describe_correction(correction, sigma_km))
    if not correction.published:
        raise OrbeaconError(f"keep the old elements: {correction.reason}")
    note(f"{correction.reason}. Expected error over the next day: {sigma_km:.2f} km RMS.")
    if not as_json:
        print(format_tle_or_omm(correction.orbit.elements), end="")


def report_numerical(correction: Correction, output: OrbitOutput, plot: Path | None, as_json: bool) -> None:
    """Refine a published correction, and give the numerical orbit with its best TLE."""
    from central.estimation.doppler.numerical_fit import fit_numerical
    from central.estimation.numerical.best_tle import best_tle

    old, refined = correction.orbit.elements, fit_numerical(correction)
    _show_passes(correction, refined.passes, refined.estimate is not None, plot)
    described = {"satellite": old.satellite, "model": "numerical", "warnings": correction.warnings}
    if (estimate := refined.estimate) is None:
        if as_json:
            print_json(
                described
                | {"status": "kept", "reason": refined.objection, **_describe_residuals(refined.passes)}
            )
        raise OrbeaconError(f"{refined.objection}; the fit without --model numerical holds")
    used, (_, rms_hz) = (
        sum(each.rejection is None for each in refined.passes),
        overall_rms_hz(refined.passes) or (0, 0),
    )
    reason = f"{used} of {len(refined.passes)} passes fit to {rms_hz:.2f} Hz RMS"
    if burn := correction.manoeuvre:
        reason += f", all after a manoeuvre near {format_time(burn.time_utc_s)}"
    note(f"{reason}.")
    note_estimate(estimate)
    tle = best_tle(estimate.orbit, old.satellite, name=old.name, designator=old.designator).elements
    # The OEM starts at the first observation, unless a manoeuvre lies between.
    first_utc_s = None if burn else min(each.source.curve.start_utc_s for each in refined.passes)
    last_utc_s = max(each.source.curve.end_utc_s for each in refined.passes)
    output = replace(output, predict_to_utc_s=output.predict_to_utc_s or last_utc_s)
    output.write([estimate], old.name or str(old.satellite), old.designator, start_utc_s=first_utc_s)
    if as_json:
        described |= {"status": "published", "reason": reason, **describe_tle(tle)}
        print_json(
            described | describe_estimate(estimate, output.frame) | _describe_residuals(refined.passes)
        )
    else:
        print(format_tle_or_omm(tle), end="")


def _show_passes(
    correction: Correction, outcomes: Sequence[PassOutcome], accepted: bool, plot: Path | None
) -> None:
    rejected = [each for each in outcomes if each.rejection]
    for each in rejected[:_MOST_REJECTIONS_SHOWN]:
        note(f"Rejected {each.source.label}, {format_time(each.source.curve.start_utc_s)}: {each.rejection}.")
    if len(rejected) > _MOST_REJECTIONS_SHOWN:
        note(f"Rejected {len(rejected) - _MOST_REJECTIONS_SHOWN} more; --json lists them.")
    for warning in correction.warnings:
        note(f"Warning: {warning}.")
    if plot:
        from central.plots.doppler_fit import plot_doppler_fit
        from central.plots.style import save_figure

        title = f"Doppler fit of {correction.orbit.elements.satellite}" + (
            "" if accepted else ", not accepted"
        )
        save_figure(plot_doppler_fit(outcomes, title), plot)


def _describe_correction(correction: Correction, sigma_km: float) -> dict[str, Any]:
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
        **_describe_residuals(correction.passes),
    }


def _describe_residuals(outcomes: Sequence[PassOutcome]) -> dict[str, Any]:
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
