"""Giving a number to the elements that are made of a state vector."""

import logging
from collections.abc import Sequence
from dataclasses import replace

from central.operations.satellites import check_not_renumbered
from central.store.store import Store
from common.constants import EARTH_RADIUS_KM
from common.elements import UNKNOWN_SATELLITE, ElementSet
from common.formats.states import StateVector

_log = logging.getLogger(__name__)


def import_state(store: Store, state: StateVector, satellite: int | None) -> ElementSet:
    with store.transaction():
        elements = state.to_elements(UNKNOWN_SATELLITE if satellite is None else satellite)
        if satellite is None:
            (elements,) = with_own_numbers(store, [elements])
        check_not_renumbered(store, elements.satellite)
        store.elements.add_imported([elements])
    return elements


def with_own_numbers(store: Store, sets: Sequence[ElementSet]) -> list[ElementSet]:
    """Each object under the number that it has here already, or else the highest free one up to 99999.

    Call it in the transaction that stores them.
    """
    numbers: dict[int, int] = {}
    for elements in (each for each in sets if each.satellite not in numbers):
        if (number := store.numbers.of_object(elements)) is None:
            number = store.numbers.highest_free(UNKNOWN_SATELLITE, besides=numbers.values())
        numbers[elements.satellite] = number
        axis_km, eccentricity = elements.semi_major_axis_km, elements.eccentricity
        _log.warning(
            "%s, %.0f by %.0f km at %.2f degrees, has no catalogue number and is stored as %d. "
            "--sat gives one, and `renumber` changes it.",
            elements.name or "The object",
            axis_km * (1 - eccentricity) - EARTH_RADIUS_KM,
            axis_km * (1 + eccentricity) - EARTH_RADIUS_KM,
            elements.inclination_deg,
            number,
        )
    return [replace(elements, satellite=numbers[elements.satellite]) for elements in sets]
