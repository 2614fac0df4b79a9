"""A Doppler curve as bytes, the same in the spool, on the wire and in the store.

Equal curves give equal bytes, so that a hash of them is an identity. For that reason nothing is compressed:
two builds of a compressor need not agree. All numbers are little-endian.

    uint8 version | uint8 parts present | uint16 length of flags | uint32 points | float64 clock sigma
    flags, sorted and joined by commas | one float64 array for each column present
"""

import hashlib
import re
import struct

import numpy as np

from common.errors import InputError
from common.observations import MAX_CURVE_POINTS, DopplerCurve

CURVE_VERSION = 1
MAX_FLAGS = 32

_HEADER = struct.Struct("<BBHId")
_COLUMNS = ("time_utc_s", "frequency_hz", "sigma_hz", "cn0_dbhz", "strength")
_REQUIRED_COLUMNS = 0b11
_HAS_CLOCK_SIGMA = 1 << len(_COLUMNS)
_FLAG = re.compile(r"[A-Za-z0-9_.:-]{1,64}")


def encode_curve(curve: DopplerCurve) -> bytes:
    if len(curve) > MAX_CURVE_POINTS:
        raise InputError(f"a pass has {len(curve)} points, and the limit is {MAX_CURVE_POINTS}")
    flags = sorted(set(curve.flags))
    if len(flags) > MAX_FLAGS or not all(_FLAG.fullmatch(flag) for flag in flags):
        raise InputError(f"a curve may have up to {MAX_FLAGS} flags, each one short word")
    flag_bytes = ",".join(flags).encode()
    parts = 0 if curve.clock_sigma_s is None else _HAS_CLOCK_SIGMA
    arrays = []
    for bit, name in enumerate(_COLUMNS):
        if (column := getattr(curve, name)) is not None:
            parts |= 1 << bit
            # Adding zero turns -0.0 into 0.0.
            arrays.append((column + 0.0).astype("<f8").tobytes())
    clock_sigma_s = (curve.clock_sigma_s or 0.0) + 0.0
    header = _HEADER.pack(CURVE_VERSION, parts, len(flag_bytes), len(curve), clock_sigma_s)
    return b"".join([header, flag_bytes, *arrays])


def decode_curve(data: bytes) -> DopplerCurve:
    """The curve that `encode_curve` wrote. Any other bytes raise InputError."""
    if len(data) < _HEADER.size:
        raise InputError("an encoded curve is cut short")
    version, parts, flags_length, points, clock_sigma_s = _HEADER.unpack_from(data)
    if version != CURVE_VERSION:
        raise InputError(f"a curve is in encoding {version}, and this release reads {CURVE_VERSION}")
    names = [name for bit, name in enumerate(_COLUMNS) if parts >> bit & 1]
    columns_at = _HEADER.size + flags_length
    if parts & _REQUIRED_COLUMNS != _REQUIRED_COLUMNS or len(data) != columns_at + 8 * points * len(names):
        raise InputError("an encoded curve does not hold what its header says")
    table = np.frombuffer(data, "<f8", offset=columns_at).astype(np.float64).reshape(len(names), points)
    flags = data[_HEADER.size : columns_at].decode("ascii", "replace")
    # Absurd times overflow when they are subtracted, just before they are refused.
    with np.errstate(over="ignore"):
        curve = DopplerCurve(
            **dict(zip(names, table, strict=True)),
            clock_sigma_s=clock_sigma_s if parts & _HAS_CLOCK_SIGMA else None,
            flags=tuple(flags.split(",")) if flags else (),
        )
    if encode_curve(curve) != data:
        raise InputError("an encoded curve is not in its canonical form")
    return curve


def curve_id(satellite: int, curve: DopplerCurve) -> str:
    """How a station refers to its own observation. It need not know the name it is enrolled under."""
    return digest(f"{satellite}:".encode() + encode_curve(curve))


def stored_id(station_name: str, own_id: str) -> str:
    """The network-wide id of what a station calls `own_id`."""
    return digest(f"{own_id}:{station_name}".encode())


def observation_id(station_name: str, satellite: int, curve: DopplerCurve) -> str:
    """An id that depends on who saw what, and on nothing else."""
    return stored_id(station_name, curve_id(satellite, curve))


def digest(data: bytes) -> str:
    """The first 32 hexadecimal digits of SHA-256."""
    return hashlib.sha256(data).hexdigest()[:32]
