"""The update of a satellite that has only Doppler curves: a TLE, and beside it maybe a numerical orbit."""

from central.correlator import archive
from central.correlator.arc import Arc
from central.correlator.numerical import refine
from central.correlator.outcome import Outcome
from central.estimation.doppler.correction import Correction, correct_elements
from central.measurements.doppler import DopplerPass
from central.store.records import ElementRecord, NumericalRecord
from central.store.store import Store


def attempt_doppler(store: Store, arc: Arc, base: ElementRecord, numerical: bool) -> Outcome:
    correction = _correct(arc, base)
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


def _correct(arc: Arc, base: ElementRecord) -> Correction:
    passes = [DopplerPass(each.curve, each.site, each.id) for each in arc.observations]
    return correct_elements(archive.known_orbit(base), passes)
