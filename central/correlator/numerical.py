"""The numerical orbit that an update keeps beside the TLE, where the data is good enough for one."""

import math
from typing import TYPE_CHECKING

from central.determination.account import Determination
from central.determination.trial import FittedOrbit
from central.dynamics.sgp4_traits import sgp4_floor_km
from central.estimation.error_budget import Budget
from central.store.records import ElementRecord, NumericalRecord
from central.store.store import Store
from common.findings import Finding

if TYPE_CHECKING:
    from central.estimation.numerical.estimate import OrbitEstimate

_LEAST_PASSES = 6
# With a TLE this many times worse than SGP4 itself, the data is the limit: a perfect model would gain 13 %.
_WORTHWHILE_FLOORS = 2.0


def stored_estimate(store: Store, record: ElementRecord) -> "OrbitEstimate | None":
    """The numerical orbit kept beside this set, if there is one."""
    return estimate_of(store.fits.numerical_orbit(record.fit.id) if record.fit else None)


def estimate_of(stored: NumericalRecord | None) -> "OrbitEstimate | None":
    if stored is None:
        return None
    from central.estimation.numerical.estimate import OrbitEstimate

    return OrbitEstimate.from_json(stored.estimate)


def numerical_beside(found: Determination, earlier: NumericalRecord | None) -> FittedOrbit | Finding:
    """The orbit to keep beside a published TLE, or why there is none."""
    assert found.orbit is not None
    tle_sigma_km = max(found.orbit.sigma_km, found.decision.doubt_km)
    if len(found.decision.trial.used) < _LEAST_PASSES:
        return Finding("numerical-few-passes", least_passes=_LEAST_PASSES)
    if tle_sigma_km > _WORTHWHILE_FLOORS * sgp4_floor_km(found.orbit.elements):
        return Finding("numerical-data-limited")
    # Importing numba takes a second, which most updates need not spend.
    from central.determination.numerical.refinement import refine

    refined = refine(found.decision, estimate_of(earlier))
    if refined.objection:
        return refined.objection
    orbit = refined.trial.orbit
    return orbit if orbit and orbit.sigma_km < tle_sigma_km else Finding("numerical-no-gain")


def numerical_budget(orbit: FittedOrbit | None) -> Budget | None:
    """Over the day after its last observation, unless it comes down in that day."""
    from central.determination.numerical.orbit import FittedState

    assert isinstance(orbit, FittedState)
    return orbit.estimate.error_budget(orbit.last_utc_s) if math.isfinite(orbit.sigma_km) else None


def record_of(orbit: FittedOrbit | None) -> NumericalRecord:
    from central.determination.numerical.orbit import FittedState

    assert isinstance(orbit, FittedState)
    return NumericalRecord(
        orbit.estimate.first_utc_s, orbit.last_utc_s, orbit.sigma_km, orbit.estimate.to_json()
    )
