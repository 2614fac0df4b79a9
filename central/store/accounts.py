"""Who may use the console: users, API tokens and signed-in browsers. Only hashes of secrets come here."""

import time
from dataclasses import dataclass, field
from typing import Any, Literal

from sqlalchemy import Select, select

from central.store.console_schema import accounts, sessions
from central.store.database import Database
from central.store.rows import from_row, to_row
from common.errors import InputError

Role = Literal["viewer", "operator"]
AccountKind = Literal["user", "token"]

_ANY_USER = select(accounts.c.id).where(accounts.c.kind == "user").limit(1)


@dataclass(frozen=True)
class Account:
    name: str
    kind: AccountKind
    role: Role
    secret_hash: str = field(repr=False)
    created_utc_s: float


class Accounts:
    """Users and tokens share one set of names, in any case, so that the audit log is never in doubt."""

    def __init__(self, database: Database) -> None:
        self._database = database

    def all(self, kind: AccountKind) -> list[Account]:
        return self._select(select(accounts).filter_by(kind=kind).order_by(accounts.c.name_key))

    def has_users(self) -> bool:
        with self._database.read() as connection:
            return connection.scalar(_ANY_USER) is not None

    def get(self, name: str) -> Account | None:
        return self._first(select(accounts).filter_by(name_key=_name_key(name)))

    def by_token(self, secret_hash: str) -> Account | None:
        return self._first(select(accounts).filter_by(kind="token", secret_hash=secret_hash))

    def by_session(self, secret_hash: str) -> Account | None:
        is_open = (sessions.c.secret_hash == secret_hash, sessions.c.expires_utc_s > time.time())
        return self._first(select(accounts).join(sessions).where(*is_open))

    def save(self, account: Account) -> None:
        """Add it, or replace the one of its name and kind, whose sessions end."""
        with self._database.write() as connection:
            if (old := self.get(account.name)) and old.kind != account.kind:
                raise InputError(f"{old.name!r} is already the name of a {old.kind}")
            self.remove(account.name, account.kind)
            connection.execute(accounts.insert(), to_row(account) | {"name_key": _name_key(account.name)})

    def remove(self, name: str, kind: AccountKind) -> bool:
        own_id = select(accounts.c.id).filter_by(name_key=_name_key(name), kind=kind)
        with self._database.write() as connection:
            connection.execute(sessions.delete().where(sessions.c.account_id.in_(own_id)))
            return connection.execute(accounts.delete().where(accounts.c.id.in_(own_id))).rowcount > 0

    def open_session(self, account: Account, secret_hash: str, expires_utc_s: float) -> None:
        """Nothing is opened if the account's password has changed since it was read."""
        with self._database.write() as connection:
            connection.execute(sessions.delete().where(sessions.c.expires_utc_s < time.time()))
            if own_id := connection.scalar(select(accounts.c.id).filter_by(secret_hash=account.secret_hash)):
                values = {"secret_hash": secret_hash, "account_id": own_id, "expires_utc_s": expires_utc_s}
                connection.execute(sessions.insert(), values)

    def close_session(self, secret_hash: str) -> None:
        with self._database.write() as connection:
            connection.execute(sessions.delete().where(sessions.c.secret_hash == secret_hash))

    def _first(self, query: Select[Any]) -> Account | None:
        return next(iter(self._select(query)), None)

    def _select(self, query: Select[Any]) -> list[Account]:
        with self._database.read() as connection:
            return [from_row(Account, row) for row in connection.execute(query)]


def _name_key(name: str) -> str:
    return name.strip().casefold()
