"""Time stamps on simulated arrivals, where the true time of every sample is known."""

import numpy as np
import pytest

from common.observations.doppler import FLAG_CLOCK_STEP, FLAG_DROPPED_SAMPLES
from station_agent.receivers.radio_process import RadioError
from station_agent.receivers.sample_clock import SampleClock

RATE_HZ, UTC_S = 1000.0, 1.8e9


def stamp(seconds=120, chunk_s=0.06, ppm=0.0, lost=(0, 0), frozen=(0, 0), step=(0, 0), jitter_s=0.01):
    """Each block's error of time, and the true times of the breaks. Each chunk's samples hold its index."""
    random = np.random.default_rng(1)
    clock, blocks, arrived_s = SampleClock(RATE_HZ, 400e6), [], 0.0
    true_chunk_s = chunk_s / (1 + 1e-6 * ppm)
    for index in range(round(seconds / chunk_s)):
        end_s = (index + 1) * true_chunk_s
        if not lost[0] < end_s <= lost[1]:
            ready_s = frozen[1] if frozen[0] < end_s < frozen[1] else end_s
            arrived_s = max(arrived_s, ready_s + random.exponential(jitter_s))
            samples = np.full((round(chunk_s * RATE_HZ), 2), index, np.int16)
            blocks += clock.stamp(samples, arrived_s, UTC_S + step[1] * (arrived_s > step[0]))
    blocks += clock.flush()
    true_s = np.array([block.samples[0, 0] * true_chunk_s for block in blocks])
    errors_s = np.array([block.start_utc_s - UTC_S for block in blocks]) - true_s
    return errors_s, [
        (at_s, block.breaks) for at_s, block in zip(true_s, blocks, strict=True) if block.breaks
    ]


@pytest.mark.slow
@pytest.mark.parametrize("ppm", [0, -100, 100])
@pytest.mark.parametrize(("chunk_s", "most_s"), [(0.06, 0.002), (0.546, 0.008)])
def test_stamps_follow_a_crystal_that_is_off_and_ignore_jitter(ppm, chunk_s, most_s):
    errors_s, breaks = stamp(900, chunk_s, ppm)
    assert not breaks and np.abs(errors_s).max() < most_s
    assert np.abs(np.diff(errors_s)).max() < 500e-6 * chunk_s


def test_a_host_that_freezes_and_catches_up_is_no_loss():
    errors_s, breaks = stamp(frozen=(40, 50))
    assert not breaks and np.abs(errors_s).max() < 0.002 and len(errors_s) == 2000


@pytest.mark.parametrize("lost_s", [0.06, 0.6, 30])
def test_lost_samples_are_placed_and_the_later_stamps_are_right(lost_s):
    errors_s, ((at_s, breaks),) = stamp(lost=(60.01, 60.01 + lost_s), jitter_s=0.003)
    assert breaks == (FLAG_DROPPED_SAMPLES,) and at_s == pytest.approx(60 + lost_s, abs=0.01)
    assert np.abs(errors_s).max() < 0.002


def test_a_loss_just_before_the_end_leaves_no_wrong_stamp():
    errors_s, _ = stamp(lost=(118.5, 119))
    assert np.abs(errors_s).max() < 0.002


@pytest.mark.parametrize("step_s", [5, -5, 0.1])
def test_a_step_of_the_clock_is_flagged_and_followed(step_s):
    errors_s, ((at_s, breaks),) = stamp(step=(60, step_s))
    assert breaks == (FLAG_CLOCK_STEP,) and at_s == pytest.approx(60, abs=0.2)
    assert errors_s[[0, -1]] == pytest.approx([0, step_s], abs=0.002)


def test_a_radio_that_ignores_the_rate_is_refused():
    with pytest.raises(RadioError, match="faster"):
        stamp(ppm=7e6)
