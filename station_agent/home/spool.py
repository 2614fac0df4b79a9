"""Messages that wait on disk until the server has acknowledged them.

Each file is one wire message, named by the hash of its bytes: a repeat lands on the same name, and a torn
file gives itself away. Files appear only by renaming, so any process may add to the spool at any time.
"""

import logging
import os
import shutil
import tempfile
from collections.abc import Iterable
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

from filelock import FileLock, Timeout

from common.errors import OrbeaconError, from_newer_release
from common.protocol.messages import Delivery, SurveyTrack
from common.protocol.sockets import LONGEST_MESSAGE_S, SLOWEST_LINK_BYTES_S
from common.protocol.wire import encode_message, message_id
from common.runtime.files import sync_folder, write_atomically

_log = logging.getLogger(__name__)

SPOOL_VERSION = 1

_MESSAGE = ".msg"
_REASON = ".txt"
_STAGING_PREFIX = ".staging-"
_ANY_LINK_CARRIES_BYTES = LONGEST_MESSAGE_S * SLOWEST_LINK_BYTES_S


@dataclass(frozen=True)
class RefusedMessage:
    message_id: str
    reason: str
    path: Path


class Spool:
    def __init__(self, folder: Path) -> None:
        self._folder = folder
        self._waiting = folder / "waiting"
        self._refused = folder / "refused"
        self._staging_lock_path = folder / ".staging.lock"
        self._check_version()
        self._waiting.mkdir(exist_ok=True)
        self._refused.mkdir(exist_ok=True)

    def add(self, deliveries: Iterable[Delivery | SurveyTrack]) -> list[str]:
        """Spool all of them durably, or none, and return their ids."""
        encoded = {message_id(data): data for data in map(encode_message, deliveries)}
        try:
            with (
                FileLock(self._staging_lock_path),
                tempfile.TemporaryDirectory(prefix=_STAGING_PREFIX, dir=self._folder) as staging,
            ):
                staged = [Path(staging, name + _MESSAGE) for name in encoded]
                for path, data in zip(staged, encoded.values(), strict=True):
                    with path.open("wb") as file:
                        file.write(data)
                        file.flush()
                        os.fsync(file.fileno())
                for path in staged:
                    path.replace(self._waiting / path.name)
            sync_folder(self._waiting)
        except OSError as error:
            cause = error.strerror or error
            raise OrbeaconError(f"{self._folder}: the spool cannot be written: {cause}") from error
        return list(encoded)

    def waiting(self) -> list[str]:
        """Ids, oldest first. Long ones go last, by size: one that the link cannot carry blocks the rest."""
        written = []
        for path in self._waiting.glob("*" + _MESSAGE):
            with suppress(FileNotFoundError):
                status = path.lstat()
                written.append((max(status.st_size, _ANY_LINK_CARRIES_BYTES), status.st_mtime_ns, path.stem))
        return [name for *_, name in sorted(written)]

    def count_waiting(self) -> int:
        return sum(1 for _ in self._waiting.glob("*" + _MESSAGE))

    def count_refused(self) -> int:
        return sum(1 for _ in self._refused.glob("*" + _MESSAGE))

    def read(self, name: str) -> bytes | None:
        """A waiting message, or None if it has gone. A damaged one is moved aside."""
        try:
            data = (self._waiting / (name + _MESSAGE)).read_bytes()
        except FileNotFoundError:
            return None
        except OSError as error:
            self.move_aside(name, f"the spool file cannot be read: {error.strerror}")
            return None
        if message_id(data) != name:
            self.move_aside(name, "the spool file is damaged; submit its source again")
            return None
        return data

    def remove(self, name: str) -> None:
        """Forget an acknowledged message. If a power cut undoes this, the server acknowledges it again."""
        (self._waiting / (name + _MESSAGE)).unlink(missing_ok=True)
        for suffix in (_MESSAGE, _REASON):
            (self._refused / (name + suffix)).unlink(missing_ok=True)

    def move_aside(self, name: str, reason: str) -> None:
        _log.warning("moved %s aside: %s", name, reason)
        # On a full disk the reason is only in the log, but the message must still get out of the way.
        with suppress(OrbeaconError):
            write_atomically(self._refused / (name + _REASON), reason + "\n")
        with suppress(FileNotFoundError):
            (self._waiting / (name + _MESSAGE)).replace(self._refused / (name + _MESSAGE))

    def refused(self) -> list[RefusedMessage]:
        paths = sorted(self._refused.glob("*" + _MESSAGE))
        return [RefusedMessage(path.stem, _read_reason(path), path) for path in paths]

    def retry(self, message: RefusedMessage) -> None:
        message.path.with_suffix(_REASON).unlink(missing_ok=True)
        message.path.replace(self._waiting / message.path.name)

    def sweep(self) -> None:
        """Delete what a writer left unfinished when it was killed."""
        with suppress(Timeout), FileLock(self._staging_lock_path, timeout=0):
            for staging in self._folder.glob(_STAGING_PREFIX + "*"):
                shutil.rmtree(staging, ignore_errors=True)

    def _check_version(self) -> None:
        path = self._folder / "version"
        if not path.exists():
            self._folder.mkdir(exist_ok=True)
            write_atomically(path, f"{SPOOL_VERSION}\n")
        version = path.read_bytes().strip()[:9]
        if version.isdigit() and int(version) > SPOOL_VERSION:
            raise from_newer_release(self._folder)


def _read_reason(message_path: Path) -> str:
    try:
        return message_path.with_suffix(_REASON).read_text("utf-8", "replace").strip()
    except OSError:
        return "the reason is in the log"
