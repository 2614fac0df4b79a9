"""Starting the daily update on time, in a child process, so that no fit can stall or crash the gateway."""

import json
import logging
import os
import signal
import subprocess
import threading
import time
from collections.abc import Iterable, Sequence
from contextlib import suppress
from pathlib import Path

from common.constants import DAY_S
from common.errors import OrbeaconError
from common.runtime.daemons import tethered_group
from common.runtime.files import write_atomically
from common.runtime.jobs import latest_tick_utc_s
from common.timescales import format_time, parse_time

_log = logging.getLogger(__name__)

# A clock that reads earlier than this software was written has not been set yet.
_EARLIEST_TRUE_UTC_S = parse_time("2025-01-01")
_GRACE_TO_END_S = 5.0
_LONGEST_UPDATE_S = 20 * 3600.0

RETRY_PERIOD_S = 600
MAX_TRIES = 6
SOME_FITS_FAILED = 3
"""The exit code of an update that did every satellite but some. Another try would only refit the rest."""


class DailyUpdate:
    """Runs `command` once for each update time that has come, however many were missed in between.

    The file at `record_path` says up to when nothing is owed. `since_utc_s` stands in while there is none.
    An update that fails stays owed for `MAX_TRIES` calls, since its database may only have been away.
    """

    def __init__(
        self, command: Sequence[str], time_of_day_s: float, record_path: Path, since_utc_s: float
    ) -> None:
        self._command = command
        self.time_of_day_s = time_of_day_s
        self._record_path = record_path
        self._settled_utc_s = _read_record(record_path) or since_utc_s
        self._cancelled = threading.Event()
        self._tries = 0

    def run_if_due(self) -> None:
        now_utc_s = time.time()
        if self._cancelled.is_set() or not self.is_due(now_utc_s):
            return
        _log.info("daily update started")
        self._tries += 1
        if self.run("daily update") or (self._tries >= MAX_TRIES and not self._cancelled.is_set()):
            self._settled_utc_s, self._tries = now_utc_s, 0
            try:
                write_atomically(self._record_path, json.dumps({"started": format_time(now_utc_s, 3)}) + "\n")
            except OrbeaconError as error:
                _log.warning("%s", error)

    def is_due(self, now_utc_s: float) -> bool:
        if now_utc_s < _EARLIEST_TRUE_UTC_S:
            return False
        # A record made while the clock ran far ahead must not put off every update until that date.
        is_record_wrong = self._settled_utc_s > now_utc_s + DAY_S
        return (
            is_record_wrong or latest_tick_utc_s(now_utc_s, DAY_S, self.time_of_day_s) > self._settled_utc_s
        )

    def cancel(self) -> None:
        """End the update that is under way, from any thread."""
        self._cancelled.set()

    def run(self, name: str, *options: str) -> bool:
        """Whether it got through all the satellites. `name` is for the log."""
        if self._cancelled.is_set():
            return False
        started_s = time.monotonic()
        # In a group of its own, so that ending it ends its workers too.
        with (
            tethered_group() as group,
            subprocess.Popen(
                [*self._command, *options],
                stdin=subprocess.DEVNULL,
                stdout=subprocess.PIPE,
                stderr=subprocess.STDOUT,
                errors="replace",
                process_group=group,
            ) as child,
        ):
            relay = threading.Thread(target=_log_lines, args=(child.stdout,))
            relay.start()
            while child.poll() is None and time.monotonic() - started_s < _LONGEST_UPDATE_S:
                if self._cancelled.wait(0.2):
                    break
            _end_group(group, child)
            relay.join()
        if child.returncode == 0:
            _log.info("%s finished in %.0f s", name, time.monotonic() - started_s)
        elif child.returncode == SOME_FITS_FAILED:
            _log.error("%s failed for some satellites, which the next one tries again", name)
        elif self._cancelled.is_set():
            _log.warning("%s was cut short, and runs again at the next start", name)
        else:
            _log.error(
                "%s failed with exit code %d, on try %d of %d",
                name,
                child.returncode,
                max(self._tries, 1),
                MAX_TRIES,
            )
        return child.returncode in (0, SOME_FITS_FAILED)


def _log_lines(output: Iterable[str]) -> None:
    for line in filter(None, map(str.rstrip, output)):
        _log.info("update: %s", line)


def _end_group(group: int, child: "subprocess.Popen[str]") -> None:
    """End the child if it still runs, and any worker that has outlived it."""
    for number in (signal.SIGTERM, signal.SIGKILL):
        with suppress(ProcessLookupError):
            os.killpg(group, number)
        with suppress(subprocess.TimeoutExpired):
            child.wait(_GRACE_TO_END_S)


def _read_record(path: Path) -> float | None:
    try:
        return parse_time(str(json.loads(path.read_bytes())["started"]))
    except (FileNotFoundError, ValueError, KeyError, TypeError, OrbeaconError):
        return None
