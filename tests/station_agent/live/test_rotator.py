"""Against Hamlib's own dummy rotator, and its GS-232B back end on a terminal."""

import os
import re
import shutil
import subprocess
import time
from contextlib import suppress
from dataclasses import replace

import numpy as np
import pytest

from central.twin.ports import free_port
from common.planning.passes import find_passes
from common.propagation import propagate_itrf
from common.sites import HorizonMask, Site
from station_agent.doctor import examine
from station_agent.home.schedule import Schedule
from station_agent.home.settings import RotatorSection
from station_agent.rotator.pointing import Pointer, fit_to_limits
from station_agent.rotator.rotctld import Limits, RotatorError, Rotctld
from tests.commands import wait_until
from tests.link_samples import SATELLITE, START_UTC_S, elements
from tests.station_agent.skies import CARRIER_HZ, Sky, make_home

THROUGH_NORTH = np.array([340.0, 355, 10, 40]), np.array([-1.0, 30, 30, 5])


@pytest.fixture
def rotctld():
    """Call it to start the dummy, which then turns 6 degrees a second from azimuth and elevation zero."""
    if not shutil.which("rotctld"):
        pytest.skip("libhamlib-utils is needed")
    started = []

    def start(port, model=("-m", "1")):
        started.append(subprocess.Popen(["rotctld", *model, "-T", "127.0.0.1", "-t", str(port)]))
        client = Rotctld(f"127.0.0.1:{port}")

        def answers():
            with suppress(RotatorError):
                return client.limits()

        wait_until(answers, "rotctld")
        return client

    yield start
    for process in started:
        process.kill()
        process.wait()


@pytest.mark.process
def test_the_antenna_waits_at_the_rise_follows_and_parks(rotctld, tmp_path, wall_clock, monkeypatch):
    sky, port = Sky(time.time() + 400), free_port()
    schedule = Schedule(tmp_path / "plan")
    schedule.take(sky.plan((SATELLITE, CARRIER_HZ, -350, -60)))
    pointer = Pointer(RotatorSection(park_deg=(5, 8)), f"127.0.0.1:{port}", schedule)
    pointer.keep_up()
    assert "refused" in pointer.problem

    client, sent, point = rotctld(port), [], Rotctld.point
    monkeypatch.setattr(Rotctld, "point", lambda own, *angles: (point(own, *angles), sent.append(angles)))
    for wall_clock.ahead_s in (0, 10, 300):
        pointer.keep_up()
    at_utc_s = np.array([sky.overhead_utc_s - 350, time.time()])
    sky_deg = np.transpose(sky.site.azimuth_elevation_deg(propagate_itrf(sky.elements, at_utc_s)[:, :3]))
    assert np.array(sent) % 360 == pytest.approx(sky_deg, abs=1.5) and pointer.problem is None

    wall_clock.ahead_s = 400
    pointer.keep_up()
    wait_until(lambda: client.position_deg() == (5, 8), "the rotator to park")
    with pytest.raises(RotatorError, match="Hamlib error"):
        client.point(0, 120)


@pytest.mark.process
def test_doctor_finds_a_parking_place_out_of_reach(rotctld, tmp_path):
    rotctld(port := free_port())
    home = make_home(tmp_path, rotator=f'address = "127.0.0.1:{port}"\npark_deg = [0, 95]')
    finding = list(examine(home))[-1]
    assert (finding.check, finding.verdict) == ("rotator", "fault") and "park_deg" in finding.detail


@pytest.mark.process
def test_a_yaesu_controller_is_sent_no_full_turn_in_a_pass(rotctld):
    controller, line = os.openpty()
    client = rotctld(free_port(), ("-m", "603", "-r", os.ttyname(line), "-C", "post_write_delay=0"))
    limits = client.limits()

    def sent_deg(azimuth_deg, elevation_deg):
        client.point(azimuth_deg, elevation_deg)
        heard = b""
        while not (command := re.search(rb"W(\d{3}) (\d{3})\r", heard)):
            heard += os.read(controller, 100)
        return int(command[1]), int(command[2])

    assert limits == Limits(-180, 450, 0, 180) and sent_deg(-15, 10) == (345, 10)
    for azimuths_deg, expected in [
        ([300, 345, 0, 15, 60], [(300, 10), (345, 10), (360, 10), (375, 10), (420, 10)]),
        ([130, 60, 0, 320], [(310, 170), (240, 170), (180, 170), (140, 170)]),
    ]:
        path = fit_to_limits(np.array(azimuths_deg, float), np.full(len(expected), 10.0), limits)
        assert list(map(sent_deg, *path)) == expected
    os.close(controller)
    os.close(line)


@pytest.mark.parametrize("inclination_deg", [51.6, 82.9, 97.6])
def test_no_pass_over_milkovo_turns_a_yaesu_rotator_round(inclination_deg):
    site, orbit = (
        Site("Milkovo", 54.70, 158.62, 150.0),
        replace(elements(START_UTC_S), inclination_deg=inclination_deg),
    )
    passes = find_passes(orbit, site, START_UTC_S, START_UTC_S + 7 * 86400, HorizonMask.flat(0))
    assert len(passes) > 30
    for each in passes:
        at_km = propagate_itrf(orbit, np.linspace(each.start_utc_s, each.end_utc_s, 200))[:, :3]
        azimuth_deg, _ = fit_to_limits(*site.azimuth_elevation_deg(at_km), Limits(-180, 450, 0, 180))
        assert azimuth_deg.min() >= 0 and np.abs(np.diff(azimuth_deg)).max() < 180


def test_the_limits_of_hamlib_3_are_read_and_another_program_is_named(talker):
    assert Rotctld(talker(b"0\n1\n0.0\n360.0\n0.0\n90.0\n")).limits() == Limits(0, 360, 0, 90)
    with pytest.raises(RotatorError, match="not rotctld"):
        Rotctld(talker(b"220 mail\n")).point(0, 0)


@pytest.mark.parametrize(
    ("limits", "azimuth_deg", "elevation_deg"),
    [
        (Limits(0, 450, 0, 90), [340, 355, 370, 400], [0, 30, 30, 5]),
        (Limits(-180, 450, 0, 180), [340, 355, 370, 400], [0, 30, 30, 5]),
        (Limits(-180, 360, 0, 180), [160, 175, 190, 220], [180, 150, 150, 175]),
        (Limits(-180, 180, 0, 90), [-20, -5, 10, 40], [0, 30, 30, 5]),
        (Limits(0, 360, 0, 180), [160, 175, 190, 220], [180, 150, 150, 175]),
        (Limits(0, 360, 0, 90), [340, 355, 10, 40], [0, 30, 30, 5]),
        (Limits(20, 345, 0, 0), [340, 345, 20, 40], [0, 0, 0, 0]),
    ],
)
def test_a_pass_through_north_keeps_off_the_end_stop_where_it_can(limits, azimuth_deg, elevation_deg):
    assert np.array(fit_to_limits(*THROUGH_NORTH, limits)) == pytest.approx(
        np.array([azimuth_deg, elevation_deg])
    )
