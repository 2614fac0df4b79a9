"""Column types that take, keep and sort values in the same way on both databases."""

import json
import math
import re
from collections.abc import Mapping

import numpy as np
from sqlalchemy import BigInteger, Dialect, Integer, Text, TypeDecorator

# PostgreSQL holds no NUL, and UTF-8 no surrogate, which is how Python keeps a file name's stray bytes.
_UNSTORABLE = re.compile("[\0\ud800-\udfff]")

# SQLite's integers have 64 bits already, and it numbers a key by itself only under this name.
Whole = BigInteger().with_variant(Integer(), "sqlite")


class Words(TypeDecorator[str]):
    """Text that sorts by code point, whatever the language of the server."""

    impl = Text().with_variant(Text(collation="C"), "postgresql")
    cache_ok = True

    @property
    def python_type(self) -> type[str]:
        return str

    def process_bind_param(self, value: str | None, dialect: Dialect) -> str | None:
        return value and storable(value)


def storable(text: str) -> str:
    return _UNSTORABLE.sub("\N{REPLACEMENT CHARACTER}", text)


def to_json(value: object) -> str:
    try:
        text = json.dumps(value, allow_nan=False)
        if not has_odd_escapes(text):
            return text
    except (TypeError, ValueError):
        pass
    return json.dumps(_plain(value))


def has_odd_escapes(json_text: str) -> bool:
    """Whether it may hold what is not `storable`, and would make PostgreSQL refuse to look up any key."""
    return "\\u0000" in json_text or "\\ud" in json_text


def _plain(value: object) -> object:
    """The value in strict JSON's terms."""
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if isinstance(value, float):
        return value if math.isfinite(value) else None
    if isinstance(value, Mapping):
        return {_plain(key): _plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(item) for item in value]
    return storable(value) if isinstance(value, str) else value
