"""Files of tabulated orbits, SP3 or OEM by their content."""

from collections.abc import Mapping, Sequence
from pathlib import Path

import numpy as np

from common.arrays import norm
from common.ephemeris import Ephemeris, join
from common.errors import InputError
from common.formats.ccsds.messages import message_kind
from common.formats.ccsds.oem import parse_oem
from common.formats.sp3 import is_sp3, parse_sp3
from common.formats.text import located, quoted, read_text, unrecognised
from common.timescales import format_time

_EXPECTED = "an SP3 or OEM file"
# Two predictions of one object may differ by tens of km.
_OTHER_OBJECT_KM = 500.0
_NAMES_SHOWN = 8


def read_ephemerides(paths: Sequence[Path], with_covariances: bool = False) -> dict[str, Ephemeris]:
    """Each satellite's rows from all the files, by its name in upper case. The files may overlap."""
    found: dict[str, list[tuple[Path, Ephemeris]]] = {}
    for path in paths:
        text = read_text(path)
        with located(path):
            for table in parse_ephemerides(text, path, with_covariances):
                others = found.setdefault(table.name.upper(), [])
                for other_path, other in others:
                    _check_same_object(table, other, other_path)
                others.append((path, table))
    return {name: join([table for _, table in found[name]]) for name in sorted(found)}


def parse_ephemerides(text: str, source: object = "input", with_covariances: bool = False) -> list[Ephemeris]:
    """One table for each satellite of an SP3 file, or each segment of an OEM."""
    if is_sp3(text):
        return parse_sp3(text, source)
    kind = message_kind(text)
    if kind == "OEM":
        return parse_oem(text, source, with_covariances)
    raise InputError(f"is a CCSDS {kind}, not {_EXPECTED}", line=1) if kind else unrecognised(text, _EXPECTED)


def select_ephemeris(tables: Mapping[str, Ephemeris], name: str | None) -> Ephemeris:
    """By name or identifier, in any case. With no name there must be one object."""
    wanted = None if name is None else name.strip().upper()
    chosen = [table for key, table in tables.items() if wanted in (None, key, table.identifier.upper())]
    if len(chosen) == 1:
        return chosen[0]
    names = ", ".join(list(tables)[:_NAMES_SHOWN]) + (", ..." if len(tables) > _NAMES_SHOWN else "")
    if chosen or name is None:
        raise InputError(f"holds {len(tables)} objects ({names}); choose one with --object")
    raise InputError(f"holds no object {quoted(name)}, only {names}")


def _check_same_object(table: Ephemeris, other: Ephemeris, other_path: Path) -> None:
    if table.time_utc_s[0] > other.time_utc_s[-1] or table.time_utc_s[-1] < other.time_utc_s[0]:
        return
    shared = table.rows(other.covers(table.time_utc_s))
    if len(shared):
        shared = shared.rows(slice(None, None, len(shared) // 20 + 1))
        apart_km = np.median(norm(other.states_itrf(shared.time_utc_s)[:, :3] - shared.position_itrf_km))
        if apart_km > _OTHER_OBJECT_KM:
            raise InputError(
                f"puts {table.name} {apart_km:.0f} km from where {other_path} does, from "
                f"{format_time(shared.time_utc_s[0])} on; they cannot be one object"
            )
