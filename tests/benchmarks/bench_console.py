"""Each page of a large network against the demo's. An argument names a demo's home to reuse."""

import os
import shutil
import sqlite3
import sys
import time
from collections import defaultdict
from contextlib import closing, contextmanager
from dataclasses import replace
from pathlib import Path
from statistics import median
from tempfile import TemporaryDirectory

import numpy as np
from fastapi.testclient import TestClient

from central.console.app import create_app
from central.console.pages.waterfalls import picture_query
from central.estimation.decay import Reentry
from central.estimation.manoeuvre import Manoeuvre
from central.home import DATABASE_FILE_NAME, Home
from central.store.records import Fit, Station, TrackedSatellite
from central.twin.demo import run_demo
from common.protocol.codec import encode_pass
from common.sites import Site
from tests.benchmarks.bench_commands import cpu_s
from tests.central.console.networks import SATELLITE, health, waterfall
from tests.central.homes import curve_at, new_key
from tests.commands import SERVER, wait_until
from tests.references import DAY_S

STATIONS, SATELLITES, PASSES_EACH = 100, 1000, 100
FITS_EACH, PASSES_A_FIT, HEALTH_REPORTS_EACH = 5, 40, 720
TARGET = 3.0
ROUNDS, ACTION_ROUNDS, SLOW_ROUNDS = 21, 9, 3
FIRST = 50_000
SEARCH = "an identification"


def enlarge(home, now_utc_s):
    """Every satellite is tracked. One in ten has a kept TLE, and one station in ten is silent.

    Of each fifty, one has manoeuvred, one is coming down and one is provisional. Another 1000 have only
    elements.
    """
    store, random = home.store, np.random.default_rng(0)
    model = store.elements.in_force(SATELLITE)
    with store.transaction():
        for number in range(STATIONS):
            site = Site(f"Station {number}", random.uniform(-60, 70), random.uniform(-180, 180), 100)
            store.stations.save(Station(site, new_key()))
            store.stations.record_contact(site.name, now_utc_s - DAY_S * (number % 10 == 0), health())
        for number in range(FIRST, FIRST + SATELLITES):
            angles = dict(
                zip(
                    ("inclination_deg", "node_deg", "mean_anomaly_deg"),
                    random.uniform(50, (99, 360, 360)).tolist(),
                    strict=True,
                )
            )
            elements = replace(model.elements, satellite=number, name=f"OBJECT {number}", **angles)
            old = replace(elements, epoch_utc_s=now_utc_s - 9 * DAY_S)
            store.elements.add_imported([old, replace(old, satellite=number + SATELLITES, name="DEBRIS")])
            store.tracking.track(TrackedSatellite(number, random.uniform(400e6, 440e6), number % 3))
            for days in range(FITS_EACH, 0, -1):
                at_utc_s, is_kept = now_utc_s - (days - 0.9) * DAY_S, days == 1 and number % 10 == 0
                status, reason = "kept" if is_kept else "published", model.fit.reason
                fit = Fit(
                    satellite=number,
                    at_utc_s=at_utc_s,
                    status=status,
                    reason=reason,
                    sigma_km=1.0,
                    manoeuvre_utc_s=at_utc_s - DAY_S if number % 50 == 1 else None,
                    details={**model.fit.details, **_events(number, at_utc_s)},
                )
                store.fits.record(fit, (), None if is_kept else replace(elements, epoch_utc_s=at_utc_s))
    with closing(sqlite3.connect(home.folder / DATABASE_FILE_NAME)) as database, database:
        _add_history(database, model.fit.id, now_utc_s, random)


def _events(number, at_utc_s):
    burn = Manoeuvre(at_utc_s - DAY_S, np.ones(3), at_utc_s - 2 * DAY_S, at_utc_s, np.ones(3))
    window = Reentry(*(at_utc_s + days * DAY_S for days in (9, 7, 12)))
    events = {1: {"burn": burn.to_json()}, 2: {"reentry": window.to_json()}, 3: {"provisional": True}}
    return events.get(number % 50, {})


def _add_history(database, model_fit_id, now_utc_s, random):
    """In bulk, which the store has no call for. The residuals are those of one of the demo's passes."""
    (details,) = database.execute("SELECT details FROM verdicts WHERE fit_id = ?", [model_fit_id]).fetchone()
    stations = [row[0] for row in database.execute("SELECT id FROM stations WHERE name LIKE 'Station %'")]
    arrays = encode_pass(curve_at(now_utc_s, 60))
    for satellite in range(FIRST, FIRST + SATELLITES):
        starts_utc_s = np.sort(now_utc_s - random.uniform(0.1, 10, PASSES_EACH) * DAY_S).tolist()
        rows = [
            (random.bytes(16).hex(), int(random.choice(stations)), satellite, each, each + 700)
            for each in starts_utc_s
        ]
        columns = "id, station_id, satellite, start_utc_s, end_utc_s"
        database.executemany(
            f"INSERT INTO observations ({columns}, kind, points, received_utc_s, arrays) "
            "VALUES (?, ?, ?, ?, ?, 'doppler', 60, 0, ?)",
            [(*row, arrays) for row in rows],
        )
        database.executemany(
            f"INSERT INTO pass_reports ({columns}, outcome, detail, observation_id) "
            "VALUES (?, ?, ?, ?, ?, 'heard', '', ?)",
            [(*row, row[0]) for row in rows],
        )
        fit_ids = [row[0] for row in database.execute("SELECT id FROM fits WHERE satellite = ?", [satellite])]
        for fit_id, first in zip(
            fit_ids, np.linspace(0, PASSES_EACH - PASSES_A_FIT, FITS_EACH).astype(int), strict=True
        ):
            judged = [(fit_id, row[0], details) for row in rows[first : first + PASSES_A_FIT]]
            database.executemany("INSERT INTO verdicts VALUES (?, ?, 1, '', ?)", judged)
    # The last two days' pictures, as small as a picture can be.
    picture = waterfall(now_utc_s, now_utc_s + 700)
    database.execute(
        "UPDATE pass_reports SET waterfall_png = ? WHERE satellite >= ? AND end_utc_s > ?",
        [picture, FIRST, now_utc_s - 2 * DAY_S],
    )
    latest = database.execute(
        "SELECT station_id, received_utc_s, report FROM health_reports GROUP BY station_id"
    ).fetchall()
    database.executemany(
        "INSERT INTO health_reports (station_id, received_utc_s, report) VALUES (?, ?, ?)",
        [
            (own, utc_s - 3600 * hours, report)
            for own, utc_s, report in latest
            for hours in range(1, HEALTH_REPORTS_EACH)
        ],
    )
    actions = [(now_utc_s, number) for number in range(10_000)]
    database.executemany(
        "INSERT INTO audit_log (time_utc_s, actor, action, detail) VALUES (?, 'anna', 'track', ?)", actions
    )


def pages(store):
    """By name: the demo's path, and the large network's in each round, so that no cache flatters it."""
    fit_id, pass_id = store.elements.in_force(SATELLITE).fit.id, store.browsing.observations(SATELLITE)[0].id
    lists = (
        "/",
        "/alerts",
        "/satellites",
        "/stations",
        "/observations",
        "/fits",
        "/schedule",
        "/audit",
        "/upload",
        "/manoeuvres",
        "/survey",
        "/ionosphere",
        "/sources",
        "/waterfalls",
        "/waterfalls?empty=1",
        "/identify",
        "/satellites?q=debris",
        f"/satellites?q={SATELLITE}",
    )
    same = {path: (path, [path] * ROUNDS) for path in (*lists, "/connect")}
    (pictured,) = store.pass_reports.pictured_during(store.browsing.observation(pass_id))
    editor = f"/waterfall?{picture_query(pictured)}"
    numbers = range(FIRST, FIRST + ROUNDS)
    stations = [f"?name=Station {each}" for each in range(ROUNDS)]
    return same | {
        "a satellite": (f"/satellites/{SATELLITE}", [f"/satellites/{each}" for each in numbers]),
        "  its charts": (
            f"/satellites/{SATELLITE}/charts",
            [f"/satellites/{each}/charts" for each in numbers],
        ),
        "  its manoeuvres": (
            f"/manoeuvres?satellite={SATELLITE}",
            [f"/manoeuvres?satellite={each}" for each in numbers],
        ),
        "  its passes": (
            f"/schedule?satellite={SATELLITE}",
            [f"/schedule?satellite={each}" for each in numbers],
        ),
        "  a comparison": (
            f"/compare?satellite={SATELLITE}",
            [f"/compare?satellite={each}" for each in numbers],
        ),
        SEARCH: (f"/identify?id={pass_id}", [f"/identify?id={pass_id}"] * SLOW_ROUNDS),
        "the editor": (editor, [editor] * ROUNDS),
        "a fit": (f"/fits/{fit_id}", [f"/fits/{store.fits.latest(each, 1)[0].id}" for each in numbers]),
        "an observation": (f"/observations/{pass_id}", [f"/observations/{pass_id}"] * ROUNDS),
        "a station": ("/station?name=Milkovo", [f"/station{each}" for each in stations]),
        "  its schedule": (
            "/schedule?station=Milkovo",
            [f"/schedule?station=Station {own}" for own in range(ROUNDS)],
        ),
        "  its graphs": ("/station/charts?name=Milkovo", [f"/station/charts{each}" for each in stations]),
        **{path: (path, [path] * ROUNDS) for path in ("/api/v1/satellites", "/metrics", "/tle.txt")},
    }


def seconds(client, path):
    """Of CPU, since the wall clock counts whatever else the machine does."""
    started_s = time.process_time()
    client.get(path).raise_for_status()
    return time.process_time() - started_s


def report(name, pairs):
    small_s, large_s = map(median, zip(*pairs, strict=True))
    print(f"{name:28} {1000 * small_s:6.1f} ms {1000 * large_s:6.1f} ms  {large_s / small_s:.1f} times")
    return large_s / small_s


@contextmanager
def console(home):
    """A client of a console that has just started, and the CPU seconds that starting took."""
    started_s = time.process_time()
    with TestClient(create_app(home), "http://localhost") as client:
        yield client, time.process_time() - started_s


def first_page_s(home):
    with console(home) as (client, start_s):
        return start_s, seconds(client, "/")


def after_action_s(client, method, path, body, page):
    client.request(method, path, json=body).raise_for_status()
    return seconds(client, page)


def actions(store, satellite, station):
    """Each with the page that the operator lands on."""
    pass_id = store.browsing.observations(satellite)[0].id
    tracking = {"satellite": satellite, "frequencies_hz": [400e6], "priority": 7}
    in_force = {"to_id": store.elements.in_force(satellite).id}
    return {
        "track": ("POST", "/api/v1/tracking", tracking, "/satellites"),
        "rollback": (
            "POST",
            f"/api/v1/satellites/{satellite}/rollback",
            in_force,
            f"/satellites/{satellite}",
        ),
        "exclude": ("POST", f"/api/v1/observations/{pass_id}/exclude", None, "/"),
        "revoke": ("POST", "/api/v1/stations/revoke", {"name": station}, "/stations"),
    }


def compare(demo, large):
    print(f"{'CPU time':28} {'demo':>9} {'large':>9}")
    first_page_s(demo)
    starts = [(first_page_s(demo), first_page_s(large)) for _ in range(3)]
    report("starting, which is no page", [(small[0], big[0]) for small, big in starts])
    ratios = [report("first page after a start", [(small[1], big[1]) for small, big in starts])]
    children_s = sum(os.times()[2:4])
    with console(demo) as (small_client, _), console(large) as (large_client, _):
        wait_until(lambda: "being planned" not in large_client.get("/schedule").text, "the timetable", 1800)
        timetable_s = sum(os.times()[2:4]) - children_s
        for name, (small_path, large_paths) in pages(large.store).items():
            pairs = [(seconds(small_client, small_path), seconds(large_client, each)) for each in large_paths]
            ratios.append(report(name, pairs))
            if name == SEARCH:
                search = ratios.pop()
        after = defaultdict(list)
        for number in range(1, ACTION_ROUNDS + 1):
            large_actions = actions(large.store, FIRST + number, f"Station {number}")
            for name, small_action in actions(demo.store, SATELLITE, "Milkovo").items():
                small_s = after_action_s(small_client, *small_action)
                after[name].append((small_s, after_action_s(large_client, *large_actions[name])))
        ratios += [report(f"first page after {name}", pairs) for name, pairs in after.items()]
    print(f"{SEARCH}, which tries every object, is {search:.1f} times the demo's (target {TARGET:g})")
    print(f"the worst of the others is {max(ratios):.1f} times")
    print(f"the timetable, planned in a child process: {timetable_s:.0f} s of CPU")


def main():
    with TemporaryDirectory() as name:
        folder = Path(name)
        if len(sys.argv) > 1:
            shutil.copytree(sys.argv[1], folder / "server")
        else:
            run_demo(folder, time.time(), lambda _: None)
        with (
            Home.open(folder / "server") as demo,
            Home.open(shutil.copytree(demo.folder, folder / "large")) as large,
        ):
            enlarge(large, time.time())
            compare(demo, large)
            status_s = cpu_s(SERVER, "--home", large.folder, "status")
            print(f"`orbeacon status` in the large home: {status_s:.1f} s of CPU")


if __name__ == "__main__":
    main()
