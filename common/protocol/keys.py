"""The CURVE key pair of a server or a station, written in Z85."""

import json
import stat
import struct
from dataclasses import dataclass, field
from pathlib import Path

import zmq
from filelock import FileLock
from zmq.utils import z85

from common.errors import InputError, OrbeaconError
from common.files import write_atomically

KEY_FILE_NAME = "secret-key.json"
_KEY_FILE_VERSION = 1
_KEY_LENGTH = 40


@dataclass(frozen=True)
class KeyPair:
    public_key: str
    secret_key: str = field(repr=False)


def load_or_create_keys(folder: Path) -> KeyPair:
    """The folder's key pair, made on first use. A file that is there is never replaced."""
    path = folder / KEY_FILE_NAME
    if not path.exists():
        folder.mkdir(parents=True, exist_ok=True)
        with FileLock(folder / ".key.lock"):
            if not path.exists():
                content = {"version": _KEY_FILE_VERSION, "secret_key": _new_secret_key()}
                write_atomically(path, json.dumps(content) + "\n", private=True)
    return _read_keys(path)


def check_public_key(text: str) -> str:
    """The key without the blanks and quotes that come with pasting."""
    key = text.strip().strip("'\"")
    if len(key) != _KEY_LENGTH:
        raise InputError(
            f"a public key has {_KEY_LENGTH} characters, and this has {len(key)}; "
            "put it in single quotes, since a shell alters some of its characters"
        )
    if not _is_key(key):
        raise InputError("this is not a public key; copy the one that `init` prints, in single quotes")
    return key


def _is_key(text: str) -> bool:
    try:
        return len(text) == _KEY_LENGTH and z85.encode(z85.decode(text)).decode() == text
    except (KeyError, ValueError, struct.error):
        return False


def _new_secret_key() -> str:
    while True:
        public_key, secret_key = zmq.curve_keypair()
        # On a command line, a key that begins with a dash looks like an option.
        if not public_key.startswith(b"-"):
            return secret_key.decode()


def _read_keys(path: Path) -> KeyPair:
    # No message here quotes the file, since it holds the secret.
    damaged = OrbeaconError(f"{path}: is damaged; restore it, or delete it and enrol the new key")
    try:
        content = json.loads(path.read_bytes())
        if content["version"] > _KEY_FILE_VERSION:
            raise OrbeaconError(f"{path}: was written by a newer release of Orbeacon; upgrade this one")
        secret_key = content["secret_key"]
    except (ValueError, KeyError, TypeError):
        raise damaged from None
    if not (isinstance(secret_key, str) and _is_key(secret_key)):
        raise damaged
    if path.stat().st_mode & (stat.S_IRWXG | stat.S_IRWXO):
        # A copy from a backup often loses its mode.
        path.chmod(0o600)
    return KeyPair(zmq.curve_public(secret_key.encode()).decode(), secret_key)
