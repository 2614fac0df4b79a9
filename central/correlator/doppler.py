"""The update of a satellite that has only Doppler curves: a TLE, and beside it maybe a numerical orbit."""

from collections.abc import Sequence

import numpy as np

from central.correlator import archive
from central.correlator.arc import Arc, longer_arcs
from central.correlator.numerical import refine
from central.correlator.outcome import Outcome
from central.dynamics.sgp4_orbit import Sgp4Orbit, sgp4_floor_km
from central.estimation.conditioning import is_enough
from central.estimation.doppler.correction import Correction, correct_elements
from central.measurements.doppler import DopplerPass
from central.store.records import ElementRecord, NumericalRecord, Observation
from central.store.store import Store
from common.constants import DAY_S
from common.errors import PropagationError
from common.observations import DopplerCurve

# The data is enough once its share of the next day's error is within this many times SGP4's own.
_ENOUGH_FLOORS = 3.0
_WORTHWHILE_SHARE = 0.95


def attempt_doppler(store: Store, arc: Arc, base: ElementRecord, numerical: bool) -> Outcome:
    correction = _correct(store, arc, base)
    refined = refine(store, base, correction) if numerical and correction.published else None
    return Outcome(
        correction.reason,
        archive.verdicts(correction.passes),
        correction.orbit.elements if correction.published else None,
        refined if isinstance(refined, NumericalRecord) else None,
        correction.manoeuvre.time_utc_s if correction.manoeuvre else None,
        correction.doubt_km,
        correction.warnings,
        archive.fit_details(correction)
        | {"no_numerical_orbit": refined if isinstance(refined, str) else None},
    )


def _correct(store: Store, arc: Arc, base: ElementRecord) -> Correction:
    """The usual arc, lengthened while the data is not enough and more of it helps."""

    def fit(observations: Sequence[Observation[DopplerCurve]]) -> Correction:
        passes = [DopplerPass(each.curve, each.site, each.id) for each in observations]
        return correct_elements(archive.known_orbit(base), passes)

    best, arcs = fit(arc.observations), longer_arcs(store, base.elements.satellite, arc)
    while _wants_more(best) and (observations := next(arcs, None)):
        longer = fit(observations)
        goal_km = _WORTHWHILE_SHARE * best.sigma_km(arc.end_utc_s)
        if not longer.published or longer.manoeuvre or longer.sigma_km(arc.end_utc_s) > goal_km:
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
