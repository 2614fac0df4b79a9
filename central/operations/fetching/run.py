"""Fetching sources one after another, and keeping the record of how each went."""

import logging
import tempfile
import time
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from http import HTTPStatus
from pathlib import Path
from typing import Any, Literal

import httpx2

from central import fetch_settings as sources
from central.fetch_settings import HOUR_S, Source
from central.home import Home
from central.operations.fetching import elements, gps, tables, waterfalls
from central.operations.fetching.client import FetchError, new_client
from central.operations.fetching.visit import Order, Visit
from central.operations.outside.record import (
    LOCK_NAME,
    Said,
    SourceRecord,
    Wait,
    digest,
    read_records,
    write_records,
)
from common.constants import DAY_S
from common.errors import InputError, OrbeaconError
from common.findings import Finding, describe_reason
from common.runtime.daemons import sole_daemon
from common.runtime.progress import working
from common.timescales import format_time

_FETCHERS: dict[Source, Callable[[Visit], None]] = {
    sources.EARTH_ORIENTATION: tables.fetch_earth_orientation,
    sources.SPACE_WEATHER: tables.fetch_space_weather,
    sources.GPS: gps.fetch_gps,
    sources.ELEMENTS: elements.fetch_elements,
    sources.TRANSMITTERS: tables.fetch_transmitters,
    sources.WATERFALLS: waterfalls.fetch_waterfalls,
}
_FIRST_BACK_OFF_S, _LONGEST_BACK_OFF_S = 900.0, 6 * HOUR_S
_REFUSED_S, _LONGEST_WAIT_S = DAY_S, 7 * DAY_S
_PASSING_STATUSES = (HTTPStatus.REQUEST_TIMEOUT, HTTPStatus.TOO_MANY_REQUESTS)
_ADDRESS_KEPT_S = 7 * DAY_S
_NOTES_KEPT = 10

_log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Outcome:
    source: str
    added: int = 0
    """Files, sets, transmitters or passes that were new."""
    notes: tuple[Finding, ...] = ()
    error: Finding | None = None

    @property
    def status(self) -> Literal["fetched", "unchanged", "failed"]:
        return "failed" if self.error else "fetched" if self.added else "unchanged"

    @property
    def failure(self) -> Finding | None:
        """The error, with the source's name."""
        return self.error and Finding("source-fails", source=self.source, cause=self.error)

    def __str__(self) -> str:
        return str(self.failure or f"{self.source}: {self.added or 'nothing'} new")

    def to_json(self) -> dict[str, Any]:
        return {
            "source": self.source,
            "status": self.status,
            "added": self.added,
            **describe_reason(self.error, "error", None),
            "notes": list(map(str, self.notes)),
            "note_findings": [each.to_json() for each in self.notes],
        }


def fetch(
    home: Home, chosen: Iterable[Source], order: Order | None = None, clock: Callable[[], float] = time.time
) -> Iterator[Outcome]:
    """One that fails stops no other. Only one process fetches for a home at a time."""
    with sole_daemon(home.folder / LOCK_NAME, "fetch"), new_client() as client:
        for source in chosen:
            with working(f"Fetching {source.name}"):
                outcome = _fetch_one(home, source, order or Order(), client, clock)
            yield outcome


def _fetch_one(
    home: Home, source: Source, order: Order, client: httpx2.Client, clock: Callable[[], float]
) -> Outcome:
    records, url = read_records(home.folder), order.url or home.settings.url_of(source)
    record = records.setdefault(source.name, SourceRecord())
    if not order.force and (until_utc_s := record.closed_until_utc_s(url, clock())):
        return Outcome(source.name, error=Finding("fetch-closed", time=format_time(until_utc_s)))
    if record.address != digest(url):
        record.address, record.failures, record.closed = digest(url), 0, Wait()
    # Written as a failure first, so that a fetch that kills its process is backed off too.
    record.tried_utc_s, record.failures = clock(), record.failures + 1
    record.error, record.back_off = Said.of(Finding("fetch-interrupted")), _back_off(source, record, clock())
    record.failing_since_utc_s = record.failing_since_utc_s or record.tried_utc_s
    write_records(home.folder, records)
    with tempfile.TemporaryDirectory(prefix="orbeacon-") as scratch:
        visit = Visit(home, source, url, order, record, client, Path(scratch), clock)
        try:
            with _as_fetch_errors():
                _FETCHERS[source](visit)
        except FetchError as error:
            _record_failure(source, record, error, clock())
        else:
            record.failures, record.failing_since_utc_s = 0, None
            record.error, record.is_refused, record.closed = None, False, Wait()
            record.succeeded_utc_s = clock()
            record.completed_utc_s = record.completed_utc_s if order.is_partial else clock()
        finally:
            notes = _in_order(visit.notes)
            record.added, record.notes = visit.added, list(map(Said.of, notes[:_NOTES_KEPT]))
            record.asked = {
                key: each
                for key, each in record.asked.items()
                if abs(clock() - each.since_utc_s) < each.for_s + _ADDRESS_KEPT_S
            }
            write_records(home.folder, records)
    return Outcome(source.name, visit.added, notes, record.error.finding if record.error else None)


@contextmanager
def _as_fetch_errors() -> Iterator[None]:
    try:
        yield
    except FetchError:
        raise
    except InputError as error:
        cause = error.cause + (f" (line {error.line})" if error.line and error.line > 1 else "")
        raise FetchError(Finding("fetch-unusable", cause=cause)) from None
    except OrbeaconError as error:
        raise FetchError(error.finding, is_answer=False) from None
    except Exception as error:
        # A full disk, or a reply that nobody foresaw, must not cost the other sources their turn.
        _log.debug("the fetch failed", exc_info=True)
        finding = Finding("exception", type=type(error).__name__, cause=str(error)[:200])
        raise FetchError(finding, is_answer=False) from error


def _back_off(source: Source, record: SourceRecord, now_utc_s: float) -> Wait:
    doubled_s = _FIRST_BACK_OFF_S * 2 ** min(record.failures - 1, 20)
    for_s = max(min(doubled_s, _LONGEST_BACK_OFF_S), source.rest_hours * HOUR_S)
    return Wait(since_utc_s=now_utc_s, for_s=for_s)


def _record_failure(source: Source, record: SourceRecord, error: FetchError, now_utc_s: float) -> None:
    is_refusal = HTTPStatus.MULTIPLE_CHOICES <= error.status < HTTPStatus.INTERNAL_SERVER_ERROR
    record.error, record.is_refused = (
        Said.of(error.finding),
        is_refusal and error.status not in _PASSING_STATUSES,
    )
    closed_s = max(min(error.wait_s, _LONGEST_WAIT_S), source.rest_hours * HOUR_S * error.is_answer)
    record.closed = Wait(since_utc_s=now_utc_s, for_s=closed_s)
    for_s = max(record.back_off.for_s, closed_s, _REFUSED_S * record.is_refused)
    record.back_off = Wait(since_utc_s=now_utc_s, for_s=for_s)


def _in_order(notes: list[Finding]) -> tuple[Finding, ...]:
    """Each once, and the warnings first."""
    return tuple(
        sorted({str(each): each for each in notes}.values(), key=lambda each: each.severity == "info")
    )
