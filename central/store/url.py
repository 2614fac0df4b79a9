"""The address of a PostgreSQL database. No message here quotes one, since it may hold a password."""

import re
from dataclasses import dataclass, field
from urllib.parse import parse_qsl, unquote

from common.errors import InputError

_URL = re.compile(
    r"(?i:postgres(?:ql)?(?:\+psycopg2?)?)://"
    # People paste passwords unescaped, so one runs on to the first @ that the rest of a URL follows.
    r"(?:(?P<user>[^:/?]*)(?::(?P<password>(?![0-9]+/[^/?@]*\?[a-z_]+=).*?))?@)?"
    r"(?P<host>\[[0-9A-Fa-f:.]+\]|[\w.%-]*)(?::(?P<port>[0-9]{1,5}))?"
    r"(?:/(?P<dbname>[^/?@]*))?(?:\?(?P<query>[a-z_]+=.*))?"
)
_MAX_LENGTH = 2000
_WITH_PASSWORD = re.compile(rb"(?i)postgres[\w+]{0,12}://(?:[^\s:/]{0,99}:\S{1,999}@|\S{0,999}password=)")


@dataclass(frozen=True)
class DatabaseUrl:
    label: str
    """Names the database without its password."""
    parameters: dict[str, str] = field(repr=False)
    """By libpq's keywords."""


def parse_url(text: str) -> DatabaseUrl:
    found = _URL.fullmatch(text.strip()) if len(text) <= _MAX_LENGTH and text.strip().isprintable() else None
    if found is None:
        raise InputError("a database URL looks like postgresql://USER:PASSWORD@HOST:5432/NAME")
    parts = found.groupdict() | {"host": found["host"].strip("[]")}
    # In a URL of libpq's, + stands for itself.
    query = dict(parse_qsl((parts.pop("query") or "").replace("+", "%2B")))
    parameters = {name: unquote(value) for name, value in parts.items() if value} | query
    if "dbname" not in parameters and "service" not in parameters:
        raise InputError("the database URL names no database; end it with /NAME")
    user = f"{parameters['user']}@" if "user" in parameters else ""
    port = f":{parameters['port']}" if "port" in parameters else ""
    host = found["host"] or parameters.get("host", "")
    return DatabaseUrl(f"postgresql://{user}{host}{port}/{parameters.get('dbname', '')}", parameters)


def holds_password(content: bytes) -> bool:
    """Whether a file's content has a database URL with a password anywhere in it."""
    return _WITH_PASSWORD.search(content) is not None
