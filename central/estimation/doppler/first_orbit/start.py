"""What a search hands on to the full fit: a prior about its orbit, and what it learned of the transmitter."""

from dataclasses import replace

import numpy as np

from central.dynamics.sgp4_orbit import BSTAR
from central.estimation.doppler.first_orbit.scoring import Temper, bstar_sigma
from central.estimation.doppler.first_orbit.search import Candidate
from central.estimation.doppler.screening import ScreenedPass
from central.estimation.uncertainty import KnownOrbit, element_covariance
from central.measurements.doppler import CONTENT, DRIFT, STEADY_SHARES
from common.arrays import Floats

# Far wider than the search's errors, so that its passes do not count twice.
_LEAD_KM, _RATE_KM_DAY, _PLANE_DEG = 200.0, 200.0, 0.5
# A few satellites have several times the usual drag, which a normal prior does not allow.
_BSTAR_TAIL = 2.5


def rough_orbit(found: Candidate) -> KnownOrbit:
    elements, eccentricity = found.elements, found.temper.eccentricity
    bstar = max(bstar_sigma(elements.epoch_utc_s), abs(elements.bstar_per_earth_radius) / 2)
    prior = element_covariance(elements, _LEAD_KM, _RATE_KM_DAY, eccentricity, _PLANE_DEG, _PLANE_DEG, bstar)
    return KnownOrbit(elements, prior, is_rough=True)


def unusual_drag_covariance(start: KnownOrbit, fitted: KnownOrbit) -> Floats:
    """What a fit's covariance lacks, as far as its B* still rests on the start's prior."""
    assert start.covariance is not None and fitted.covariance is not None
    variance, by_bstar = start.covariance[BSTAR, BSTAR], fitted.covariance[BSTAR]
    by_prior = by_bstar / max(variance, by_bstar[BSTAR])
    return np.asarray(np.outer(by_prior, by_prior) * (_BSTAR_TAIL**2 - 1) * variance)


def with_temper(screened: ScreenedPass, temper: Temper) -> ScreenedPass:
    """The pass with room for the wander that the search found.

    A rough orbit can take up a warm-up that the screening has missed, and is then far off with no sign of it.
    """
    if temper.is_smooth:
        return screened
    sizes = np.append(0, temper.sizes[: CONTENT - DRIFT])
    own, habit = (np.maximum(share * sizes, STEADY_SHARES) for share in (temper.scatter, temper.habit))
    return replace(screened, track=replace(screened.track, wander_shares=own, habit_shares=habit))
