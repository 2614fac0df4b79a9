"""Worker processes, each watched by the thread that gave it a job.

The standard library's pool loses every job when one worker dies, and cannot end a worker that hangs.
"""

import os
import signal
import subprocess
import threading
from contextlib import ExitStack
from multiprocessing.connection import Pipe

from central.correlator.workers.release import ROOT
from common.errors import OrbeaconError
from common.findings import Finding
from common.runtime.daemons import module_command, tethered_group

LONGEST_FIT_S = 1800.0

_COMMAND = module_command("central.correlator.workers.child")
_THREAD_COUNTS = ("OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS", "MKL_NUM_THREADS", "VECLIB_MAXIMUM_THREADS")


class WorkerError(OrbeaconError):
    """A job's worker died or hung."""


class _Worker:
    def __init__(self, tables: bytes, group: int) -> None:
        self.tables, self._is_new = tables, True
        self._connection, theirs = Pipe()
        path = os.pathsep.join(filter(None, [os.environ.get("PYTHONPATH"), str(ROOT)]))
        with theirs:
            self.process = subprocess.Popen(
                [*_COMMAND, str(theirs.fileno())],
                stdin=subprocess.DEVNULL,
                stdout=subprocess.DEVNULL,
                env=os.environ | dict.fromkeys(_THREAD_COUNTS, "1") | {"PYTHONPATH": path},
                pass_fds=[theirs.fileno()],
                process_group=group,
            )

    def answer(self, job: bytes, limit_s: float) -> bytes | None:
        """None if it died. It is killed at the limit, which also frees a send that it does not read."""
        is_late = threading.Event()

        def kill() -> None:
            is_late.set()
            self.process.kill()

        timer = threading.Timer(limit_s, kill)
        timer.daemon = True
        timer.start()
        try:
            if self._is_new:
                self._connection.send_bytes(self.tables)
                self._is_new = False
            self._connection.send_bytes(job)
            return self._connection.recv_bytes()
        except (EOFError, OSError):
            self.end()
            if is_late.is_set():
                raise WorkerError(Finding("fit-timed-out", limit_s=limit_s)) from None
            return None
        finally:
            timer.cancel()

    def end(self) -> None:
        self.process.kill()
        self.process.wait()
        self._connection.close()


class Pool:
    """It grows to as many workers as there are calls at once. They end with it, or with this process."""

    def __init__(self) -> None:
        self._lock, self._idle = threading.Lock(), list[_Worker]()
        self._tether, self._group, self._is_closed = ExitStack(), 0, False

    def fit(self, tables: bytes, job: bytes) -> bytes:
        """A worker may die through no fault of its job, so the job gets a second one."""
        for _ in range(2):
            worker = self._take(tables)
            if (answer := worker.answer(job, LONGEST_FIT_S)) is not None:
                self._give_back(worker)
                return answer
        code = worker.process.returncode
        cause = signal.strsignal(-code) if code < 0 else f"exit code {code}"
        raise WorkerError(Finding("workers-died", cause=cause))

    def close(self) -> None:
        """Fits under way are killed, and their calls raise."""
        with self._lock:
            self._is_closed = True
            self._tether.close()
            while self._idle:
                self._idle.pop().end()

    def _take(self, tables: bytes) -> _Worker:
        with self._lock:
            if self._is_closed:
                raise WorkerError("the update was stopped")
            while self._idle:
                worker = self._idle.pop()
                if worker.process.poll() is None and worker.tables == tables:
                    return worker
                worker.end()
            try:
                self._group = self._group or self._tether.enter_context(tethered_group())
                return _Worker(tables, self._group)
            except OSError as error:
                raise WorkerError(f"no worker could be started: {error}") from None

    def _give_back(self, worker: _Worker) -> None:
        with self._lock:
            if self._is_closed:
                worker.end()
            else:
                self._idle.append(worker)
