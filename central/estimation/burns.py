"""Carrying an element set and its covariance through an entered burn."""

import math
from collections.abc import Iterable

import numpy as np

from central.dynamics.burns import Burn, pending, sets_after
from central.dynamics.sgp4_orbit import BSTAR, ELEMENT_COUNT, Sgp4Orbit
from central.estimation.uncertainty import KnownOrbit, carry, day_from, outside_covariance
from common.arrays import Floats, norm, rms
from common.elements import ElementSet
from common.errors import PropagationError
from common.propagation import propagate_teme

# Until passes bear a burn out, this share of it is in doubt: one that was called off is then within 3 sigma.
UNSEEN_SHARE = 0.4
_NEGLIGIBLE_SHARE = 1e-6


def through_burn(
    known: KnownOrbit, burn: Burn, is_unseen: bool = False, is_skipped: bool = False
) -> KnownOrbit:
    """The orbit just after the burn, or at that time without it. Either way an unseen one is in doubt."""
    old, at_utc_s = known.elements, np.array([burn.time_utc_s])
    new = (burn.skipped() if is_skipped else burn).applied_to(old)
    (states, by_old), (_, by_new) = (
        Sgp4Orbit(each).states_and_partials_teme(at_utc_s) for each in (old, new)
    )
    by_state = np.zeros((ELEMENT_COUNT, 6))
    by_state[:BSTAR] = np.linalg.inv(by_new[0][:, :BSTAR])
    transition = by_state @ by_old[0]
    transition[BSTAR, BSTAR] = 1
    own = outside_covariance(old) if known.covariance is None else known.covariance
    # `carry` makes a prior, which discounts and bounds what it is given, so only its growth is taken.
    growth = carry(KnownOrbit(old, _NEGLIGIBLE_SHARE * own), burn.time_utc_s)[1]
    added = by_state @ burn_covariance(burn, states[0], is_unseen) @ by_state.T
    return KnownOrbit(new, transition @ own @ transition.T + growth + added)


def burn_covariance(burn: Burn, state_inertial: Floats, is_unseen: bool = False) -> Floats:
    """What the burn adds to the covariance of a state."""
    doubt = UNSEEN_SHARE * is_unseen * burn.kick(state_inertial)
    return np.asarray(np.diag(np.repeat([0, burn.sigma_m_s / 1000], 3) ** 2) + np.outer(doubt, doubt))


def departure_km(elements: ElementSet, burns: Iterable[Burn], start_utc_s: float) -> float:
    """How far pending burns may take the satellite from a set: the RMS over the 24 hours from a time."""
    time_utc_s = day_from(start_utc_s)
    due = [burn for burn in pending(burns, elements) if burn.time_utc_s < time_utc_s[-1]]
    if not due:
        return 0.0
    try:
        states = propagate_teme(elements, time_utc_s)
        flown = states.copy()
        for each in sets_after(elements, due):
            is_after = time_utc_s >= each.epoch_utc_s
            flown[is_after] = propagate_teme(each, time_utc_s[is_after])
    except PropagationError:
        return elements.semi_major_axis_km
    # A burn's error along the track becomes a lag of three times that speed.
    lags_km = [rms(3e-3 * burn.sigma_m_s * np.maximum(time_utc_s - burn.time_utc_s, 0)) for burn in due]
    return math.hypot(rms(norm((flown - states)[:, :3])), *lags_km)
