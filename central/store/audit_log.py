"""Who did what to the home, from the console or the command line."""

from dataclasses import dataclass, replace

from sqlalchemy import func, select

from central.store.console_schema import audit_log
from central.store.database import Database
from central.store.records import Details
from central.store.rows import from_row, to_row
from common.findings import Finding

REPEAT_WINDOW_S = 3600
MAX_REFUSALS = 10
_OTHERS = "…"
# So that looking for a repeat costs the same however long the log is.
_ENTRIES_SEARCHED = 1000


@dataclass(frozen=True)
class AuditEntry:
    time_utc_s: float
    actor: str
    action: str
    detail: str
    error: str | None = None
    """Why it failed, in whole or in part."""
    coded_error: Details | None = None
    repeats: int | None = None
    """How many more times it was refused within the hour."""

    @property
    def finding(self) -> Finding | None:
        return Finding.from_json(self.coded_error, self.error) if self.error else None


class AuditLog:
    def __init__(self, database: Database) -> None:
        self._database = database

    def add(self, entry: AuditEntry, in_place_of: int | None = None) -> int:
        """Gives its id, which is always the highest yet."""
        with self._database.write() as connection:
            own_id: int = connection.execute(
                audit_log.insert().returning(audit_log.c.id), to_row(entry)
            ).scalar_one()
            if in_place_of is not None:
                connection.execute(audit_log.delete().filter_by(id=in_place_of))
        return own_id

    def add_bounded(self, entry: AuditEntry) -> None:
        """Count a repeat in its first entry. Past `MAX_REFUSALS` different ones, one counts the rest."""
        own = audit_log.c
        recent = select(own.detail, own.id).where(
            own.id > select(func.max(own.id) - _ENTRIES_SEARCHED).correlate(None).scalar_subquery(),
            func.abs(own.time_utc_s - entry.time_utc_s) < REPEAT_WINDOW_S,
            *(own[name] == getattr(entry, name) for name in ("actor", "action", "error")),
        )
        with self._database.write() as connection:
            ids = {row.detail: row.id for row in connection.execute(recent)}
            detail = entry.detail if entry.detail in ids or len(ids) < MAX_REFUSALS else _OTHERS
            if detail in ids:
                counted = audit_log.update().values(repeats=func.coalesce(own.repeats, 0) + 1)
                connection.execute(counted.filter_by(id=ids[detail]))
            else:
                self.add(replace(entry, detail=detail))

    def latest(self, limit: int | None = None, offset: int = 0) -> list[AuditEntry]:
        query = select(audit_log).order_by(audit_log.c.id.desc()).limit(limit).offset(offset)
        with self._database.read() as connection:
            return [from_row(AuditEntry, row) for row in connection.execute(query)]
