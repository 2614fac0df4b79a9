"""A relay's scheduled pass in the daemon's capture job, in simulated time."""

import math
import time
from dataclasses import replace

import numpy as np
import pytest

from central.twin.iq import digitise
from central.twin.relay_iq import Receiver, RelaySynthesiser
from common.errors import InputError
from common.observations.ranges import FLAG_FREE_CLOCK, MILLISECOND_M
from station_agent.receivers.drivers.link import Opened
from station_agent.receivers.radio_process import Chunk, RadioError
from station_agent.receivers.recordings import open_recording
from tests.station_agent.live.simulation import Simulation
from tests.station_agent.relay.relay_sky import UHF, VHF, RelaySky, spooled_ranges
from tests.station_agent.skies import make_home, spooled

SKY = RelaySky()
# The highest satellites are searched for first.
SKY.relay = replace(SKY.relay, gps_mask_deg=30.0)
RATE = "\nsample_rate_hz = 2.048e6"
FIRST, SECOND = 'driver = "rtlsdr"\ndevice = "1"' + RATE, 'driver = "rtlsdr"\ndevice = "2"' + RATE
LATENCY_S = 0.0043
_CHUNK_S = 0.05


class Radio:
    """It starts on the next whole second, or 0.37 s after it, and the host gets its samples late."""

    def __init__(self, simulation, request, off_pulse_s, broken):
        simulation.requests.append(request)
        self._simulation, self._is_broken = simulation, request.device == broken
        self.radio = Opened("twin", "cu8", request.center_hz, request.rate_hz)
        self._sampled_s = math.ceil(simulation.now_s) + off_pulse_s
        signals = SKY.signals(request.center_hz, -3, 12, 4, 38.0)
        start_utc_s = SKY.overhead_utc_s + self._sampled_s
        self._synthesiser = RelaySynthesiser(
            signals, Receiver(request.center_hz, request.rate_hz), start_utc_s
        )

    def read(self, timeout_s):
        if self._is_broken:
            raise RadioError("no such dongle")
        self._simulation.advance(timeout_s)
        if (late_s := self._simulation.now_s - self._sampled_s - _CHUNK_S - LATENCY_S) < 0:
            return []
        self._sampled_s += _CHUNK_S
        samples = digitise(self._synthesiser.take(round(_CHUNK_S * self.radio.rate_hz)), "cu8")
        return [Chunk(samples.tobytes(), time.monotonic() - late_s)]

    def close(self):
        pass


@pytest.fixture
def take_pass(monkeypatch, tmp_path):
    def take(off_pulse_s=0.0, broken=None, stop_s=None, **sections):
        simulation = Simulation(monkeypatch, make_home(tmp_path, **sections), SKY, None, -1.3)
        monkeypatch.setattr(
            "station_agent.receivers.live.RadioProcess",
            lambda request: Radio(simulation, request, off_pulse_s, broken),
        )
        simulation.plan((7, VHF, -1.3, 7))
        if stop_s:
            simulation.at(stop_s, simulation.stop.set)
        simulation.run_until(20)
        (report,) = spooled(simulation.home)[1]
        return simulation, report, [each.measured for each in spooled_ranges(simulation.home)]

    return take


@pytest.mark.slow
def test_two_locked_receivers_give_both_bands_less_their_delays(take_pass):
    relay = "locked_clock = true\nuhf_delay_ns = 400"
    simulation, report, (ranges,) = take_pass(radio=FIRST, second_radio=SECOND, relay=relay)
    assert [(each.device, each.center_hz) for each in simulation.requests] == [("1", VHF), ("2", UHF)]
    assert (report.satellite, report.outcome, ranges.flags) == (7, "heard", ())
    errors_m = SKY.errors_m(ranges) + 400e-6 * MILLISECOND_M * (ranges.frequency_hz == UHF)
    assert len(ranges) >= 2 * 4 * 8 and np.abs(errors_m / ranges.sigma_m).max() < 4


def test_a_dongle_goes_on_alone_is_stopped_and_keeps_its_samples(take_pass):
    relay = "locked_clock = true\nradio_band_hz = 400e6"
    settings = {"radio": FIRST, "second_radio": SECOND, "relay": relay, "recordings": "quota_mb = 200"}
    simulation, report, (ranges,) = take_pass(off_pulse_s=0.37, broken="2", stop_s=3, **settings)
    assert set(ranges.frequency_hz) == {UHF} and ranges.flags == (FLAG_FREE_CLOCK,)
    for words in ("second radio: no such dongle", "did not start on a whole second", "the agent was stopped"):
        assert words in report.detail
    # The host's stamps are late, and so is the station's clock as the ranges have it.
    errors_m = SKY.errors_m(ranges, LATENCY_S)
    assert len(ranges) >= 12 and errors_m.std() < 3 and abs(errors_m.mean()) < 400
    (kept,) = simulation.home.recordings_folder.glob("*.sigmf-meta")
    assert kept.stem.endswith("_7_400MHz") and open_recording(kept).runs[0].center_hz == UHF


def test_a_dead_radio_fails_the_pass_once(take_pass):
    _, report, passes = take_pass(radio=FIRST, broken="1")
    assert (report.outcome, passes) == ("failed", []) and report.detail.startswith("no such dongle")


@pytest.mark.parametrize("first", [FIRST.replace('"1"', '"2"'), 'driver = "rtlsdr"', ""])
def test_a_second_radio_needs_a_first_and_a_device_of_its_own(tmp_path, first):
    with pytest.raises(InputError, match=r"line \d+: second_radio is wrong"):
        make_home(tmp_path, radio=first, second_radio=SECOND)
