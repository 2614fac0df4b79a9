"""Which key the station expects of its server, so that the server's can change with nobody at the station.

The keeper names the next key ahead of time. When the server first proves to hold it, it replaces the old one.
"""

import logging
from contextlib import suppress
from pathlib import Path

from common.errors import OrbeaconError
from common.protocol.keys import check_public_key
from common.runtime.files import write_atomically
from station_agent.home.folder import StationHome
from station_agent.home.settings import CentralSection

_log = logging.getLogger(__name__)


def read_next_server_key(home: StationHome) -> str | None:
    with suppress(OSError, OrbeaconError):
        return check_public_key(_path(home).read_text(errors="replace"))
    return None


def expect_server_key(home: StationHome, key: str) -> None:
    """Naming the key in force withdraws any other."""
    if key == home.settings.central.public_key:
        _path(home).unlink(missing_ok=True)
    else:
        write_atomically(_path(home), key + "\n")


class ServerKeys:
    """Of a running agent. A handshake can try only one key, so the two take turns while it fails."""

    def __init__(self, home: StationHome) -> None:
        self._home = home
        self._in_force = self._dialled = home.settings.central.public_key

    @property
    def central(self) -> CentralSection:
        """What to dial now."""
        return self._home.settings.central.model_copy(update={"public_key": self._dialled})

    def note_failed_handshake(self) -> None:
        next_key = read_next_server_key(self._home) if self._dialled == self._in_force else None
        self._dialled = next_key or self._in_force

    def note_contact(self) -> None:
        """If the settings cannot be written, the error passes on, and the next contact tries again."""
        if self._dialled != self._in_force:
            StationHome.initialise(self._home.folder, central_key=self._dialled)
            self._in_force = self._dialled
            _log.info("the server now has key '%s', and its old one is no longer accepted", self._in_force)
            if read_next_server_key(self._home) == self._in_force:
                _path(self._home).unlink()


def _path(home: StationHome) -> Path:
    return home.folder / "next-server-key.txt"
