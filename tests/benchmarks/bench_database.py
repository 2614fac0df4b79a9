"""Whether the store slows as it fills, and what a backup costs, on both databases. The data is made up.

An argument gives the days of the larger archive.
"""

import os
import sys
import time
import timeit
import tracemalloc
from contextlib import closing
from dataclasses import replace
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np

from central.home import Home
from central.settings import DATABASE_URL_VARIABLE
from central.store.records import Fit, PassReport, Station, TrackedSatellite, Verdict
from central.store.store import Store
from central.upkeep.backup import create_backup
from central.upkeep.restore import restore_backup
from common.constants import DAY_S
from common.protocol.codec import encode_pass
from tests import link_samples as samples
from tests.postgres import Cluster, execute

SATELLITES = range(1, 21)
STATIONS = [f"S{number}" for number in range(10)]
FIRST_DAYS = 30


def fill(store, days):
    """Each station hears each satellite once a day, and each satellite gets an orbit a day."""
    random, shape = np.random.default_rng(days.start), samples.curve(points=200)
    for day in days:
        at_utc_s = samples.START_UTC_S + (day + 1) * DAY_S
        noisy_hz = shape.frequency_hz + random.normal(size=len(shape))
        curve = replace(shape, time_utc_s=shape.time_utc_s + day * DAY_S, frequency_hz=noisy_hz)
        encoded = encode_pass(curve)
        with store.transaction():
            for satellite in SATELLITES:
                added = store.observations.add_many([(name, satellite, curve, encoded) for name in STATIONS])
                fit = Fit(
                    satellite=satellite,
                    at_utc_s=at_utc_s,
                    status="published",
                    reason="",
                    fingerprint=str(day),
                )
                judged = [Verdict(own_id, True) for own_id, _ in added]
                store.fits.record(fit, judged, samples.elements(at_utc_s, satellite))
            store.pass_reports.add(
                PassReport(str(day), "S0", 1, at_utc_s, at_utc_s, "heard"), random.bytes(50_000)
            )


def queries(store, days):
    at_utc_s = samples.START_UTC_S + days * DAY_S
    return {
        "satellites": store.observations.satellites,
        "last pass": lambda: store.observations.last_ends_utc_s(7, at_utc_s),
        "an arc": lambda: store.observations.with_ids(
            store.observations.starts_utc_s(7, at_utc_s, at_utc_s - 3 * DAY_S)
        ),
        "elements": lambda: store.elements.as_of(7, at_utc_s),
        "known sets": lambda: store.elements.add_imported(
            samples.elements(at_utc_s, satellite) for satellite in SATELLITES
        ),
        "same fit": lambda: store.fits.by_fingerprint(7, "new"),
        "manoeuvre": lambda: store.fits.last_manoeuvre_utc_s(7, at_utc_s),
        "in force": lambda: store.elements.all_in_force(SATELLITES),
        "untracked": store.observations.satellites_by_station,
        "relays": lambda: store.observations.last_ends_by_satellite(["doppler"], at_utc_s),
        "last fits": store.browsing.last_fits,
        "a page": store.browsing.observations,
        "counts": store.observations.counts,
    }


def measure(folder, url, days):
    with Home.create(folder / "home", url) as home:
        for name in STATIONS:
            home.store.stations.save(Station(replace(samples.SITE, name=name)))
        for satellite in SATELLITES:
            home.store.tracking.track(TrackedSatellite(satellite, 150e6))
        times_s = []
        for span in (range(FIRST_DAYS), range(FIRST_DAYS, days)):
            fill(home.store, span)
            if url:
                execute(url, "VACUUM ANALYZE")
            calls = queries(home.store, span.stop).items()
            times_s.append({name: min(timeit.repeat(call, number=1, repeat=30)) for name, call in calls})
        for name, late_s in times_s[1].items():
            print(f"  {name}: {1000 * late_s:.2f} ms, {late_s / times_s[0][name]:.1f} times")
        started_s = time.perf_counter()
        manifest = create_backup(home, folder / "backup.zip")
        backup_s, size = time.perf_counter() - started_s, sum(each.size for each in manifest.tables.values())
        tracemalloc.start()
        create_backup(home, folder / "backup.zip")
        peak = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
    print(f"  backup of {size / 1e6:.0f} MB: {size / 1e6 / backup_s:.0f} MB/s, {peak / size:.1%} in memory")
    return size


def main():
    os.environ.pop(DATABASE_URL_VARIABLE, None)
    days = int(sys.argv[1]) if len(sys.argv) > 1 else 365
    passes = days * len(SATELLITES) * len(STATIONS)
    with Cluster(durable=True) as cluster:
        for name, new_url in (("SQLite", str), ("PostgreSQL", cluster.new_database)):
            print(f"{name}, {passes:,} passes in {days} days, against the first {FIRST_DAYS} days:")
            with TemporaryDirectory() as scratch:
                folder = Path(scratch)
                size, url = measure(folder, new_url(), days), new_url()
                started_s = time.perf_counter()
                restore_backup(folder / "backup.zip", folder / "restored", url)
                print(f"  restore: {size / 1e6 / (time.perf_counter() - started_s):.0f} MB/s")
                with closing(Store(url or folder / "restored/orbeacon.sqlite")) as store:
                    assert sum(store.observations.counts().values()) == passes and not store.problems()


if __name__ == "__main__":
    main()
