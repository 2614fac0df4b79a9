"""What a fit to angles says."""

import math
from collections.abc import Iterator
from typing import Any

import numpy as np

from central.analysis.reports.estimate import (
    describe_estimate,
    estimate_remarks,
)
from central.analysis.reports.orbit import describe_pass, rejection_remarks
from central.dynamics.oblate_kepler import elements_of_states, perigee_height_km
from central.estimation.angles.fit import BIAS_KEYS, AngleFit
from central.estimation.numerical.best_tle import BestTle
from central.estimation.numerical.geometry import Shape
from central.estimation.pass_fit import PassFit, overall_rms
from central.measurements.angles import BIAS_1, BIAS_2, CLOCK, REFRACTION, shared_name
from common.arrays import rms
from common.findings import Finding
from common.formats.element_files import describe_tle

_EFFECT_KEYS = dict(enumerate(BIAS_KEYS))
_EFFECT_TEXTS = {
    CLOCK: ("clock", " s"),
    BIAS_1: ("first angle", "″"),
    BIAS_2: ("second angle", "″"),
    REFRACTION: ("refraction", " of the standard"),
}
# A bias is mentioned once it is this many of its sigmas.
_NOTABLE_SIGMAS = 3.0


def describe(fit: AngleFit, satellite: int | None, tle: BestTle | None, frame: str) -> dict[str, Any]:
    return {
        "satellite": satellite,
        **describe_tle(tle.elements if tle else None),
        **describe_estimate(fit.fit.estimate, frame),
        **_describe(fit),
        "residuals": [_describe_pass(each) for each in fit.passes],
    }


def remarks(fit: AngleFit) -> Iterator[str | Finding]:
    described, used = _describe(fit), sum(each.used for each in fit.passes)
    points, (first_arcsec, second_arcsec) = described["points"], fit.rms_arcsec
    yield (
        f"Fitted {points - described['rejected']} of {points} points in {used} pass(es), "
        f"{'with' if fit.used_elements else 'without'} starting elements: "
        f"{first_arcsec:.3g}″ and {second_arcsec:.3g}″ RMS."
    )
    yield from rejection_remarks(fit.passes)
    yield (
        "Orbit: a = {semi_major_axis_km:.1f} km, e = {eccentricity:.5f}, i = {inclination_deg:.3f}°, "
        "perigee at {perigee_height_km:.0f} km.".format(**described["elements"])
    )
    for station in described["stations"]:
        found = [
            (*_EFFECT_TEXTS[effect], station[key]) for effect, key in _EFFECT_KEYS.items() if key in station
        ]
        parts = [
            f"{text} {each['value']:+.3g} ± {each['sigma']:.2g}{unit}"
            for text, unit, each in found
            if abs(each["value"]) > _NOTABLE_SIGMAS * each["sigma"]
        ]
        if parts:
            yield f"Biases of {station['station']}: {', '.join(parts)}."
    if fit.variational:
        yield (
            f"The variational method took {fit.variational.iterations} Newton step(s), "
            f"and lies {described['sigmas_from_least_squares']:.3f} sigma from least squares."
        )
    doubts = described["doubts"]
    yield (
        f"The uncertainty allows for clock errors of {doubts['clock_s']:.2g} s and biases of "
        f"{doubts['bias_arcsec']:.3g}″. Larger ones may pass unseen: see --clock-sigma and --bias-sigma."
    )
    yield from estimate_remarks(fit.fit.estimate)
    yield from fit.warnings


def _describe(fit: AngleFit) -> dict[str, Any]:
    solution, variational = fit.fit.solution, fit.variational
    state_gcrf = fit.fit.estimate.fitted.state_gcrf
    points = sum(len(own.observation.measured) for own in fit.passes)
    (elements,) = elements_of_states(state_gcrf[None])
    stations = {
        each.instrument: {"station": each.site.name, "kind": each.track.kind}
        | {
            key: dict(zip(("value", "sigma"), solution.shared[shared_name(each, effect)], strict=True))
            for effect, key in _EFFECT_KEYS.items()
            if shared_name(each, effect) in solution.shared
        }
        for each in fit.observable.passes
    }
    return {
        "method": "variational" if variational else "least-squares",
        "converged": (variational or solution).converged,
        "iterations": (variational or solution).iterations,
        "sigmas_from_least_squares": variational and variational.sigmas_from(solution.orbit.parameters),
        "used_elements": fit.used_elements,
        "elements": {
            "semi_major_axis_km": Shape.of(state_gcrf).semi_major_axis_km,
            "eccentricity": float(np.hypot(*elements[1:3])),
            "inclination_deg": float(np.degrees(2 * np.arctan(np.hypot(*elements[3:5])))),
            "perigee_height_km": float(perigee_height_km(elements)),
        },
        "points": points,
        "rejected": points
        - sum(int(own.residuals.inliers.sum()) for own in fit.passes if own.residuals) // 2,
        "rms_arcsec": rms(fit.rms_arcsec),
        "axis_rms_arcsec": fit.rms_arcsec.tolist(),
        "doubts": {
            "clock_s": max(math.hypot(each.lasting_clock_s, each.clock_s) for each in fit.observable.doubts),
            "bias_arcsec": max(
                math.hypot(each.lasting_bias_arcsec, each.bias_arcsec) for each in fit.observable.doubts
            ),
        },
        "stations": list(stations.values()),
    }


def _describe_pass(fit: PassFit) -> dict[str, Any]:
    """An outvoted pass has no residuals."""
    track, residuals = fit.observation.measured, fit.residuals
    arcsec = residuals.postfit.round(4).tolist() if residuals else []
    return describe_pass(fit) | {
        "kind": track.kind,
        "rms_arcsec": overall_rms([fit]),
        "biases": fit.extras.get("biases"),
        "time_s": (track.time_utc_s - track.start_utc_s).round(6).tolist() if residuals else [],
        "angle_1_arcsec": arcsec[::2],
        "angle_2_arcsec": arcsec[1::2],
        "good": residuals.inliers[::2].tolist() if residuals else [],
    }
