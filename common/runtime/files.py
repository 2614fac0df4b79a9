"""Writing files so that a crash or a full disk never leaves half of one."""

import os
import secrets
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import BinaryIO

from common.errors import OrbeaconError

UNFINISHED_SUFFIX = ".part"

_TOKEN_BYTES = 8
_ABANDONED_AFTER_S = 3600.0


def write_atomically(path: Path, content: bytes | str, private: bool = False) -> None:
    """Replace `path` durably, or leave it as it was. A private file is readable by its owner only."""
    data = content.encode() if isinstance(content, str) else content
    try:
        if path.exists() and not path.is_file():
            # Renaming onto /dev/stdout or a pipe would replace it.
            path.write_bytes(data)
        else:
            with replacing(path, private) as file:
                file.write(data)
    except OSError as error:
        raise OrbeaconError(f"{path}: cannot be written: {error.strerror}") from error


def sync_folder(folder: Path) -> None:
    """Make a rename or a deletion in the folder survive a power cut."""
    descriptor = os.open(folder, os.O_RDONLY)
    try:
        os.fsync(descriptor)
    finally:
        os.close(descriptor)


def sweep_unfinished(folder: Path) -> None:
    """Delete what `write_atomically` left in the folder when its process was killed."""
    for path in folder.glob("." + "[0-9a-f]" * 2 * _TOKEN_BYTES + UNFINISHED_SUFFIX):
        with suppress(OSError):
            if time.time() - path.stat().st_mtime > _ABANDONED_AFTER_S:
                path.unlink()


@contextmanager
def replacing(path: Path, private: bool = False) -> Iterator[BinaryIO]:
    """A file that takes the place of `path` when the block ends well, and vanishes otherwise."""
    path, mode = path.resolve(), 0o600 if private else 0o666
    unfinished = path.with_name(f".{secrets.token_hex(_TOKEN_BYTES)}{UNFINISHED_SUFFIX}")
    try:
        with os.fdopen(os.open(unfinished, os.O_WRONLY | os.O_CREAT | os.O_EXCL, mode), "wb") as file:
            yield file
            file.flush()
            os.fsync(file.fileno())
        unfinished.replace(path)
    finally:
        unfinished.unlink(missing_ok=True)
    sync_folder(path.parent)
