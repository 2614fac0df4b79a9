"""Each driver in its real child process: pyrtlsdr and SoapySDR on a stand-in library, rtl_tcp on the twin."""

import os
import subprocess
import sys
from contextlib import closing
from pathlib import Path

import numpy as np
import pytest

from central.twin.iq_scene import Scene, Transmitter
from central.twin.ports import free_port
from central.twin.rtl_tcp_server import RtlTcpServer
from station_agent.capture.guarded_radio import open_receiver
from station_agent.capture.trial import try_radio
from station_agent.capture.tuning import Tuning
from station_agent.home.settings import RadioSection
from station_agent.receivers.drivers import child, link
from station_agent.receivers.drivers.rtl2832 import EXACT_RATES_HZ, true_rate_hz
from station_agent.receivers.radio_process import RadioError
from tests.commands import wait_until
from tests.station_agent.skies import Sky

pytestmark = pytest.mark.slow

CARRIER_HZ, CENTER_HZ, RATE_HZ = 399_760_000, 399_715_000, 240_000
TUNING_ERROR_HZ = 120


def take(seconds, center_hz=CENTER_HZ, **settings):
    blocks = []
    with closing(open_receiver(RadioSection(**settings), Tuning(center_hz, RATE_HZ))) as receiver:
        while sum(map(len, blocks)) <= seconds * RATE_HZ:
            blocks += receiver.read(0.1)
    return blocks


def strongest_hz(blocks):
    samples = np.concatenate([block.to_complex() for block in blocks])
    spectrum = np.abs(np.fft.fft(samples - samples.mean(), 1 << 19))
    return blocks[0].center_hz + np.fft.fftfreq(len(spectrum), 1 / blocks[0].rate_hz)[spectrum.argmax()]


def is_running(pid):
    try:
        return Path(f"/proc/{pid}/stat").read_text().rpartition(")")[2].split()[0] != "Z"
    except OSError:
        return False


def test_the_listed_rates_are_exact_and_others_are_as_librtlsdr_reports_them():
    assert [true_rate_hz(rate_hz) for rate_hz in EXACT_RATES_HZ] == list(EXACT_RATES_HZ)
    assert true_rate_hz(250_000) == pytest.approx(250_000.000414, abs=1e-6)
    assert true_rate_hz(1_000_000) == pytest.approx(1_000_000.026491, abs=1e-6)


def test_pyrtlsdr_gives_the_carrier_with_ppm_corrected_in_software(dongle):
    dongle.set(hz=CARRIER_HZ, ppm=31.7)
    blocks = take(0.5, driver="rtlsdr", device="00000042", ppm=31.7, gain_db=20, bias_tee=True)
    assert strongest_hz(blocks) == pytest.approx(CARRIER_HZ - TUNING_ERROR_HZ, abs=1)
    assert blocks[0].center_hz == pytest.approx(CENTER_HZ, abs=1)
    assert (dongle.calls("ppm"), dongle.calls("gain"), dongle.calls("bias")) == ([], [197], [1, 0])
    assert dongle.calls("close") == [0]
    # The library takes only such lengths, and fills the one buffer again and again.
    (length,) = dongle.calls("buffer")
    buffers = np.concatenate([block.samples for block in blocks]).reshape(-1, length)
    assert length % 512 == 0 and len(set(map(bytes, buffers))) == len(buffers) > 5


def test_samples_that_a_busy_agent_had_no_room_for_are_never_dropped_silently(monkeypatch):
    monkeypatch.setattr(child, "_MAX_QUEUED_BYTES", 300_000)
    monkeypatch.setattr(child, "_LEAST_FRAME_S", 0)
    reading, writing = os.pipe()
    pipe, frames = child._Pipe(writing), []
    with os.fdopen(reading, "rb") as agent:

        def take_frame():
            kind, length, _ = link.HEADER.unpack(agent.read(link.HEADER.size))
            frames.append((kind, agent.read(length)[0]))

        for number in range(10):
            pipe.samples(bytes([number]) * 200_000)
        take_frame()
        take_frame()
        wait_until(lambda: pipe._bytes_in == pipe._bytes_out, "the queue to empty")
        pipe.samples(bytes(2))
        take_frame()
        pipe.close()
    assert frames == [(link.SAMPLES, 0), (link.SAMPLES, 1), (link.SAMPLES_AFTER_LOSS, 9)]


def test_soapysdr_gives_the_carrier_from_a_virtual_environment(soapy_dongle):
    soapy_dongle.set(hz=CARRIER_HZ, ppm=-12.5)
    blocks = take(0.5, driver="soapysdr", device="driver=rtlsdr", ppm=-12.5, gain_db=20, bias_tee=True)
    assert strongest_hz(blocks) == pytest.approx(CARRIER_HZ - TUNING_ERROR_HZ, abs=1)
    assert blocks[0].sample_format == "ci16"
    assert (soapy_dongle.calls("gain")[-1], soapy_dongle.calls("bias")) == (200, [1, 0])
    with pytest.raises(RadioError, match="no antenna 'TX', only RX"):
        take(1, driver="soapysdr", device="driver=rtlsdr", antenna="TX")
    soapy_dongle.set(fault="absent")
    with pytest.raises(RadioError, match="cannot open"):
        take(1, driver="soapysdr", device="driver=rtlsdr")


def test_rtl_tcp_is_tuned_by_the_standard_commands():
    scene = Scene((Transmitter(lambda at: np.full(len(at), CARRIER_HZ), 50.0),))
    with RtlTcpServer(scene) as server:
        blocks = take(0.5, driver="rtl_tcp", device=f"127.0.0.1:{server.port}", gain_db=-1, bias_tee=True)
        wait_until(lambda: len(server.commands) == 6, "the bias tee to go off")
    assert strongest_hz(blocks) == pytest.approx(CARRIER_HZ, abs=1)
    assert server.commands == [(2, RATE_HZ), (1, CENTER_HZ), (3, 1), (4, 2**32 - 10), (14, 1), (14, 0)]


@pytest.mark.parametrize(
    ("fault", "settings", "cause"),
    [
        ("absent", {}, "no RTL-SDR is plugged in"),
        ("denied", {}, "udev"),
        ("busy", {}, "dvb_usb_rtl28xxu"),
        ("", {"device": "7"}, "found 00000042"),
        ("", {"center_hz": 2.2e9, "bias_tee": True}, "Could not set center_freq"),
        ("unplug", {}, "was lost"),
        ("crash", {}, "crashed with code -6"),
    ],
)
def test_a_fault_of_the_dongle_is_named(dongle, fault, settings, cause):
    dongle.set(fault=fault)
    with pytest.raises(RadioError, match=cause):
        take(60, driver="rtlsdr", **settings)


def test_a_read_that_blocks_for_ever_is_ended_by_the_watchdog(dongle, monkeypatch):
    monkeypatch.setattr("station_agent.receivers.radio_process.STALL_PATIENCE_S", 1.0)
    monkeypatch.setattr("station_agent.receivers.radio_process._CLOSE_PATIENCE_S", 0.5)
    dongle.set(fault="stall")
    with pytest.raises(RadioError, match="no samples"):
        take(60, driver="rtlsdr")
    wait_until(lambda: not is_running(*dongle.calls("open")), "the child to end")


def test_a_killed_agent_leaves_no_process_on_the_dongle(dongle):
    code = (
        "from station_agent.receivers.radio_process import RadioProcess, link\n"
        "radio = RadioProcess(link.Request('rtlsdr', '', 400e6, 240e3))\n"
        "while not radio.read(1): pass\n"
        "import os; os.kill(os.getpid(), 9)"
    )
    assert subprocess.run([sys.executable, "-c", code], env=os.environ).returncode == -9
    wait_until(lambda: not is_running(*dongle.calls("open")), "the child to end")


def test_what_is_not_rtl_tcp_is_named(talker):
    with pytest.raises(RadioError, match="some other program"):
        take(1, driver="rtl_tcp", device=talker(b"SSH-2.0-OpenSSH_9.2\r\n"))
    with pytest.raises(RadioError, match="refused"):
        take(1, driver="rtl_tcp", device=f"127.0.0.1:{free_port()}")


def test_the_trial_finds_lost_samples_and_too_much_gain(dongle):
    dongle.set(hz=400e6, fault="drop")
    plan = Sky(1.6e9).plan((1, 400e6, 0, 60), (2, 401e6, 0, 60))
    summary, doubts = try_radio(RadioSection(driver="rtlsdr", gain_db=50, sample_rate_hz=RATE_HZ), plan)
    assert "240000 samples a second" in summary
    for doubt, cure in zip(
        doubts, ("--radio-span-hz 180000", "loses samples", "lower radio.gain_db"), strict=True
    ):
        assert cure in doubt
