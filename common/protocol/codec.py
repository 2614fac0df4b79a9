"""A pass of any kind as bytes, the same in the spool, on the wire and in the store.

The bytes are a msgpack list: the version, the kind, and a map of the fields that are not at their defaults,
by name. A column is its little-endian float64 or int64 values. Equal passes give equal bytes, so that a hash
of them is an identity. For that reason compression is a step apart: two builds of zlib need not agree.
"""

import hashlib
import math
import re
import zlib
from dataclasses import fields
from functools import cache
from itertools import pairwise
from types import NoneType, UnionType
from typing import Any, Literal, Union, get_args, get_origin, get_type_hints

import msgpack
import numpy as np

from common.arrays import Floats, Ints
from common.errors import InputError
from common.observations.doppler import MAX_CURVE_POINTS, DopplerCurve
from common.observations.kinds import KIND_OF_TYPE, KINDS, Measured, MeasuredT, kind_of

ENCODING_VERSION = 1
# The longest Doppler curve fits, and a message keeps room for its envelope.
MAX_PASS_BYTES = 8_100_000
MAX_WORDS = 32

_WORD = re.compile(r"[A-Za-z0-9_.:-]{1,64}")
_MAX_TEXT_LENGTH = 200
_FIELDS_BYTES = 20_000


def encode_pass(measured: Measured) -> bytes:
    if isinstance(measured, DopplerCurve) and len(measured) > MAX_CURVE_POINTS:
        raise InputError(f"a pass has {len(measured)} points, and the limit is {MAX_CURVE_POINTS}")
    forms, values = _forms(kind_of(measured)), {}
    for each in sorted(fields(measured), key=lambda each: each.name):
        value = getattr(measured, each.name)
        if isinstance(value, np.ndarray) or value != each.default:
            values[each.name] = None if value is None else _pack(forms[each.name], value)
    data: bytes = msgpack.packb([ENCODING_VERSION, kind_of(measured), values])
    if len(data) > MAX_PASS_BYTES:
        raise InputError(f"a pass takes {len(data):,} bytes, and the limit is {MAX_PASS_BYTES:,}")
    return data


def decode_pass(pass_type: type[MeasuredT], data: bytes) -> MeasuredT:
    """The pass that `encode_pass` wrote. Any other bytes raise InputError."""
    wanted = KIND_OF_TYPE[pass_type]
    forms = _forms(wanted)
    try:
        version, kind, values = msgpack.unpackb(
            data, max_array_len=MAX_WORDS, max_map_len=len(forms), max_ext_len=0
        )
        if (version, kind) != (ENCODING_VERSION, wanted):
            raise InputError(f"a pass is not of kind {wanted} in encoding {ENCODING_VERSION}")
        # Absurd numbers overflow just before they are refused.
        with np.errstate(over="ignore", invalid="ignore"):
            measured: Any = pass_type(**{name: _unpack(forms[name], each) for name, each in values.items()})
            is_canonical = encode_pass(measured) == data
    except (ValueError, TypeError, KeyError, AttributeError, OverflowError, msgpack.UnpackException):
        raise InputError("an encoded pass is damaged") from None
    if not is_canonical:
        raise InputError("an encoded pass is not in its canonical form")
    checked: MeasuredT = measured
    return checked


def pieces(measured: Measured) -> list[Measured]:
    """The pass itself or, if it is too large to encode, equal stretches of it, each of whole epochs."""
    size = sum(value.nbytes for value in vars(measured).values() if isinstance(value, np.ndarray))
    if size <= MAX_PASS_BYTES - _FIELDS_BYTES:
        return [measured]
    count, time_utc_s = math.ceil(1.1 * size / MAX_PASS_BYTES), measured.time_utc_s
    firsts = np.searchsorted(time_utc_s, time_utc_s[len(time_utc_s) * np.arange(count) // count])
    return [measured.select(slice(*ends)) for ends in pairwise(np.unique([*firsts, len(time_utc_s)]))]


def deflate(data: bytes) -> bytes:
    """Every eighth byte goes side by side, which is what lets columns of numbers shrink."""
    return zlib.compress(b"".join(data[place::8] for place in range(8)), 3)


def inflate(packed: bytes) -> bytes:
    inflater = zlib.decompressobj()
    try:
        shuffled = inflater.decompress(packed, MAX_PASS_BYTES + 1)
    except zlib.error:
        raise InputError("an encoded pass is damaged") from None
    if not inflater.eof or inflater.unused_data:
        raise InputError(f"an encoded pass is damaged, or over the limit of {MAX_PASS_BYTES:,} bytes")
    data, taken = bytearray(len(shuffled)), 0
    for place in range(8):
        count = len(range(place, len(data), 8))
        data[place::8] = shuffled[taken : taken + count]
        taken += count
    return bytes(data)


def content_id(satellite: int, measured: Measured) -> str:
    """How a station refers to its own observation. It need not know the name it is enrolled under."""
    return encoded_content_id(satellite, encode_pass(measured))


def encoded_content_id(satellite: int, encoded_pass: bytes) -> str:
    return digest(f"{satellite}:".encode() + encoded_pass)


def stored_id(station_name: str, own_id: str) -> str:
    """The network-wide id of what a station calls `own_id`."""
    return digest(f"{own_id}:{station_name}".encode())


def observation_id(station_name: str, satellite: int, measured: Measured) -> str:
    """An id that depends on who saw what, and on nothing else."""
    return stored_id(station_name, content_id(satellite, measured))


def digest(data: bytes) -> str:
    """The first 32 hexadecimal digits of SHA-256."""
    return hashlib.sha256(data).hexdigest()[:32]


@cache
def _forms(kind: str) -> dict[str, Any]:
    """For each field, a column's dtype or the type of a plain value, read from its annotation."""
    forms: dict[str, Any] = {}
    for name, hint in get_type_hints(KINDS[kind].pass_type).items():
        if get_origin(hint) in (Union, UnionType):
            (hint,) = set(get_args(hint)) - {NoneType}
        if hint in (Floats, Ints):
            forms[name] = np.dtype("<f8" if hint == Floats else "<i8")
        else:
            forms[name] = str if get_origin(hint) is Literal else get_origin(hint) or hint
    return forms


def _pack(form: Any, value: Any) -> object:
    # Adding zero turns -0.0 into 0.0, and NaN has many spellings.
    if isinstance(form, np.dtype):
        column = np.where(np.isnan(value), np.nan, value + 0.0) if form.kind == "f" else value
        return column.astype(form).tobytes()
    if form is tuple:
        if len(set(value)) > MAX_WORDS or not all(_WORD.fullmatch(word) for word in value):
            raise InputError(f"a pass may have up to {MAX_WORDS} flags, each one short word")
        return sorted(set(value))
    if issubclass(form, str):
        if len(value) > _MAX_TEXT_LENGTH or not value.isprintable():
            raise InputError(f"a pass's labels must be plain text of up to {_MAX_TEXT_LENGTH} characters")
        return str(value)
    return float(value) + 0.0 if form is float else form(value)


def _unpack(form: Any, value: Any) -> Any:
    if isinstance(form, np.dtype):
        return np.frombuffer(value, form).astype(form.newbyteorder("="))
    return None if value is None else form(value)
