"""Gravity fields in the format of the International Centre for Global Earth Models (`.gfc`)."""

import logging
import math
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from common.arrays import Floats
from common.constants import EARTH_GM_KM3_S2, EARTH_RADIUS_KM
from common.errors import InputError
from common.formats.tabular.numbers import parse_number, parse_whole
from common.formats.text import located, numbered_lines, one_line, quoted, read_text, unrecognised

# The permanent tide's share of C20: A0·H0·k20, IERS Conventions (2010), section 6.2.2.
_PERMANENT_TIDE = 4.4228e-8 * -0.31460
_LOVE_NUMBER = 0.30190
_TIDE_IN_C20 = {
    "zero_tide": _PERMANENT_TIDE * _LOVE_NUMBER,
    "mean_tide": _PERMANENT_TIDE * (1 + _LOVE_NUMBER),
}
_CHANGING_ROWS = ("dot", "trnd", "asin", "acos")
_MAX_HEADER_LINES = 2000

log = logging.getLogger(__name__)

_Lines = Iterator[tuple[int, str]]
_Header = dict[str, tuple[int, str]]


@dataclass(frozen=True, eq=False)
class GravityField:
    """Fully normalised, tide-free coefficients, indexed by degree and order."""

    name: str
    gm_km3_s2: float
    radius_km: float
    cosines: Floats
    sines: Floats

    @property
    def degree(self) -> int:
        return len(self.cosines) - 1

    @property
    def j2(self) -> float:
        return float(-math.sqrt(5) * self.cosines[2, 0]) if self.degree >= 2 else 0.0


def read_gravity_field(path: Path, degree: int) -> GravityField:
    """The field up to this degree. One that changes with time is taken at its reference epoch."""
    text = read_text(path)
    lines = numbered_lines(text)
    with located(path):
        header = _read_header(lines)
        if header is None:
            raise unrecognised(text, "an ICGEM gravity field, whose header closes with end_of_head")
        gm_km3_s2 = _constant(header, "earth_gravity_constant", -9, EARTH_GM_KM3_S2)
        radius_km = _constant(header, "radius", -3, EARTH_RADIUS_KM)
        cosines, sines = _read_coefficients(lines, degree, path)
    words = {key: value.lower().replace("-", "_") for key, (_, value) in header.items()}
    if words.get("norm") == "unnormalized":
        for n, m in zip(*np.tril_indices(degree + 1), strict=True):
            square = math.lgamma(n + m + 1) - math.lgamma(n - m + 1) - math.log((2 * n + 1) * (2 if m else 1))
            factor = math.exp(min(square / 2, 700))
            cosines[n, m] *= factor
            sines[n, m] *= factor
    if degree >= 2:
        cosines[2, 0] -= _TIDE_IN_C20.get(words.get("tide_system", ""), 0.0)
        if max(np.abs(cosines[2:]).max(), np.abs(sines[2:]).max()) > 1e-3:
            raise InputError(
                "has a coefficient above 0.001, which no normalised field of the Earth has", path
            )
    name = one_line(header["modelname"][1]) if "modelname" in header else path.stem
    return GravityField(name, gm_km3_s2, radius_km, cosines, sines)


def _read_header(lines: _Lines) -> _Header | None:
    header: _Header = {}
    for number, line in lines:
        key, *values = line.split()
        if key.lower().startswith("end_of_head"):
            return header
        if number > _MAX_HEADER_LINES:
            break
        # Free text comes first, so the last line with a keyword is the one that counts.
        if values:
            name = "earth_gravity_constant" if key.lower() == "gravity_constant" else key.lower()
            header[name] = (number, values[0])
    return None


def _constant(header: _Header, key: str, power_of_ten: int, usual: float) -> float:
    if key not in header:
        raise InputError(f"has no {key} in its header")
    number, text = header[key]
    with located(line=number):
        value = parse_number(text, key, power_of_ten)
        if abs(value / usual - 1) > 0.01:
            raise InputError(f"{key} {quoted(text)} is not the Earth's, in metres and seconds")
    return value


def _read_coefficients(lines: _Lines, degree: int, path: Path) -> tuple[Floats, Floats]:
    coefficients = np.full((2, degree + 1, degree + 1), np.nan)
    changing = False
    for number, line in lines:
        key, *cells = line.lower().split()
        if key in _CHANGING_ROWS or key.startswith("#"):
            changing |= key in _CHANGING_ROWS
            continue
        if key not in ("gfc", "gfct") or len(cells) < 4:
            raise InputError(f"{quoted(line)} is not a row of gfc, degree, order, C and S", line=number)
        # Most rows of a large field are past the degree wanted.
        if cells[0].isdecimal() and len(cells[0]) < 9 and int(cells[0]) > degree:
            continue
        with located(line=number):
            n, m = parse_whole(cells[0], "degree"), parse_whole(cells[1], "order")
            if m > n:
                raise InputError(f"order {m} is above degree {n}")
            if n <= degree:
                coefficients[:, n, m] = parse_number(cells[2], "C"), parse_number(cells[3], "S")
    if changing:
        log.warning("%s: trends and periodic terms are left out.", path)
    given = np.isfinite(coefficients[0])
    for n in range(2, degree + 1):
        if not given[n].any():
            raise InputError(f"reaches degree {n - 1}, and degree {degree} was asked for")
    if missing := np.count_nonzero(np.tril(~given)[2:]):
        log.warning("%s: lacks %d row(s) up to degree %d, which count as zero.", path, missing, degree)
    cosines, sines = np.nan_to_num(coefficients)
    cosines[0, 0] = 1.0
    return cosines, sines
