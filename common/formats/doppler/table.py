"""Doppler curves as a table: received frequency, an offset from a carrier, or radial velocity."""

import re
from collections.abc import Iterator, Sequence

import numpy as np

from common.arrays import Floats
from common.constants import SPEED_OF_LIGHT_KM_S
from common.errors import InputError
from common.formats.doppler.points import (
    FASTEST_FALL_KM_S2,
    Points,
    as_range_rate,
    station_label,
    typical_slope,
    velocity_as_frequency,
)
from common.formats.tabular.headings import HERTZ, SATELLITE, TIME_AND_STATION, Vocabulary
from common.formats.tabular.numbers import parse_number, plain_number
from common.formats.tabular.rows import format_rows, guard_formula
from common.formats.tabular.sniffing import find_bare_table, find_table
from common.formats.tabular.tables import Table
from common.observations.doppler import FREQUENCY_RANGE_HZ, DopplerCurve
from common.observations.phase import MAX_BANDS
from common.sites import Site
from common.timescales import format_time

_COLUMNS = Vocabulary(
    {
        **TIME_AND_STATION,
        **SATELLITE,
        "frequency": "receivedfrequency receivedfreq receivefreq measuredfrequency measuredfreq "
        "observedfrequency observedfreq rxfrequency rxfreq frequency freq f принятаячастота частота",
        "offset": "doppleroffset dopplershift frequencyoffset freqoffset frequencyshift dopplerfrequency "
        "dopplerfreq doppler offset shift deltaf df доплер сдвиг смещение",
        "carrier": "carrier carrierfrequency carrierfreq nominalfrequency nominalfreq nominal "
        "centerfrequency centrefrequency centerfreq centrefreq center centre "
        "transmitfrequency txfrequency txfreq f0 несущая",
        "velocity": "rangerate rdot radialvelocity radialspeed radialvel dopplervelocity losvelocity rv vr "
        "velocity v радиальнаяскорость лучеваяскорость скорость",
        "sigma": "sigma frequencysigma sigmafrequency sigmaf std stddev uncertainty frequencyerror error "
        "ско погрешность",
        "cn0": "cn0 cno",
        "strength": "strength flux power snr amplitude",
    }
)
_KM_S = {"km/s": 0, "m/s": -3, "ms": -3}
_STATED_CARRIER = re.compile(
    r"(?:carrier|nominal|cent(?:er|re)|несущая)[a-zа-я _]{0,14}[:=,;\t ] {0,9}"
    r"(\d[\d.,e+]{0,30}) ?([kmg]?hz)\b",
    re.IGNORECASE,
)
_ESCAPE_SPEED_KM_S = 12.0
_LEAST_CARRIER_HZ = 20e6
_SIDE_COLUMNS = {"cn0": "cn0_dbhz", "strength": "strength"}
_NO_CARRIER = "has Doppler offsets but no carrier; add a column carrier_hz or a line '# carrier: 145.88 MHz'"
_BARE_OFFSETS = (
    "has rows of a time and an offset in Hz, as gr-satellites' Doppler files do. If they were measured, "
    "put a carrier and a header above them: the lines '# carrier: 145.88 MHz' and 'time doppler_hz'"
)


def read_table_points(text: str, source: str) -> Points | None:
    """The rows under a header, or None if the text has no header."""
    table = find_table(text, _COLUMNS)
    return _read_points(table, source) if table else None


def read_bare_points(text: str, source: str) -> Points | None:
    """Rows of a calendar or Unix time and a frequency with no header, or None."""
    table = find_bare_table(text, ("time", "frequency"), _is_bare_row)
    if table is None:
        return None
    points = _read_points(table, source)
    if not (points.frequency_hz >= FREQUENCY_RANGE_HZ[0]).any():
        raise InputError(_BARE_OFFSETS, line=table.lines[0])
    return points


def format_doppler_table(curves: Sequence[tuple[DopplerCurve, Site]], satellite: int) -> str:
    """CSV with one row a point. A side column is there if any curve has it."""
    extras = [
        name
        for name in ("sigma_hz", "cn0_dbhz", "strength")
        if any(getattr(curve, name) is not None for curve, _ in curves)
    ]

    def rows() -> Iterator[list[str]]:
        for curve, site in curves:
            labels = [guard_formula(station_label(site)), str(satellite)]
            columns = [getattr(curve, name) for name in extras]
            for index, utc_s in enumerate(curve.time_utc_s.tolist()):
                sides = ["" if column is None else repr(float(column[index])) for column in columns]
                yield [format_time(utc_s, 6), *labels, f"{curve.frequency_hz[index]:.3f}", *sides]

    return format_rows(["time", "station", "satellite", "frequency_hz", *extras], rows())


def _is_bare_row(cells: list[str]) -> bool:
    return len(cells) == 2 and bool(
        re.search(r"\d:\d\d|^1\d{9}(?:\d{3})?(?:[.,]|$)", cells[0]) and plain_number(cells[1])
    )


def _read_points(table: Table, source: str) -> Points:
    time_utc_s = table.times_utc_s()
    stations, satellites = table.texts("station"), table.texts("satellite")
    velocity = "offset" if "offset" in table and table.unit("offset") in _KM_S else "velocity"
    frequency_hz, carrier_hz = _frequency_and_carrier_hz(table, velocity)
    flags: tuple[str, ...] = ()
    unit_km_s = None
    if frequency_hz is None:
        if velocity not in table:
            cause = _NO_CARRIER if "offset" in table else "has no column of received frequency or range rate"
            raise InputError(cause, line=table.header_line)
        values_km_s, unit_km_s = _velocity_km_s(table, velocity, time_utc_s)
        labels = list(zip(stations, satellites, strict=True))
        range_rate_km_s = as_range_rate(time_utc_s, values_km_s, labels, source)
        frequency_hz, flags = velocity_as_frequency(range_rate_km_s, carrier_hz)
        carrier_hz, _ = velocity_as_frequency(np.zeros(len(frequency_hz)), carrier_hz)
    extras = {name: table.numbers(column) for column, name in _SIDE_COLUMNS.items() if column in table}
    if "sigma" in table:
        extras["sigma_hz"] = _sigma_hz(table, frequency_hz, unit_km_s)
    is_zero = None if carrier_hz is None else frequency_hz == carrier_hz
    return Points(table.lines, stations, satellites, time_utc_s, frequency_hz, extras, flags, is_zero)


def _frequency_and_carrier_hz(table: Table, velocity: str) -> tuple[Floats | None, Floats | None]:
    """The received frequency, unless only velocity can give it, and the stated carrier, if any."""
    carrier_hz = _carrier_hz(table)
    if "frequency" in table:
        _check_digits(table)
        frequency_hz = _whole_frequency_hz(table, "frequency")
        if _is_carrier(frequency_hz) and ("offset" in table or velocity in table):
            carrier_hz = frequency_hz
        elif _is_carrier(frequency_hz) and _has_bands(frequency_hz):
            raise InputError(
                "its frequencies only name bands, and show no Doppler shift", line=table.header_line
            )
        elif carrier_hz is not None and np.nanmedian(np.abs(frequency_hz)) < np.nanmedian(carrier_hz) / 100:
            return carrier_hz + frequency_hz, carrier_hz
        else:
            return frequency_hz, carrier_hz
    if "offset" in table and velocity != "offset":
        offset_hz = table.numbers("offset", HERTZ)
        # A column headed "Doppler frequency" may hold all of it.
        if np.nanmedian(offset_hz) > _LEAST_CARRIER_HZ:
            return offset_hz, carrier_hz
        if carrier_hz is not None:
            return carrier_hz + offset_hz, carrier_hz
    return None, carrier_hz


def _check_digits(table: Table) -> None:
    is_rounded = len(table.lines) > 2 and table.has_lost_digits("frequency")
    if is_rounded and "offset" not in table and "velocity" not in table:
        cause = "the frequency has lost its digits, as when a spreadsheet saves it; export it again"
        raise InputError(cause, line=table.lines[0])


def _sigma_hz(table: Table, frequency_hz: Floats, unit_km_s: float | None) -> Floats:
    """With no unit of its own, sigma is in that of the velocities, or else in Hz."""
    sigma = table.numbers("sigma", HERTZ | _KM_S)
    if table.unit("sigma"):
        unit_km_s = 1.0 if table.unit("sigma") in _KM_S else None
    return sigma if unit_km_s is None else sigma * unit_km_s * frequency_hz / SPEED_OF_LIGHT_KM_S


def _is_carrier(frequency_hz: Floats) -> bool:
    """A column that holds one value for each band is what the radio was tuned to, not what it heard."""
    values = np.unique(frequency_hz[frequency_hz > 0])
    return len(frequency_hz) > len(values) and bool(np.all(np.diff(values) > 1e-4 * values[1:]))


def _has_bands(frequency_hz: Floats) -> bool:
    """A few radio frequencies that each come many times."""
    values, counts = np.unique(frequency_hz[np.isfinite(frequency_hz)], return_counts=True)
    return 1 < len(values) <= MAX_BANDS and values[0] > _LEAST_CARRIER_HZ and counts.min() > 2


def _carrier_hz(table: Table) -> Floats | None:
    if "carrier" in table:
        return _whole_frequency_hz(table, "carrier")
    if stated := _STATED_CARRIER.search(table.title):
        return np.full(len(table.lines), parse_number(stated[1], "carrier", HERTZ[stated[2].lower()]))
    return None


def _whole_frequency_hz(table: Table, column: str) -> Floats:
    """With no unit given, values that keep within Doppler's reach of 20 to 12,000 are MHz, and of 1e5 kHz."""
    values = table.numbers(column, HERTZ)
    low, middle, high = np.nanpercentile(values, (30, 50, 70))
    if not table.unit(column) and high - low < 1e-4 * middle:
        for power, least, most in ((6, 20, 12_000), (3, 1e5, 1e6)):
            if least <= middle < most:
                return table.numbers(column, {"": power})
    return values


def _velocity_km_s(table: Table, column: str, time_utc_s: Floats) -> tuple[Floats, float]:
    """The values, and the column's own unit in km/s."""
    unit = table.unit(column)
    as_written = table.numbers(column, dict.fromkeys(_KM_S, 0))
    typical = np.nanmedian(np.abs(as_written))
    if unit == "km/s" and typical > 100:
        raise InputError("the velocities are too large for km/s; are they m/s?", line=table.header_line)
    if unit or typical > _ESCAPE_SPEED_KM_S:
        power = _KM_S[unit or "m/s"]
        return table.numbers(column, {unit: power}), 10.0**power
    # Small values are km/s if they change as in a low pass. A high orbit in m/s has them too.
    if abs(typical_slope(time_utc_s, as_written, table.texts("station"))) < FASTEST_FALL_KM_S2:
        cause = "the velocities could be m/s or km/s; head the column range_rate_m_s or range_rate_km_s"
        raise InputError(cause, line=table.header_line)
    return as_written, 1.0
