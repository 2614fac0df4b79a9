"""What a fit made of each Doppler curve: its residuals, its own unknowns, and why it was rejected."""

import numpy as np

from central.dynamics.sgp4_orbit import Sgp4Orbit
from central.estimation.doppler.arc_fit import ArcFit
from central.estimation.doppler.screening import ScreenedPass
from central.estimation.pass_fit import PassFit, Residuals
from central.measurements.doppler import CLOCK, DRIFT, OFFSET, wander_span_s
from common.arrays import Floats, rms
from common.elements import ElementSet
from common.errors import PropagationError
from common.findings import Finding
from common.observations.observation import Observations


def curve_fits(fit: ArcFit, curves: Observations, old: ElementSet) -> list[PassFit]:
    """One for each of `fit.passes`, at its normal points. Prefit and postfit differ only in the elements."""
    (results,) = fit.solution.passes
    borders = np.flatnonzero(np.diff(fit.observable.pass_index)) + 1
    prefits_hz = np.split(results.residuals + _change_hz(fit, old), borders)
    postfits_hz = np.split(results.residuals, borders)
    fits = []
    for index, (screened, prefit_hz, postfit_hz) in enumerate(
        zip(fit.passes, prefits_hz, postfits_hz, strict=True)
    ):
        inliers = np.ones(len(postfit_hz), bool)
        residuals = Residuals("Hz", screened.track.time_utc_s, postfit_hz, inliers, prefit_hz)
        rejection = None if results.used[index] else _why_rejected(fit, index, rms(postfit_hz))
        fits.append(
            PassFit(curves[index], rejection, residuals, curve_extras(screened, results.effects[index]))
        )
    return fits


def _change_hz(fit: ArcFit, old: ElementSet) -> Floats:
    """What the new elements predict less what the old do, with the fitted clocks and frequencies."""
    (results,), observable = fit.solution.passes, fit.observable
    # What was solved of a rejected pass may be nonsense.
    effects = np.where(results.used[:, None], results.effects, observable.start_effects)
    time_utc_s = observable.true_time_utc_s(effects)
    try:
        new_itrf = Sgp4Orbit(fit.orbit.elements).dense_states_itrf(time_utc_s)
    except PropagationError:
        # SGP4 alone cannot follow a falling satellite back through its arc.
        new_itrf = fit.solution.orbit.states_itrf(time_utc_s)
    old_itrf = Sgp4Orbit(old).dense_states_itrf(time_utc_s)
    return observable.frequency_hz(new_itrf, effects) - observable.frequency_hz(old_itrf, effects)


def curve_extras(screened: ScreenedPass, effects: Floats) -> dict[str, float]:
    curve = screened.track.source.curve
    return {
        "carrier_hz": float(screened.track.carrier_hz + effects[OFFSET]),
        "drift_hz_s": float(effects[DRIFT] / wander_span_s(np.asarray(np.ptp(curve.time_utc_s)))),
        "clock_error_s": float(effects[CLOCK]),
        "wild_points": screened.outliers,
    }


def _why_rejected(fit: ArcFit, index: int, rms_hz: float) -> Finding:
    (results,) = fit.solution.passes
    radial_km, along_km, cross_km = results.model_error_km[index]
    late_s = results.effects[index, CLOCK] - along_km / fit.orbit.elements.mean_speed_km_s
    aside_km = np.hypot(radial_km, cross_km)
    if results.misshapen[index]:
        return Finding("misshapen", postfit_hz=rms_hz)
    if (
        abs(late_s) > 4 * fit.leads.clock_sigma_s[index]
        and abs(late_s) * fit.orbit.elements.mean_speed_km_s > aside_km
    ):
        return Finding("pass-late" if late_s > 0 else "pass-early", offset_s=abs(late_s))
    if aside_km > 3 * np.linalg.norm(fit.solution.orbit.model_error_km):
        return Finding("pass-aside", aside_km=aside_km)
    return Finding("frequency-wanders")
