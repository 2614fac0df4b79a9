"""One fetch of one source: its requests, and what it remembers of them."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from http import HTTPStatus
from pathlib import Path
from typing import Any
from urllib.parse import urljoin, urlsplit

import httpx2

from central.fetch_settings import HOUR_S, Source
from central.home import Home
from central.operations.fetching.client import FetchError, Reply, get
from central.operations.outside.record import Asked, SourceRecord, digest
from common.errors import InputError
from common.findings import Finding
from common.formats.satnogs.transmitters import parse_list
from common.formats.text import decode_text
from common.formats.unpacking import read_unpacked
from common.timescales import format_time

DEFAULT_WATERFALLS = 25
ABSENT = (HTTPStatus.NOT_FOUND, HTTPStatus.GONE)

_MAX_PAGES = 500


@dataclass(frozen=True)
class Order:
    """What an operator may choose beyond the settings."""

    url: str | None = None
    satellites: tuple[int, ...] = ()
    start_utc_s: float | None = None
    end_utc_s: float | None = None
    limit: int = DEFAULT_WATERFALLS
    """Of new waterfalls for each satellite."""
    force: bool = False
    """Ask at once and for everything, whatever was asked before."""

    @property
    def is_partial(self) -> bool:
        return bool(self.satellites) or (self.start_utc_s, self.end_utc_s) != (None, None)


@dataclass
class Visit:
    home: Home
    source: Source
    url: str
    order: Order
    record: SourceRecord
    client: httpx2.Client
    scratch: Path
    clock: Callable[[], float]
    added: int = 0
    notes: list[Finding] = field(default_factory=list)

    def held_until_utc_s(self, url: str) -> float | None:
        """None if the address may be asked now."""
        return None if self.order.force else self.asked(url).end_utc_s(self.clock())

    def is_too_soon(self, url: str) -> bool:
        """Whether the address is left alone for now, which is then noted."""
        if until_utc_s := self.held_until_utc_s(url):
            self.notes.append(Finding("fetch-too-soon", time=format_time(until_utc_s)))
        return until_utc_s is not None

    def asked(self, url: str) -> Asked:
        return self.record.asked.get(digest(url), Asked())

    def hold(self, url: str, for_s: float) -> None:
        own = Asked(since_utc_s=self.clock(), for_s=for_s, conditions=self.asked(url).conditions)
        self.record.asked[digest(url)] = own

    def get(self, url: str) -> Reply:
        conditions = {} if self.order.force else self.asked(url).conditions
        reply = get(self.client, url, round(self.source.max_mb * 1e6), conditions)
        if self.source.rest_hours or conditions:
            self.hold(url, self.source.rest_hours * HOUR_S)
        return reply

    def saved(self, reply: Reply, name: str = "reply") -> Path:
        """The content of a good reply as a file, unpacked within the source's limit."""
        if reply.status != HTTPStatus.OK:
            raise reply.refusal(self.clock())
        if not reply.content.strip():
            raise FetchError(Finding("fetch-empty", host=reply.host))
        path = self.scratch / name
        path.write_bytes(reply.content)
        try:
            path.write_bytes(read_unpacked(path, round(self.source.max_mb * 1e6)))
        except InputError:
            path.unlink()
            raise
        return path

    def take(self, url: str, reply: Reply, importer: Callable[[Path], int]) -> None:
        """Import a file unless it is unchanged. Only one that has proved good is remembered as held."""
        if reply.status != HTTPStatus.NOT_MODIFIED or not self.asked(url).conditions:
            self.added += importer(self.saved(reply))
            self.hold(url, self.source.rest_hours * HOUR_S)
            self.asked(url).conditions = reply.conditions

    def pages(self, url: str) -> Iterator[tuple[list[dict[str, Any]], bool]]:
        """The entries of each page of a SatNOGS list, and whether another page follows."""
        first, seen = urlsplit(url), set[str]()
        while True:
            seen.add(url)
            reply = self.get(url)
            entries = parse_list(decode_text(self.saved(reply).read_bytes()))
            yield entries, reply.next_url is not None
            if reply.next_url is None:
                return
            try:
                link = urlsplit(urljoin(url, reply.next_url))
            except ValueError:
                raise InputError("has a link to its next page that is no address") from None
            # A mirror passes on links to the original. The request stays where the operator sent it.
            url = (link if link[:2] == first[:2] else first._replace(query=link.query)).geturl()
            if url in seen or len(seen) >= _MAX_PAGES:
                raise FetchError(Finding("fetch-endless", host=reply.host))
