"""The fitters of one run: a cluster for as long as it works, and otherwise this machine's pool."""

import logging
import pickle
import threading
from concurrent.futures import Future, ThreadPoolExecutor
from typing import Any, Self

from central.correlator.clock_jobs import ClockJob
from central.correlator.job import Job
from central.correlator.outcome import Failure
from central.correlator.workers.child import pack_tables
from central.correlator.workers.cluster import Cluster, ClusterError
from central.correlator.workers.pool import Pool, WorkerError
from central.correlator.workers.release import release

_log = logging.getLogger(__name__)

# One process gathers and publishes, and cannot feed more than this.
_MOST_IN_FLIGHT = 256


class Crew:
    """A thread sees each job through. Raises ClusterError if a `scheduler` is given and cannot be used."""

    def __init__(self, workers: int, scheduler: str = "") -> None:
        self._tables, self._pool = pack_tables(), Pool()
        self._seats = threading.Semaphore(workers)
        self._cluster = Cluster(scheduler, self._tables, release()) if scheduler else None
        # One job at each worker, and one ready for it.
        self.capacity = min(2 * (self._cluster.threads if self._cluster else workers), _MOST_IN_FLIGHT)
        self._threads = ThreadPoolExecutor(self.capacity if self._cluster else workers)
        self._lock, self._said = threading.Lock(), set[str]()

    def submit(self, job: Job | ClockJob) -> Future[Any]:
        return self._threads.submit(self._fit, pickle.dumps(job))

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._threads.shutdown(wait=False, cancel_futures=True)
        self._pool.close()
        self._leave_cluster()
        self._threads.shutdown()

    def _fit(self, job: bytes) -> Any:
        try:
            answer: tuple[Any, list[str]] = pickle.loads(self._answer(job))
        except WorkerError as error:
            return Failure(error.finding)
        result, warnings = answer
        with self._lock:
            for warning in warnings:
                if warning not in self._said:
                    self._said.add(warning)
                    _log.warning("%s", warning)
        return result

    def _answer(self, job: bytes) -> bytes:
        if cluster := self._cluster:
            try:
                return cluster.fit(job)
            except ClusterError as error:
                if self._leave_cluster():
                    _log.warning("Warning: %s. This machine makes the remaining fits.", error)
        with self._seats:
            return self._pool.fit(self._tables, job)

    def _leave_cluster(self) -> bool:
        with self._lock:
            cluster, self._cluster = self._cluster, None
        if cluster:
            cluster.close()
        return cluster is not None
