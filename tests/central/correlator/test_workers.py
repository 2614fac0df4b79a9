"""The update in real processes: a pool, a Dask cluster, and whatever gets killed on the way."""

import json
import os
import shutil
import sys
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import ExitStack, closing, contextmanager, suppress
from dataclasses import replace
from importlib import import_module

import psutil
import pytest

from central.correlator import update as update_module
from central.correlator.daily import update_home
from central.correlator.fitting import try_job
from central.correlator.job import Job
from central.correlator.update import run_updates
from central.correlator.workers import cluster, crew, pool
from central.correlator.workers.machine import default_workers, usable_cores
from central.home import Home
from central.twin.ports import free_port
from common import earth_orientation
from tests.central.correlator.fleets import AT, FIRST_NUMBER, UPDATE_DAY, add_fleet
from tests.central.homes import Operator
from tests.central.scenes import day
from tests.commands import SERVER, daemon, wait_until

NUMBERS = range(FIRST_NUMBER, FIRST_NUMBER + 8)
NOW = [day(UPDATE_DAY)]


def make_fleet(folder, database_url=""):
    with Home.create(folder, database_url) as home:
        add_fleet(home.store, NUMBERS, passes=8, clock_sigma_s=1.0)


@pytest.fixture(scope="module")
def original(tmp_path_factory):
    folder = tmp_path_factory.mktemp("fleet")
    make_fleet(folder)
    return folder


@pytest.fixture
def home(original, tmp_path):
    with Home.open(shutil.copytree(original, tmp_path / "home")) as opened:
        yield opened


def serial_updates(original, folder, times_utc_s):
    with Home.open(shutil.copytree(original, folder / "serial")) as home:
        return list(update_home(home, times_utc_s, workers=1))


@pytest.fixture(scope="module")
def serial(original, tmp_path_factory):
    updates = serial_updates(original, tmp_path_factory.mktemp("serial"), NOW)
    assert [each.status for each in updates] == ["published"] * len(NUMBERS)
    return updates


def is_running(process):
    with suppress(psutil.NoSuchProcess):
        return process.is_running() and process.status() != psutil.STATUS_ZOMBIE
    return False


def workers_of(pid):
    found = []
    for child in psutil.Process(pid).children():
        with suppress(psutil.NoSuchProcess):
            found += [child] if "central.correlator.workers.child" in child.cmdline() else []
    return found


@pytest.mark.slow
def test_a_replay_in_the_pool_is_the_serial_one_though_a_worker_is_killed(
    original, home, tmp_path, monkeypatch
):
    # A table that only this process has, like one that the home imported: the Earth is 0.5 s further on.
    table = earth_orientation.table_in_use()
    monkeypatch.setattr(
        earth_orientation, "_table", replace(table, ut1_minus_tai_s=table.ut1_minus_tai_s + 0.5)
    )
    times_utc_s = [day(UPDATE_DAY - 0.1), *NOW]
    with closing(update_home(home, times_utc_s, workers=2)) as running:
        updates = [next(running)]
        victim, _ = workers_of(os.getpid())
        victim.kill()
        updates += running
    assert updates == serial_updates(original, tmp_path, times_utc_s)
    assert sum(each.status == "published" for each in updates) > len(NUMBERS)
    assert workers_of(os.getpid()) == []


# A worker that gives back what it is sent, unless that tells it to crash or to hang.
FRAGILE_WORKER = """
import os, sys, time
from multiprocessing.connection import Connection
connection = Connection(int(sys.argv[1]))
connection.recv_bytes()
while True:
    job = connection.recv_bytes()
    if job == b"crash": os.kill(os.getpid(), 9)
    if job == b"hang": time.sleep(600)
    connection.send_bytes(job)
"""


@pytest.mark.process
def test_a_crash_or_a_hang_costs_only_its_own_job(monkeypatch):
    monkeypatch.setattr(pool, "_COMMAND", (sys.executable, "-S", "-c", FRAGILE_WORKER))
    with closing(pool.Pool()) as workers, ThreadPoolExecutor(2) as threads:
        crashed, sound = (threads.submit(workers.fit, b"", each) for each in (b"crash", b"sound"))
        assert "two workers died on its fit (Killed" in str(crashed.exception())
        assert sound.result() == b"sound"
        with monkeypatch.context() as briefly, pytest.raises(pool.WorkerError, match="did not end"):
            briefly.setattr(pool, "LONGEST_FIT_S", 0.2)
            workers.fit(b"", b"hang")
        assert workers.fit(b"", b"next") == b"next"


@pytest.mark.process
def test_a_lost_fit_is_a_clear_failure_and_the_next_update_makes_it(home, serial, monkeypatch):
    monkeypatch.setattr(pool, "_COMMAND", (sys.executable, "-S", "-c", "raise SystemExit(3)"))
    done = Operator(home.folder)("update", "--at", AT, "--workers", 2, "--json", code=1)
    reasons = {each["reason"] for each in json.loads(done.stdout)}
    assert reasons == {"the update failed: two workers died on its fit (exit code 3)"}
    assert next(update_home(home, NOW, FIRST_NUMBER)).elements == serial[0].elements


def test_few_jobs_are_in_flight_and_a_slow_one_is_overtaken(home, monkeypatch):
    monkeypatch.setattr(update_module, "_MOST_WAITING", 2)
    slow, submitted = Future(), []

    class Fitters:
        capacity = 2

        def submit(self, job):
            submitted.extend([job] * isinstance(job, Job))
            if submitted == [job]:
                return slow
            (quick := Future()).set_result(try_job(job))
            return quick

    running = run_updates(home.store, NOW, fitters=Fitters())
    assert (next(running).satellite, len(submitted)) == (NUMBERS[1], 4)
    slow.set_result(try_job(submitted[0]))
    assert next(running).satellite == NUMBERS[0]


# The real command, but it stands still with its third orbit written and not yet committed.
STALLING_UPDATE = """
import time
from central.cli.main import main
from central.store.fits import Fits
record = Fits.record
def stall(*arguments):
    if (fit := record(*arguments)).id == 3:
        print("stalled", flush=True)
        time.sleep(600)
    return fit
Fits.record = stall
main()
"""


@pytest.mark.process
def test_a_second_update_waits_and_completes_one_killed_while_publishing(tmp_path, database_url, serial):
    make_fleet(tmp_path, database_url)
    update, log = ("--home", tmp_path, "update", "--at", AT), tmp_path / "log"
    stalling = sys.executable, "-c", STALLING_UPDATE
    with Home.open(tmp_path) as home, daemon(stalling, *update, "--workers", 2, log=log) as first:
        wait_until(lambda: "stalled" in log.read_text(), "the third orbit")
        orphans = workers_of(first.pid)
        with daemon(SERVER, *update, "--workers", 1, log=log) as second:
            try:
                wait_until(lambda: "Waiting for it to end" in log.read_text(), "the second update to wait")
                done = len(home.store.fits.latest())
            finally:
                first.kill()
            assert second.wait(200) == 0, log.read_text()
        assert len(orphans) == 2 and done == 2
        wait_until(lambda: not any(map(is_running, orphans)), "the workers to end with their parent")
        assert home.store.problems() == []
        assert sorted(each.satellite for each in home.store.fits.latest()) == list(NUMBERS)
        for expected in serial:
            _, fitted = home.store.elements.history(expected.satellite)
            assert fitted.elements == expected.elements
            assert len(home.store.fits.verdicts(fitted.fit.id)) == 8


@contextmanager
def dask(part, *arguments, log):
    command = sys.executable, "-m", f"distributed.cli.dask_{part}"
    with daemon(command, *arguments, "--host", "127.0.0.1", "--no-dashboard", log=log) as process:
        try:
            yield process
        finally:
            process.kill()


@pytest.mark.process
def test_a_cluster_gives_the_same_results_whatever_dies(
    original, home, serial, tmp_path, monkeypatch, caplog
):
    port, log = free_port(), tmp_path / "dask.log"
    address, operator = f"tcp://127.0.0.1:{port}", Operator(home.folder)
    no_web = "--dashboard-address", "127.0.0.1:0"
    with ExitStack() as running:
        scheduler = running.enter_context(dask("scheduler", "--port", port, *no_web, log=log))
        wait_until(lambda: "Scheduler at" in log.read_text(), "the scheduler")
        assert "it has no workers" in operator("update", "--scheduler", address, code=1).stderr

        options = address, "--nthreads", 1, "--no-nanny", "--local-directory", tmp_path, *no_web
        workers = [running.enter_context(dask("worker", *options, log=log)) for _ in range(2)]
        wait_until(lambda: log.read_text().count("Registered to") == 2, "the workers")
        with monkeypatch.context() as older:
            older.setattr(crew, "release", lambda: "0.0.1")
            assert "and this is 0.0.1" in operator("update", "--scheduler", address, code=1).stderr
            # As on a machine without Orbeacon, the workers cannot import what they are asked to run.
            (tmp_path / "only_here.py").write_text("def release(): pass")
            older.syspath_prepend(tmp_path)
            older.setattr(cluster, "release", import_module("only_here").release)
            assert "has no Orbeacon" in operator("update", "--scheduler", address, code=1).stderr
        assert not home.store.fits.latest()

        with closing(update_home(home, NOW, scheduler=address)) as updating:
            updates = [next(updating)]
            victim = next(each for each in workers if workers_of(each.pid))
            orphans = workers_of(victim.pid)
            victim.kill()
            updates += updating
        assert updates == serial
        assert "This machine" not in caplog.text
        wait_until(lambda: not any(map(is_running, orphans)), "the killed worker's process to end")

        again = running.enter_context(Home.open(shutil.copytree(original, tmp_path / "again")))
        with closing(update_home(again, NOW, workers=1, scheduler=address)) as updating:
            updates = [next(updating)]
            scheduler.kill()
            updates += updating
        assert updates == serial
        assert caplog.text.count("This machine makes the remaining fits") == 1


@pytest.mark.slow
def test_a_dead_cluster_is_an_error_when_named_and_a_warning_when_set(home, serial, monkeypatch):
    monkeypatch.setattr(cluster, "_CONNECTING_S", 0.2)
    address, operator = f"tcp://127.0.0.1:{free_port()}", Operator(home.folder)
    refused = operator("update", "--scheduler", address, code=1).stderr
    assert (
        refused == f"orbeacon: the Dask cluster at {address} cannot be used: its scheduler does not answer\n"
    )
    for wrong in ("127.0.0.1:8786", "tcp://127.0.0.1", "tcp://127.0.0.1:99999", ""):
        assert "like tcp://HOST:8786" in operator("update", "--scheduler", wrong, code=2).stderr

    monkeypatch.setitem(sys.modules, "distributed", None)
    assert "orbeacon[dask]" in operator("update", "--scheduler", address, code=1).stderr
    with (home.folder / "settings.toml").open("a") as settings:
        settings.write(f'dask_scheduler = "{address}"\nupdate_workers = 1\n')
    done = operator("update", "--at", AT, "--json")
    assert "This machine makes the fits" in done.stderr
    assert [each["sigma_km"] for each in json.loads(done.stdout)] == [each.sigma_km for each in serial]


def test_one_satellite_starts_no_worker(home, monkeypatch):
    monkeypatch.delattr(crew, "Pool")
    assert next(update_home(home, NOW, FIRST_NUMBER, workers=8)).status == "published"


@pytest.mark.parametrize(
    ("groups", "files", "cores", "workers"),
    [
        ("0::/a/b", {"a/b/cpu.max": "max 100000", "a/b/memory.max": "max"}, 4, 4),
        ("0::/a/b", {"a/b/cpu.max": "max 100000", "a/cpu.max": "150000 100000"}, 2, 2),
        ("0::/", {"cpu.max": "900000 100000", "memory.max": "1200000000"}, 4, 2),
        (
            "3:cpu,cpuacct:/host",
            {"cpu,cpuacct/cpu.cfs_quota_us": "50000", "cpu,cpuacct/cpu.cfs_period_us": "100000"},
            1,
            1,
        ),
        ("3:cpu:/", {"cpu/cpu.cfs_quota_us": "-1", "cpu/cpu.cfs_period_us": "100000"}, 4, 4),
    ],
)
def test_the_workers_keep_within_affinity_and_control_group(
    tmp_path, monkeypatch, groups, files, cores, workers
):
    monkeypatch.setattr(os, "sched_getaffinity", lambda _: {0, 1, 4, 5})
    for name, text in {
        "proc/self/cgroup": groups,
        **{f"sys/fs/cgroup/{k}": v for k, v in files.items()},
    }.items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(text + "\n")
    assert (usable_cores(tmp_path), default_workers(tmp_path)) == (cores, workers)
