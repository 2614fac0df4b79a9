"""What a fit to pseudoranges says."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from central.analysis.reports.estimate import (
    describe_estimate,
    estimate_remarks,
    format_distance,
    tle_remarks,
)
from central.estimation.gnss.cautions import cautions
from central.estimation.gnss.fit import GnssFit
from central.estimation.gnss.place_fit import place_errors_km
from central.estimation.numerical.best_tle import BestTle
from central.measurements.pseudorange import GLONASS_BIAS
from common.arrays import norm, rms
from common.findings import Finding
from common.formats.element_files import describe_tle
from common.observations.pseudoranges import Pseudoranges
from common.timescales import format_time


def remarks(fit: GnssFit, ranges: Pseudoranges, tle: BestTle | None) -> Iterator[str | Finding]:
    residuals, clock = _describe_residuals(fit), _describe_clock(fit)
    yield (
        f"{len(ranges):,} pseudoranges of {len(np.unique(ranges.satellite))} satellites, "
        f"from {format_time(ranges.start_utc_s)} to {format_time(ranges.end_utc_s)}."
    )
    yield f"Normal places: {len(fit.stream.places)} of {len(fit.stream.launches)} launches converged."
    yield (
        "Residuals: {rms_m:.2f} m RMS of {used:,} points, with {wild:,} more left out as outliers.".format(
            **residuals
        )
    )
    yield f"Receiver's clock: {1000 * clock['offset_s']:+.6f} ms at the end, drift {clock['drift']:+.1e} s/s."
    yield from cautions(fit, ranges)
    yield f"Expected error within the arc: {format_distance(_arc_sigma_km(fit))} RMS."
    yield from estimate_remarks(fit.estimate)
    yield from tle_remarks(tle)


def describe(
    name: str, fit: GnssFit, ranges: Pseudoranges, tle: BestTle | None, frame: str
) -> dict[str, Any]:
    places, glonass = fit.stream.places, fit.solution.shared.get(GLONASS_BIAS)
    return {
        "name": name,
        **describe_estimate(fit.estimate, frame),
        "arc_sigma_km": _arc_sigma_km(fit),
        **describe_tle(tle.elements if tle else None),
        "residuals": _describe_residuals(fit),
        "clock": _describe_clock(fit),
        "glonass_bias_m": glonass and {"value": glonass[0], "sigma": glonass[1]},
        "launches": len(fit.stream.launches),
        "normal_places": [
            {
                "start": format_time(each.first_utc_s, 6),
                "time": format_time(each.time_utc_s, 6),
                "state_itrf": each.state_itrf.tolist(),
                "sigma_km": float(sigma_km),
                "distance_km": float(distance_km),
                "ranges": each.ranges,
            }
            for each, distance_km, sigma_km in zip(
                places, *place_errors_km(places, fit.solution.orbit), strict=True
            )
        ],
    }


def _describe_residuals(fit: GnssFit) -> dict[str, Any]:
    (results,) = fit.solution.passes
    wild = results.used[fit.observable.pass_index] & ~fit.kept
    return {"rms_m": rms(results.residuals[fit.kept]), "used": int(fit.kept.sum()), "wild": int(wild.sum())}


def _describe_clock(fit: GnssFit) -> dict[str, float]:
    """The drift is the median over the arc, which steps of the clock do not move."""
    time_utc_s, clock_s = fit.clocks
    drifts = np.diff(clock_s) / np.diff(time_utc_s)
    return {"offset_s": float(clock_s[-1]), "drift": float(np.median(drifts)) if len(drifts) else 0.0}


def _arc_sigma_km(fit: GnssFit) -> float:
    return rms(
        norm(fit.estimate.sigmas_km(np.linspace(fit.estimate.first_utc_s, fit.estimate.last_utc_s, 200)))
    )
