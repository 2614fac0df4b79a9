"""What a pass under way would deliver if it ended now, kept on disk against a power cut.

A pass has one file, which is only ever replaced whole. Its last content is the pass's final messages, and it
is deleted once the spool has those. So whenever the power goes, one version of the pass is left to deliver,
and what is delivered again has the same bytes, which the spool and the server take once.
"""

import logging
import secrets
import threading
import time
from collections.abc import Callable, Sequence
from contextlib import suppress
from pathlib import Path

import msgpack

from common.errors import OrbeaconError
from common.protocol.codec import digest
from common.protocol.messages import Delivery, ObservationDelivery
from common.protocol.wire import decode_message, encode_message
from common.runtime.daemons import QuietLog
from common.runtime.files import UNFINISHED_SUFFIX, sync_folder, write_atomically

_log = logging.getLogger(__name__)

# Stamping and extraction run up to 25 s behind the antenna, so a cut costs less than a minute.
PERIOD_S = 30.0
CUT_BY = "the agent ended without warning, as in a power cut"

_SUFFIX = ".draft"
_DAMAGED_NAME = "damaged"


class Draft:
    def __init__(self, path: Path, quiet_log: QuietLog) -> None:
        self.is_final = False
        self._path, self._quiet_log = path, quiet_log
        self._due_s = time.monotonic() + PERIOD_S
        self._writer: threading.Thread | None = None

    @property
    def is_due(self) -> bool:
        return time.monotonic() >= self._due_s and not (self._writer and self._writer.is_alive())

    def revise(self, make: Callable[[], list[Delivery]]) -> None:
        """`make` runs in a thread of its own, as the radio cannot wait for it or for a slow card."""
        self._due_s = time.monotonic() + PERIOD_S
        self._writer = threading.Thread(target=self._revise, args=(make,), name="draft")
        self._writer.start()

    def wait(self) -> None:
        if self._writer:
            self._writer.join()

    def finalise(self, deliveries: Sequence[Delivery]) -> None:
        """Before any of them is spooled. From here on no earlier version may come back."""
        self.wait()
        self.is_final = True
        if not self._write(deliveries):
            self.delete()

    def recover(self) -> list[Delivery]:
        """What is on disk, which is then final. A file that the card has spoiled is set aside."""
        self.wait()
        self.is_final = True
        try:
            checksum, _, packed = self._path.read_bytes().partition(b"\n")
            if checksum != digest(packed).encode():
                raise OrbeaconError("it is damaged")
            return [
                each for each in map(decode_message, msgpack.unpackb(packed)) if isinstance(each, Delivery)
            ]
        except FileNotFoundError:
            return []
        except (OSError, OrbeaconError) as error:
            _log.warning("%s, of a pass that was cut short, is set aside: %s", self._path, error)
            with suppress(OSError):
                self._path.replace(self._path.with_name(_DAMAGED_NAME))
            return []

    def delete(self) -> None:
        with suppress(OSError):
            self._path.unlink()
            sync_folder(self._path.parent)

    def _revise(self, make: Callable[[], list[Delivery]]) -> None:
        try:
            self._write(make())
        except Exception:
            # The pass itself does not depend on it.
            _log.exception("what has been heard so far could not be measured")

    def _write(self, deliveries: Sequence[Delivery]) -> bool:
        """A pass with no observation is not worth the card's wear."""
        if not any(isinstance(each, ObservationDelivery) for each in deliveries):
            self.delete()
            return True
        packed = msgpack.packb([encode_message(each) for each in deliveries])
        try:
            if not self._path.parent.is_dir():
                self._path.parent.mkdir(exist_ok=True)
                sync_folder(self._path.parent.parent)
            write_atomically(self._path, digest(packed).encode() + b"\n" + packed)
        except (OSError, OrbeaconError) as error:
            self._quiet_log.warn("write", f"{error}; a power cut would lose the pass")
            return False
        return True


class Drafts:
    """For one thread of the one daemon on a home."""

    def __init__(self, folder: Path) -> None:
        self._folder, self._quiet_log = folder, QuietLog(_log)
        for torn in folder.glob(".*" + UNFINISHED_SUFFIX):
            with suppress(OSError):
                torn.unlink()
        self._drafts = [Draft(path, self._quiet_log) for path in sorted(folder.glob("*" + _SUFFIX))]

    def start(self) -> Draft:
        self._drafts.append(Draft(self._folder / (secrets.token_hex(8) + _SUFFIX), self._quiet_log))
        return self._drafts[-1]

    def abandoned(self) -> list[Draft]:
        """Between passes: those that an earlier agent left, or a pass that failed as it ended."""
        return [each for each in self._drafts if not each.is_final]

    def delete_final(self) -> None:
        """Once the spool has all their messages."""
        for draft in [each for each in self._drafts if each.is_final]:
            draft.delete()
            self._drafts.remove(draft)
