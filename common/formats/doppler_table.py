"""Doppler curves as a table: received frequency, an offset from a carrier, or radial velocity."""

import logging
import re
from collections.abc import Iterator, Sequence

import numpy as np

from common.arrays import Floats
from common.constants import SPEED_OF_LIGHT_KM_S
from common.errors import InputError
from common.formats.doppler_points import (
    FASTEST_FALL_KM_S2,
    Points,
    station_label,
    typical_slope,
    velocity_as_frequency,
)
from common.formats.headings import Vocabulary
from common.formats.numbers import parse_number, plain_number
from common.formats.tables import Table, find_bare_table, find_table, format_table, spreadsheet_text
from common.observations import VELOCITY_CARRIER_HZ, DopplerCurve
from common.sites import Site
from common.timescales import format_time

_COLUMNS = Vocabulary(
    {
        "time": "timestamp datetime utctime utc isotime mjd jd unixtime unix posixtime exceltime epoch time "
        "gpstime tai t датаивремя датавремя время",
        "date": "date дата",
        "frequency": "receivedfrequency receivedfreq receivefreq measuredfrequency measuredfreq observedfrequency "
        "observedfreq rxfrequency rxfreq frequency freq f принятаячастота частота",
        "offset": "doppleroffset dopplershift frequencyoffset freqoffset frequencyshift dopplerfrequency "
        "dopplerfreq doppler offset shift deltaf df доплер сдвиг смещение",
        "carrier": "carrier carrierfrequency carrierfreq nominalfrequency nominalfreq nominal centerfrequency "
        "centrefrequency centerfreq centrefreq center centre transmitfrequency txfrequency txfreq f0 несущая",
        "velocity": "rangerate rdot radialvelocity radialspeed radialvel dopplervelocity losvelocity rv vr "
        "velocity v радиальнаяскорость лучеваяскорость скорость",
        "sigma": "sigma frequencysigma sigmafrequency sigmaf std stddev uncertainty frequencyerror error "
        "ско погрешность",
        "cn0": "cn0 cno",
        "strength": "strength flux power snr amplitude",
        "station": "station stationid stationname site siteid sitenumber groundstation observer станция",
        "satellite": "satellite norad noradid noradcatid sat satelliteid object спутник",
    }
)
_HERTZ = {"hz": 0, "khz": 3, "mhz": 6, "ghz": 9}
_KM_S = {"km/s": 0, "m/s": -3, "ms": -3}
_STATED_CARRIER = re.compile(
    r"(?:carrier|nominal|cent(?:er|re)|несущая)[a-zа-я _]{0,14}[:=,;\t ] {0,9}(\d[\d.,e+]{0,30}) ?([kmg]?hz)\b",
    re.IGNORECASE,
)
_ESCAPE_SPEED_KM_S = 12.0

_log = logging.getLogger(__name__)


def read_table_points(text: str, source: str) -> Points | None:
    """The rows under a header, or None if the text has no header."""
    table = find_table(text, _COLUMNS)
    return table and _read_points(table, source)


def read_bare_points(text: str, source: str) -> Points | None:
    """Rows of a calendar time and a frequency with no header, or None."""
    table = find_bare_table(text, ("time", "frequency"), _is_bare_row)
    return table and _read_points(table, source)


def format_doppler_table(curves: Sequence[tuple[DopplerCurve, Site]], satellite: int) -> str:
    """CSV with one row a point. A side column is there if any curve has it."""
    extras = [
        name
        for name in ("sigma_hz", "cn0_dbhz", "strength")
        if any(getattr(curve, name) is not None for curve, _ in curves)
    ]

    def rows() -> Iterator[list[str]]:
        for curve, site in curves:
            labels = [spreadsheet_text(station_label(site)), str(satellite)]
            columns = [getattr(curve, name) for name in extras]
            for index, utc_s in enumerate(curve.time_utc_s.tolist()):
                sides = ["" if column is None else repr(float(column[index])) for column in columns]
                yield [format_time(utc_s, 6), *labels, f"{curve.frequency_hz[index]:.3f}", *sides]

    return format_table(["time", "station", "satellite", "frequency_hz", *extras], rows())


def _is_bare_row(cells: list[str]) -> bool:
    return len(cells) == 2 and bool(re.search(r"\d:\d\d", cells[0]) and plain_number(cells[1]))


def _read_points(table: Table, source: str) -> Points:
    if "time" not in table.cells and "date" not in table.cells:
        raise InputError("has no column of time", line=table.header_line)
    time_utc_s = table.times_utc_s("time" if "time" in table.cells else "date", "date")
    stations, satellites = table.texts("station"), table.texts("satellite")
    is_velocity = "offset" in table and table.unit("offset") in _KM_S
    velocity = "offset" if is_velocity else "velocity"
    frequency_hz = _whole_frequency_hz(table, "frequency") if "frequency" in table else None
    carrier_hz = _carrier_hz(table)
    if frequency_hz is not None and _is_carrier(frequency_hz) and ("offset" in table or velocity in table):
        frequency_hz, carrier_hz = None, frequency_hz

    flags: tuple[str, ...] = ()
    sigma_per_unit_hz: Floats | float = 1.0
    if frequency_hz is not None:
        if carrier_hz is not None and np.nanmedian(np.abs(frequency_hz)) < np.nanmedian(carrier_hz) / 100:
            frequency_hz = carrier_hz + frequency_hz
    elif "offset" in table and not is_velocity and carrier_hz is not None:
        frequency_hz = carrier_hz + table.numbers("offset", _HERTZ)
    elif velocity in table:
        labels = list(zip(stations, satellites, strict=True))
        range_rate_km_s, unit_km_s = _range_rate_km_s(table, velocity, time_utc_s, labels, source)
        frequency_hz, flags = velocity_as_frequency(range_rate_km_s, carrier_hz)
        sigma_per_unit_hz = _hertz_per_km_s(carrier_hz) * unit_km_s
    elif "offset" in table:
        cause = (
            "has Doppler offsets but no carrier; add a column carrier_hz or a line '# carrier: 145.88 MHz'"
        )
        raise InputError(cause, line=table.header_line)
    else:
        raise InputError("has no column of received frequency or radial velocity", line=table.header_line)

    extras = {name: table.numbers(column) for column, name in _SIDE_COLUMNS.items() if column in table}
    if "sigma" in table:
        scale = (
            _hertz_per_km_s(carrier_hz if flags else frequency_hz) if table.unit("sigma") in _KM_S else 1.0
        )
        sigma = table.numbers("sigma", _HERTZ | _KM_S)
        extras["sigma_hz"] = sigma * (scale if table.unit("sigma") else sigma_per_unit_hz)
    return Points(table.lines, stations, satellites, time_utc_s, frequency_hz, extras, flags)


_SIDE_COLUMNS = {"cn0": "cn0_dbhz", "strength": "strength"}


def _hertz_per_km_s(carrier_hz: Floats | None) -> Floats | float:
    return (VELOCITY_CARRIER_HZ if carrier_hz is None else carrier_hz) / SPEED_OF_LIGHT_KM_S


def _is_carrier(frequency_hz: Floats) -> bool:
    """A column that holds one value for each band is what the radio was tuned to, not what it heard."""
    values = np.unique(frequency_hz[frequency_hz > 0])
    return len(frequency_hz) > len(values) and bool(np.all(np.diff(values) > 1e-4 * values[1:]))


def _carrier_hz(table: Table) -> Floats | None:
    if "carrier" in table:
        return _whole_frequency_hz(table, "carrier")
    if stated := _STATED_CARRIER.search(table.title):
        return np.full(len(table.lines), parse_number(stated[1], "carrier", _HERTZ[stated[2].lower()]))
    return None


def _whole_frequency_hz(table: Table, column: str) -> Floats:
    """With no unit given, values that keep within Doppler's reach of 20 to 12,000 are MHz, and of 1e5 kHz."""
    values = table.numbers(column, _HERTZ)
    low, middle, high = np.nanpercentile(values, (30, 50, 70))
    if not table.unit(column) and high - low < 1e-4 * middle:
        for power, least, most in ((6, 20, 12_000), (3, 1e5, 1e6)):
            if least <= middle < most:
                return table.numbers(column, {"": power})
    return values


def _range_rate_km_s(
    table: Table, column: str, time_utc_s: Floats, labels: Sequence[object], source: str
) -> tuple[Floats, float]:
    """Positive receding, and the column's own unit in km/s."""
    heading = table.headings[column]
    as_written = table.numbers(column, dict.fromkeys(_KM_S, 0))
    is_fast = np.nanmedian(np.abs(as_written)) > _ESCAPE_SPEED_KM_S
    if heading.unit == "km/s" and np.nanmedian(np.abs(as_written)) > 100:
        raise InputError("the velocities are too large for km/s; are they m/s?", line=table.header_line)
    power = _KM_S[heading.unit] if heading.unit else -3 if is_fast else 0
    values_km_s = table.numbers(column, {heading.unit: power})
    slope_km_s2 = typical_slope(time_utc_s, values_km_s, labels)
    if not heading.unit and not is_fast and abs(slope_km_s2) < FASTEST_FALL_KM_S2:
        cause = "the velocities could be m/s or km/s; head the column range_rate_m_s or range_rate_km_s"
        raise InputError(cause, line=table.header_line)
    if slope_km_s2 > -FASTEST_FALL_KM_S2:
        return values_km_s, 10.0**power
    _log.warning("%s: the velocity falls through the pass, so it is read as positive approaching", source)
    return -values_km_s, 10.0**power
