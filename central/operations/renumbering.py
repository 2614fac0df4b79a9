"""Giving a satellite another catalogue number, as when a temporary one gets its real one."""

import time
from dataclasses import dataclass
from typing import Any

from central.correlator import archive
from central.estimation.uncertainty import distance_km
from central.operations.audit import record_action
from central.store.audit_log import AuditEntry
from central.store.numbers import Renumbering
from central.store.store import Store
from common.errors import InputError, PropagationError
from common.findings import Finding
from common.formats.text import one_line
from common.timescales import format_time

# A merger cannot be undone, so two orbits must be this near, or within so many of their sigmas.
_SAME_OBJECT_KM, _SAME_OBJECT_SIGMAS = 500.0, 5.0
_COUNTED = {"passes": "observations", "fits": "fits", "element_sets": "element_sets", "burns": "burns"}


@dataclass(frozen=True)
class Renumbered:
    old_number: int
    satellite: int
    moved: dict[str, int]
    """How many passes, fits, element sets and burns."""
    repeated_passes: int
    """Those that were stored under both numbers."""
    kept_own_tracking: bool
    """Both were tracked, and the new number's frequency and priority stay."""
    apart_km: float | None
    """Between the two numbers' orbits, where both had one."""


def renumber(store: Store, old_number: int, new_number: int, actor: str, force: bool = False) -> Renumbered:
    """Move everything, with its entry in the audit log, in one transaction.

    Passes that come under the old number from then on are stored under the new one. Raises InputError,
    also where the new number has an orbit that is not the same object's, unless by `force`.
    """
    try:
        return _renumber(store, old_number, new_number, actor, force)
    except InputError as error:
        record_action(store, actor, "renumber", {"old": old_number, "new": new_number}, str(error))
        raise


def _renumber(store: Store, old_number: int, new_number: int, actor: str, force: bool) -> Renumbered:
    with store.transaction():
        apart_km, limit_km = _apart_km(store, old_number, new_number)
        both_tracked = all(map(store.tracking.get, (old_number, new_number)))
        store.survey.renumber(old_number, new_number)
        moved = store.numbers.move(old_number, new_number)
        if apart_km is not None and apart_km > limit_km and not force:
            raise InputError(
                Finding("orbits-differ", old=old_number, satellite=new_number, apart_km=apart_km)
            )
        counts = {name: moved.rows[table] for name, table in _COUNTED.items()}
        values = {"old": old_number, "new": new_number, **counts} | ({"force": True} if force else {})
        detail = " ".join(f"{name}={value}" for name, value in values.items())
        store.audit.add(AuditEntry(time.time(), one_line(actor), "renumber", detail))
    return Renumbered(old_number, new_number, counts, moved.repeated_passes, both_tracked, apart_km)


def describe_renumbering(entry: Renumbering) -> dict[str, Any]:
    return {
        "old_number": entry.old_number,
        "satellite": entry.satellite,
        "forwards": entry.forwards,
        "time": format_time(entry.time_utc_s),
    }


def _apart_km(store: Store, old_number: int, new_number: int) -> tuple[float | None, float]:
    """How far the old number's orbit is from the new one's set nearest in time, and how far it may be."""
    own = store.elements.in_force(old_number)
    others = [record for record in store.elements.history(new_number) if not record.withdrawn]
    if own is None or not others:
        return None, 0.0
    other = min(others, key=lambda record: abs(record.elements.epoch_utc_s - own.elements.epoch_utc_s))
    at_utc_s = max(own.elements.epoch_utc_s, other.elements.epoch_utc_s)
    try:
        apart_km = distance_km(own.elements, other.elements, at_utc_s)
    except PropagationError:
        return None, 0.0
    sigma_km = max(archive.sigma_km(record, at_utc_s) for record in (own, other))
    return apart_km, max(_SAME_OBJECT_KM, _SAME_OBJECT_SIGMAS * sigma_km)
