"""What a fit to a relay's ranges says."""

from collections.abc import Iterator, Sequence
from dataclasses import asdict
from typing import Any

import numpy as np

from central.analysis.reports.estimate import (
    describe_estimate,
    estimate_remarks,
    format_distance,
    tle_remarks,
)
from central.estimation.gnss.cautions import ROUGH_GPS_M
from central.estimation.numerical.best_tle import BestTle
from central.estimation.pass_fit import PassFit, overall_rms
from central.estimation.relay.fit import RelayFit
from central.estimation.relay.outcomes import RelayPassFit
from central.estimation.relay.three_step import KeplerOrbit
from common.arrays import norm, rms
from common.findings import Finding, describe_reason
from common.formats.element_files import describe_tle
from common.timescales import format_time

_POOR_DAY_KM = 20.0


def remarks(fit: RelayFit, curves: Sequence[PassFit], tle: BestTle | None) -> Iterator[str | Finding]:
    for each in fit.passes:
        yield _pass_line(each)
        yield from map(each.named, each.screened.remarks if each.screened else ())
        if each.content and np.median(each.content.slant_tecu + 3 * each.content.slant_sigma_tecu) < 0:
            yield each.named(Finding("negative-tec"))
    for curve in curves:
        fate = f"left out: {curve.rejection}" if curve.rejection else "used"
        start = format_time(curve.observation.measured.start_utc_s)
        yield f"Doppler curve {curve.observation.site.name} {start}: {fate}."
    gps_m = max(np.median(each.screened.track.gps.sigma_m) for each in fit.passes if each.screened)
    if gps_m > ROUGH_GPS_M:
        yield Finding("gps-orbits-rough", sigma_m=gps_m)
    yield f"Expected error in the passes: {format_distance(_pass_sigma_km(fit))} RMS."
    if fit.estimate.fitted.forces.gravity_degree:
        yield from estimate_remarks(fit.estimate)
        if (fit.estimate.next_day_error_km or np.inf) > _POOR_DAY_KM:
            yield Finding("too-rough-to-predict")
    else:
        yield "A real orbit leaves this two-body one by hundreds of km a day. Predict with the joint fit."
    yield from tle_remarks(tle)


def describe(
    method: str, fit: RelayFit, curves: Sequence[PassFit], tle: BestTle | None, frame: str
) -> dict[str, Any]:
    orbit = fit.estimate.fitted
    elements = asdict(KeplerOrbit.through(orbit.epoch_utc_s, orbit.state_gcrf))
    elements["perigee_time"] = format_time(elements.pop("perigee_utc_s"), 3)
    used = [own for own in fit.passes if own.used and own.residuals]
    return {
        "method": method,
        **describe_estimate(fit.estimate, frame),
        "pass_sigma_km": _pass_sigma_km(fit),
        "elements": elements,
        **describe_tle(tle.elements if tle else None),
        "residuals": {
            "rms_m": overall_rms(used),
            "used": sum(int(own.residuals.inliers.sum()) for own in used if own.residuals),
            "wild": sum(each.outlier_count for each in used),
            "slips": sum(each.slip_count for each in used),
        },
        "passes": [_describe_pass(each) for each in fit.passes],
        "curves": [
            {
                "station": curve.observation.site.name,
                "start": format_time(curve.observation.measured.start_utc_s),
                **describe_reason(curve.rejection, "rejection", None),
            }
            for curve in curves
        ],
    }


def _pass_sigma_km(fit: RelayFit) -> float:
    sigmas_km = []
    for each in fit.passes:
        if each.screened and not each.rejection:
            time_utc_s = np.quantile(each.screened.normal.time_utc_s, np.linspace(0, 1, 9))
            estimate = fit.estimates[np.searchsorted(fit.handovers_utc_s, time_utc_s[4])]
            sigmas_km.append(norm(estimate.sigmas_km(time_utc_s)))
    return rms(np.concatenate(sigmas_km))


def _pass_line(outcome: RelayPassFit) -> str:
    ranges = outcome.observation.measured
    name = f"{outcome.observation.site.name} {format_time(ranges.start_utc_s)}"
    parts = [f"{len(ranges)} ranges in {ranges.end_utc_s - ranges.start_utc_s:.0f} s"]
    if outcome.rejection:
        return f"{name}: {parts[0]}, left out: {outcome.rejection}."
    parts.append(f"{outcome.rms_m:.1f} m RMS")
    parts += [f"{outcome.outlier_count} outlier(s)"] * bool(outcome.outlier_count)
    parts += [f"{outcome.slip_count} mended by whole milliseconds"] * bool(outcome.slip_count)
    if outcome.delay_m:
        parts.append("delay {:.1f} ± {:.1f} m".format(*outcome.delay_m))
    if outcome.content:
        parts.append("vertical content {:.1f} ± {:.1f} TECU".format(*outcome.content.mean_vertical_tecu))
    return f"{name}: {', '.join(parts)}."


def _describe_pass(outcome: RelayPassFit) -> dict[str, Any]:
    ranges, screened = outcome.observation.measured, outcome.screened
    delay_m = outcome.delay_m or (None, None)
    vertical_tecu = outcome.content.mean_vertical_tecu if outcome.content else (None, None)
    return {
        "station": outcome.observation.site.name,
        "start": format_time(ranges.start_utc_s),
        "end": format_time(ranges.end_utc_s),
        "points": len(ranges),
        "bands_hz": np.unique(ranges.frequency_hz).tolist(),
        **describe_reason(outcome.rejection, "rejection", None),
        "remarks": list(map(str, screened.remarks)) if screened else [],
        "rms_m": outcome.rms_m,
        "wild": outcome.outlier_count,
        "slips": outcome.slip_count,
        "differences_only": bool(screened and screened.normal.differenced),
        "delay_m": delay_m[0],
        "delay_sigma_m": delay_m[1],
        "vertical_tecu": vertical_tecu[0],
        "vertical_sigma_tecu": vertical_tecu[1],
    }
