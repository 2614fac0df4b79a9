"""Writing a file that is too large to hold in memory, whole or not at all."""

import os
import secrets
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import BinaryIO

from common.files import UNFINISHED_SUFFIX, sync_folder


@contextmanager
def replacing(path: Path, private: bool = False) -> Iterator[BinaryIO]:
    unfinished = path.with_name(f".{secrets.token_hex(8)}{UNFINISHED_SUFFIX}")
    flags = os.O_WRONLY | os.O_CREAT | os.O_EXCL
    try:
        with os.fdopen(os.open(unfinished, flags, 0o600 if private else 0o666), "wb") as file:
            yield file
            file.flush()
            os.fsync(file.fileno())
        unfinished.replace(path)
    finally:
        unfinished.unlink(missing_ok=True)
    sync_folder(path.parent)
