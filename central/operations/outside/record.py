"""What has been asked of each source, kept in the home so that a back-off outlasts a restart.

Every wait has its start beside it, so one that began while the clock ran ahead does not count.
"""

import hashlib
from pathlib import Path
from typing import Any

from pydantic import BaseModel, ConfigDict, TypeAdapter

from central.fetch_settings import FetchSettings, Source
from common.findings import Finding
from common.runtime.files import write_atomically

RECORD_NAME = "fetched.json"
LOCK_NAME = "fetch.lock"

# A clock that is trimmed back by less than this has not been wrong.
_CLOCK_TRIM_S = 600.0


class _Model(BaseModel):
    model_config = ConfigDict(allow_inf_nan=False)


class Wait(_Model):
    since_utc_s: float = 0.0
    for_s: float = 0.0

    def end_utc_s(self, now_utc_s: float) -> float | None:
        """None once it is over."""
        end_utc_s = self.since_utc_s + self.for_s
        return end_utc_s if self.for_s and self.since_utc_s - _CLOCK_TRIM_S <= now_utc_s < end_utc_s else None


class Asked(Wait):
    """One address: how long it is left alone, and the headers that ask for it only if it has changed."""

    conditions: dict[str, str] = {}


class Said(_Model):
    english: str
    coded: dict[str, Any]

    @classmethod
    def of(cls, finding: Finding) -> "Said":
        return cls(english=str(finding), coded=finding.to_json())

    @property
    def finding(self) -> Finding:
        return Finding.from_json(self.coded, self.english)


class SourceRecord(_Model):
    address: str = ""
    """The digest of the address that was tried last. Its back-off holds for no other."""
    tried_utc_s: float | None = None
    succeeded_utc_s: float | None = None
    completed_utc_s: float | None = None
    """The last success that was not for chosen satellites or days alone."""
    failing_since_utc_s: float | None = None
    failures: int = 0
    error: Said | None = None
    is_refused: bool = False
    """The service itself said no, which waiting is unlikely to mend."""
    back_off: Wait = Wait()
    """Of the schedule."""
    closed: Wait = Wait()
    """What the service asks for after an error. It holds for an operator too."""
    added: int = 0
    notes: list[Said] = []
    asked: dict[str, Asked] = {}
    """By the digest of each address."""
    listed_utc_s: list[float] = []
    """The last hour's requests for a list that the service rations."""

    def closed_until_utc_s(self, url: str, now_utc_s: float) -> float | None:
        return self.closed.end_utc_s(now_utc_s) if self.address == digest(url) else None

    def next_utc_s(self, source: Source, settings: FetchSettings, now_utc_s: float) -> float | None:
        """When the schedule tries next, which is now if it is due. None if it is off."""
        if source.name not in settings.fetch:
            return None
        if self.address != digest(settings.url_of(source)):
            return now_utc_s
        period = Wait(since_utc_s=self.completed_utc_s or 0.0, for_s=settings.period_s(source))
        return (self.back_off if self.failures else period).end_utc_s(now_utc_s) or now_utc_s


_RECORDS = TypeAdapter(dict[str, SourceRecord])


def digest(url: str) -> str:
    """An address may hold a login, so the record does not."""
    return hashlib.sha256(url.encode()).hexdigest()[:16]


def read_records(folder: Path) -> dict[str, SourceRecord]:
    """By the source's name. A damaged file costs only one early request of each."""
    try:
        return _RECORDS.validate_json((folder / RECORD_NAME).read_bytes())
    except (OSError, ValueError):
        return {}


def write_records(folder: Path, records: dict[str, SourceRecord]) -> None:
    write_atomically(folder / RECORD_NAME, _RECORDS.dump_json(records, exclude_defaults=True))
