"""A Dask distributed cluster, by its scheduler's address."""

import logging
import re
import threading
import time
import uuid
from collections.abc import Callable
from concurrent.futures import Future
from contextlib import suppress
from typing import Any

from central.correlator.workers.pool import LONGEST_FIT_S, WorkerError
from central.correlator.workers.release import release
from central.correlator.workers.remote import fit_remotely
from common.errors import InputError, OrbeaconError

_ADDRESS = re.compile(r"(tcp|tls)://([\w.-]+|\[[0-9a-fA-F:]+\]):(\d{1,5})", re.ASCII)
_CONNECTING_S, _ANSWERING_S, _CHECKING_PERIOD_S = 10.0, 60.0, 5.0
# Long enough for a worker that was killed to be started again.
_WITHOUT_WORKERS_S = 30.0
# Its wait behind another job, and the worker's two tries.
_LONGEST_JOB_S = 3 * LONGEST_FIT_S


class ClusterError(OrbeaconError):
    """The cluster cannot make fits. That says nothing of any job."""

    def __init__(self, address: str, cause: str) -> None:
        super().__init__(f"the Dask cluster at {address} cannot be used: {cause}")


def check_address(address: str, source: str) -> None:
    if not ((found := _ADDRESS.fullmatch(address)) and 0 < int(found[3]) < 2**16):
        raise InputError(f"{address[:80]!r} is not a Dask scheduler's address, like tcp://HOST:8786", source)


class Cluster:
    """Connected and checked once it is made. Threads may share it."""

    def __init__(self, address: str, tables: bytes, own_release: str) -> None:
        self._address, self._run, self._release = address, uuid.uuid4().hex, own_release
        self._client = self._connect()
        try:
            self.threads = self._check()
            # A task and not scattered data, so that the scheduler can make it again for a lost worker.
            self._tables = self._ask(lambda: self._client.submit(bytes, tables, key=f"tables-{self._run}"))
        except BaseException:
            self.close()
            raise

    def fit(self, job: bytes) -> bytes:
        """If its worker is lost, the scheduler gives the job to another."""
        try:
            key = f"fit-{uuid.uuid4().hex}"
            task = self._client.submit(fit_remotely, self._run, self._release, self._tables, job, key=key)
            self._wait_for(task)
            answer: bytes = task.result(_ANSWERING_S)
        except (WorkerError, ClusterError):
            raise
        except Exception as error:
            raise self._error(error) from error
        return answer

    def close(self) -> None:
        with suppress(OSError):
            self._client.close(timeout=_CONNECTING_S)

    def _connect(self) -> Any:
        try:
            from distributed import Client
        except ImportError:
            cause = "Dask is not installed here; run `pip install 'orbeacon[dask]'`"
            raise ClusterError(self._address, cause) from None
        # It logs a traceback for each fault that is reported here in one line.
        logging.getLogger("distributed").setLevel(logging.CRITICAL)
        try:
            return Client(self._address, timeout=_CONNECTING_S, set_as_default=False, name="orbeacon")
        except OSError:
            raise ClusterError(self._address, "its scheduler does not answer") from None
        except Exception as error:
            raise self._error(error) from error

    def _check(self) -> int:
        """How many fits it can make at once."""
        if not (threads := sum(self._ask(self._client.nthreads).values())):
            raise ClusterError(self._address, "it has no workers")
        releases = self._ask(lambda: self._client.run(release, on_error="return"))
        for worker, own in releases.items():
            # An OSError is that of a worker that has just left.
            if own == self._release or isinstance(own, OSError):
                continue
            runs = f"runs Orbeacon {own}" if isinstance(own, str) else "has no Orbeacon or an older one"
            raise ClusterError(self._address, f"worker {worker} {runs}, and this is {self._release}")
        self._ask(lambda: self._client.run_on_scheduler(release))
        return int(threads)

    def _wait_for(self, task: Any) -> None:
        finished = threading.Event()
        task.add_done_callback(lambda _: finished.set())
        started_s = staffed_s = time.monotonic()
        while not finished.wait(_CHECKING_PERIOD_S) and not task.done():
            if self._ask(self._client.nthreads):
                staffed_s = time.monotonic()
            elif time.monotonic() - staffed_s > _WITHOUT_WORKERS_S:
                raise ClusterError(self._address, "it has no workers left")
            if time.monotonic() - started_s > _LONGEST_JOB_S:
                raise ClusterError(self._address, f"it gave no outcome in {_LONGEST_JOB_S:.0f} s")

    def _ask(self, question: Callable[[], Any]) -> Any:
        """Dask's own calls wait for ever on a peer that keeps its connection and says nothing."""
        answer: Future[Any] = Future()

        def ask() -> None:
            try:
                answer.set_result(question())
            except BaseException as error:
                answer.set_exception(self._error(error))

        threading.Thread(target=ask, daemon=True).start()
        try:
            return answer.result(_ANSWERING_S)
        except TimeoutError:
            raise ClusterError(self._address, f"it gave no answer in {_ANSWERING_S:.0f} s") from None

    def _error(self, error: BaseException) -> ClusterError:
        if isinstance(error, ImportError):
            return ClusterError(self._address, f"it has not this release of Orbeacon throughout: {error}")
        if isinstance(error, OSError) or self._client_is_lost():
            return ClusterError(self._address, "its scheduler no longer answers")
        first_line = str(error).strip().partition("\n")[0][:200]
        return ClusterError(self._address, first_line or type(error).__name__)

    def _client_is_lost(self) -> bool:
        return hasattr(self, "_client") and self._client.status != "running"
