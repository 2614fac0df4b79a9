"""What a daemon tells systemd, by the datagrams of sd_notify(3). Without systemd, nothing is sent."""

import logging
import os
import socket
import time
from collections.abc import Callable, Sequence

from common.runtime.daemons import QuietLog

_log = logging.getLogger(__name__)

# systemd asks for two in each period. Four leave room for a slow turn of the loop.
_PINGS_A_PERIOD = 4


class Watchdog:
    """Make it before any child process."""

    def __init__(self) -> None:
        self._checks: Sequence[Callable[[], str | None]] = ()
        self._quiet_log = QuietLog(_log)
        # Taken out of the environment, so that no child speaks for this process.
        address = os.environ.pop("NOTIFY_SOCKET", "")
        period_us = os.environ.pop("WATCHDOG_USEC", "")
        is_for_us = os.environ.pop("WATCHDOG_PID", None) in (None, str(os.getpid()))
        self._address = "\0" + address[1:] if address.startswith("@") else address
        self._interval_s = (
            int(period_us) / 1e6 / _PINGS_A_PERIOD if is_for_us and period_us.isdecimal() else 0
        )
        self._next_ping_s = 0.0

    def ready(self, *checks: Callable[[], str | None]) -> None:
        """Each of `checks` names a vital thread that has stopped turning, or gives None."""
        self._checks = checks
        self._notify("READY=1")

    def stopping(self) -> None:
        self._notify("STOPPING=1")

    def turn(self) -> None:
        """The main loop calls this on every turn. If the pings stop, systemd starts the daemon anew."""
        if not self._interval_s or time.monotonic() < self._next_ping_s:
            return
        self._next_ping_s = time.monotonic() + self._interval_s
        if stuck := next(filter(None, (check() for check in self._checks)), None):
            self._quiet_log.warn(stuck, f"{stuck} is stuck, so the watchdog is left to restart this daemon")
        else:
            self._notify("WATCHDOG=1")

    def _notify(self, state: str) -> None:
        if not self._address:
            return
        try:
            with socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as sender:
                sender.sendto(state.encode(), socket.MSG_DONTWAIT, self._address)
        except OSError as error:
            self._quiet_log.warn("notify", f"cannot notify systemd: {error}")
