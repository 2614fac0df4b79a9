"""A small healthy network with a fitted orbit, one rejected pass, and a station with an awkward name."""

import io
from dataclasses import replace
from urllib.parse import urlencode

from PIL import Image
from PIL.PngImagePlugin import PngInfo

from central.correlator.update import update_satellite
from central.store.records import PassReport, Station, TrackedSatellite
from central.twin.network import BEACON_HZ, STATIONS
from common.timescales import format_time
from tests.central import scenes
from tests.central.homes import new_key
from tests.references import DAY_S

SATELLITE = 28521
EARTH_TURN_DEG_DAY = 360.98564736629
MARKUP = "</script><script>alert(1)</script><b>"
# Clocks this poor spare each update the numerical fit.
CLOCK_SIGMA_S = 1.0
SITES = [
    replace(site, clock_sigma_s=CLOCK_SIGMA_S) for site in (*STATIONS[:2], replace(STATIONS[2], name=MARKUP))
]


def health(**readings):
    return {
        "software_version": "1",
        "spooled": 2,
        "refused": 0,
        "disk_free_bytes": 5 * 10**9,
        "readings": readings,
    }


def fill_network(store, now_utc_s):
    """The same passes whenever it runs: they are moved up to now, and the orbit is turned with the Earth."""
    passes = scenes.observe(
        scenes.COSMOS, scenes.day(0), scenes.day(3) - 600, SITES, clock_sigma_s=CLOCK_SIGMA_S
    )
    shift_s = now_utc_s - scenes.day(3)
    for number, each in enumerate(passes):
        late_s = 60 * (number == len(passes) // 2)
        curve = replace(each.curve, time_utc_s=each.curve.time_utc_s + shift_s + late_s)
        passes[number] = replace(each, curve=curve)
    node_deg = (scenes.COSMOS.node_deg + EARTH_TURN_DEG_DAY * shift_s / DAY_S) % 360
    truth = replace(scenes.COSMOS, epoch_utc_s=scenes.COSMOS.epoch_utc_s + shift_s, node_deg=node_deg)
    scenes.fill(store, scenes.moved(truth, 20), passes)
    for site in SITES:
        store.stations.save(Station(site, new_key()))
        store.stations.record_contact(site.name, now_utc_s, health())
    store.tracking.track(TrackedSatellite(SATELLITE, BEACON_HZ))
    assert update_satellite(store, SATELLITE, now_utc_s, numerical=False).status == "published"
    last = store.browsing.observations(limit=1)[0]
    span = last.start_utc_s, last.end_utc_s
    store.pass_reports.add(
        PassReport("a", last.station, SATELLITE, *span, "heard", "", last.id), waterfall(*span)
    )
    store.pass_reports.add(PassReport("b", last.station, SATELLITE, *span, "empty"))


def waterfall(start_utc_s, end_utc_s):
    text, png = PngInfo(), io.BytesIO()
    extent = format_time(start_utc_s), format_time(end_utc_s), BEACON_HZ - 12e3, BEACON_HZ + 12e3
    for name, value in zip(("start", "end", "low_hz", "high_hz"), extent, strict=True):
        text.add_text(name, str(value))
    Image.new("L", (40, 40)).save(png, "PNG", pnginfo=text)
    return png.getvalue()


def page_paths(store):
    last = store.browsing.observations(limit=1)[0]
    lists = [
        "/",
        "/alerts",
        "/satellites",
        "/stations",
        "/observations",
        "/waterfalls",
        "/identify",
        "/fits",
        "/schedule",
        "/survey",
        "/manoeuvres",
        f"/compare?satellite={SATELLITE}",
        "/ionosphere",
        "/audit",
    ]
    details = [f"/satellites/{SATELLITE}", "/fits/1", f"/observations/{last.id}", f"/station?name={MARKUP}"]
    picture = urlencode({"station": last.station, "id": "a"})
    return [*lists, "/upload", "/connect", f"/waterfall?{picture}", f"/identify?id={last.id}", *details]
