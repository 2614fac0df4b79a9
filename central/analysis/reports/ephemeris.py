"""What a fit to positions says."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from central.analysis.naming import Identity
from central.analysis.reports.estimate import (
    describe_estimate,
    estimate_remarks,
    format_distance,
)
from central.estimation.numerical.best_tle import BestTle
from central.estimation.numerical.ephemeris_fit import EphemerisFit, FittedArc
from central.estimation.numerical.geometry import AXES
from central.estimation.numerical.prediction_check import PredictionCheck
from common.arrays import Floats, norm, rms
from common.findings import Finding
from common.formats.element_files import describe_tle
from common.timescales import format_time


def remarks(
    name: str, fit: EphemerisFit, prediction: PredictionCheck | None, tle: BestTle | None
) -> Iterator[str | Finding]:
    for each in fit.manoeuvres:
        radial, along, cross = map(_format_change, each.delta_v_m_s, each.sigma_m_s)
        yield (
            f"Manoeuvre near {format_time(each.time_utc_s)}: about {along} m/s along the track, "
            f"{radial} radial, {cross} across. The positions on each side are fitted apart."
        )
    for arc in fit.arcs:
        rejected = f", {np.sum(~arc.used)} rejected" * (not arc.used.all())
        yield (
            f"{name}, {format_time(arc.time_utc_s[0])} to {format_time(arc.time_utc_s[-1])}: "
            f"{len(arc.used)} positions{rejected}, {format_distance(float(norm(arc.rms_km)))} RMS."
        )
    yield from estimate_remarks(fit.arcs[-1].estimate)
    if prediction:
        sigma = format_distance(float(norm(prediction.sigmas_km[-1])))
        yield f"Expected error at {format_time(prediction.time_utc_s[-1])}: {sigma}."
        if len(prediction.errors_km):
            worst = format_distance(norm(prediction.errors_km).max())
            last = format_time(prediction.table_time_utc_s[-1])
            yield f"Against the files' later positions, to {last}, the worst real error is {worst}."
    if tle:
        yield f"The best TLE is {format_distance(tle.rms_km)} RMS from this orbit."
    yield from fit.warnings


def describe(
    identity: Identity, fit: EphemerisFit, prediction: PredictionCheck | None, tle: BestTle | None, frame: str
) -> dict[str, Any]:
    return {
        "object": identity.name,
        "satellite": identity.satellite,
        **describe_estimate(fit.arcs[-1].estimate, frame),
        "residuals": _describe_residuals(fit.arcs[-1]),
        "earlier_arcs": [_describe_residuals(arc) for arc in fit.arcs[:-1]],
        "manoeuvres": [
            {
                "time": format_time(each.time_utc_s),
                "time_sigma_s": each.time_sigma_s,
                "delta_v_m_s": _by_axis(each.delta_v_m_s),
                "delta_v_sigma_m_s": _by_axis(each.sigma_m_s),
            }
            for each in fit.manoeuvres
        ],
        "prediction": prediction and _describe_prediction(prediction),
        **describe_tle(tle.elements if tle else None),
        "tle_rms_km": tle.rms_km if tle else None,
    }


def _describe_residuals(arc: FittedArc) -> dict[str, Any]:
    return {
        "start": format_time(arc.time_utc_s[0]),
        "end": format_time(arc.time_utc_s[-1]),
        "positions": len(arc.used),
        "rejected": int(np.sum(~arc.used)),
        "rms_km": float(norm(arc.rms_km)),
        "worst_km": float(norm(arc.residuals_km[arc.used]).max()),
        "axis_rms_km": _by_axis(arc.rms_km),
    }


def _describe_prediction(prediction: PredictionCheck) -> dict[str, Any]:
    errors_km = norm(prediction.errors_km)
    return {
        "end": format_time(prediction.time_utc_s[-1]),
        "axis_sigma_km": _by_axis(prediction.sigmas_km[-1]),
        "positions_compared": len(errors_km),
        "rms_km": rms(errors_km) if len(errors_km) else None,
        "worst_km": float(errors_km.max()) if len(errors_km) else None,
    }


def _format_change(value_m_s: float, sigma_m_s: float) -> str:
    """The sigma is rounded up, so that it never reads as zero."""
    return f"{value_m_s:+.4f} ± {np.ceil(1e4 * sigma_m_s) / 1e4:.4f}"


def _by_axis(values: Floats) -> dict[str, float]:
    return dict(zip(AXES, values.tolist(), strict=True))
