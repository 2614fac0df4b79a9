"""Tables of carrier phase: time, station, frequency_hz, arc, phase_cycles, and optional columns."""

import logging
import re
from collections.abc import Iterator, Sequence
from pathlib import Path

import numpy as np

from common.arrays import Floats, Ints
from common.errors import InputError
from common.formats.doppler.points import MAX_PASSES
from common.formats.labels import LabelledPass, plain_label
from common.formats.tabular.dates import check_resolution
from common.formats.tabular.headings import HERTZ, SATELLITE, TIME_AND_STATION, Vocabulary
from common.formats.tabular.numbers import SPREADSHEET_ADVICE
from common.formats.tabular.rows import format_rows, guard_formula
from common.formats.tabular.sniffing import find_table, top_of_table
from common.formats.tabular.tables import Table
from common.formats.text import located, quoted, read_text, unrecognised
from common.observations.phase import LIMITS, OPTIONAL_COLUMNS, CarrierPhase
from common.observations.series import PASS_GAP_S
from common.timescales import format_time

_COLUMNS = Vocabulary(
    {
        **TIME_AND_STATION,
        **SATELLITE,
        "frequency": "frequency nominalfrequency carrierfrequency carrier freq band f частота",
        "arc": "arc arcid arcnumber arcno дуга",
        "phase": "phase carrierphase фаза",
        "sigma": "sigma phasesigma sigmaphase std stddev uncertainty ско погрешность",
        "cn0": "cn0 cno",
        "amplitude": "amplitude power амплитуда",
        "s4": "s4",
        "sigma_phi": "sigmaphi σφ",
        "clock_sigma": "clocksigma",
        "flags": "flags",
        "doppler": "receivedfrequency measuredfrequency rxfrequency doppler dopplershift doppleroffset "
        "frequencyoffset offset shift rangerate radialvelocity доплер сдвиг",
    }
)
_EXPECTED = "a table of carrier phase with the columns time, station, frequency_hz, arc and phase_cycles"
_CYCLES = {"": 1.0, "cycles": 1.0, "rad": 1 / (2 * np.pi), "deg": 1 / 360}
# For each of the pass's columns, the table's name for it, and the decimals that are kept.
_HEADINGS = {
    "time_utc_s": ("time", 6),
    "frequency_hz": ("frequency", 3),
    "arc": ("arc", 0),
    "phase_cycles": ("phase", 5),
    "sigma_cycles": ("sigma", 6),
    "cn0_dbhz": ("cn0", 2),
    "amplitude_db": ("amplitude", 2),
    "s4": ("s4", 4),
    "sigma_phi_rad": ("sigma_phi", 4),
}
_LEAST_BAND_GAP = 1e-3

_log = logging.getLogger(__name__)


def is_phase_table(text: str) -> bool:
    """A table of Doppler curves may have a column of phase too, but beside the frequency that was heard."""
    if not re.search("(?i)phase|фаза", text[:20_000]):
        return False
    try:
        table = find_table(top_of_table(text), _COLUMNS, 3)
    except InputError:
        return re.search(r"(?im)^.*\barc\b.*phase|^.*phase.cycles", text[:100_000]) is not None
    if table is None or "phase" not in table.cells:
        return False
    frequencies = table.cells.get("frequency", [])
    is_nominal = len(set(frequencies)) <= max(len(frequencies) / 2, 2)
    return is_nominal and ("arc" in table.cells or "doppler" not in table.cells)


def read_phase(path: Path) -> list[LabelledPass[CarrierPhase]]:
    """One entry for each pass, station and satellite, earliest first. A row given twice counts once."""
    text = read_text(path)
    with located(path), np.errstate(over="ignore", invalid="ignore"):
        table = find_table(text, _COLUMNS, 3)
        if table is None:
            raise unrecognised(text, _EXPECTED)
        columns = _read_columns(table)
        stations, satellites, flags = (table.texts(name) for name in ("station", "satellite", "flags"))
        clock_sigma_s = np.full(len(table.lines), np.nan)
        if "clock_sigma" in table:
            clock_sigma_s = table.numbers("clock_sigma", {"s": 0, "ms": -3, "us": -6, "ns": -9})
        passes = []
        for rows in _rows_of_passes(table, columns, list(zip(stations, satellites, strict=True)), path):
            first, stated_s = rows.min(), clock_sigma_s[rows][np.isfinite(clock_sigma_s[rows])]
            words = {word for cell in {flags[row] for row in rows} for word in cell.split("+") if word}
            with located(line=table.lines[first]):
                measured = CarrierPhase.in_time_order(
                    **_columns_of_pass(columns, rows, table.lines, path),
                    clock_sigma_s=float(stated_s.max()) if len(stated_s) else None,
                    flags=tuple(sorted(words)),
                )
            labels = stations[first] or None, satellites[first] or None
            passes.append(LabelledPass(measured, *labels, str(path), table.lines[first]))
    return sorted(passes, key=lambda labelled: (labelled.measured.start_utc_s, labelled.station or ""))


def format_phase(passes: Sequence[tuple[str, CarrierPhase]]) -> str:
    """CSV of passes with their stations' labels. An optional column is there if any pass has it."""
    optional = [name for name in OPTIONAL_COLUMNS if any(getattr(own, name) is not None for _, own in passes)]
    has_clock = any(own.clock_sigma_s is not None for _, own in passes)
    has_flags = any(own.flags for _, own in passes)

    def rows() -> Iterator[list[str]]:
        for label, own in passes:
            times = {utc_s: format_time(utc_s, 6) for utc_s in set(own.time_utc_s.tolist())}
            cells = [_cells(own, name) for name in ("frequency_hz", "arc", "phase_cycles", *optional)]
            clock = "" if own.clock_sigma_s is None else repr(float(own.clock_sigma_s))
            whole = [clock] * has_clock + [guard_formula("+".join(sorted(own.flags)))] * has_flags
            for utc_s, *numbers in zip(own.time_utc_s.tolist(), *cells, strict=True):
                yield [times[utc_s], guard_formula(label), *numbers, *whole]

    header = ["time", "station", "frequency_hz", "arc", "phase_cycles", *optional]
    return format_rows(header + ["clock_sigma_s"] * has_clock + ["flags"] * has_flags, rows())


def _cells(measured: CarrierPhase, name: str) -> list[str]:
    if (column := getattr(measured, name)) is None:
        return [""] * len(measured)
    cells = [f"{value:.{_HEADINGS[name][1]}f}" for value in column.tolist()]
    if name in OPTIONAL_COLUMNS:
        return [cell if float(cell) else "" for cell in cells]
    return [cell.removesuffix(".000") for cell in cells]


def _read_columns(table: Table) -> dict[str, Floats]:
    """By the pass's names, with NaN for what is missing."""
    time = "time" if "time" in table.cells or "date" not in table.cells else "date"
    if missing := [name for name in (time, "frequency", "phase") if name not in table.cells]:
        cause = f"has no column of {' or '.join(missing)}; it must be {_EXPECTED}"
        raise InputError(cause, line=table.header_line)
    if table.has_lost_digits("phase"):
        raise InputError(f"the phases have lost their digits, {SPREADSHEET_ADVICE}", line=table.lines[0])
    frequency_hz = table.numbers("frequency", HERTZ)
    if not table.unit("frequency") and np.nanmax(frequency_hz, initial=0) < 1e5:
        frequency_hz = table.numbers("frequency", {"": 6})
    to_cycles = table.factor("phase", _CYCLES)
    columns = {
        "time_utc_s": table.times_utc_s(),
        "frequency_hz": frequency_hz,
        "arc": _arcs(table),
        "phase_cycles": table.numbers("phase") * to_cycles,
    }
    columns |= {name: table.numbers(_HEADINGS[name][0]) for name in OPTIONAL_COLUMNS if _has(table, name)}
    if "sigma_cycles" in columns:
        columns["sigma_cycles"] *= table.factor("sigma", _CYCLES | {"": to_cycles})
    if "sigma_phi_rad" in columns:
        columns["sigma_phi_rad"] *= 2 * np.pi * table.factor("sigma_phi", _CYCLES | {"": _CYCLES["rad"]})
    for name, column in columns.items():
        (least, greatest), (heading, decimals) = LIMITS[name], _HEADINGS[name]
        if (outside := (column < least) | (column > greatest)).any():
            row = int(np.argmax(outside))
            cell = quoted(table.cells[time if heading == "time" else heading][row])
            bounds = "1957 and 2100" if heading == "time" else f"{least:g} and {greatest:g}"
            raise InputError(f"{heading} {cell} is not between {bounds}", line=table.lines[row])
        columns[name] = column.round(decimals)
    return columns


def _has(table: Table, name: str) -> bool:
    """An amplitude that is not in decibels is on a scale that nothing states."""
    heading = _HEADINGS[name][0]
    return heading in table and (heading != "amplitude" or table.unit(heading) == "db")


def _arcs(table: Table) -> Floats:
    """Labels that are not all whole numbers are numbered as they come. With none, lock was never lost."""
    labels = table.texts("arc")
    distinct = list(dict.fromkeys(labels))
    is_numbered = all(label.isdecimal() and len(label) < 12 for label in distinct if label)
    numbers = {label: int(label) if is_numbered and label else n for n, label in enumerate(distinct, 1)}
    return np.array([numbers[label] if label or len(distinct) == 1 else np.nan for label in labels], float)


def _rows_of_passes(
    table: Table, columns: dict[str, Floats], labels: list[tuple[str, str]], source: Path
) -> list[Ints]:
    time_utc_s = columns["time_utc_s"]
    whole = np.isfinite(columns["frequency_hz"] + columns["arc"] + columns["phase_cycles"])
    if not whole.all():
        line = table.lines[int(np.argmin(whole))]
        if not whole.any():
            raise InputError("no row has all of a frequency, an arc and a phase", line=line)
        _log.warning("%s, line %d: left out %d row(s) that lack a value.", source, line, (~whole).sum())
    plain = {pair: tuple(map(plain_label, pair)) for pair in set(labels)}
    groups: dict[object, list[int]] = {}
    for row in np.flatnonzero(whole).tolist():
        groups.setdefault(plain[labels[row]], []).append(row)
    passes: list[Ints] = []
    for group in groups.values():
        rows = np.array(group)[np.argsort(time_utc_s[group], kind="stable")]
        starts = np.flatnonzero(np.diff(time_utc_s[rows]) > PASS_GAP_S) + 1
        if len(passes) + len(starts) >= MAX_PASSES:
            raise InputError(f"has more than the limit of {MAX_PASSES:,} passes; split it")
        passes += np.split(rows, starts)
    return passes


def _columns_of_pass(
    columns: dict[str, Floats], rows: Ints, lines: list[int], source: Path
) -> dict[str, Floats]:
    own = {name: np.nan_to_num(column[rows]) for name, column in columns.items()}
    bands_hz = np.unique(own["frequency_hz"])
    if np.any(np.diff(bands_hz) < _LEAST_BAND_GAP * bands_hz[1:]):
        raise InputError("the frequency changes within a band; it must be the band's nominal carrier")
    keys = np.column_stack([own["time_utc_s"], own["frequency_hz"], own["phase_cycles"]])
    different, places = np.unique(keys, axis=0, return_index=True)
    repeats = ~np.diff(different[:, :2], axis=0).any(axis=1)
    check_resolution(different[:, 0], len(different) - int(repeats.sum()))
    if repeats.any():
        line = lines[rows[np.maximum(places[1:], places[:-1])[repeats]].min()]
        message = "%s, line %d: left out %d row(s) that give an epoch and band another phase."
        _log.warning(message, source, line, repeats.sum())
    return {name: column for name, column in own.items() if name not in OPTIONAL_COLUMNS or column.any()}
