"""The link to an rtl_tcp radio fails in each of its ways, within one tuning."""

import time
from contextlib import closing

import pytest

from central.twin.iq_scene import Scene
from central.twin.rtl_tcp_server import RtlTcpServer
from common.observations.doppler import FLAG_DROPPED_SAMPLES
from station_agent.capture.guarded_radio import GuardedRadio
from station_agent.capture.tuning import Tuning
from station_agent.home.settings import RadioSection
from tests.commands import wait_until

# Below a dongle's rates, which spares the simulation.
RATE_HZ = 24_000
LOST_S = 1.0


@pytest.mark.slow
def test_lost_samples_a_hang_up_and_a_stall_each_leave_a_marked_gap(tmp_path, monkeypatch):
    monkeypatch.setattr("station_agent.capture.guarded_radio._FIRST_RETRY_S", 0.1)
    monkeypatch.setattr("station_agent.receivers.radio_process.STALL_PATIENCE_S", 2.5)
    monkeypatch.setattr("station_agent.receivers.sample_clock._HOLD_S", 0.5)
    monkeypatch.setattr("station_agent.receivers.sample_clock._DOUBTFUL_HOLD_S", 1.0)
    faults, blocks = [], []

    def read_until(condition, what):
        wait_until(lambda: blocks.extend(radio.read(0.1)) or condition(), what, step_s=0)

    def gap_s(since):
        """The longest that is marked. A starved host may add short ones."""
        return max(
            (
                after.start_utc_s - before.start_utc_s - len(before) / RATE_HZ
                for before, after in zip(blocks[since - 1 :], blocks[since:], strict=False)
                if FLAG_DROPPED_SAMPLES in after.breaks
            ),
            default=0,
        )

    with RtlTcpServer(Scene(), any_rate=True) as server:
        settings = RadioSection(driver="rtl_tcp", device=f"127.0.0.1:{server.port}")
        with closing(
            GuardedRadio(settings, Tuning(400e6, RATE_HZ), tmp_path / "lock", faults.append)
        ) as radio:
            read_until(lambda: blocks, "samples")

            since = len(blocks)
            server.drop(LOST_S)
            read_until(lambda: gap_s(since) > LOST_S / 2, "the gap")

            known = len(faults)
            server.hang_up()
            read_until(lambda: faults[known:], "the hang-up to be noticed")
            since = len(blocks)
            read_until(lambda: blocks[since:], "samples on a new connection")
            assert FLAG_DROPPED_SAMPLES in blocks[since].breaks

            known = len(faults)
            server.stall()
            read_until(lambda: faults[known:], "the stall to be noticed")
            since, resumed_utc_s = len(blocks), time.time()
            server.resume()
            read_until(lambda: blocks[since:], "samples after the stall")
            assert "no samples" in faults[known]
            assert gap_s(since) > 2 and blocks[since].start_utc_s > resumed_utc_s - 1
    assert server.connections >= 3
