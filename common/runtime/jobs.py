"""Timed jobs under APScheduler, in UTC, on a host whose clock may step by decades.

Jobs run in threads, so they must not touch a ZeroMQ socket. A job has to decide for itself whether there is
work: each is also called at the start and after every step of the clock.
"""

import logging
import threading
import time
from collections.abc import Callable
from datetime import UTC, datetime
from functools import partial
from typing import Self

from apscheduler.schedulers.background import BackgroundScheduler
from apscheduler.triggers.base import BaseTrigger

from common.timescales import datetime_to_utc, utc_to_datetime

_log = logging.getLogger(__name__)

_CLOCK_CHECK_S = 0.5
_CLOCK_STEP_S = 2.0
_PULSE_S = 5
_LONGEST_PULSE_GAP_S = 60.0
LONGEST_JOB_S = 900.0


def latest_tick_utc_s(now_utc_s: float, period_s: float, offset_s: float = 0.0) -> float:
    """The last instant, up to now, that lies `offset_s` after a whole number of periods."""
    return (now_utc_s - offset_s) // period_s * period_s + offset_s


def _name_of(job: Callable[[], None]) -> str:
    return getattr(job, "__qualname__", repr(job))


class _NextTick(BaseTrigger):  # type: ignore[misc]
    """Counts from now. APScheduler's own triggers count from the last run, and list every missed one."""

    def __init__(self, period_s: float, offset_s: float) -> None:
        self._period_s = period_s
        self._offset_s = offset_s

    def get_next_fire_time(self, previous_fire_time: datetime | None, now: datetime) -> datetime:
        latest_utc_s = latest_tick_utc_s(datetime_to_utc(now), self._period_s, self._offset_s)
        return utc_to_datetime(latest_utc_s + self._period_s)


class Jobs:
    """Runs its jobs inside a `with` block, and waits for those under way when the block ends."""

    def __init__(self) -> None:
        # A job that is still busy at its next tick skips it, which is no cause for a warning.
        logging.getLogger("apscheduler").setLevel(logging.ERROR)
        self._scheduler = BackgroundScheduler(
            timezone=UTC, job_defaults={"coalesce": True, "misfire_grace_time": None, "max_instances": 1}
        )
        self._stopping = threading.Event()
        self._clock_watch = threading.Thread(target=self._watch_clock, daemon=True)
        self._started_s: dict[Callable[[], None], float] = {}
        self._pulse_s = time.monotonic()
        self.every(_PULSE_S, self._pulse)

    def every(
        self, period_s: int, job: Callable[[], None], offset_s: float = 0.0, may_last: bool = False
    ) -> Callable[[], None]:
        """Call `job` once a period. With a period of a day, the offset is the UTC time of day.

        Unless it `may_last`, a call that takes over `LONGEST_JOB_S` counts as stuck.
        Returns a function that brings the next call forward to now.
        """
        added = self._scheduler.add_job(
            job if may_last else partial(self._run_timed, job),
            _NextTick(period_s, offset_s),
            name=_name_of(job),
            next_run_time=datetime.now(UTC),
        )
        return lambda: added.modify(next_run_time=datetime.now(UTC))

    def stuck(self) -> str | None:
        """The scheduler or the job that has stopped turning, if one has."""
        now_s = time.monotonic()
        if now_s - self._pulse_s > _LONGEST_PULSE_GAP_S or not self._clock_watch.is_alive():
            return "the job scheduler"
        late = [job for job, started_s in self._started_s.copy().items() if now_s - started_s > LONGEST_JOB_S]
        return f"the job {_name_of(late[0])}" if late else None

    def __enter__(self) -> Self:
        self._clock_offset_s = time.time() - time.monotonic()
        self._scheduler.start()
        self._clock_watch.start()
        return self

    def __exit__(self, *_: object) -> None:
        self._stopping.set()
        self._clock_watch.join()
        self._scheduler.shutdown()

    def _pulse(self) -> None:
        self._pulse_s = time.monotonic()

    def _run_timed(self, job: Callable[[], None]) -> None:
        self._started_s[job] = time.monotonic()
        try:
            job()
        finally:
            del self._started_s[job]

    def _watch_clock(self) -> None:
        """The scheduler sleeps for a duration, so by itself it would wake at the wrong time after a step."""
        while not self._stopping.wait(_CLOCK_CHECK_S):
            step_s = time.time() - time.monotonic() - self._clock_offset_s
            self._clock_offset_s += step_s
            if abs(step_s) > _CLOCK_STEP_S:
                _log.warning("the system clock stepped by %+.0f s", step_s)
                for job in self._scheduler.get_jobs():
                    job.modify(next_run_time=datetime.now(UTC))
