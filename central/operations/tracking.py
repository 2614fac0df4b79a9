"""Choosing what the stations observe."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

from central.correlator.references import is_stale
from central.operations.satellites import check_not_renumbered
from central.store.records import TrackedSatellite
from central.store.store import Store
from common.errors import InputError
from common.findings import Finding


def track_satellite(
    store: Store,
    satellite: int,
    frequencies_hz: Sequence[float],
    is_relay: bool = False,
    priority: int | None = None,
    modulation: str | None = None,
    reference: bool | None = None,
) -> TrackedSatellite:
    """Give a frequency for each band. An option that is left out stays as it was."""
    if len(frequencies_hz) > 2 and not is_relay:
        raise InputError(Finding("one-frequency"))
    options: dict[str, Any] = {
        "priority": priority,
        "modulation": modulation and modulation.lower(),
        "reference": reference,
    }
    given = {name: value for name, value in options.items() if value is not None}
    bands_hz = tuple(frequencies_hz) if is_relay else ()
    second_hz = frequencies_hz[1] if len(frequencies_hz) == 2 and not is_relay else None
    with store.transaction():
        check_not_renumbered(store, satellite)
        old = store.tracking.get(satellite) or TrackedSatellite(satellite, frequencies_hz[0])
        new = replace(
            old,
            frequency_hz=frequencies_hz[0],
            relay_bands_hz=bands_hz,
            second_frequency_hz=second_hz,
            **given,
        )
        store.tracking.track(new)
        if new.reference and not old.reference:
            _put_imported_in_force(store, satellite)
    return new


def _put_imported_in_force(store: Store, satellite: int) -> None:
    """A set that was fitted with unset clocks must not outrank the one that is to set them."""
    if (fitted := store.elements.in_force(satellite)) and fitted.fit:
        epoch_utc_s = fitted.elements.epoch_utc_s
        if (trusted := store.elements.imported_as_of(satellite, epoch_utc_s)) and not is_stale(
            trusted.elements, epoch_utc_s
        ):
            store.elements.roll_back(satellite, trusted.id)
