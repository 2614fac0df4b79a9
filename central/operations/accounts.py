"""Users with passwords, API tokens and sessions. A secret is shown once, and only its hash is kept."""

import hashlib
import hmac
import secrets
import time
import unicodedata
from typing import Any, cast, get_args

from central.store.accounts import Account, AccountKind, Role
from central.store.store import Store
from common.constants import DAY_S
from common.errors import InputError
from common.timescales import format_time

SESSION_S = 14 * DAY_S
PASSWORD_LENGTHS = range(8, 1025)

_MAX_NAME_LENGTH = 64
# N, r and p: 16 MB and about 0.2 s a guess. They are stored with each hash, so they can be raised.
_SCRYPT_COST = (2**14, 8, 5)
_SALT_BYTES = 16


def set_user(store: Store, name: str, password: str, role: str | None = None) -> Account:
    """Add a user, or give one a new password. With no role, a new user is an operator."""
    if len(password) not in PASSWORD_LENGTHS:
        raise InputError(f"a password needs {PASSWORD_LENGTHS[0]} to {PASSWORD_LENGTHS[-1]} characters")
    old = store.accounts.get(name)
    secret_hash = _password_hash(password, secrets.token_bytes(_SALT_BYTES), *_SCRYPT_COST)
    return _save(store, name, "user", role or (old.role if old else "operator"), secret_hash)


def new_token(store: Store, name: str, role: str) -> str:
    token = "orb_" + secrets.token_urlsafe(32)
    with store.transaction():
        if old := store.accounts.get(name):
            raise InputError(f"{old.name!r} is already the name of a {old.kind}")
        _save(store, name, "token", role, secret_hash(token))
    return token


def remove_account(store: Store, name: str, kind: AccountKind) -> None:
    if not (name.isprintable() and store.accounts.remove(name, kind)):
        raise InputError(f"no {kind} is called {name!r}; see `{kind} list`")


def sign_in(store: Store, name: str, password: str) -> tuple[Account, str] | None:
    """The user and the secret of a new session, if the password is theirs."""
    account = store.accounts.get(name)
    if account is None or account.kind != "user":
        # As slow as a wrong password, so that the time does not tell which names exist.
        _password_hash(password, bytes(_SALT_BYTES), *_SCRYPT_COST)
        return None
    _, n, r, p, salt, _ = account.secret_hash.split("$")
    offered = _password_hash(password, bytes.fromhex(salt), int(n), int(r), int(p))
    if not hmac.compare_digest(offered, account.secret_hash):
        return None
    secret = secrets.token_urlsafe(32)
    store.accounts.open_session(account, secret_hash(secret), time.time() + SESSION_S)
    return account, secret


def secret_hash(secret: str) -> str:
    """For tokens and sessions, which are random and so need no slow hash."""
    return hashlib.sha256(secret.encode(errors="replace")).hexdigest()


def describe_account(account: Account) -> dict[str, Any]:
    return {"name": account.name, "role": account.role, "created": format_time(account.created_utc_s)}


def _save(store: Store, name: str, kind: AccountKind, role: str, hashed: str) -> Account:
    name, role = name.strip(), role.lower()
    if not (name and name.isprintable() and len(name) <= _MAX_NAME_LENGTH):
        raise InputError(f"a {kind}'s name must be 1 to {_MAX_NAME_LENGTH} printable characters")
    if role not in get_args(Role):
        raise InputError(f"role {role[:40]!r} is not one of {', '.join(get_args(Role))}")
    account = Account(name, kind, cast(Role, role), hashed, time.time())
    store.accounts.save(account)
    return account


def _password_hash(password: str, salt: bytes, n: int, r: int, p: int) -> str:
    # A terminal and a browser may compose the same letter differently.
    typed = unicodedata.normalize("NFKC", password).encode(errors="replace")
    key = hashlib.scrypt(typed, salt=salt, n=n, r=r, p=p, maxmem=2**28, dklen=32)
    return f"scrypt${n}${r}${p}${salt.hex()}${key.hex()}"
