"""Osmocom's own rtl_tcp on the stand-in for librtlsdr, and the timing of its buffers on a slow link."""

import shutil
import socket
import subprocess
import threading
import time
from contextlib import ExitStack, closing, contextmanager, suppress

import numpy as np
import pytest

from central.twin.ports import free_port
from station_agent.capture.guarded_radio import open_receiver
from station_agent.capture.trial import try_radio
from station_agent.capture.tuning import Tuning
from station_agent.home.settings import RadioSection
from station_agent.receivers.drivers.link import DriverError
from station_agent.receivers.drivers.rtl2832 import check_reach
from station_agent.receivers.drivers.rtl_tcp import BufferWatch
from station_agent.receivers.radio_process import RadioError
from tests.commands import wait_until

RATE_HZ, BUFFER_BYTES, PACKET_BYTES = 240_000, 262_144, 1448
R828D = 6


@contextmanager
def rtl_tcp(log):
    """Gives its port. It starts at the rate that will be asked, which the stand-in cannot change later."""
    if not shutil.which("rtl_tcp"):
        pytest.skip("rtl-sdr is needed")
    port = free_port()
    with log.open("w") as output:
        command = ["stdbuf", "-oL", "rtl_tcp", "-a", "127.0.0.1", "-p", str(port), "-s", str(RATE_HZ)]
        server = subprocess.Popen(command, stdout=output, stderr=output)
    try:
        wait_until(lambda: "listening" in log.read_text(), "rtl_tcp")
        yield port
    finally:
        server.kill()
        server.wait()


@contextmanager
def slow_link(port, bits_s):
    """Gives a port that leads to that one, for one client, with what comes back held to this speed."""

    def carry(source, sink, byte_s):
        free_at_s = 0.0
        with suppress(OSError):
            while data := source.recv(4 * PACKET_BYTES):
                free_at_s = max(free_at_s, time.monotonic() - 0.001) + len(data) * byte_s
                time.sleep(max(0, free_at_s - time.monotonic()))
                sink.sendall(data)

    def serve():
        client = sockets.enter_context(listener.accept()[0])
        client.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        server = sockets.enter_context(socket.create_connection(("127.0.0.1", port)))
        threading.Thread(target=carry, args=(client, server, 0), daemon=True).start()
        carry(server, client, 8 / bits_s)

    with ExitStack() as sockets:
        listener = sockets.enter_context(socket.create_server(("127.0.0.1", 0)))
        threading.Thread(target=serve, daemon=True).start()
        yield listener.getsockname()[1]


def radio_at(port):
    return RadioSection(driver="rtl_tcp", device=f"127.0.0.1:{port}")


def stamps_late_s(dongle, log, bits_s, seconds):
    """For each block, by the number that the stand-in wrote in its buffer."""
    dongle.set(mark=1)
    blocks = []
    with (
        rtl_tcp(log) as port,
        slow_link(port, bits_s) as far_port,
        closing(open_receiver(radio_at(far_port), Tuning(400e6, RATE_HZ))) as receiver,
    ):
        while sum(map(len, blocks)) <= seconds * RATE_HZ:
            blocks += receiver.read(0.1)
    began_utc_s = dongle.calls("began_us")[0] / 1e6 + time.time() - time.monotonic()
    numbers = np.concatenate([block.samples[:, 0] for block in blocks]).astype(int)
    first = (numbers[0] + 1) * BUFFER_BYTES // 2 - np.sum(numbers == numbers[0])
    counts = first + np.cumsum([0, *map(len, blocks[:-1])])
    return np.array([block.start_utc_s for block in blocks]) - began_utc_s - counts / RATE_HZ


@pytest.mark.process
def test_stamps_are_not_late_by_a_buffers_time_on_a_link_of_10_mbit(dongle, tmp_path):
    late_s = stamps_late_s(dongle, tmp_path / "log", 10e6, 2)
    # A buffer takes 0.21 s. The rest is room for a busy host.
    assert -0.005 < np.median(late_s) < 0.1


@pytest.mark.process
def test_a_tuning_that_the_server_would_fail_in_silence_is_refused(dongle, tmp_path):
    with (
        rtl_tcp(tmp_path / "log") as port,
        closing(open_receiver(radio_at(port), Tuning(2.2e9, RATE_HZ))) as receiver,
        pytest.raises(RadioError, match="R820T tuner covers 24 to 1766 MHz, not 2200"),
    ):
        wait_until(lambda: receiver.read(0.1), "the refusal")


@pytest.mark.process
@pytest.mark.parametrize("driver", ["rtl_tcp", "soapysdr", "rtlsdr"])
def test_the_trial_warns_that_an_old_library_mistunes_a_v4(soapy_dongle, tmp_path, monkeypatch, driver):
    monkeypatch.setattr("station_agent.capture.trial._TRIAL_S", 0.1)
    soapy_dongle.set(tuner=R828D, hz=400e6)
    with ExitStack() as stack:
        if driver == "rtl_tcp":
            radio = radio_at(stack.enter_context(rtl_tcp(tmp_path / "log")))
        else:
            radio = RadioSection(driver=driver, device="driver=rtlsdr" if driver == "soapysdr" else "")
        assert "Blog V4" in try_radio(radio, None)[1][0]


@pytest.mark.parametrize(
    ("tuner", "mhz", "verdict"),
    [
        ("R820T", 1700, "reached"),
        ("unknown", 3000, "reached"),
        ("R828D", 21, "doubted"),
        ("E4000", 1200, "doubted"),
        ("E4000", 40, "refused"),
        ("FC0012", 1700, "refused"),
        ("FC2580", 400, "refused"),
    ],
)
def test_each_tuner_has_its_own_reach(tuner, mhz, verdict):
    try:
        found = "doubted" if check_reach(tuner, mhz * 1e6) else "reached"
    except DriverError:
        found = "refused"
    assert found == verdict


def lags_s(buffer_bytes, bits_s, rate_hz, lost_bytes=0):
    """How long after it was taken each read's last sample is stamped, on a link that stalls now and then."""
    random, watch = np.random.default_rng(1), BufferWatch(0.0)
    now_s, lags = 0.0, []
    for start in range(0, 20 * BUFFER_BYTES, buffer_bytes):
        end = start + buffer_bytes
        now_s = max(now_s, end / 2 / rate_hz) + 0.05 * (random.random() < 0.1)
        for first in range(start + lost_bytes * (start == 10 * buffer_bytes), end, PACKET_BYTES):
            size = min(PACKET_BYTES, end - first)
            now_s += 8 * size / bits_s
            lags.append((watch.note(size, now_s) or now_s) - (first + size) / 2 / rate_hz)
    return np.array(lags)


@pytest.mark.parametrize(("bits_s", "rate_hz"), [(5e6, 240e3), (20e6, 240e3), (50e6, 2.4e6)])
def test_whole_buffers_are_stamped_by_their_first_packet(bits_s, rate_hz):
    assert lags_s(BUFFER_BYTES, bits_s, rate_hz).min() == pytest.approx(8 * PACKET_BYTES / bits_s)


@pytest.mark.parametrize(
    ("buffer_bytes", "lost_bytes"), [(16_384, 0), (131_072, 0), (100_000, 0), (BUFFER_BYTES, 51_200)]
)
def test_smaller_buffers_or_a_short_one_never_make_a_stamp_early(buffer_bytes, lost_bytes):
    assert 0 < lags_s(buffer_bytes, 100e6, RATE_HZ, lost_bytes).min() < 0.011
