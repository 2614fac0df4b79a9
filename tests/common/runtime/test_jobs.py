import threading
import time
from datetime import datetime

import pytest

from common.runtime.jobs import Jobs, latest_tick_utc_s
from common.timescales import parse_time
from tests.commands import wait_until

DECADES_S = 56 * 365.25 * 86400


@pytest.fixture
def clock(monkeypatch):
    """A wall clock, for this process and APScheduler, that a test can step."""
    real_time = time.time
    offset = {"s": 0.0}

    class SteppedDatetime(datetime):
        @classmethod
        def now(cls, tz=None):
            return datetime.fromtimestamp(time.time(), tz)

    monkeypatch.setattr(time, "time", lambda: real_time() + offset["s"])
    for module in ("common.runtime.jobs", "apscheduler.schedulers.base", "apscheduler.executors.base"):
        monkeypatch.setattr(f"{module}.datetime", SteppedDatetime)
    return offset


def test_a_daily_tick_is_at_its_utc_time_of_day():
    for now, tick in (("2026-03-29T01:59", "2026-03-28T02:00"), ("2026-03-29T02:00", "2026-03-29T02:00")):
        assert latest_tick_utc_s(parse_time(now), 86400, 7200) == parse_time(tick)


@pytest.mark.slow
@pytest.mark.timeout(120)
@pytest.mark.parametrize("step_s", [DECADES_S, -DECADES_S])
def test_jobs_go_on_after_the_clock_steps_by_decades(clock, step_s):
    if step_s > 0:
        clock["s"] = 100 - time.time()
    often, daily = [], []
    jobs = Jobs()
    jobs.every(1, lambda: often.append(time.time()))
    jobs.every(86400, lambda: daily.append(time.time()))
    with jobs:
        wait_until(lambda: often and daily, "the runs at the start")
        clock["s"] += step_s
        wait_until(lambda: sum(abs(at - time.time()) < 3600 for at in often) >= 2, "runs after the step")
        wait_until(lambda: abs(daily[-1] - time.time()) < 3600, "the daily job after the step")
    assert len(daily) <= 4


def test_a_job_that_fails_runs_again():
    twice = threading.Semaphore(0)

    def fail():
        twice.release()
        raise RuntimeError("broken")

    jobs = Jobs()
    jobs.every(1, fail)
    with jobs:
        assert twice.acquire(timeout=60) and twice.acquire(timeout=60)


def test_a_job_that_hangs_counts_as_stuck_unless_it_may_last(monkeypatch):
    monkeypatch.setattr("common.runtime.jobs.LONGEST_JOB_S", 0.2)
    release = threading.Event()

    def capture():
        release.wait(100)

    def plan():
        release.wait(100)

    jobs = Jobs()
    jobs.every(1, capture, may_last=True)
    jobs.every(1, plan)
    with jobs:
        stuck = wait_until(jobs.stuck, "a stuck job")
        release.set()
        wait_until(lambda: not jobs.stuck(), "its end")
    assert stuck.endswith(".plan")
