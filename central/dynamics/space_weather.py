"""Solar flux and magnetic activity, from the shipped table or a newer one."""

import io
import itertools
import logging
import zipfile
import zlib
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from common.arrays import Floats, Ints
from common.constants import DAY_S
from common.errors import InputError
from common.formats.space_weather import AP_A_DAY, SpaceWeather, Standing, merge_days, read_space_weather
from common.runtime.files import write_atomically
from common.timescales import format_time

SHIPPED_TABLE = Path(__file__).parent / "data" / "space_weather.npz"
HOME_FILE_NAME = "space_weather.npz"
AP_INTERVAL_S = DAY_S / AP_A_DAY
# The means of the record since 1957.
USUAL_F107 = 120.0
USUAL_AP = 13.0

# Days of usual values on both sides of the table, more than the longest average reaches.
_MARGIN_DAYS = 90
# A flux this many times the week's median was measured during a radio burst, which heats nothing.
_BURST_RATIO = 1.5

_versions = itertools.count()

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Indices:
    """What NRLMSISE-00 takes, one row a time."""

    f107: Floats
    """Of the day before."""
    f107_mean: Floats
    """Over the 81 days around."""
    ap: Floats
    """The day's mean; now and 3, 6 and 9 hours before; the means of 12 to 33 and 36 to 57 hours before."""


class _History:
    """A table with its gaps filled, so that any time can be looked up."""

    def __init__(self, table: SpaceWeather) -> None:
        self.table = table
        self.version = next(_versions)
        self.warned = False
        self.first_day = int(table.day[0]) - _MARGIN_DAYS
        days = np.arange(self.first_day, table.day[-1] + _MARGIN_DAYS)
        flux = np.interp(days, table.day, table.f107, USUAL_F107, USUAL_F107)
        median = np.median(sliding_window_view(np.pad(flux, 3, "edge"), 7), axis=1)
        self.f107 = np.where(flux > _BURST_RATIO * median, median, flux)
        self.f107_mean = np.convolve(np.pad(self.f107, 40, "edge"), np.full(81, 1 / 81), "valid")
        daily = table.standing > Standing.MONTHLY_PREDICTED
        self.is_tabulated = np.isin(days, table.day[daily])
        self.ap = np.full((len(days), AP_A_DAY), USUAL_AP)
        self.ap[self.is_tabulated] = table.ap[daily]

    def warn(self, day: Ints) -> None:
        self.warned = True
        log.warning(
            "The space-weather table, observed to %s, has no values for %s. Drag follows its monthly "
            "forecast or the long-term mean, and may be off by a factor of two. "
            "Run `orbeacon fetch space-weather`, or `orbeacon import space-weather SW-Last5Years.csv`.",
            format_time(last_observed_utc_s() - 1)[:10],
            format_time((int(day.min()) + self.first_day) * DAY_S)[:10],
        )


_history: _History | None = None


def indices(time_utc_s: Floats, warn: bool = True) -> Indices:
    """Past the daily values, the monthly forecast of flux and the usual ap hold, with one warning."""
    history = _history_in_use()
    slot = np.floor(time_utc_s / AP_INTERVAL_S).astype(np.int64) - history.first_day * AP_A_DAY
    inside = np.minimum(np.maximum(slot, 3 * AP_A_DAY), history.ap.size - 1)
    day = inside // AP_A_DAY
    if warn and not (history.warned or history.is_tabulated[day].all()):
        history.warn(slot[~history.is_tabulated[day]] // AP_A_DAY)
    past = history.ap.ravel()[inside[:, None] - np.arange(20)]
    ap = np.column_stack([history.ap[day].sum(1) / 8, past[:, :4], past[:, 4:].reshape(-1, 2, 8).sum(2) / 8])
    return Indices(history.f107[day - 1], history.f107_mean[day], ap)


def last_observed_utc_s() -> float:
    """The end of the last day that was measured, not forecast."""
    return (_last_observed_day(table_in_use()) + 1) * DAY_S


def table_version() -> int:
    """A number that changes when another table is taken into use, for those who keep indices."""
    return _history_in_use().version


def use_table(path: Path) -> None:
    """Add a table that `import_table` has saved to the one in use."""
    add_days(load_table(path))


def add_days(table: SpaceWeather) -> None:
    adopt_table(_combined(table_in_use(), table))


def table_in_use() -> SpaceWeather:
    return _history_in_use().table


def adopt_table(table: SpaceWeather) -> None:
    """Use just this table, as a worker process does that cannot see the home."""
    global _history
    _history = _History(table)


def import_table(source: Path, own: Path) -> bool:
    """Keep a CelesTrak file's days in `own` and use them, unless they add nothing. Says whether it did."""
    new, old = read_space_weather(source), table_in_use()
    combined = _combined(old, new)
    if np.array_equal(combined.day, old.day) and all(
        np.allclose(getattr(combined, name), getattr(old, name), equal_nan=True)
        for name in ("standing", "f107", "ap")
    ):
        return False
    save_table(combined, own)
    use_table(own)
    return True


def save_table(table: SpaceWeather, path: Path) -> None:
    content = io.BytesIO()
    np.savez_compressed(
        content,
        day=table.day.astype(np.int32),
        standing=table.standing.astype(np.int8),
        tenths_of_f107=np.rint(10 * table.f107).astype(np.int16),
        ap=np.rint(np.nan_to_num(table.ap, nan=-1)).astype(np.int16),
    )
    write_atomically(path, content.getvalue())


def load_table(path: Path) -> SpaceWeather:
    try:
        with path.open("rb") as file, np.load(file) as saved:
            day, standing, ap = (saved[name].astype(np.int64) for name in ("day", "standing", "ap"))
            return SpaceWeather(day, standing, saved["tenths_of_f107"] / 10, np.where(ap < 0, np.nan, ap))
    except (OSError, ValueError, KeyError, EOFError, zipfile.BadZipFile, zlib.error):
        raise InputError("is damaged; delete it and import the space weather again", path) from None


def _history_in_use() -> _History:
    global _history
    if _history is None:
        _history = _History(load_table(SHIPPED_TABLE))
    return _history


def _combined(old: SpaceWeather, new: SpaceWeather) -> SpaceWeather:
    """Where both know a day equally well, the one that was issued later wins."""
    return merge_days(*sorted((old, new), key=_last_observed_day))


def _last_observed_day(table: SpaceWeather) -> int:
    return int(table.day[table.standing == Standing.OBSERVED].max(initial=0))
