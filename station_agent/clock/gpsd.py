"""The clock's error by gpsd, which compares it with GPS time once a second."""

import json
import math
import socket
import time
from collections.abc import Iterator
from contextlib import suppress
from typing import Any

from common.runtime.addresses import split_address
from station_agent.clock.quality import ClockQuality, ClockSourceError

_WATCH = b'?WATCH={"enable":true,"json":true,"pps":true}\n'
_LISTEN_S = 2.5
_MAX_LINE_BYTES = 1 << 16
# A pulse marks the second itself. The serial message (TOFF) comes 10 to 700 ms after it.
_SIGMA_S = {"PPS": 1e-5, "TOFF": 0.2}


def ask_gpsd(address: str) -> ClockQuality:
    """gpsd must run on this host, since it reads its own host's clock."""
    sigmas_s: dict[str, float] = {}
    greeted = False
    try:
        with socket.create_connection(split_address(address), _LISTEN_S) as gpsd:
            gpsd.sendall(_WATCH)
            for report in _reports(gpsd):
                kind = str(report.get("class"))
                greeted |= kind == "VERSION"
                if kind in _SIGMA_S and (offset_s := _offset_s(report)) is not None:
                    sigmas_s[kind] = math.hypot(offset_s, _SIGMA_S[kind])
                if "PPS" in sigmas_s:
                    return ClockQuality("gpsd", sigmas_s["PPS"])
    except OSError as error:
        raise ClockSourceError(f"gpsd at {address}: {error.strerror or error}") from None
    if not greeted:
        raise ClockSourceError(f"what answers at {address} is not gpsd")
    if not sigmas_s:
        return ClockQuality("gpsd", unsynchronised=True, problem="gpsd has no time from its receiver")
    return ClockQuality("gpsd", sigmas_s["TOFF"])


def _reports(gpsd: socket.socket) -> Iterator[dict[str, Any]]:
    until_s = time.monotonic() + _LISTEN_S
    rest = b""
    with suppress(TimeoutError):
        while (left_s := until_s - time.monotonic()) > 0 and len(rest) < _MAX_LINE_BYTES:
            gpsd.settimeout(left_s)
            if not (data := gpsd.recv(4096)):
                return
            *lines, rest = (rest + data).split(b"\n")
            for line in lines:
                with suppress(ValueError, RecursionError):
                    if isinstance(report := json.loads(line), dict):
                        yield report


def _offset_s(report: dict[str, Any]) -> float | None:
    try:
        whole_s = report["clock_sec"] - report["real_sec"]
        offset_s = float(whole_s + 1e-9 * (report["clock_nsec"] - report["real_nsec"]))
    except (KeyError, TypeError, OverflowError):
        return None
    return offset_s if math.isfinite(offset_s) else None
