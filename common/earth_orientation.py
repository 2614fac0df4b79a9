"""UT1 and polar motion, from the bundled IERS table or a newer one."""

import logging
from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from astropy_iers_data import IERS_A_FILE

from common.arrays import Floats
from common.timescales import format_time, mjd_to_utc, tai_minus_utc_s

_ARCSEC_RAD = np.pi / 648_000

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class EarthOrientation:
    ut1_minus_utc_s: Floats
    pole_x_rad: Floats
    pole_y_rad: Floats


@dataclass
class OrientationTable:
    """Daily values. UT1 is held against TAI, which does not jump at a leap second."""

    time_utc_s: Floats
    ut1_minus_tai_s: Floats
    pole_x_rad: Floats
    pole_y_rad: Floats
    warned: bool = False


_table: OrientationTable | None = None


def earth_orientation(time_utc_s: Floats) -> EarthOrientation:
    """Interpolate the table. Outside it the nearest values hold, with one warning."""
    table = table_in_use()
    first_utc_s, last_utc_s = table.time_utc_s[[0, -1]]
    inside_utc_s = np.clip(time_utc_s, first_utc_s, last_utc_s)
    if not table.warned and np.any(time_utc_s > last_utc_s):
        table.warned = True
        log.warning(
            "The Earth orientation table ends on %s, so its last values are used (up to 0.5 km on the "
            "ground). Upgrade astropy-iers-data, or run `orbeacon fetch earth-orientation` "
            "or `orbeacon import earth-orientation finals2000A.all`.",
            format_time(last_utc_s)[:10],
        )
    return EarthOrientation(
        np.interp(inside_utc_s, table.time_utc_s, table.ut1_minus_tai_s) + tai_minus_utc_s(inside_utc_s),
        np.interp(inside_utc_s, table.time_utc_s, table.pole_x_rad),
        np.interp(inside_utc_s, table.time_utc_s, table.pole_y_rad),
    )


def table_in_use() -> OrientationTable:
    global _table
    if _table is None:
        _table = table_of(Path(IERS_A_FILE).read_text("ascii").split("\n"))
    return _table


def adopt_table(table: OrientationTable) -> None:
    """In a child process, go on with the table of its parent."""
    global _table
    _table = table


def use_table(new: OrientationTable) -> bool:
    """Take this table from now on if it reaches further than the one in use, and say whether it did."""
    global _table
    old = table_in_use()
    if new.time_utc_s[-1] <= old.time_utc_s[-1]:
        return False
    # finals2000A.daily holds only the last months, so the older rows stay.
    before = old.time_utc_s < new.time_utc_s[0]
    _table = OrientationTable(
        np.concatenate([old.time_utc_s[before], new.time_utc_s]),
        np.concatenate([old.ut1_minus_tai_s[before], new.ut1_minus_tai_s]),
        np.concatenate([old.pole_x_rad[before], new.pole_x_rad]),
        np.concatenate([old.pole_y_rad[before], new.pole_y_rad]),
    )
    return True


def parse_row(row: str) -> tuple[float, float, float, float]:
    """The MJD, and Bulletin A's pole in arcseconds and UT1 − UTC, from a row of `finals2000A`."""
    return float(row[7:15]), float(row[18:27]), float(row[37:46]), float(row[58:68])


def table_of(rows: Iterable[str]) -> OrientationTable:
    """From sound rows in order. The IERS ends its file with dates that have no prediction yet."""
    values = [parse_row(row) for row in rows if row[58:68].strip()]
    mjd, x_arcsec, y_arcsec, ut1_minus_utc_s = np.array(values).T
    time_utc_s = mjd_to_utc(mjd)
    return OrientationTable(
        time_utc_s,
        ut1_minus_utc_s - tai_minus_utc_s(time_utc_s),
        x_arcsec * _ARCSEC_RAD,
        y_arcsec * _ARCSEC_RAD,
    )
