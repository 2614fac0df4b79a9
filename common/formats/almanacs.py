"""GPS almanacs in the YUMA and SEM forms."""

import re
from collections.abc import Mapping, Sequence
from itertools import pairwise

import numpy as np

from common.errors import InputError
from common.formats.tabular.numbers import parse_number
from common.formats.text import ROW, located, numbered_lines, quoted, refuse_excess
from common.gnss.orbits import GnssOrbits
from common.gnss.records import GPS_EPOCH_S, GPS_RECORD, WEEK_S
from common.gnss.screening import is_possible

MAX_ALMANAC_LINES = 500_000

_YUMA = re.compile(r"^[ \t]*ID:[ \t]*\d+\s+Health:", re.IGNORECASE | re.MULTILINE)
_SEM = re.compile(
    r"^[ \t]*+\d\d?(?:[ \t][^\n]*+)?\n\s*+\d{1,4}[ \t]++\d{1,6}(?:[ \t]*+\n\s*+\d{1,3}){3}[ \t]*+\n",
    re.MULTILINE,
)
_SEM_ROW = re.compile(r"\s*[-+.,\d]")
# How each YUMA label begins, less its blanks.
_LABELS = {
    "id": "satellite",
    "health": "health",
    "eccentricity": "eccentricity",
    "timeofapplicability": "week_s",
    "orbitalinclination": "inclination",
    "rateofrightascen": "node_rate",
    "sqrt(a)": "root_a",
    "rightascenat": "node",
    "argumentofperigee": "perigee",
    "meananom": "mean_anomaly",
    "af0": "clock_s",
    "af1": "clock_rate",
    "week": "week",
}
_SEM_FIELDS = (
    "satellite", "vehicle", "accuracy", "eccentricity", "inclination", "node_rate", "root_a",
    "node", "perigee", "mean_anomaly", "clock_s", "clock_rate", "health", "configuration",
)  # fmt: skip
_SEMICIRCLES = ("inclination", "node_rate", "node", "perigee", "mean_anomaly")
_SEM_INCLINATION_BASE = 0.3

_Entries = Sequence[tuple[int, Mapping[str, float]]]


def is_yuma(text: str) -> bool:
    return _YUMA.search(text[:2000]) is not None


def is_sem(text: str) -> bool:
    return _SEM.search(text[:2000]) is not None


def parse_yuma(text: str) -> GnssOrbits:
    refuse_excess(text, ROW, MAX_ALMANAC_LINES, "lines")
    entries: list[tuple[int, dict[str, float]]] = []
    for number, line in numbered_lines(text):
        label, colon, value = line.partition(":")
        label = "".join(label.lower().split())
        name = next((name for start, name in _LABELS.items() if label.startswith(start)), None)
        if colon and name == "satellite":
            entries.append((number, {}))
        if colon and name and entries:
            with located(line=number):
                entries[-1][1][name] = parse_number(value.strip(), name.replace("_", " "))
    for number, entry in entries:
        if missing := [name for name in _LABELS.values() if name not in entry]:
            raise InputError(
                f"the entry lacks its {missing[0].replace('_', ' ')}; is it cut short?", line=number
            )
    return _almanac(entries)


def parse_sem(text: str) -> GnssOrbits:
    """Almanacs may follow one another, each under a title."""
    refuse_excess(text, ROW, MAX_ALMANAC_LINES, "lines")
    starts = [found.start() for found in _SEM.finditer(text)]
    entries: list[tuple[int, Mapping[str, float]]] = []
    above = text.count("\n", 0, starts[0])
    for start, end in pairwise([*starts, len(text)]):
        lines = numbered_lines(text[start:end])
        entries += _sem_entries([(above + number, line) for number, line in lines if _SEM_ROW.match(line)])
        above += text.count("\n", start, end)
    return _almanac(entries)


def _sem_entries(lines: list[tuple[int, str]]) -> _Entries:
    (_, title), (_, date), *body = lines
    week, week_s = map(float, date.split())
    cells = [(number, cell) for number, line in body for cell in line.split()]
    if len(cells) != int(title.split()[0]) * len(_SEM_FIELDS):
        cause = f"holds {len(cells) / len(_SEM_FIELDS):.3g} entries, unlike its heading {quoted(title)}"
        raise InputError(f"{cause}; is it cut short?", line=body[-1][0])
    entries = []
    for start in range(0, len(cells), len(_SEM_FIELDS)):
        entry = {"week": week, "week_s": week_s}
        for name, (number, cell) in zip(_SEM_FIELDS, cells[start : start + len(_SEM_FIELDS)], strict=True):
            with located(line=number):
                entry[name] = parse_number(cell, name.replace("_", " "))
        entry["inclination"] += _SEM_INCLINATION_BASE
        entries.append((cells[start][0], entry | {name: np.pi * entry[name] for name in _SEMICIRCLES}))
    return entries


def _almanac(entries: _Entries) -> GnssOrbits:
    records = np.zeros(len(entries), GPS_RECORD)
    for name in set(_LABELS.values()) - {"week", "week_s"}:
        records[name] = [entry[name] for _, entry in entries]
    epochs = [GPS_EPOCH_S + entry["week"] % 1024 * WEEK_S + entry["week_s"] % WEEK_S for _, entry in entries]
    records["epoch_gps_s"] = records["clock_epoch_gps_s"] = epochs
    is_gps = np.isin(records["satellite"], np.arange(1, 64))
    if not (is_possible(records) & is_gps).any():
        raise InputError("holds no possible GPS orbit", line=entries[0][0])
    return GnssOrbits(almanac=records[is_gps])
