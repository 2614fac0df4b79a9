"""The runbook's own lines, run against real daemons that have observations on their way."""

import re
import shlex
import time
from contextlib import ExitStack

import pytest

from central.twin.ports import free_port
from common.protocol.keys import KEY_FILE_NAME, read_keys
from common.protocol.messages import DopplerDelivery
from station_agent.doctor import examine
from station_agent.home.folder import StationHome
from station_agent.status import station_status
from tests.central.homes import Operator, curve_at
from tests.commands import SERVER, STATION, daemon, run, wait_until
from tests.deploy.kit import ROOT, Keeper


def lines_of(heading):
    section = (ROOT / "docs/runbook.md").read_text().split(f"\n## {heading}\n")[1].split("\n## ")[0]
    return "".join(re.findall(r"(?s)```sh\n(.*?)```", section)).splitlines()


class Network:
    """Stands in for sudo, systemctl and the two people who pass keys to each other."""

    def __init__(self, folder):
        self.folder, self.address = folder, f"tcp://127.0.0.1:{free_port()}"
        self.operator, self.station_folder = Operator(folder / "var/lib/orbeacon"), folder / "station"
        self.services = {"orbeacon": ExitStack(), "orbeacon-station": ExitStack()}
        self.words = {"tcp://central.example.org:5600": self.address, "/var/": f"{folder}/var/"}
        self.printed, self.secrets, self.spooled = [], set(), 0

    def follow(self, *lines):
        for line in lines:
            program, *arguments = (self._filled(word) for word in shlex.split(line.removeprefix("sudo ")))
            if program == "systemctl":
                self._systemctl(*arguments)
            elif program == "orbeacon":
                self._note(self.operator(*arguments), "SERVER KEY")
            elif program == "orbeacon-station":
                self._note(Keeper(self.station_folder)(*arguments), "STATION KEY")
            else:
                # Here the test's own user owns everything.
                run((program,), *(word for word in arguments if word not in ("-o", "-g", "orbeacon")))
            self.secrets |= {read_keys(path).secret_key for path in self.folder.rglob(f"*{KEY_FILE_NAME}")}
            if self.station_folder.exists():
                self.observe()

    def observe(self):
        self.spooled += 1
        curve = curve_at(1.7e9 + 6000 * self.spooled)
        self.station.spool.add([DopplerDelivery.of(28521, curve)])

    @property
    def station(self):
        return StationHome.open(self.station_folder)

    def wait_for(self, **expected):
        home = self.station
        wait_until(lambda: expected.items() <= station_status(home, time.time()).items(), expected)

    def check_all_arrived(self):
        self.wait_for(link="connected", spooled=0, refused=0)
        assert len(self.operator.json("list", "observations")) == self.spooled

    def _filled(self, word):
        for placeholder, value in self.words.items():
            word = word.replace(placeholder, value)
        return word

    def _note(self, done, placeholder):
        self.printed.append(done.stdout + done.stderr)
        if re.fullmatch(r"\S{40}\n", done.stdout):
            self.words[placeholder] = done.stdout.strip()

    def _systemctl(self, verb, name):
        self.services[name].close()
        if verb != "stop":
            server = (
                *SERVER,
                "--home",
                self.operator.folder,
                "serve",
                "--listen",
                self.address,
                "--console=off",
            )
            command = server if name == "orbeacon" else (*STATION, "--home", self.station_folder, "run")
            self.services[name].enter_context(daemon(command, log=self.folder / f"{name}.log"))


@pytest.fixture
def network(tmp_path):
    network = Network(tmp_path)
    (tmp_path / "var/backups/orbeacon").mkdir(parents=True)
    network.operator("init")
    # Half a day away, so that no update time falls inside the test.
    with (network.operator.folder / "settings.toml").open("a") as settings:
        settings.write(time.strftime('update_time_utc = "%H:%M"\n', time.gmtime(time.time() + 43200)))
    with network.services["orbeacon"], network.services["orbeacon-station"]:
        yield network


@pytest.mark.process
def test_enrol_rotate_both_keys_back_up_and_restore_with_nothing_lost(network, tmp_path):
    network.follow("systemctl start orbeacon", *lines_of("Enrol a station"))
    network.check_all_arrived()
    # The machine's own chrony is none of the test's business.
    path = network.station.settings_path
    path.write_text(path.read_text().replace('#source = "auto"', 'source = "none"'))
    old_station_key, old_server_key = network.words["STATION KEY"], network.words["SERVER KEY"]

    network.follow(*lines_of("Rotate a station's key"))
    network.check_all_arrived()
    (enrolled,) = network.operator.json("station", "list")
    assert enrolled["public_key"] == network.station.keys.public_key != old_station_key

    network.follow(*lines_of("Rotate the server's key"))
    network.check_all_arrived()
    assert network.station.settings.central.public_key == network.words["SERVER KEY"] != old_server_key
    assert not any(
        old_server_key.encode() in path.read_bytes() for path in network.station_folder.glob("*.*")
    )
    assert "no next key" in network.operator("key", "rotate", code=2).stderr

    # After a leak the keeper is told last.
    make_next, tell_keeper, *change_over = lines_of("Rotate the server's key")
    network.follow(make_next, *change_over)
    network.wait_for(link="handshake-failed")
    assert network.station.spool.count_waiting()
    network.follow(tell_keeper)
    network.check_all_arrived()

    # What arrives between a backup and a loss is lost, as the runbook says, so nothing does here.
    network.follow("systemctl stop orbeacon", *lines_of("Back up"))
    (backup,) = (tmp_path / "var/backups/orbeacon").iterdir()
    assert backup.stat().st_mode & 0o077 == 0
    network.words = {"FILE": backup.name} | network.words
    network.follow(*lines_of("Restore"))
    network.check_all_arrived()

    # With the agent stopped, doctor tries the expected key too, until that is withdrawn.
    keeper = Keeper(network.station_folder)
    network.services["orbeacon-station"].close()
    keeper("init", f"--central-key={old_server_key}")
    for key, words in ((network.words["SERVER KEY"], "takes this"), (old_server_key, "breaks off")):
        keeper("key", "expect", f"--central-key={key}")
        assert words in next(each.detail for each in examine(network.station) if each.check == "link")

    said = [*network.printed, *(path.read_text() for path in tmp_path.glob("*.log"))]
    said += [network.operator("list", "audit", "--json").stdout, repr(network.station)]
    said += [repr(list(examine(network.station))), repr(station_status(network.station, time.time()))]
    assert len(network.secrets) == 5
    assert not [text for text in said for unwanted in (*network.secrets, "Traceback") if unwanted in text]
    assert {path.stat().st_mode & 0o777 for path in tmp_path.rglob(f"*{KEY_FILE_NAME}")} == {0o600}
