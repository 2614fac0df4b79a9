"""Both daemons as real processes on loopback."""

import os
import signal
import time
from dataclasses import replace

import pytest

from central.home import Home
from central.server import UPDATE_RECORD_NAME
from central.store.records import Station, TrackedSatellite
from central.twin.ports import free_port
from common.formats.element_files import format_elements
from common.protocol.keys import KEY_FILE_NAME, load_or_create_keys
from station_agent.home.folder import StationHome
from station_agent.status import station_status
from tests import link_samples as samples
from tests.commands import SERVER, STATION, daemon, run, run_json, wait_until

pytestmark = pytest.mark.process


class Link:
    def __init__(self, folder, home):
        self.home, self.store = home, home.store
        self.address = f"tcp://localhost:{free_port()}"
        self.station = StationHome.initialise(
            folder / "station", "My roof", self.address, home.keys.public_key
        )
        self.agent_command = (*STATION, "--home", str(self.station.folder))
        self.serve_command = (
            *SERVER,
            "--home",
            str(home.folder),
            "serve",
            "--listen",
            self.address,
            "--console=off",
        )
        self.agent_log, self.server_log = folder / "agent.log", folder / "server.log"

    def enrol(self, **changes):
        self.store.stations.save(Station(samples.SITE, self.station.keys.public_key, **changes))

    def agent(self):
        return daemon(self.agent_command, "run", log=self.agent_log)

    def server(self):
        return daemon(self.serve_command, log=self.server_log)

    def wait_for(self, **expected):
        wait_until(lambda: expected.items() <= station_status(self.station, time.time()).items(), expected)

    def count_stored(self):
        return sum(self.store.observations.counts().values())


@pytest.fixture
def link(tmp_path):
    with Home.create(tmp_path / "central") as home:
        # Half a day away, so that no update time falls inside a test.
        with (home.folder / "settings.toml").open("a") as settings:
            settings.write(time.strftime('update_time_utc = "%H:%M"\n', time.gmtime(time.time() + 43200)))
        link = Link(tmp_path, home)
        yield link
    for log in tmp_path.glob("*.log"):
        for unwanted in ("Traceback", home.keys.secret_key, link.station.keys.secret_key):
            assert unwanted not in log.read_text()


def stops_cleanly(process, number=signal.SIGTERM):
    process.send_signal(number)
    return process.wait(60) == 0


def test_real_curves_go_up_and_elements_and_passes_come_back(link, data):
    files = sorted((data / "doppler" / "delfi-c3").glob("*.dat"))
    elements = samples.elements(time.time() // 86400 * 86400, 32789)
    link.enrol()
    with link.server() as server, link.agent() as agent:
        link.wait_for(link="connected", enrolled_as=samples.SITE.name, next_passes=[])
        for _ in range(2):
            run(link.agent_command, "submit", *files, "--sat", 32789)
            link.wait_for(spooled=0, refused=0)
            assert [each.station for each in link.store.observations.summaries()] == [samples.SITE.name] * 25

        link.store.elements.add_imported([elements])
        link.store.tracking.track(TrackedSatellite(32789, 145.868e6))
        wait_until(lambda: station_status(link.station, time.time())["next_passes"], "the new plan")
        status = run_json(link.agent_command, "status")
        assert (status["next_passes"][0]["satellite"], status["planned_by"]) == (32789, "server")
        assert status["last_contact"] and status["running"]

        corrected = replace(elements, epoch_utc_s=elements.epoch_utc_s + 60, mean_anomaly_deg=64.0)
        link.store.tracking.untrack(32789)
        link.store.elements.add_imported([corrected])
        expected = format_elements([corrected], "tle")
        wait_until(lambda: run(link.agent_command, "elements").stdout == expected, "the corrected elements")

        assert "already running" in run(link.agent_command, "run", code=1).stderr
        assert "already running" in run(link.serve_command, code=1).stderr
        assert stops_cleanly(server, signal.SIGINT)
        link.wait_for(link="unreachable")
        link.station.spool.add([samples.delivery()])
        assert stops_cleanly(agent)
    link.wait_for(running=False, spooled=1)
    assert "daily update started" not in link.server_log.read_text()


def test_an_unenrolled_station_says_so_and_starts_once_enrolled(link):
    link.station.spool.add([samples.delivery(), samples.pass_report()])
    with link.server() as server, link.agent():
        link.wait_for(link="not-enrolled", spooled=2, last_contact=None)
        advice = f"--key='{link.station.keys.public_key}'"
        assert advice in run(link.agent_command, "status").stdout
        assert advice in link.agent_log.read_text()
        link.enrol()
        link.wait_for(link="connected", spooled=0, problem=None)
        assert (link.count_stored(), len(link.store.pass_reports.latest())) == (1, 1)

        link.enrol(revoked=True)
        link.wait_for(link="not-enrolled")
        assert stops_cleanly(server)


def test_a_wrong_server_key_is_named_as_the_likely_cause(link, tmp_path):
    link.enrol()
    StationHome.initialise(
        link.station.folder, "Roof", link.address, load_or_create_keys(tmp_path).public_key
    )
    with link.server(), link.agent():
        link.wait_for(link="handshake-failed", last_contact=None)
    assert "check the server's key" in link.agent_log.read_text()


def test_a_server_that_was_off_at_update_time_updates_at_start(link):
    days_ago_utc_s = time.time() - 3 * 86400
    os.utime(link.home.folder / KEY_FILE_NAME, (days_ago_utc_s, days_ago_utc_s))
    with link.server():
        wait_until((link.home.folder / UPDATE_RECORD_NAME).exists, "the update")
    assert link.server_log.read_text().count("daily update started") == 1
