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
from common.findings import Finding
from common.formats.text import one_line
from common.timescales import format_time

_log = logging.getLogger(__name__)

_MAX_TEXT_LENGTH = 1000
_MAX_LISTED = 8
_OUTCOME_OF_CODE = {
    "unfinished": "unfinished",
    "interrupted": "cut short",
    "update-cut-short": "cut short",
    "stored-in-part": "done in part",
    "some-fits-failed": "done in part",
    "operators-only": "refused",
    "wrong-password": "refused",
}
OUTCOMES = ("done", "failed", *dict.fromkeys(_OUTCOME_OF_CODE.values()))


def record_action(
    store: Store,
    actor: str,
    action: str,
    values: Mapping[str, object],
    error: Finding | str | None = None,
    begun: int | None = None,
) -> int | None:
    """Gives the entry's id. `begun` is what `record_start` gave, and this entry replaces that one."""
    entry = _entry(actor, action, values, error)
    with _excusing(entry):
        return store.audit.add(entry, begun)
    return None


def record_start(store: Store, actor: str, action: str, values: Mapping[str, object]) -> int | None:
    """For long work, which must show in the log even if its process is killed."""
    return record_action(store, actor, action, values, Finding("unfinished"))


def record_refusal(store: Store, actor: str, action: str, values: Mapping[str, object], why: Finding) -> None:
    """For what someone may ask again and again. Repeats are counted, so that they cannot fill the log."""
    entry = _entry(actor, action, values, why)
    with _excusing(entry):
        store.audit.add_bounded(entry)


@contextmanager
def audited(
    store: Store, actor: str, action: str, values: Mapping[str, object]
) -> Iterator[dict[str, object]]:
    """Log the block as one action, done or refused. The block may add to the values that it is given."""
    logged = dict(values)
    try:
        yield logged
    except OrbeaconError as error:
        record_action(store, actor, action, values, error.finding)
        raise
    record_action(store, actor, action, logged)


def outcome_of(entry: AuditEntry) -> str:
    """One of `OUTCOMES`."""
    return _OUTCOME_OF_CODE.get(entry.finding.code, "failed") if entry.finding else "done"


def describe_audit_entry(entry: AuditEntry) -> dict[str, Any]:
    return {
        "time": format_time(entry.time_utc_s),
        "actor": entry.actor,
        "action": entry.action,
        "detail": entry.detail,
        "error": entry.error,
        "outcome": outcome_of(entry),
        "repeats": entry.repeats or 0,
    }


def _entry(actor: str, action: str, values: Mapping[str, object], error: Finding | str | None) -> AuditEntry:
    given = {name: value for name, value in values.items() if value is not False and value not in (None, "")}
    detail = " ".join(f"{name}={_spelled(value)}" for name, value in given.items())
    english = _short(str(error)) if error else None
    # Text that had to be cut or cleaned is kept only in that form.
    coded = error.to_json() if isinstance(error, Finding) and str(error) == english else None
    return AuditEntry(time.time(), _short(actor), action, _short(detail), english, coded)


@contextmanager
def _excusing(entry: AuditEntry) -> Iterator[None]:
    """The action has been done by now, so a log that cannot be written must not make it seem undone."""
    try:
        yield
    except StoreError as trouble:
        _log.warning(
            "Not in the audit log: %s %s by %s: %s", entry.action, entry.detail, entry.actor, trouble
        )


def _spelled(value: object) -> str:
    if isinstance(value, list | tuple):
        more = f",+{len(value) - _MAX_LISTED}" if len(value) > _MAX_LISTED else ""
        return ",".join(map(str, value[:_MAX_LISTED])) + more
    return f"{value:.12g}" if isinstance(value, float) else str(value)


def _short(text: str) -> str:
    return one_line(text[:_MAX_TEXT_LENGTH])
