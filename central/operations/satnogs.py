"""Measuring SatNOGS waterfalls into the store, each with its picture and its station."""

import logging
from collections.abc import Iterable
from pathlib import Path

from central.operations.imports import ImportOutcome
from central.operations.stations import adopt_site
from central.store.records import PassReport
from central.store.store import Store
from common.errors import InputError
from common.formats.satnogs.downloads import sort_downloads
from common.formats.satnogs.records import ObservationRecord
from common.formats.satnogs.waterfall import Waterfall
from common.formats.text import located
from common.runtime.progress import progress
from common.signals.waterfalls.measurement import measure_waterfall

log = logging.getLogger(__name__)


def import_satnogs(store: Store, paths: Iterable[Path], satellite: int | None = None) -> ImportOutcome:
    """Store each observation once, whatever the form of its waterfall. The records' TLEs are not stored.

    One that gives no curve is no fault: it is kept as an empty attempt, and a better file may replace it.
    """
    downloads = sort_downloads(paths)
    outcome, heard = ImportOutcome(problems=downloads.problems), set[int]()
    for path in progress(list(downloads.waterfalls), "Measuring waterfalls"):
        try:
            with located(path):
                report, is_new = _import_waterfall(store, path, *downloads.read(path), satellite)
        except InputError as error:
            outcome.problems.append(error)
            continue
        if report.observation_id is None:
            log.warning("%s: %s.", path, report.detail)
            continue
        outcome.added += is_new
        outcome.duplicates += not is_new
        heard.add(report.satellite)
    if lacking := sorted(heard - set(store.elements.all_in_force(heard))):
        message = "The home has no elements of %s. `import elements` takes a TLE, or those in the records."
        log.warning(message, ", ".join(map(str, lacking)))
    return outcome


def _import_waterfall(
    store: Store, path: Path, waterfall: Waterfall, record: ObservationRecord, satellite: int | None
) -> tuple[PassReport, bool]:
    report_id, number = f"satnogs-{record.id}", record.satellite if satellite is None else satellite
    # An artifact knows only the number of the TLE that was followed.
    earlier = store.pass_reports.find(report_id, {number, record.satellite, record.elements.satellite})
    if earlier and earlier.observation_id and (satellite is None or earlier.satellite == satellite):
        return earlier, False
    found = measure_waterfall(waterfall, record)
    if found.curves and satellite is None and number != record.elements.satellite:
        message = "%s: stored as %d, though the station followed the TLE of %d; --sat overrides that."
        log.warning(message, path, number, record.elements.satellite)
    png, is_new, observation_id = found.png, False, None
    with store.transaction():
        station = earlier.station if earlier else adopt_site(store, record.site).name
        for curve in found.curves:
            observation_id, is_new = store.observations.add(station, number, curve)
        span, detail = (record.start_utc_s, record.end_utc_s), "; ".join(found.remarks)
        result = "heard" if found.curves else "empty"
        report = PassReport(report_id, station, number, *span, result, detail, observation_id)
        store.pass_reports.replace(report, png)
    return report, is_new
