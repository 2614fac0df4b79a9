import json
import time

import pytest

from central.twin.ports import free_port
from common.observations.doppler import FLAG_CLOCK_STEP, FLAG_CLOCK_UNSYNCHRONISED
from station_agent.clock.quality import ClockQuality
from station_agent.clock.watch import ClockWatch, read_clock
from station_agent.home.settings import ClockSection
from tests import link_samples as samples
from tests.station_agent.skies import tracking

pytestmark = pytest.mark.process

UNSYNCHRONISED = tracking(reference="00000000", leap="Not synchronised")


def gpsd_says(*reports):
    lines = [{"class": "VERSION", "release": "3.22"}, {"class": "TPV", "mode": 3}, *reports]
    return "".join(json.dumps(line) + "\r\n" for line in lines).encode()


def comparison(kind, clock_ahead_ns):
    clock_sec, clock_nsec = divmod(1_800_000_000 * 10**9 + clock_ahead_ns, 10**9)
    real = {"real_sec": 1_800_000_000, "real_nsec": 0}
    return {"class": kind, **real, "clock_sec": clock_sec, "clock_nsec": clock_nsec}


@pytest.fixture(autouse=True)
def short_listening(monkeypatch):
    monkeypatch.setattr("station_agent.clock.gpsd._LISTEN_S", 1.0)


@pytest.mark.parametrize(
    ("line", "code", "sigma_s", "problem"),
    [
        (tracking(), 0, 0.00457, None),
        (tracking(offset_s=-3.0), 0, 3.0, None),
        (UNSYNCHRONISED, 0, None, "no time source"),
        (tracking(reference="7F7F0101"), 0, None, "no time source"),
        ("506 Cannot talk to daemon", 1, None, "506"),
        (tracking(offset_s=float("nan")), 0, None, "not understood"),
        ("", 0, None, "not understood"),
    ],
)
def test_chrony(chronyc, line, code, sigma_s, problem):
    chronyc(line, code)
    quality = read_clock(ClockSection(source="chrony"))
    assert quality.sigma_s == (sigma_s and pytest.approx(sigma_s, rel=0.01))
    assert quality.problem is None if problem is None else problem in quality.problem
    assert quality.unsynchronised == (problem == "no time source")


@pytest.mark.parametrize(
    ("said", "sigma_s", "problem"),
    [
        (gpsd_says(comparison("TOFF", 300_000_000), comparison("PPS", -2_000_000)), 0.002, None),
        (gpsd_says({"class": "PPS"}, comparison("TOFF", 150_000_000)), 0.25, None),
        (gpsd_says(), None, "no time from its receiver"),
        (b"HTTP/1.1 400 Bad Request\r\n[]\n\xff\n", None, "not gpsd"),
    ],
    ids=["pulse", "serial", "no fix", "another program"],
)
def test_gpsd(talker, said, sigma_s, problem):
    quality = read_clock(ClockSection(source="gpsd", gpsd=talker(said)))
    assert quality.sigma_s == (sigma_s and pytest.approx(sigma_s, rel=0.01))
    assert quality.problem is None if problem is None else problem in quality.problem


def test_the_next_source_is_asked_when_one_has_no_time(chronyc, talker, monkeypatch):
    monkeypatch.setattr("station_agent.clock.watch.ask_kernel", lambda: ClockQuality("kernel", 0.05))
    chronyc(UNSYNCHRONISED)
    assert read_clock(ClockSection(gpsd=talker(gpsd_says(comparison("PPS", 0))))).source == "gpsd"
    assert read_clock(ClockSection()).unsynchronised
    chronyc("506 Cannot talk to daemon", 1)
    assert read_clock(ClockSection(gpsd=f"127.0.0.1:{free_port()}")).source == "kernel"


@pytest.mark.parametrize(("state", "sigma_s"), [(0, 0.3), (5, None), (-1, None)])
def test_the_kernel(monkeypatch, state, sigma_s):
    class Libc:
        @staticmethod
        def adjtimex(pointer):
            assert pointer._obj.modes == 0
            pointer._obj.esterror = 300_000
            return state

    monkeypatch.setattr("ctypes.CDLL", lambda _: Libc)
    quality = read_clock(ClockSection(source="kernel"))
    assert (quality.sigma_s, quality.unsynchronised) == (pytest.approx(sigma_s), state == 5)


def test_a_curve_states_the_worst_of_its_own_pass(chronyc):
    watch = ClockWatch(ClockSection(source="chrony"))

    def label(since_s, step_s=0.0):
        curve = watch.label(samples.curve(), since_s, samples.SITE, 0.01, step_s)
        return curve.clock_sigma_s, curve.flags

    assert label(0) == (None, ())
    assert label(0, step_s=5) == (pytest.approx(5.02, abs=0.01), (FLAG_CLOCK_STEP,))
    for line in (UNSYNCHRONISED, tracking(offset_s=0.3), tracking()):
        chronyc(line)
        watch.read()
    assert label(0) == (pytest.approx(2, abs=0.01), (FLAG_CLOCK_UNSYNCHRONISED,))
    assert label(time.monotonic()) == (pytest.approx(0.011, abs=0.001), ())
