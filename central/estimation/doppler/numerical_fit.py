"""A numerical orbit from the Doppler passes that a TLE fit has accepted."""

from dataclasses import dataclass, replace

import numpy as np

from central.dynamics.gravity import SHIPPED_DEGREE
from central.estimation.doppler.arc_fit import COMMON_CLOCK_SHARE, ArcFit
from central.estimation.doppler.correction import Correction
from central.estimation.doppler.outcomes import PassOutcome, solved_pass
from central.estimation.numerical.estimate import OrbitEstimate
from central.estimation.numerical.fit import fit_orbit
from central.estimation.numerical.start import orbit_for_refit
from central.measurements.refracted_doppler import RefractedDopplerObservable
from common.arrays import norm, rms
from common.constants import DAY_S, EARTH_RADIUS_KM
from common.errors import PropagationError
from common.findings import Finding
from common.propagation import propagate_itrf

# The two models see the same passes, so they must agree to within this many of their joint sigmas.
_AGREEMENT_SIGMAS = 4.0
_LEAST_SHARE_USED = 0.7
# A straight step of this length errs by a metre, and curves fix an orbit to tens of metres at best.
_REACH_KM = 2.5
# Above this height a finer field takes twice as long, and changes the next day by a few metres.
_HIGH_KM, _DEGREE_WHEN_HIGH = 800.0, 40


@dataclass(frozen=True, eq=False)
class NumericalCorrection:
    estimate: OrbitEstimate | None
    """None if the fit cannot be trusted."""
    objection: Finding | None
    passes: list[PassOutcome]


def fit_numerical(correction: Correction, earlier: OrbitEstimate | None = None) -> NumericalCorrection:
    """Refine a published correction. An `earlier` estimate lends what it knows of drag and sunlight."""
    if correction.fit is None or not correction.published:
        return NumericalCorrection(None, correction.reason, correction.passes)
    try:
        return _refine(correction, correction.fit, earlier)
    except PropagationError as error:
        return NumericalCorrection(None, Finding("no-numerical-fit", cause=error.finding), correction.passes)


def _refine(correction: Correction, arc: ArcFit, earlier: OrbitEstimate | None) -> NumericalCorrection:
    (before,) = arc.solution.passes
    chosen = np.flatnonzero(before.used).tolist()
    tracks = [replace(arc.passes[index].track, effects=before.effects[index]) for index in chosen]
    observable = RefractedDopplerObservable(tracks)
    span_utc_s = float(observable.time_utc_s.min()), float(observable.time_utc_s.max())
    elements = arc.orbit.elements
    is_high = elements.semi_major_axis_km * (1 - elements.eccentricity) > EARTH_RADIUS_KM + _HIGH_KM
    start = orbit_for_refit(elements, *span_utc_s, earlier, _DEGREE_WHEN_HIGH if is_high else SHIPPED_DEGREE)
    fit = fit_orbit(start, [observable], earlier=earlier, reach_km=_REACH_KM)

    (results,) = fit.solution.passes
    outcomes = list(correction.passes)
    for place, index in enumerate(chosen):
        screened = arc.passes[index]
        old = outcomes[screened.number]
        assert old.solution is not None
        residuals_hz = results.residuals[observable.pass_index == place]
        solved = solved_pass(screened, old.solution.before_hz, residuals_hz, results.effects[place])
        rejection = None if results.used[place] else Finding("fits-tle-only")
        outcomes[screened.number] = PassOutcome(old.source, rejection, solved)

    if not fit.solution.converged:
        return NumericalCorrection(None, Finding("numerical-not-converged"), outcomes)
    if results.used.mean() < _LEAST_SHARE_USED or not results.used[-3:].any():
        objection = Finding("numerical-passes-disagree", used=results.used.sum(), passes=len(tracks))
        return NumericalCorrection(None, objection, outcomes)
    best_clock_s = float(arc.leads.clock_sigma_s[chosen][results.used].min())
    estimate = fit.estimate.with_common_clock(COMMON_CLOCK_SHARE * best_clock_s)
    objection_or_none = _disagreement(estimate, correction)
    return NumericalCorrection(None if objection_or_none else estimate, objection_or_none, outcomes)


def _disagreement(estimate: OrbitEstimate, correction: Correction) -> Finding | None:
    start_utc_s = estimate.last_utc_s
    time_utc_s = start_utc_s + np.linspace(0, DAY_S, 98)
    apart = estimate.orbit.states_itrf(time_utc_s) - propagate_itrf(correction.orbit.elements, time_utc_s)
    apart_km = rms(norm(apart[:, :3]))
    room_km = np.hypot(correction.sigma_km(start_utc_s), estimate.expected_error_km(start_utc_s))
    if apart_km > _AGREEMENT_SIGMAS * room_km:
        return Finding("models-disagree", apart_km=apart_km)
    if correction.doubt_km:
        return Finding("drifting")
    return None
