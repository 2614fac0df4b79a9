"""Telling another program when alerts are raised and cleared."""

import json
import logging
import time
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from central.operations.alerts import Alert, describe_alert
from common.runtime.daemons import QuietLog
from common.runtime.files import write_atomically
from common.timescales import format_time

_log = logging.getLogger(__name__)

RECORD_NAME = "alerts-sent.json"

_TIMEOUT_S = 10.0
_RETRY_S = 60.0
_MAX_LINES = 20


def _post(url: str, body: object) -> str | None:
    """The cause, if the other end did not take it. The URL is often a secret, so no cause holds it."""
    # Most servers have no webhook, and need not load this.
    import httpx2

    try:
        # Followed, a redirect would turn the POST into a GET, and the alert would be lost as if sent.
        with httpx2.stream("POST", url, json=body, timeout=_TIMEOUT_S, follow_redirects=False) as reply:
            return None if reply.is_success else f"HTTP {reply.status_code} {reply.reason_phrase}"
    except (httpx2.InvalidURL, ValueError):
        return "its URL is not valid"
    except (httpx2.HTTPError, OSError) as error:
        return str(error) or type(error).__name__


class Webhook:
    """Each change is sent once, across restarts, and is owed until the other end has taken it."""

    def __init__(self, url: str, folder: Path, retry_s: float = _RETRY_S) -> None:
        self._url, self._path, self._retry_s = url, folder / RECORD_NAME, retry_s
        self._not_before_s = 0.0
        self._quiet_log = QuietLog(_log)
        try:
            self._sent: dict[str, Any] = {each["id"]: each for each in json.loads(self._path.read_bytes())}
        except (OSError, ValueError, TypeError, KeyError):
            self._sent = {}

    def report(self, alerts: Sequence[Alert]) -> None:
        if not self._url or time.monotonic() < self._not_before_s:
            return
        if {alert.id for alert in alerts} == self._sent.keys():
            return
        current = {alert.id: describe_alert(alert) for alert in alerts}
        raised = [each for key, each in current.items() if key not in self._sent]
        cleared = [each for key, each in self._sent.items() if key not in current]
        lines = [f"{each['subject']}: {each['title']}: {each['detail']}" for each in raised]
        lines += [f"{each['subject']}: cleared: {each['title']}" for each in cleared]
        text = "\n".join(
            lines[:_MAX_LINES] + [f"and {len(lines) - _MAX_LINES} more"] * (len(lines) > _MAX_LINES)
        )
        body = {"at": format_time(time.time()), "text": text, "raised": raised, "cleared": cleared}
        if cause := _post(self._url, body):
            self._quiet_log.warn("webhook", f"the alert webhook failed, and will be tried again: {cause}")
            self._not_before_s = time.monotonic() + self._retry_s
            return
        self._sent = current
        write_atomically(self._path, json.dumps(list(current.values())))
