"""A numerical orbit from the Doppler curves that a fit of SGP4 elements has accepted."""

from dataclasses import replace

import numpy as np

from central.determination import gate
from central.determination.kinds.doppler import curves_part
from central.determination.numerical.trials import trial_of
from central.determination.pipeline import Decision
from central.determination.sgp4 import arc_fit_of
from central.determination.trial import FittedOrbit, Trial
from central.dynamics.gravity import SHIPPED_DEGREE
from central.estimation.numerical.estimate import OrbitEstimate
from central.estimation.numerical.fit import fit_orbit
from central.estimation.numerical.start import orbit_for_refit
from central.estimation.pass_fit import PassFit
from common.constants import EARTH_RADIUS_KM
from common.errors import PropagationError
from common.findings import Finding

# The two models see the same passes, so they must agree to within this many of their joint sigmas.
_AGREEMENT_SIGMAS = 4.0
_LEAST_SHARE_USED = 0.7
# A straight step of this length errs by a metre, and curves fix an orbit to tens of metres at best.
_REACH_KM = 2.5
# Above this height a finer field takes twice as long, and changes the next day by a few metres.
_HIGH_KM, _DEGREE_WHEN_HIGH = 800.0, 40


def refine(decision: Decision, earlier: OrbitEstimate | None = None) -> Decision:
    """A published decision with a numerical orbit for its TLE. `earlier` lends its drag and sunlight."""
    assert decision.trial.orbit is not None
    try:
        refit = _refit(decision.trial, earlier)
        objection = _objection(refit, decision.trial.orbit, decision.doubt_km)
    except PropagationError as error:
        return replace(decision, objection=Finding("no-numerical-fit", cause=error.finding))
    fits = {fit.observation.id: fit for fit in refit.passes if fit.residuals}
    passes = [_with_prefit(fits.get(old.observation.id, old), old) for old in decision.trial.passes]
    trial = replace(refit, passes=passes, manoeuvre=decision.manoeuvre)
    return replace(decision, trial=trial, objection=objection)


def _refit(trial: Trial, earlier: OrbitEstimate | None) -> Trial:
    arc = arc_fit_of(trial)
    (results,), elements = arc.solution.passes, arc.orbit.elements
    chosen = np.flatnonzero(results.used).tolist()
    curves = [trial.points[0].groups[index][0] for index in chosen]
    part = curves_part(curves, [arc.passes[index] for index in chosen], results.effects[chosen], elements)
    assert part.points is not None
    span_utc_s = float(part.points.time_utc_s.min()), float(part.points.time_utc_s.max())
    is_high = elements.semi_major_axis_km * (1 - elements.eccentricity) > EARTH_RADIUS_KM + _HIGH_KM
    start = orbit_for_refit(elements, *span_utc_s, earlier, _DEGREE_WHEN_HIGH if is_high else SHIPPED_DEGREE)
    fit = fit_orbit(start, [part.points.observable], earlier=earlier, reach_km=_REACH_KM)
    return replace(trial_of(curves, {"doppler": part}, fit, None), converged=fit.solution.converged)


def _objection(refit: Trial, tle: FittedOrbit, doubt_km: float) -> Finding | None:
    """Stricter than the gate, as these passes have all fitted once."""
    if not refit.converged:
        return Finding("numerical-not-converged")
    used = np.array([fit.used for fit in refit.passes])
    if refit.orbit is None or used.mean() < _LEAST_SHARE_USED or not used[-3:].any():
        return Finding("numerical-passes-disagree", used=used.sum(), passes=len(used))
    apart_km = gate.moved_km(refit.orbit, tle.elements)
    if apart_km > _AGREEMENT_SIGMAS * np.hypot(max(tle.sigma_km, doubt_km), refit.orbit.sigma_km):
        return Finding("models-disagree", apart_km=apart_km)
    if refit.orbit.sigma_km == np.inf:
        return Finding("comes-down")
    return Finding("drifting") if doubt_km else None


def _with_prefit(fit: PassFit, old: PassFit) -> PassFit:
    if fit is old or fit.residuals is None or old.residuals is None:
        return fit
    residuals = replace(old.residuals, postfit=fit.residuals.postfit)
    return replace(fit, rejection=fit.rejection and Finding("fits-tle-only"), residuals=residuals)
