"""The daily update: gather each satellite's job, have it fitted, and publish or keep."""

import logging
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import FIRST_COMPLETED, Future, wait
from dataclasses import dataclass
from typing import Any, Protocol

from central.correlator.clock_jobs import Calibrations, ClockJob, clock_jobs
from central.correlator.fitting import fit_job, try_job
from central.correlator.gathering import gather
from central.correlator.job import Job, JobHeader
from central.correlator.outcome import Failure, Outcome, Update
from central.correlator.publishing import publish, record_failure, with_forecast
from central.store.store import Store

__all__ = ["Fitters", "Update", "run_updates", "update_satellite"]

_log = logging.getLogger(__name__)

# Outcomes wait their turn, so that fits are numbered alike however they were spread. Past this many
# behind a slow one they overtake it.
_MOST_WAITING = 64


class Fitters(Protocol):
    """Whatever makes several fits at once."""

    @property
    def capacity(self) -> int:
        """How many unfinished jobs it takes to keep them busy."""

    def submit(self, job: Job | ClockJob) -> Future[Any]:
        """Its result is that of `try_job`."""


def update_satellite(store: Store, satellite: int, at_utc_s: float, numerical: bool = True) -> Update:
    """Correct the orbit in force at that time from what was observed before it, or find a first one."""
    _set_clocks(store, at_utc_s, satellite, False, None, lambda: None)
    job = gather(store, satellite, at_utc_s, numerical, store.clocks.calibrations(at_utc_s))
    return with_forecast(store, job if isinstance(job, Update) else publish(store, job.header, fit_job(job)))


def run_updates(
    store: Store,
    times_utc_s: Sequence[float],
    satellite: int | None = None,
    fitters: Fitters | None = None,
    before_writing: Callable[[], None] = lambda: None,
    numerical: bool = True,
) -> Iterator[Update]:
    """Update one satellite, or all that have observations, at each time in turn, after the stations' clocks.

    With no `fitters`, this process makes the fits. `before_writing` may stop the run by raising. A numerical
    orbit costs several times as much as a TLE, so a replay of Doppler curves alone tries for one on its last
    day only, and with `numerical` false on none.
    """
    satellites = store.observations.satellites() if satellite is None else [satellite]
    line = _Line(store, fitters, before_writing)
    for at_utc_s in times_utc_s:
        is_last = at_utc_s == times_utc_s[-1]
        _set_clocks(store, at_utc_s, satellite, is_last, fitters, before_writing)
        calibrations = store.clocks.calibrations(at_utc_s)
        for number in satellites:
            while line.is_full():
                yield from line.advance()
            line.add(number, at_utc_s, numerical and is_last, calibrations)
            yield from line.settle()
        # The next day builds on what this one published.
        while line.turns:
            yield from line.advance()


def _set_clocks(
    store: Store,
    at_utc_s: float,
    satellite: int | None,
    for_report: bool,
    fitters: Fitters | None,
    before_writing: Callable[[], None],
) -> None:
    """A group whose job fails keeps its last calibration."""
    for job, result in _results(clock_jobs(store, at_utc_s, satellite, for_report), fitters):
        if isinstance(result, Failure):
            _log.warning("Warning: the clocks of %s were not set: %s", ", ".join(job.stations), result.cause)
        else:
            before_writing()
            store.clocks.save(at_utc_s, job.fingerprint, result)


def _results(
    jobs: Iterator[ClockJob], fitters: Fitters | None
) -> Iterator[tuple[ClockJob, Calibrations | Failure]]:
    waiting: deque[tuple[ClockJob, Future[Any]]] = deque()
    for job in jobs:
        if fitters is None or not job.heard:
            yield job, try_job(job)
            continue
        waiting.append((job, fitters.submit(job)))
        if len(waiting) >= fitters.capacity:
            first, future = waiting.popleft()
            yield first, future.result()
    yield from ((job, future.result()) for job, future in waiting)


@dataclass(frozen=True, eq=False)
class _Turn:
    satellite: int
    at_utc_s: float
    header: JobHeader | None
    result: Future[Outcome | Failure] | Outcome | Failure | Update

    @property
    def is_ready(self) -> bool:
        return not isinstance(self.result, Future) or self.result.done()


class _Line:
    """The satellites in flight. Only the thread that drives it reads and writes the store."""

    def __init__(self, store: Store, fitters: Fitters | None, before_writing: Callable[[], None]) -> None:
        self._store, self._fitters, self._before_writing = store, fitters, before_writing
        self.turns: list[_Turn] = []

    def is_full(self) -> bool:
        return self._fitters is not None and len(self._unfinished()) >= self._fitters.capacity

    def add(self, satellite: int, at_utc_s: float, numerical: bool, calibrations: Calibrations) -> None:
        job: Job | Update | Failure
        try:
            job = gather(self._store, satellite, at_utc_s, numerical, calibrations)
        except Exception as error:
            job = _failure(satellite, error)
        if isinstance(job, Job):
            result = try_job(job) if self._fitters is None else self._fitters.submit(job)
            self.turns.append(_Turn(satellite, at_utc_s, job.header, result))
        else:
            self.turns.append(_Turn(satellite, at_utc_s, None, job))

    def advance(self) -> Iterator[Update]:
        """Wait for a fit to end, unless the first in line has, and settle what can be."""
        unfinished = self._unfinished()
        if not self.turns[0].is_ready:
            wait(unfinished, return_when=FIRST_COMPLETED)
        yield from self.settle()

    def settle(self) -> Iterator[Update]:
        while ready := [each for each in self.turns if each.is_ready]:
            if ready[0] is not self.turns[0] and len(ready) <= _MOST_WAITING:
                return
            self.turns.remove(ready[0])
            yield with_forecast(self._store, self._conclude(ready[0]))

    def _unfinished(self) -> list[Future[Outcome | Failure]]:
        return [each.result for each in self.turns if isinstance(each.result, Future) and not each.is_ready]

    def _conclude(self, turn: _Turn) -> Update:
        result = turn.result.result() if isinstance(turn.result, Future) else turn.result
        if isinstance(result, Update):
            return result
        self._before_writing()
        if isinstance(result, Outcome):
            assert turn.header is not None
            try:
                return publish(self._store, turn.header, result)
            except Exception as error:
                result = _failure(turn.satellite, error)
        # If the fault is the database's, this raises too and ends the run.
        return record_failure(self._store, turn.satellite, turn.at_utc_s, result)


def _failure(satellite: int, error: Exception) -> Failure:
    _log.debug("the update of %d failed", satellite, exc_info=error)
    return Failure.of(error)
