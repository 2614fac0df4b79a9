"""Writing GPS and GLONASS orbits as RINEX 3 navigation and as SP3."""

import math
from collections.abc import Iterator, Sequence
from datetime import UTC, datetime

import numpy as np

from common.arrays import dot
from common.constants import DAY_S, SPEED_OF_LIGHT_KM_S
from common.formats.rinex.navigation import GPS_FIELDS
from common.gnss.names import name_of
from common.gnss.orbits import GnssOrbits
from common.gnss.records import GPS_EPOCH_S, WEEK_S, utc_to_gps
from common.timescales import scale_to_utc, utc_to_datetime, utc_to_mjd

_SP3_STEP_S, _SP3_MARGIN_STEPS, _SP3_NAMES_A_LINE = 900.0, 4, 17
_WEEK_FIELD, _FIT_HOURS = 21, 4.0


def format_navigation(orbits: GnssOrbits) -> str:
    """The broadcast records."""
    lines = [
        f"{'     3.04':20}{'N: GNSS NAV DATA':20}{'M: MIXED':20}RINEX VERSION / TYPE",
        f"{'orbeacon':40}{datetime.now(UTC):%Y%m%d %H%M%S} UTC PGM / RUN BY / DATE",
        f"{'':60}END OF HEADER",
    ]
    for record in orbits.gps:
        week, week_s = divmod(record["epoch_gps_s"] - GPS_EPOCH_S, WEEK_S)
        values = [
            0.0 if name == "-" else week_s if name == "epoch_gps_s" else record[name] for name in GPS_FIELDS
        ]
        values[_WEEK_FIELD] = week
        lines += _record_lines(
            record["satellite"], record["clock_epoch_gps_s"], [*values, 0.0, week_s, _FIT_HOURS]
        )
    for record in orbits.glonass:
        epoch_utc_s = float(scale_to_utc(record["epoch_gps_s"], "GPS"))
        state, last = record["state_itrf"], (record["health"], record["channel"], 0.0)
        axes = np.column_stack([state[:3], state[3:], record["push_km_s2"], last]).ravel()
        values = [record["clock_s"], record["clock_rate"], (epoch_utc_s - GPS_EPOCH_S) % WEEK_S, *axes]
        lines += _record_lines(record["satellite"], epoch_utc_s, values)
    return "\n".join(lines) + "\n"


def format_sp3(orbits: GnssOrbits, start_utc_s: float, end_utc_s: float) -> str:
    """Every quarter of an hour, with an hour's margin on each side."""
    first, last = utc_to_gps([start_utc_s, end_utc_s]) // _SP3_STEP_S
    time_gps_s = _SP3_STEP_S * np.arange(first - _SP3_MARGIN_STEPS, last + _SP3_MARGIN_STEPS + 2)
    names = [name_of(each) for each in orbits.satellites.tolist()]
    lines = list(_sp3_header(names, time_gps_s[0], len(time_gps_s)))
    for gps_s, utc_s in zip(time_gps_s, scale_to_utc(time_gps_s, "GPS"), strict=True):
        states = orbits.at(orbits.satellites, utc_s)
        position_km = states.state_itrf[:, :3]
        clock_s = states.clock_s + 2 * dot(position_km, states.state_itrf[:, 3:]) / SPEED_OF_LIGHT_KM_S**2
        rows = np.column_stack([np.nan_to_num(position_km), np.nan_to_num(1e6 * clock_s, nan=999_999.999999)])
        lines.append(f"*  {_sp3_date(gps_s)}")
        lines += (
            f"P{name}" + "".join(f"{each:14.6f}" for each in row)
            for name, row in zip(names, rows, strict=True)
        )
    return "\n".join([*lines, "EOF\n"])


def _record_lines(satellite: float, reading_s: float, values: Sequence[float]) -> list[str]:
    cells = [f"{value:19.12E}" for value in values]
    first = f"{name_of(int(satellite))} {utc_to_datetime(reading_s):%Y %m %d %H %M %S}" + "".join(cells[:3])
    return [first, *("    " + "".join(cells[start : start + 4]) for start in range(3, len(cells), 4))]


def _sp3_header(names: Sequence[str], first_gps_s: float, epochs: int) -> Iterator[str]:
    week, week_s = divmod(first_gps_s - GPS_EPOCH_S, WEEK_S)
    day, share = math.floor(utc_to_mjd(first_gps_s)), first_gps_s % DAY_S / DAY_S
    yield f"#cP{_sp3_date(first_gps_s)} {epochs:7d} ORBIT ITRF  BCT ORBE"
    yield f"## {week:4.0f} {week_s:15.8f} {_SP3_STEP_S:14.8f} {day:5d} {share:15.13f}"
    padded = [*names, *["  0"] * (5 * _SP3_NAMES_A_LINE - len(names))]
    for start in range(0, len(padded), _SP3_NAMES_A_LINE):
        yield ("+        " if start else f"+   {len(names):2d}   ") + "".join(
            padded[start:][:_SP3_NAMES_A_LINE]
        )
    yield from ["++       " + "  0" * _SP3_NAMES_A_LINE] * 5
    yield from (
        f"%c {kind} cc {scale} ccc{' cccc' * 4}{' ccccc' * 4}"
        for kind, scale in (("M ", "GPS"), ("cc", "ccc"))
    )
    yield from ["%f  0.0000000  0.000000000  0.00000000000  0.000000000000000"] * 2
    yield from ["%i    0    0    0    0      0      0      0      0         0"] * 2
    yield from ["/* Written by Orbeacon", "/*", "/*", "/*"]


def _sp3_date(gps_s: float) -> str:
    year, *rest, second = utc_to_datetime(gps_s).timetuple()[:6]
    return f"{year} {' '.join(f'{each:2d}' for each in rest)} {second:11.8f}"
