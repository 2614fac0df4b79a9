"""The survey's objects and tracks, with the keys that the command line's `--json` gives."""

from central.correlator import archive
from central.operations.descriptions import Entry
from central.store.store import Store
from central.store.survey import TrackRecord
from common.findings import Finding, describe_reason
from common.formats.element_files import describe_tle
from common.timescales import format_time


def describe_objects(
    store: Store, now_utc_s: float, limit: int | None = None, offset: int = 0
) -> list[Entry]:
    """Every object that a track has gone to, the last heard first. `sigma_km` is for the next 24 hours."""
    objects = store.survey.objects()[offset:][:limit]
    records = store.elements.all_in_force(each.satellite for each in objects)
    tracked = store.tracking.numbers()
    entries = []
    for each in objects:
        record = records.get(each.satellite)
        elements = record.elements if record else None
        entries.append(
            {
                "satellite": each.satellite,
                "name": elements.name if elements else "",
                "provisional": each.is_provisional,
                "tracked": each.satellite in tracked,
                "frequency_hz": round(each.carrier_hz),
                "signal": each.signal,
                "tracks": each.tracks,
                "first_heard": format_time(each.first_utc_s),
                "last_heard": format_time(each.last_utc_s),
                "inclination_deg": elements and round(elements.inclination_deg, 2),
                "period_min": elements and round(elements.period_s / 60, 2),
                "sigma_km": archive.sigma_km(record, now_utc_s) if record else None,
                **describe_tle(elements),
            }
        )
    return entries


def describe_track(track: TrackRecord) -> Entry:
    """The reason is why it has no satellite."""
    finding = track.finding or Finding("track-new")
    return {
        "id": track.id,
        "station": track.site.name,
        "start": format_time(track.start_utc_s),
        "end": format_time(track.end_utc_s),
        "points": track.points,
        "signal": track.signal,
        "frequency_hz": track.carrier_hz and round(track.carrier_hz),
        "satellite": track.satellite,
        **(describe_reason(finding) if track.satellite is None else {"reason": "", "finding": None}),
    }
