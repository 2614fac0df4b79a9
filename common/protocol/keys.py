"""The CURVE key pair of a server or a station, written in Z85."""

import json
import logging
import stat
import struct
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path

import zmq
from filelock import FileLock
from zmq.utils import z85

from common.errors import InputError, OrbeaconError, from_newer_release
from common.findings import Finding
from common.runtime.files import sync_folder, write_atomically

_log = logging.getLogger(__name__)

KEY_FILE_NAME = "secret-key.json"
NEXT_KEY_FILE_NAME = "next-secret-key.json"
_LOCK_NAME = ".key.lock"
_KEY_FILE_VERSION = 1
_KEY_LENGTH = 40
_OTHERS_BITS = stat.S_IRWXG | stat.S_IRWXO


@dataclass(frozen=True)
class KeyPair:
    public_key: str
    secret_key: str = field(repr=False)


def load_or_create_keys(folder: Path) -> KeyPair:
    """The folder's key pair, made on first use. Only `rotate_keys` replaces it."""
    path = folder / KEY_FILE_NAME
    if not path.exists():
        folder.mkdir(mode=0o700, parents=True, exist_ok=True)
        with FileLock(folder / _LOCK_NAME):
            _create_if_missing(path)
    return read_keys(path)


def next_keys(folder: Path) -> KeyPair:
    """The pair that `rotate_keys` will put in force, so that its public key can be handed out first."""
    with FileLock(folder / _LOCK_NAME):
        _create_if_missing(folder / NEXT_KEY_FILE_NAME)
        return read_keys(folder / NEXT_KEY_FILE_NAME)


def rotate_keys(folder: Path) -> KeyPair:
    """Put the next pair in force, or a new one. The old secret is not kept."""
    path = folder / NEXT_KEY_FILE_NAME
    with FileLock(folder / _LOCK_NAME):
        _create_if_missing(path)
        keys = read_keys(path)
        path.replace(folder / KEY_FILE_NAME)
        sync_folder(folder)
    return keys


def read_keys(path: Path) -> KeyPair:
    """A file that others may read is made private, or refused."""
    try:
        content = json.loads(path.read_bytes())
        is_newer, secret_key = content["version"] > _KEY_FILE_VERSION, content.get("secret_key")
    except (ValueError, KeyError, TypeError, RecursionError):
        is_newer, secret_key = False, None
    # These are raised outside the handler, whose exception holds the file's text.
    if is_newer:
        raise from_newer_release(path)
    if not (isinstance(secret_key, str) and _is_key(secret_key)):
        raise OrbeaconError(f"{path}: is damaged; restore it, or delete it and enrol the new key")
    _keep_private(path)
    return KeyPair(zmq.curve_public(secret_key.encode()).decode(), secret_key)


def check_public_key(text: str) -> str:
    """The key without the blanks and quotes that come with pasting."""
    key = text.strip().strip("'\"")
    if len(key) != _KEY_LENGTH:
        raise InputError(Finding("key-length", wanted=_KEY_LENGTH, length=len(key)))
    if not _is_key(key):
        raise InputError(Finding("bad-key"))
    return key


def _is_key(text: str) -> bool:
    try:
        return len(text) == _KEY_LENGTH and z85.encode(z85.decode(text)).decode() == text
    except (KeyError, ValueError, struct.error):
        return False


def _create_if_missing(path: Path) -> None:
    if not path.exists():
        content = {"version": _KEY_FILE_VERSION, "secret_key": _new_secret_key()}
        write_atomically(path, json.dumps(content) + "\n", private=True)


def _new_secret_key() -> str:
    while True:
        public_key, secret_key = zmq.curve_keypair()
        # On a command line, a key that begins with a dash looks like an option.
        if not public_key.startswith(b"-"):
            return secret_key.decode()


def _keep_private(path: Path) -> None:
    """A copy from a backup often loses its mode. Some file systems take `chmod` and ignore it."""
    if not path.stat().st_mode & _OTHERS_BITS:
        return
    with suppress(OSError):
        path.chmod(0o600)
    if path.stat().st_mode & _OTHERS_BITS:
        raise OrbeaconError(f"{path}: is open to other users, and cannot be closed; give it mode 600")
    _log.warning("%s was open to other users, and is now private; if any may have read it, rotate it", path)
