"""The numerical orbit that an update keeps beside the TLE, where the data is good enough for one."""

from typing import TYPE_CHECKING

from central.dynamics.sgp4_orbit import sgp4_floor_km
from central.estimation.doppler.correction import Correction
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


def refine(correction: Correction, earlier: NumericalRecord | None) -> NumericalRecord | Finding:
    """The orbit to keep beside a published correction, or why there is none."""
    elements = correction.orbit.elements
    tle_sigma_km = correction.sigma_km(elements.epoch_utc_s)
    if sum(each.rejection is None for each in correction.passes) < _LEAST_PASSES:
        return Finding("numerical-few-passes", least_passes=_LEAST_PASSES)
    if tle_sigma_km > _WORTHWHILE_FLOORS * sgp4_floor_km(elements):
        return Finding("numerical-data-limited")
    # Importing numba takes a second, which most updates need not spend.
    from central.estimation.doppler.numerical_fit import fit_numerical

    refined = fit_numerical(correction, estimate_of(earlier))
    if (estimate := refined.estimate) is None:
        assert refined.objection is not None
        return refined.objection
    sigma_km = estimate.expected_error_km(estimate.last_utc_s)
    if sigma_km >= tle_sigma_km:
        return Finding("numerical-no-gain")
    return NumericalRecord(estimate.first_utc_s, estimate.last_utc_s, sigma_km, estimate.to_json())
