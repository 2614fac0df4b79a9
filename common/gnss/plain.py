"""Navigation orbits as plain data, to store and to send: one deflated table of float64 for each source."""

import zlib
from collections.abc import Mapping
from typing import Any

import numpy as np

from common.ephemeris import Ephemeris
from common.errors import InputError
from common.gnss.names import GLONASS_BASE, name_of
from common.gnss.records import GLONASS_RECORD, GPS_RECORD, Records, in_order
from common.gnss.screening import is_possible

VERSION = 1
MAX_TABLE_BYTES = 100_000_000

_TABLE_ROW = np.dtype(
    [(name, "<f8") for name in ("satellite", "time_utc_s", "clock_s", "after_break")]
    + [("position_km", "<f8", 3)]
)
_TYPES = {"gps": GPS_RECORD, "glonass": GLONASS_RECORD, "almanac": GPS_RECORD}


def pack(records: Mapping[str, Records], tables: Mapping[int, Ephemeris]) -> dict[str, Any]:
    parts = [np.zeros(0, _TABLE_ROW)]
    for satellite, table in tables.items():
        rows = np.zeros(len(table), _TABLE_ROW)
        rows["satellite"], rows["position_km"] = satellite, table.position_itrf_km
        for name in ("time_utc_s", "clock_s", "after_break"):
            rows[name] = getattr(table, name)
        parts.append(rows)
    packed = {kind: _deflate(each) for kind, each in {**records, "precise": np.concatenate(parts)}.items()}
    return {"version": VERSION, **packed}


def unpack(content: Mapping[str, Any]) -> tuple[dict[str, Records], dict[int, Ephemeris]]:
    """Checks everything, since the content may come from the network."""
    try:
        if content["version"] != VERSION:
            raise InputError(f"the GPS orbits are not in version {VERSION} of their form; update both ends")
        records = {kind: in_order(_inflate(content[kind], dtype)) for kind, dtype in _TYPES.items()}
        rows = _inflate(content["precise"], _TABLE_ROW)
    except (KeyError, TypeError, ValueError, zlib.error):
        raise InputError("the GPS orbits are damaged") from None
    radius_km = np.abs(rows["position_km"]).max(axis=1, initial=0)
    sound = (radius_km > 3000) & (radius_km < 2e6) & (np.abs(rows["time_utc_s"]) < 5e9)
    numbers = np.concatenate([each["satellite"] for each in (rows, *records.values())])
    named = np.isin(numbers, np.arange(1, 2 * GLONASS_BASE)).all()
    if not (named and sound.all() and all(is_possible(each).all() for each in records.values())):
        raise InputError("the GPS orbits hold impossible numbers")
    tables = {}
    for satellite in np.unique(rows["satellite"]).astype(int).tolist():
        own = rows[rows["satellite"] == satellite]
        own = own[np.argsort(own["time_utc_s"], kind="stable")]
        columns = own["time_utc_s"], own["position_km"], np.full((len(own), 3), np.nan), own["clock_s"]
        tables[satellite] = Ephemeris(name_of(satellite), *columns, own["after_break"] > 0)
    return records, tables


def _deflate(records: Records) -> bytes:
    """Like bytes of like columns go side by side, which is what lets them shrink."""
    by_row = np.frombuffer(records.tobytes(), np.uint8).reshape(len(records), records.dtype.itemsize)
    return zlib.compress(by_row.T.tobytes())


def _inflate(packed: bytes, dtype: np.dtype[np.void]) -> Records:
    inflater = zlib.decompressobj()
    content = inflater.decompress(packed, MAX_TABLE_BYTES)
    if not inflater.eof:
        raise ValueError("cut short or too large")
    by_byte = np.frombuffer(content, np.uint8).reshape(dtype.itemsize, len(content) // dtype.itemsize)
    return np.frombuffer(by_byte.T.tobytes(), dtype)
