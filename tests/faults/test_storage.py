"""Disks fill, files tear, and databases go away."""

import os
import resource
import shutil
import signal
import sqlite3
from contextlib import closing, contextmanager

from central.home import DATABASE_FILE_NAME
from central.twin.ports import free_port
from tests import link_samples as samples
from tests.commands import wait_until
from tests.faults.rig import Daemon


@contextmanager
def full_disk(daemon):
    """The system fails every write of that process to a file."""
    before = resource.prlimit(daemon.process.pid, resource.RLIMIT_FSIZE)
    resource.prlimit(daemon.process.pid, resource.RLIMIT_FSIZE, (0, before[1]))
    yield
    resource.prlimit(daemon.process.pid, resource.RLIMIT_FSIZE, before)


def deliveries_wait(rig, agent):
    """The station is told to try later, again after a new handshake, and keeps everything."""
    rig.give(agent, [*rig.new_passes(20), samples.pass_report(waterfall_png=samples.PNG)])
    wait_until(lambda: "full, busy or down" in (agent.link.problem or ""), "the station to be told")
    connections = rig.server.log.count("A connected")
    rig.proxy.cut()
    rig.server.wait_for_log("A connected", connections + 1)
    assert agent.spool.count_waiting() == 21
    assert "stations are told to try later" in rig.server.log


def test_the_servers_disk_is_full(rig):
    agent = rig.add_station("A")
    rig.start(agent)
    with full_disk(rig.server):
        deliveries_wait(rig, agent)
    rig.check()


def test_sqlite_is_locked_by_another_program(rig):
    agent = rig.add_station("A")
    rig.server.constants["central.network.intake.COMMIT_PATIENCE_S"] = 0.2
    rig.start(agent)
    with closing(sqlite3.connect(rig.home.folder / DATABASE_FILE_NAME, 60, isolation_level=None)) as other:
        other.execute("BEGIN IMMEDIATE")
        deliveries_wait(rig, agent)
    rig.check()


def test_postgresql_crashes_and_comes_back(postgres_rig, postgres):
    rig, agent = postgres_rig, postgres_rig.add_station("A")
    rig.start(agent)
    rig.give(agent, 20)
    rig.check()
    postgres.stop(crash=True)
    deliveries_wait(rig, agent)
    postgres.start()
    rig.check()


def test_a_station_with_a_full_disk_delivers_and_outlives_a_torn_file(rig):
    agent = rig.add_station("A")
    lost = rig.new_passes(2)
    torn_paths = [next(agent.home.folder.rglob(f"{name}.msg")) for name in agent.spool.add(lost)]
    # What a power cut leaves on a card that lies about syncing.
    torn_paths[0].write_bytes(torn_paths[0].read_bytes()[:100])
    torn_paths[1].write_bytes(bytes(torn_paths[1].stat().st_size))
    rig.give(agent, 50)
    agent.start()
    wait_until(lambda: agent.link.problem, "a first dial")
    with full_disk(agent):
        rig.start()
        rig.check()
        agent.wait_for_log("cannot be written")
    assert agent.log.count("the spool file is damaged") == agent.spool.count_refused() == 2
    rig.give(agent, lost)
    rig.check()
    wait_until(lambda: not agent.spool.count_refused(), "the torn files to be deleted")


def test_a_newer_spool_is_refused_untouched(rig):
    def contents():
        return {path: path.is_file() and path.read_bytes() for path in agent.home.folder.rglob("*")}

    agent = rig.add_station("A")
    rig.give(agent, 2)
    (agent.home.folder / "spool" / "version").write_text("2\n")
    (agent.home.folder / "spool" / "refused").rmdir()
    before = contents()
    assert agent.spawn().wait() == 1
    assert "newer release" in agent.log and contents() == before


def test_a_second_server_is_refused_on_one_home_and_on_one_database(postgres_rig, launcher, postgres):
    rig, agent = postgres_rig, postgres_rig.add_station("A")
    rig.server.constants["central.server._CONFIRM_PERIOD_S"] = 1
    rig.start(agent)
    assert rig.server.spawn().wait() == 1
    assert "another server is already running" in rig.server.log
    # As on another machine, which shares the database and not the folder.
    copy = shutil.copytree(rig.home.folder, rig.folder / "copy")
    argv = [
        "orbeacon",
        "--home",
        copy,
        "serve",
        "--listen",
        f"tcp://127.0.0.1:{free_port()}",
        "--console",
        "off",
    ]
    with closing(Daemon(launcher, argv, rig.folder / "copy.log", {})) as second:
        assert second.spawn().wait() == 1
        assert "another server is already using this database" in second.log
        rig.give(agent, 5)
        rig.check()

        # A restart of the database frees the lock. Whoever comes second to it then gives way.
        os.kill(rig.server.process.pid, signal.SIGSTOP)
        postgres.stop()
        postgres.start()
        second.start()
        second.wait_for_log("listening on")
        os.kill(rig.server.process.pid, signal.SIGCONT)
        assert rig.server.process.wait() == 1
        second.stop()
    rig.start()
    rig.give(agent, 5)
    rig.check()
