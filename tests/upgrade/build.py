"""Fill a folder with a server's home, its backup, a station's home, and files to fit.

The release runs this script, so every import is the release's own, its test helpers too. Leave them as they
are when today's modules move.
"""

import gc
import sys
import time
from dataclasses import replace
from pathlib import Path
from unittest.mock import patch

import numpy as np

from central.estimation.numerical.best_tle import best_tle
from central.home import Home
from central.store.records import PassReport
from central.twin.constellation import write_navigation
from central.twin.hearing import simulate_curve
from central.twin.network import BEACON_HZ, STATIONS
from central.twin.receivers import Receiver
from common.constants import DAY_S
from common.formats.angle_files import format_angles
from common.formats.curve_files import format_curves
from common.formats.range_files import format_ranges
from common.observations.angles import RADEC
from common.timescales import format_time
from station_agent.cli import main as station_main
from station_agent.home.folder import StationHome
from tests import link_samples
from tests.angle_data import simulate
from tests.central import scenes
from tests.central.console.networks import health, waterfall
from tests.central.correlator.mixed_scenes import RELAY, add
from tests.central.correlator.test_mixed_update import START_UTC_S, passes_of, windows
from tests.central.homes import Operator
from tests.commands import run_inside
from tests.relay_data import twin_gps, twin_scene

BEACON, RARELY_HEARD, FRESH = scenes.COSMOS.satellite, 99002, 99003
SITES = [replace(site, clock_sigma_s=0.001) for site in STATIONS[:3]]
ROOF = SITES[0]
UPDATE_UTC_S = START_UTC_S + 0.8 * DAY_S


def add_beacons(store, files):
    """Curves alone: with one pass a minute late, with a station's clock 3 s fast, and too few to publish."""
    truth = replace(scenes.COSMOS, epoch_utc_s=UPDATE_UTC_S - 3 * DAY_S)
    passes = scenes.observe(truth, truth.epoch_utc_s, UPDATE_UTC_S, SITES, clock_sigma_s=0)
    for place, each in enumerate(passes):
        late_s = 3 if each.site == SITES[2] else 60 if each is passes[len(passes) // 2] else 0
        passes[place] = replace(each, curve=replace(each.curve, time_utc_s=each.curve.time_utc_s + late_s))
    scenes.fill(store, scenes.moved(truth, 20), passes)
    scenes.fill(
        store, replace(truth, satellite=RARELY_HEARD), [each for each in passes if each.site == ROOF][-1:]
    )
    store.elements.add_imported([link_samples.elements(time.time(), FRESH)])
    later = scenes.observe(truth, UPDATE_UTC_S, UPDATE_UTC_S + DAY_S / 2, [ROOF], clock_sigma_s=0)
    (files / "later.tdm").write_text(format_curves([(each.curve, ROOF) for each in later], BEACON, "tdm"))


def add_relay(store, files):
    """All four kinds, and no elements."""
    orbit, random = twin_scene().orbit, np.random.default_rng(1)
    elements = best_tle(orbit, RELAY).elements

    def track(site, window):
        time_utc_s = np.arange(window.start_utc_s, window.end_utc_s, 15)
        return simulate(orbit, site, time_utc_s, RADEC, 2, random).track

    add(store, passes_of(orbit, 0, 0.1)[:1])
    heard = windows(elements, ROOF, 0.8)
    add(store, [simulate_curve(orbit.states_itrf, ROOF, each, BEACON_HZ, 0, random) for each in heard], ROOF)
    add(store, [track(SITES[1], each) for each in windows(elements, SITES[1], 0.8)], SITES[1])
    on_board_utc_s = START_UTC_S + DAY_S / 4
    pseudoranges = Receiver(orbit, twin_gps(), True).pseudoranges(on_board_utc_s, on_board_utc_s + 900, 10)
    store.observations.add(None, RELAY, pseudoranges)
    write_navigation(files / "gps.nav", twin_gps().between(START_UTC_S - 7200, START_UTC_S + 2 * DAY_S))

    later = windows(elements, ROOF, 1.3)[len(heard)]
    (files / "later-angles.csv").write_text(format_angles([(ROOF.name, track(ROOF, later))]))
    (ranges,) = twin_scene(mask_deg=15).ranges(ROOF, later.start_utc_s, later.end_utc_s, 20)
    (files / "later-ranges.csv").write_text(format_ranges([(ROOF.name, ranges)]))


def make_station(folder, files, server_key):
    """Its spool holds curves, angles and ranges, and one message that was refused. Gives its public key."""
    address = "tcp://127.0.0.1:1"
    made = "init", "--name", ROOF.name, "--central", address, f"--central-key={server_key}"
    run_inside(station_main, "--home", folder, *made)
    for name, satellite in (("later.tdm", BEACON), ("later-angles.csv", RELAY), ("later-ranges.csv", RELAY)):
        run_inside(station_main, "--home", folder, "submit", files / name, "--sat", satellite)
    home = StationHome.open(folder)
    (refused,) = home.spool.add([link_samples.delivery()])
    home.spool.move_aside(refused, "the server refused it")
    return home.keys.public_key


def add_reports(store):
    store.stations.record_contact(ROOF.name, UPDATE_UTC_S, health())
    (last,) = store.browsing.observations(BEACON, ROOF.name, limit=1)
    span_utc_s = last.start_utc_s, last.end_utc_s
    report = PassReport("a", ROOF.name, BEACON, *span_utc_s, "heard", "", last.id)
    store.pass_reports.add(report, waterfall(*span_utc_s))


def main(folder):
    files, orbeacon = folder / "files", Operator(folder / "server")
    files.mkdir()
    server_key = orbeacon.json("init")["public_key"]
    with (orbeacon.folder / "settings.toml").open("a") as settings:
        settings.write('update_time_utc = "03:30"\ndefault_mask = "0:10, 180:20"\nupdate_workers = 1\n')
    with Home.open(orbeacon.folder) as home:
        add_beacons(home.store, files)
        add_relay(home.store, files)
        add_reports(home.store)
    orbeacon("import", "gps", files / "gps.nav")
    orbeacon("station", "set", ROOF.name, f"--key={make_station(folder / 'station', files, server_key)}")
    orbeacon("track", BEACON, "--frequency", BEACON_HZ, "--modulation", "bpsk", "--priority", 3)
    orbeacon("track", RELAY, "--relay", "--frequency", 150e6, "--frequency", 400e6)
    orbeacon("track", FRESH, "--frequency", 400e6)
    orbeacon("exclude", orbeacon.json("list", "observations", "--sat", BEACON)[0]["id"], "--reason", "a test")
    with patch("sys.stdin.readline", return_value="a long enough password"):
        orbeacon("user", "add", "duty")
    (files / "token").write_text(orbeacon("token", "add", "script", "--role", "operator").stdout.strip())
    (files / "update.json").write_text(orbeacon("update", "--at", format_time(UPDATE_UTC_S), "--json").stdout)

    for name, export in {
        "sites.txt": ["sites"],
        "beacon.tle": ["elements", "--sat", BEACON],
        "relay.tle": ["elements", "--sat", RELAY],
        "curves.tdm": ["doppler", "--sat", BEACON, "--format", "tdm"],
        "ranges.csv": ["ranges", "--sat", RELAY],
        "angles.csv": ["angles", "--sat", RELAY],
        "on-board.rnx": ["gnss", "--sat", RELAY],
        "orbit.oem": ["ephemeris", "--sat", RELAY, "--from", "2024-03-21T00:00", "--to", "2024-03-21T04:00"],
    }.items():
        orbeacon("export", *export, "--out", files / name)
    orbeacon("backup", "create", folder / "backup.zip")


if __name__ == "__main__":
    gc.set_threshold(30_000)
    main(Path(sys.argv[1]))
