"""Whether a reference satellite's imported orbit can be trusted to set the clocks."""

from collections.abc import Iterable
from dataclasses import dataclass

from central.calibration.records import Calibration, Distrust
from central.calibration.timings import trusted_error_km
from central.store.observations import DOPPLER
from central.store.records import ElementRecord
from central.store.store import Store
from common.constants import DAY_S
from common.elements import ElementSet
from common.errors import PropagationError
from common.findings import Finding
from common.timescales import format_time

# The first is worth a warning. At the second, a second of a clock, the set is no longer used.
_AGEING_KM, _STALE_KM, _STALE_DAYS = 3.0, 7.0, 30.0
# Passes of this long before the last still count, if the set is good for them.
_REACH_S = 3 * DAY_S


@dataclass(frozen=True)
class Standing:
    trusted: ElementRecord | None = None
    """The set that sets the clocks. With none, the satellite is fitted like any other."""
    warning: Finding | None = None
    distrust: Distrust | None = None


def standing_of(
    store: Store, satellite: int, at_utc_s: float, calibrations: Iterable[Calibration]
) -> Standing:
    """As of its last curve before that time. One that has no curve yet is neither used nor warned of."""
    if (last_utc_s := store.observations.last_ends_utc_s(satellite, at_utc_s).get(DOPPLER)) is None:
        return Standing()
    if (record := store.elements.imported_as_of(satellite, min(at_utc_s, last_utc_s + DAY_S))) is None:
        return Standing(warning=Finding("reference-lacks-elements", satellite=satellite))
    for distrust in (own for calibration in calibrations for own in calibration.distrusted):
        if distrust.elements_id == record.id:
            return Standing(warning=_contradicted(satellite, distrust), distrust=distrust)
    elements = record.elements
    days = abs(last_utc_s - elements.epoch_utc_s) / DAY_S
    if is_stale(elements, min(max(elements.epoch_utc_s, last_utc_s - _REACH_S), last_utc_s)):
        return Standing(warning=Finding("reference-stale", satellite=satellite, days=days))
    if (error_km := trusted_error_km(elements, last_utc_s)) > _AGEING_KM:
        return Standing(
            record, Finding("reference-ageing", satellite=satellite, days=days, error_km=error_km)
        )
    return Standing(record)


def is_stale(elements: ElementSet, time_utc_s: float) -> bool:
    try:
        is_old = abs(time_utc_s - elements.epoch_utc_s) > _STALE_DAYS * DAY_S
        return is_old or trusted_error_km(elements, time_utc_s) > _STALE_KM
    except PropagationError:
        return True


def _contradicted(satellite: int, distrust: Distrust) -> Finding:
    if distrust.apart_km is None:
        return Finding("reference-unmatched", satellite=satellite)
    if distrust.burn_utc_s is None:
        return Finding("reference-off", satellite=satellite, apart_km=distrust.apart_km)
    time = format_time(round(distrust.burn_utc_s / 3600) * 3600)
    return Finding("reference-moved", satellite=satellite, time=time, apart_km=distrust.apart_km)
