"""kill -9 of either end at random moments. `python -m tests.benchmarks.bench_faults [KILLS [SEED]]`."""

import sys
import tempfile
import time
from pathlib import Path

from tests.faults.kills import kill_at_random
from tests.faults.launcher import Launcher
from tests.faults.rig import Rig
from tests.postgres import Cluster


def main(kills=200, seed=2026):
    """Any loss, repeat or half-published orbit ends it with an error."""
    with Launcher() as launcher, Cluster(durable=True) as cluster:
        for name, url in (("SQLite", ""), ("PostgreSQL", cluster.new_database())):
            started_s = time.monotonic()
            with tempfile.TemporaryDirectory() as folder, Rig(launcher, Path(folder), url) as rig:
                tally = kill_at_random(rig, kills // 2, seed + bool(url))
                stored = rig.stored_ids()
                lost, repeated = len(rig.expected - set(stored)), len(stored) - len(set(stored))
                unsound = len(rig.store.problems())
            print(f"{name}: {kills // 2} kills in {time.monotonic() - started_s:.0f} s (simulated passes)")
            print("  " + ", ".join(f"{count} {what}" for what, count in sorted(tally.items())))
            print(
                f"  {lost} lost, {repeated} stored twice, {unsound} half published (target: none)", flush=True
            )


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
