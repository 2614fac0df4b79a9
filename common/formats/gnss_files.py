"""Files of GPS and GLONASS orbits, in whichever format their content shows."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np

from common.errors import InputError
from common.formats.almanacs import is_sem, is_yuma, parse_sem, parse_yuma
from common.formats.rinex.header import rinex_kind
from common.formats.rinex.navigation import parse_navigation
from common.formats.sp3 import is_sp3, parse_sp3
from common.formats.text import located, read_text, unrecognised
from common.gnss.names import number_of
from common.gnss.orbits import GnssOrbits

_EXPECTED = "an SP3 file, a RINEX navigation file, or a YUMA or SEM almanac"
_LEAST_RADIUS_KM = 20_000.0


def read_gnss_orbits(paths: Sequence[Path]) -> GnssOrbits:
    """All that the files tell, with wrong records screened out. The files may overlap."""
    parts = []
    for path in paths:
        with located(path):
            parts.append(parse_gnss_orbits(read_text(path), path))
    return GnssOrbits.merge(parts)


def is_gnss_orbits(text: str) -> bool:
    return rinex_kind(text) in ("N", "G") or is_sp3(text) or is_yuma(text) or is_sem(text)


def parse_gnss_orbits(text: str, source: object = "input") -> GnssOrbits:
    """One file's content, to be given to `GnssOrbits.merge`."""
    if is_sp3(text):
        return _precise(text, source)
    if kind := rinex_kind(text):
        if kind not in ("N", "G"):
            what = "RINEX observations" if kind == "O" else f"a RINEX file of type {kind}"
            raise InputError(f"holds {what}, not GPS or GLONASS orbits", line=1)
        return parse_navigation(text, source)
    if is_yuma(text):
        return parse_yuma(text)
    if is_sem(text):
        return parse_sem(text)
    raise unrecognised(text, _EXPECTED)


def _precise(text: str, source: object) -> GnssOrbits:
    tables = {
        number: table
        for table in parse_sp3(text, source)
        if (number := number_of(table.name)) and np.linalg.norm(table.position_itrf_km[0]) > _LEAST_RADIUS_KM
    }
    if not tables:
        raise InputError("is an SP3 file, but of no GPS or GLONASS satellite", line=1)
    if not any(np.isfinite(table.clock_s).any() for table in tables.values()):
        raise InputError(
            "gives no satellite clocks, which ranging needs; use an SP3 file that has them", line=1
        )
    return GnssOrbits(precise=tables)
