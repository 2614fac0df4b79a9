"""The update of a satellite that has only Doppler curves: a TLE, and beside it maybe a numerical orbit."""

from collections.abc import Sequence

import numpy as np

from central.correlator import archive
from central.correlator.job import Curves, Job
from central.correlator.numerical import refine
from central.correlator.outcome import Outcome
from central.dynamics.sgp4_orbit import Sgp4Orbit, sgp4_floor_km
from central.estimation.conditioning import is_enough
from central.estimation.doppler.correction import Correction, correct_elements
from central.measurements.doppler import DopplerPass
from central.store.records import ElementRecord, NumericalRecord, Observation
from common.constants import DAY_S
from common.errors import PropagationError
from common.findings import Finding
from common.observations.doppler import DopplerCurve

# The data is enough once its share of the next day's error is within this many times SGP4's own.
_ENOUGH_FLOORS = 3.0
_WORTHWHILE_SHARE = 0.95


def attempt_doppler(job: Job) -> Outcome:
    base, curves = job.heading.base, job.curves
    assert base and curves
    correction = _correct(curves, base)
    refined = refine(correction, job.earlier) if job.numerical and correction.published else None
    return Outcome(
        correction.reason,
        archive.verdicts(correction.passes),
        correction.orbit.elements if correction.published else None,
        refined if isinstance(refined, NumericalRecord) else None,
        correction.manoeuvre.time_utc_s if correction.manoeuvre else None,
        correction.doubt_km,
        correction.warnings,
        archive.fit_details(correction)
        | {
            "no_numerical_orbit": str(refined) if isinstance(refined, Finding) else None,
            "no_numerical_orbit_finding": refined.to_json() if isinstance(refined, Finding) else None,
            "earliest_utc_s": _earliest_utc_s(curves, correction),
        },
    )


def _earliest_utc_s(curves: Curves, correction: Correction) -> float:
    """Where later arcs may begin. A burn's time is only estimated, so the passes at its kink stay out."""
    if (burn := correction.manoeuvre) is None:
        return curves.earliest_utc_s
    after = [each.source for each in correction.passes if each.source.middle_utc_s >= burn.surely_over_utc_s]
    return min((each.curve.start_utc_s for each in after), default=burn.surely_over_utc_s)


def _correct(curves: Curves, base: ElementRecord) -> Correction:
    """The usual arc, lengthened while the data is not enough and more of it helps."""

    def fit(observations: Sequence[Observation[DopplerCurve]]) -> Correction:
        passes = [DopplerPass(each.curve, each.site, each.id) for each in observations]
        return correct_elements(archive.known_orbit(base), passes)

    best, count = fit(curves.usual), len(curves.usual)
    while count < len(curves.longest) and _wants_more(best):
        count *= 2
        longer = fit(curves.longest[-count:])
        goal_km = _WORTHWHILE_SHARE * best.sigma_km(curves.end_utc_s)
        if not longer.published or longer.manoeuvre or longer.sigma_km(curves.end_utc_s) > goal_km:
            break
        best = longer
    return best


def _wants_more(correction: Correction) -> bool:
    """Older passes cannot settle a manoeuvre or a disagreement."""
    if correction.fit is None or correction.fit.manoeuvre or correction.doubt_km:
        return False
    known = correction.fit.orbit
    assert known.covariance is not None
    next_day_utc_s = known.elements.epoch_utc_s + np.linspace(0, DAY_S, 24)
    try:
        partials = Sgp4Orbit(known.elements).states_and_partials_teme(next_day_utc_s)[1][:, :3]
    except PropagationError:
        return False
    return not is_enough(known.covariance, partials, _ENOUGH_FLOORS * sgp4_floor_km(known.elements))
