"""Who did what to the home, from the console or the command line."""

from dataclasses import dataclass

from sqlalchemy import select

from central.store.console_schema import audit_log
from central.store.database import Database
from central.store.rows import from_row, to_row


@dataclass(frozen=True)
class AuditEntry:
    time_utc_s: float
    actor: str
    action: str
    detail: str
    error: str | None = None
    """Why it failed, in whole or in part."""


class AuditLog:
    def __init__(self, database: Database) -> None:
        self._database = database

    def add(self, entry: AuditEntry) -> None:
        with self._database.write() as connection:
            connection.execute(audit_log.insert(), to_row(entry))

    def latest(self, limit: int | None = None, offset: int = 0) -> list[AuditEntry]:
        query = select(audit_log).order_by(audit_log.c.id.desc()).limit(limit).offset(offset)
        with self._database.read() as connection:
            return [from_row(AuditEntry, row) for row in connection.execute(query)]
