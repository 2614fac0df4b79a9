"""Fetching for the server and the console, in a child process, so that no reply can stall or crash them."""

import gc
import logging
import signal
import threading
import time
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from functools import partial
from pathlib import Path

from central.fetch_settings import SOURCES, Source
from central.home import Home
from central.network.aside import Aside
from central.operations.audit import record_action, record_start
from central.operations.outside.record import LOCK_NAME, SourceRecord, read_records
from central.settings import Settings
from central.store.errors import BusyError
from central.store.store import Store
from common.errors import OrbeaconError, finding_of
from common.findings import Finding
from common.runtime.daemons import QuietLog, is_held

FETCH_PERIOD_S = 60

# A reply whose headers trickle in is bounded by nothing else.
_LONGEST_S = 3600
_AFTER_FAILURE_S = 600.0

_log = logging.getLogger(__name__)


def due_sources(home: Home, now_utc_s: float) -> list[Source]:
    records = read_records(home.folder)
    return [
        source
        for name, source in SOURCES.items()
        if records.get(name, SourceRecord()).next_utc_s(source, home.settings, now_utc_s) == now_utc_s
    ]


@contextmanager
def audited_fetch(store: Store, actor: str, values: Mapping[str, object]) -> Iterator[list[Finding]]:
    """Log an operator's fetch, with the failures that the block adds to the list."""
    begun, failures = record_start(store, actor, "fetch", values), list[Finding]()
    try:
        yield failures
    except BaseException as error:
        failures.append(finding_of(error) if isinstance(error, Exception) else Finding("interrupted"))
        raise
    finally:
        several = Finding("several", findings=failures) if failures[1:] else next(iter(failures), None)
        record_action(store, actor, "fetch", values, several, begun)


class FetchJob:
    """One fetch at a time. With nothing scheduled, it starts only when an operator asks."""

    def __init__(self, home: Home) -> None:
        self._home, self._aside, self._quiet_log = home, Aside("fetches"), QuietLog(_log)
        self._lock, self._not_before_s = threading.Lock(), 0.0
        self.started: Source | None = None
        """What an operator has asked for, until that has ended."""

    def run_if_due(self) -> None:
        """Also takes up the tables that any process has brought in."""
        due = due_sources(self._home, time.time()) if time.monotonic() >= self._not_before_s else []
        # A fetch that could not even record its failure has no back-off of its own.
        if due and not is_held(self._home.folder / LOCK_NAME) and self._run(due):
            self._not_before_s = time.monotonic() + _AFTER_FAILURE_S
        self._home.take_up_tables()

    def start(self, actor: str, source: Source, satellites: Sequence[int] = ()) -> None:
        def run() -> None:
            try:
                values = {"sources": source.name, "satellites": list(satellites) or None}
                with audited_fetch(self._home.store, actor, values) as failures:
                    failures += self._run([source], satellites)
            finally:
                self.started = None

        with self._lock:
            if self.started or is_held(self._home.folder / LOCK_NAME):
                raise BusyError(Finding("fetch-running"))
            self.started = source
        threading.Thread(target=run, name="fetch").start()

    def close(self) -> None:
        self._aside.close()

    def _run(self, sources: Sequence[Source], satellites: Sequence[int] = ()) -> list[Finding]:
        """Gives what went wrong."""
        failures, folder = list[Finding](), self._home.folder.resolve()
        # The child goes by this process's settings, or the two could disagree for ever on what is due.
        work = partial(
            _fetch, folder, self._home.settings, [each.name for each in sources], tuple(satellites)
        )
        try:
            for line, failure in self._aside.results(work):
                _log.log(logging.WARNING if failure else logging.INFO, "fetch: %s", line)
                failures += [failure] if failure else []
        except OrbeaconError as error:
            self._quiet_log.warn("fetch", f"cannot fetch now: {error}")
            failures.append(error.finding)
        return [Finding("interrupted")] if self._aside.is_closed else failures


def _fetch(
    folder: Path, settings: Settings, names: list[str], satellites: tuple[int, ...]
) -> Iterator[tuple[str, Finding | None]]:
    """In the child: lines for the log, each with the failure that it tells of."""
    from central.operations.fetching.run import fetch
    from central.operations.fetching.visit import Order

    gc.enable()
    signal.alarm(_LONGEST_S)
    try:
        with Home.open(folder) as home:
            home.settings = settings
            for outcome in fetch(home, [SOURCES[name] for name in names], Order(satellites=satellites)):
                yield "; ".join(map(str, [outcome, *outcome.notes[:3]])), outcome.failure
    except OrbeaconError as error:
        yield str(error), error.finding
