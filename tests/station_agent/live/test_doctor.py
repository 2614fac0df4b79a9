import time

import pytest

from central.twin.ports import free_port
from station_agent.doctor import examine
from station_agent.home.schedule import Schedule
from tests import link_samples as samples
from tests.central.homes import Operator
from tests.commands import SERVER, daemon, wait_until
from tests.station_agent.skies import make_home, tracking

pytestmark = pytest.mark.process


def finding(home, check):
    return next((each.verdict, each.detail) for each in examine(home) if each.check == check)


@pytest.mark.parametrize(
    ("line", "ahead_s", "verdict", "words"),
    [
        (tracking(), 0, "ok", "0.0046 s, by chrony"),
        (tracking(offset_s=4), 0, "fault", "about 4 s"),
        (tracking(delay_s=0.8, dispersion_s=0.0105), 0, "ok", "0.24 s"),
        (tracking(delay_s=0.8, dispersion_s=0.0365), 0, "ok", "0.25 s"),
        (tracking(delay_s=0.8, dispersion_s=24), 0, "warning", "14 s, by chrony, which has just found"),
        (tracking(offset_s=4, dispersion_s=3), 0, "fault", "have chrony set the clock"),
        (tracking(leap="Not synchronised"), 0, "warning", "no time source"),
        (tracking(), -time.time() + 1e4, "fault", "1970"),
    ],
    ids=["good", "off", "serial", "serial later", "first lock", "off and unsure", "free", "unset"],
)
def test_the_clock(tmp_path, chronyc, wall_clock, line, ahead_s, verdict, words):
    chronyc(line)
    wall_clock.ahead_s = ahead_s
    found = finding(make_home(tmp_path, clock='source = "chrony"'), "clock")
    assert found[0] == verdict and words in found[1]


def test_a_missing_dongle_and_old_elements(tmp_path, dongle):
    dongle.set(fault="absent")
    home = make_home(tmp_path, radio='driver = "rtlsdr"')
    Schedule(home.plan_path).take(samples.plan(time.time() - 20 * 86400))
    found = {each.check: each for each in examine(home)}
    assert (found["radio"].verdict, found["radio"].detail) == ("fault", "no RTL-SDR is plugged in")
    assert "over two weeks old" in found["schedule"].detail and "nothing answers" in found["link"].detail


def test_the_link_is_tried_without_the_daemon(tmp_path):
    operator, address = Operator(tmp_path / "central"), f"tcp://127.0.0.1:{free_port()}"
    home = make_home(tmp_path / "station", address, operator.json("init")["public_key"])
    serve = "serve", "--listen", address, "--console=off"
    with daemon(SERVER, "--home", operator.folder, *serve, log=tmp_path / "server.log"):
        wait_until(lambda: "not enrolled" in finding(home, "link")[1], "the refusal")
        operator(
            "station", "add", "Roof", f"--key={home.keys.public_key}", "--lat=0", "--lon=0", "--height-m=0"
        )
        wait_until(lambda: "takes this station's key" in finding(home, "link")[1], "the welcome")
