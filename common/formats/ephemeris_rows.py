"""What the SP3 and OEM readers share: from a file's rows, in its frame and time system, to an ephemeris."""

import re
from collections.abc import Sequence

import erfa
import numpy as np

from common.arrays import Bools, Floats, norm
from common.ephemeris import Ephemeris
from common.errors import InputError
from common.formats.tabular.numbers import parse_number
from common.formats.text import located, quoted
from common.frames import (
    rotate,
    rotation_gcrf_to_itrf,
    rotation_teme_to_itrf,
    state_gcrf_to_itrf,
    state_teme_to_itrf,
)
from common.timescales import POSIX_EPOCH_JD, julian_date, scale_to_utc, utc_to_tai

MAX_STATES = 2_000_000

_EARTH_FIXED = re.compile(r"ITRF?[-_ ]?\d*|ITRS|IG[SB]\d\d|WGS[-_ ]?84|ECEF|ECF")
_CELESTIAL = ("GCRF", "GCRS", "ICRF", "ICRF2", "ICRF3")
_MEAN_OF_2000 = ("EME2000", "J2000", "EME00", "EME2K")
_OF_DATE = {"MOD": erfa.pmat06, "TOD": erfa.pnm00b}
# From the polar radius to the edge of the Earth's sphere of influence.
_LEAST_RADIUS_KM, _GREATEST_RADIUS_KM = 6350.0, 1.5e6


def is_inertial(frame: str) -> bool:
    return frame.upper() in (*_CELESTIAL, *_MEAN_OF_2000, *_OF_DATE, "TEME")


def check_frame(frame: str, others: Sequence[str] = ()) -> None:
    if not (is_inertial(frame) or _EARTH_FIXED.fullmatch(frame.upper())):
        known = ", ".join([*others, "GCRF, EME2000, ITRF, TEME, TOD or MOD"])
        raise InputError(f"frame {quoted(frame)} is not supported; use {known}")


def parse_rows(cells: Sequence[Sequence[str]], lines: Sequence[int], names: Sequence[str]) -> Floats:
    """A table of finite numbers with one column a name."""
    try:
        if np.isfinite(values := np.array(cells, float)).all():
            return values.reshape(-1, len(names))
    except ValueError:
        pass
    values = np.empty((len(cells), len(names)))
    for index, (row, line) in enumerate(zip(cells, lines, strict=True)):
        with located(line=line):
            values[index] = [parse_number(cell, name) for cell, name in zip(row, names, strict=True)]
    return values


def readings_to_utc(readings_s: Floats, time_system: str) -> Floats:
    """NaN for a reading inside a leap second, which has no instant of its own here."""
    time_utc_s = scale_to_utc(readings_s, time_system)
    if time_system.strip().upper() == "UTC":
        return time_utc_s
    ahead_s = utc_to_tai(time_utc_s) - readings_s
    return np.where(ahead_s > ahead_s.min() + 0.5, np.nan, time_utc_s)


def states_to_itrf(
    frame: str, time_utc_s: Floats, states: Floats, frame_epoch_utc_s: float | None = None
) -> Floats:
    """A frame of date moves with each state's time, unless it has an epoch of its own."""
    frame = frame.upper()
    if not is_inertial(frame):
        return states
    if frame == "TEME" and frame_epoch_utc_s is None:
        return state_teme_to_itrf(time_utc_s, states)
    date_utc_s = time_utc_s if frame_epoch_utc_s is None else np.array([frame_epoch_utc_s])
    if frame == "TEME":
        from_gcrf = rotation_teme_to_itrf(date_utc_s).swapaxes(1, 2) @ rotation_gcrf_to_itrf(date_utc_s)
    elif frame in _OF_DATE:
        # A minute of precession is 3 mm, so UTC may stand for TT.
        from_gcrf = _OF_DATE[frame](*julian_date(date_utc_s))
    else:
        from_gcrf = erfa.bp06(POSIX_EPOCH_JD, 0.0)[0] if frame in _MEAN_OF_2000 else np.eye(3)
    to_gcrf = from_gcrf.swapaxes(-1, -2)
    states_gcrf = np.hstack([rotate(to_gcrf, states[:, :3]), rotate(to_gcrf, states[:, 3:])])
    return state_gcrf_to_itrf(time_utc_s, states_gcrf)


def check_positions(position_km: Floats, lines: Sequence[int]) -> None:
    radius_km = norm(position_km.clip(-1e100, 1e100))
    wrong = (radius_km < _LEAST_RADIUS_KM) | (radius_km > _GREATEST_RADIUS_KM)
    if wrong.any():
        row = int(np.argmax(wrong))
        hint = "; positions must be in km" if radius_km[row] > _GREATEST_RADIUS_KM else ""
        cause = f"a position {radius_km[row]:.6g} km from the Earth's centre is in no orbit round it{hint}"
        raise InputError(cause, line=lines[row])


def in_time_order(
    name: str, time_utc_s: Floats, states_itrf: Floats, clock_s: Floats, after_break: Bools
) -> Ephemeris:
    """Of rows with one time, the last wins."""
    order = np.argsort(time_utc_s, kind="stable")
    states_itrf = states_itrf[order]
    table = Ephemeris(
        name, time_utc_s[order], states_itrf[:, :3], states_itrf[:, 3:], clock_s[order], after_break[order]
    )
    return table.rows(np.diff(table.time_utc_s, append=np.inf) > 0)
