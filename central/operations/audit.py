"""Keeping the audit log."""

import logging
import time
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from typing import Any

from central.store.audit_log import AuditEntry
from central.store.errors import StoreError
from central.store.store import Store
from common.errors import OrbeaconError
from common.formats.text import one_line
from common.timescales import format_time

_log = logging.getLogger(__name__)

_MAX_TEXT_LENGTH = 1000
_MAX_LISTED = 8


def record_action(
    store: Store, actor: str, action: str, values: Mapping[str, object], error: str | None = None
) -> None:
    """The action has been done by now, so a log that cannot be written must not make it seem undone."""
    given = {name: value for name, value in values.items() if value is not False and value not in (None, "")}
    detail = " ".join(f"{name}={_spelled(value)}" for name, value in given.items())
    try:
        store.audit.add(
            AuditEntry(time.time(), _short(actor), action, _short(detail), error and _short(error))
        )
    except StoreError as trouble:
        _log.warning("Not in the audit log: %s %s by %s: %s", action, _short(detail), actor, trouble)


@contextmanager
def audited(store: Store, actor: str, action: str, values: Mapping[str, object]) -> Iterator[None]:
    """Log the block as one action, done or refused."""
    try:
        yield
    except OrbeaconError as error:
        record_action(store, actor, action, values, str(error))
        raise
    record_action(store, actor, action, values)


def describe_audit_entry(entry: AuditEntry) -> dict[str, Any]:
    return {
        "time": format_time(entry.time_utc_s),
        "actor": entry.actor,
        "action": entry.action,
        "detail": entry.detail,
        "error": entry.error,
    }


def _spelled(value: object) -> str:
    if isinstance(value, list | tuple):
        more = f",+{len(value) - _MAX_LISTED}" if len(value) > _MAX_LISTED else ""
        return ",".join(map(str, value[:_MAX_LISTED])) + more
    return f"{value:.12g}" if isinstance(value, float) else str(value)


def _short(text: str) -> str:
    return one_line(text[:_MAX_TEXT_LENGTH])
