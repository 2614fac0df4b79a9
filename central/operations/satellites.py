"""Which satellite, and which of its element sets, an operator means, and what it is called."""

from central.store.records import ElementRecord
from central.store.store import Store
from common.errors import InputError
from common.findings import Finding
from common.formats.text import one_line

# What a TLE's name line holds.
MAX_NAME_LENGTH = 24


def choose_satellite(store: Store, satellite: int | None) -> int:
    """The number given or the one that has replaced it, or with none the only object that has elements."""
    if satellite is not None:
        return store.numbers.current(satellite)
    known = store.elements.satellites()
    if len(known) != 1:
        raise InputError(f"the home holds elements of {len(known) or 'no'} objects; name one with --sat")
    return known[0]


def elements_in_force(store: Store, satellite: int | None) -> ElementRecord:
    number = choose_satellite(store, satellite)
    if (record := store.elements.in_force(number)) is None:
        raise InputError(Finding("satellite-needs-elements", satellite=number))
    return record


def elements_nearest(store: Store, satellite: int | None, time_utc_s: float) -> ElementRecord:
    """The standing set whose epoch is nearest the time. From its epoch on, that is the set in force."""
    in_force = elements_in_force(store, satellite)
    if in_force.elements.epoch_utc_s <= time_utc_s:
        return in_force
    standing = [each for each in store.elements.history(in_force.elements.satellite) if not each.withdrawn]
    return min(reversed(standing), key=lambda each: abs(each.elements.epoch_utc_s - time_utc_s))


def rename_satellite(store: Store, satellite: int, name: str) -> str:
    """The name outranks those that files bring. It is returned as it was stored."""
    if not 0 < len(name := " ".join(one_line(name).split())) <= MAX_NAME_LENGTH:
        raise InputError(Finding("satellite-name-length", most=MAX_NAME_LENGTH))
    with store.transaction():
        check_not_renumbered(store, satellite)
        elements_in_force(store, satellite)
        store.elements.rename(satellite, name)
    return name


def check_not_renumbered(store: Store, number: int) -> None:
    if (satellite := store.numbers.current(number)) != number:
        raise InputError(Finding("number-held", old=number, satellite=satellite))
