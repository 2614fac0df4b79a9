"""Telling another program when alerts are raised and cleared."""

import base64
import http.client
import json
import logging
import time
import urllib.request
from collections.abc import Sequence
from pathlib import Path
from typing import Any
from urllib.parse import unquote_to_bytes, urlsplit

from central.operations.alerts import Alert, describe_alert
from common.runtime.daemons import QuietLog
from common.runtime.files import write_atomically
from common.timescales import format_time

_log = logging.getLogger(__name__)

RECORD_NAME = "alerts-sent.json"

_TIMEOUT_S = 10.0
_RETRY_S = 60.0
_MAX_LINES = 20


class _NoRedirects(urllib.request.HTTPRedirectHandler):
    """Followed, a redirect would turn the POST into a GET, and the alert would be lost as if sent."""

    def redirect_request(self, *_: Any, **__: Any) -> None:
        return None


def _request(url: str, body: object) -> urllib.request.Request:
    """urllib takes a login in the URL for part of the host, and quotes it in its error."""
    parts, headers = urlsplit(url), {"Content-Type": "application/json"}
    login, _, host = parts.netloc.rpartition("@")
    if login:
        headers["Authorization"] = f"Basic {base64.b64encode(unquote_to_bytes(login)).decode()}"
    return urllib.request.Request(parts._replace(netloc=host).geturl(), json.dumps(body).encode(), headers)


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
        try:
            request = _request(self._url, body)
            urllib.request.build_opener(_NoRedirects).open(request, timeout=_TIMEOUT_S).close()
        except (OSError, ValueError, http.client.HTTPException) as error:
            # The URL is often a secret, so the log does not hold it.
            self._quiet_log.warn("webhook", f"the alert webhook failed, and will be tried again: {error}")
            self._not_before_s = time.monotonic() + self._retry_s
            return
        self._sent = current
        write_atomically(self._path, json.dumps(list(current.values())))
