"""Elements that stay in force though the operator has excluded passes that they were fitted to."""

from central.estimation.uncertainty import distance_km
from central.store.records import ElementRecord
from central.store.store import Store
from common.errors import PropagationError
from common.findings import Finding


def taint_of(store: Store, record: ElementRecord | None, at_utc_s: float) -> tuple[Finding, float] | None:
    """The warning, and the distance in km from the last set that owes those passes nothing."""
    if not (record and record.fit and (passes := store.fits.count_excluded(record.fit.id))):
        return None
    clean: ElementRecord | None = record
    while clean and clean.fit and store.fits.count_excluded(clean.fit.id):
        clean = store.elements.get(clean.fit.base_elements_id or 0)
    if clean is None:
        return Finding("rests-on-excluded", passes=passes, advice=Finding("import-or-restore")), 0.0
    try:
        apart_km = distance_km(record.elements, clean.elements, at_utc_s)
    except PropagationError:
        apart_km = record.elements.semi_major_axis_km
    advice = Finding("roll-back-to", elements=clean.id, apart_km=apart_km)
    return Finding("rests-on-excluded", passes=passes, advice=advice), apart_km
