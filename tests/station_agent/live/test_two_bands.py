"""A beacon's two bands from schedule to spool, on two radios or on two channels of one."""

import time
from dataclasses import replace

import numpy as np
import pytest

from central.twin.iq import Synthesiser, digitise
from central.twin.iq_two_bands import BandRadio, TwoBandPass
from common.errors import InputError
from common.observations.phase import CarrierPhase
from common.protocol.wire import decode_message
from common.relative_content import content_from_phase
from station_agent import doctor
from station_agent.playback.beacons import RecordingOptions, extract_recordings
from station_agent.receivers.drivers.link import Opened
from station_agent.receivers.radio_process import Chunk, RadioError
from tests.link_samples import START_UTC_S
from tests.station_agent.live.simulation import Simulation
from tests.station_agent.skies import Sky, make_home, spooled

SKY = Sky(START_UTC_S)
LOW_HZ, HIGH_HZ = 149.97e6, 399.92e6
PASS = TwoBandPass(
    lambda time_utc_s: SKY.true_hz(time_utc_s, 1.0),
    lambda time_utc_s: 20 + 0.004 * (time_utc_s - START_UTC_S) ** 2,
    START_UTC_S - 20,
    40,
    (BandRadio(LOW_HZ), BandRadio(HIGH_HZ, tuning_error_hz=-83.0)),
)
CHANNELS = {"radio": 'driver = "soapysdr"\ndevice = "driver=two"', "phase": "two_channels = true"}
DONGLES = {"radio": 'driver = "rtlsdr"\ndevice = "400"', "second_radio": 'driver = "rtlsdr"\ndevice = "150"'}


class Radio:
    """It gives what has come since it was last read."""

    def __init__(self, simulation, request):
        self._simulation, self._since_s, self._count = simulation, simulation.now_s, 0
        assert request.is_coherent == simulation.home.settings.phase.shared_clock
        self._is_dead = request.device == simulation.fault
        self.radio = Opened("twin", "cu8", request.center_hz, request.rate_hz, request.second_center_hz)
        self._channels = [
            Synthesiser(PASS.scene(int(hz > 300e6)), request.rate_hz, hz, START_UTC_S + simulation.now_s)
            for hz in filter(None, (request.center_hz, request.second_center_hz))
        ]

    def read(self, _timeout_s):
        if self._is_dead:
            raise RadioError("it is unplugged")
        self._simulation.advance(0.125)
        count = round((self._simulation.now_s - self._since_s) * self.radio.rate_hz) - self._count
        self._count += count
        samples = np.hstack([digitise(each.take(count), "cu8") for each in self._channels])
        return [Chunk(samples.tobytes(), time.monotonic())]

    def close(self):
        pass


def station(monkeypatch, folder, sections, span_s=(-8, 6)):
    simulation = Simulation(monkeypatch, make_home(folder, **sections), SKY, None, span_s[0] - 2.0)
    monkeypatch.setattr(
        "station_agent.receivers.live.RadioProcess", lambda request: Radio(simulation, request)
    )
    plan = SKY.plan((1, HIGH_HZ, *span_s))
    simulation.schedule.take(replace(plan, targets=(replace(plan.targets[0], second_frequency_hz=LOW_HZ),)))
    return simulation


def take_pass(simulation):
    """The curves, lowest first, any phase, and the report."""
    simulation.run_until(15)
    spool = simulation.home.spool
    measured = [getattr(decode_message(spool.read(name)), "measured", None) for name in spool.waiting()]
    deliveries, (report,) = spooled(simulation.home)
    curves = sorted((each.curve for each in deliveries), key=lambda curve: curve.frequency_hz[0])
    return curves, [each for each in measured if isinstance(each, CarrierPhase)], report


def advice(simulation):
    return doctor._phase(simulation.home)


@pytest.mark.slow
def test_two_channels_give_phase_once_they_are_calibrated_as_doctor_says(monkeypatch, tmp_path):
    verdict, detail = advice(station(monkeypatch, tmp_path / "new", CHANNELS))
    entry = detail[detail.index("[") : detail.index("]") + 1].replace("ERROR", "-83")
    sections = CHANNELS | {
        "phase": f"two_channels = true\ntuning_errors_hz = [{entry}]",
        "recordings": "quota_mb = 50",
    }
    simulation = station(monkeypatch, tmp_path / "calibrated", sections)
    curves, (phase,), report = take_pass(simulation)
    assert (verdict, advice(simulation)[0]) == ("warning", "ok")
    assert len(curves) == 2 and phase.bands_hz == [LOW_HZ, HIGH_HZ] and not phase.flags
    content = content_from_phase(phase)
    assert len(content) >= 12 and np.std(content.relative_tecu - PASS.slant_tecu(content.time_utc_s)) < 0.001
    assert "s of phase in 1 arc" in report.detail
    assert len(list(simulation.home.folder.glob("recordings/*MHz.sigmf-meta"))) == 2


@pytest.mark.slow
def test_two_dongles_on_one_crystal_give_phase_that_carries_its_doubts(monkeypatch, tmp_path):
    curves, (phase,), report = take_pass(
        station(monkeypatch, tmp_path, DONGLES | {"phase": "shared_clock = true"})
    )
    assert len(curves) == 2 and phase.flags == ("two-streams", "uncalibrated")
    assert "phase.tuning_errors_hz lacks" in report.detail


@pytest.mark.slow
def test_separate_clocks_give_doppler_on_both_bands_and_the_reason(monkeypatch, tmp_path):
    simulation = station(monkeypatch, tmp_path, DONGLES)
    (low, high), phases, report = take_pass(simulation)
    assert not phases and low.flags == high.flags == ("separate-clocks",)
    assert np.abs(SKY.error_hz(low, LOW_HZ)).max() < 1 and np.abs(SKY.error_hz(high, HIGH_HZ) - 83).max() < 1
    assert "separate clocks" in report.detail and "separate clocks" in advice(simulation)[1]


@pytest.mark.slow
@pytest.mark.parametrize("second_is_dead", [False, True], ids=["one radio", "the second unplugged"])
def test_the_first_band_needs_no_second(monkeypatch, tmp_path, second_is_dead):
    sections = DONGLES | {"phase": "shared_clock = true"} if second_is_dead else {"radio": DONGLES["radio"]}
    simulation = station(monkeypatch, tmp_path, sections)
    simulation.fault = "150"
    (curve,), phases, report = take_pass(simulation)
    assert not phases and not curve.flags and curve.frequency_hz[0] > 399e6 and report.outcome == "heard"
    assert ("second radio: it is unplugged" in report.detail) == second_is_dead


def test_a_recording_of_the_second_band_is_submitted_as_that(monkeypatch, tmp_path):
    plan = station(monkeypatch, tmp_path, DONGLES).schedule.plan
    path = replace(PASS, start_utc_s=START_UTC_S - 6, duration_s=12).write_band(tmp_path / "vhf", 0)
    delivery, _ = extract_recordings([path], plan, 1, RecordingOptions())
    assert np.abs(SKY.error_hz(delivery.curve, LOW_HZ)).max() < 1


@pytest.mark.parametrize("phase", ["two_channels = true", "shared_clock = true"])
def test_a_setting_that_the_radios_cannot_honour_is_refused(tmp_path, phase):
    with pytest.raises(InputError, match=f"{phase.split()[0]} needs"):
        make_home(tmp_path, radio=DONGLES["radio"], phase=phase)
