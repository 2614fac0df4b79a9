"""Entering and removing burns, and finding the orbit that holds between them."""

import math
from collections.abc import Sequence
from itertools import pairwise
from typing import Any

from central.dynamics.burns import Burn, after_burns, pending
from central.operations.satellites import elements_in_force, elements_nearest
from central.store.records import ElementRecord
from central.store.store import Store
from common.errors import InputError, PropagationError
from common.observations.series import TIME_RANGE_UTC_S
from common.timescales import format_time

# Small thrusters keep to a few per cent and a few degrees. A minute's error of time turns a burn as much.
DEFAULT_SIGMA_SHARE, LEAST_DEFAULT_SIGMA_M_S = 0.05, 0.001
MAX_BURN_M_S = 3000.0
_LEAST_APART_S = 1.0


def enter_burn(
    store: Store,
    satellite: int | None,
    time_utc_s: float,
    delta_v_m_s: Sequence[float],
    sigma_m_s: float | None,
) -> Burn:
    """`delta_v_m_s` is radial, along-track and cross-track."""
    size_m_s, (radial, along, cross) = math.hypot(*delta_v_m_s), delta_v_m_s
    if not 0 < size_m_s <= MAX_BURN_M_S:
        raise InputError(f"a burn needs --radial, --along or --cross, of up to {MAX_BURN_M_S:g} m/s in all")
    if sigma_m_s is None:
        sigma_m_s = max(DEFAULT_SIGMA_SHARE * size_m_s, LEAST_DEFAULT_SIGMA_M_S)
    if not 0 < sigma_m_s <= MAX_BURN_M_S:
        raise InputError(f"must be above 0, and at most {MAX_BURN_M_S:g} m/s", "--sigma")
    if not TIME_RANGE_UTC_S[0] <= time_utc_s <= TIME_RANGE_UTC_S[1]:
        raise InputError("must lie between 1957 and 2100", "--at")
    with store.transaction():
        number = elements_in_force(store, satellite).elements.satellite
        for other in store.burns.of_satellite(number):
            if abs(other.time_utc_s - time_utc_s) < _LEAST_APART_S:
                raise InputError(f"burn {other.id} is entered for that time already; remove it first", "--at")
        burn = Burn(number, time_utc_s, radial, along, cross, sigma_m_s)
        record, earlier = orbit_at(store, number, time_utc_s)
        try:
            burn.applied_to(after_burns(record.elements, earlier))
        except PropagationError as error:
            raise InputError(error.finding) from None
        return store.burns.add(burn)


def remove_burn(store: Store, burn_id: int) -> tuple[Burn, list[int]]:
    """Also the ids of the sets that were only carried through it, which are withdrawn with it."""
    with store.transaction():
        if (burn := store.burns.remove(burn_id)) is None:
            raise InputError(f"there is no burn {burn_id}; see `burn list`")
        history = store.elements.history(burn.satellite)
        ids = [record.id for record in history if burn.id in record.carried_burns and not record.withdrawn]
        store.elements.withdraw(ids)
    return burn, ids


def orbit_at(store: Store, satellite: int | None, time_utc_s: float) -> tuple[ElementRecord, list[Burn]]:
    """The nearest set with no burn in between, or else the last before, and the burns to carry it through."""
    nearest = elements_nearest(store, satellite, time_utc_s)
    burns = store.burns.of_satellite(nearest.elements.satellite)
    if burns_between(burns, nearest.elements.epoch_utc_s, time_utc_s):
        standing = [each for each in store.elements.history(nearest.elements.satellite) if not each.withdrawn]
        epochs_utc_s = {each.id: each.elements.epoch_utc_s for each in standing}
        own = [each for each in standing if not burns_between(burns, epochs_utc_s[each.id], time_utc_s)]
        earlier = [each for each in standing if epochs_utc_s[each.id] <= time_utc_s]
        nearest = min(
            reversed(own or earlier or standing), key=lambda each: abs(epochs_utc_s[each.id] - time_utc_s)
        )
    return nearest, [burn for burn in pending(burns, nearest.elements) if burn.time_utc_s <= time_utc_s]


def burns_between(burns: Sequence[Burn], one_utc_s: float, other_utc_s: float) -> list[Burn]:
    first_utc_s, last_utc_s = sorted((one_utc_s, other_utc_s))
    return [burn for burn in burns if first_utc_s < burn.time_utc_s <= last_utc_s]


def stretches_of(
    store: Store, satellite: int, start_utc_s: float, end_utc_s: float
) -> list[tuple[float, float]]:
    """The span, cut at each burn."""
    times_utc_s = [burn.time_utc_s for burn in store.burns.of_satellite(satellite)]
    return list(
        pairwise([start_utc_s, *(each for each in times_utc_s if start_utc_s < each < end_utc_s), end_utc_s])
    )


def describe_burn(burn: Burn) -> dict[str, Any]:
    sizes = {name: getattr(burn, name) for name in ("radial_m_s", "along_m_s", "cross_m_s", "sigma_m_s")}
    return {
        "id": burn.id,
        "satellite": burn.satellite,
        "time": format_time(burn.time_utc_s),
        **sizes,
        "stored": format_time(burn.stored_utc_s),
    }
