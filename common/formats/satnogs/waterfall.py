"""A waterfall as numbers, whichever file it came from."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from common.arrays import Floats
from common.errors import InputError
from common.formats.satnogs.records import ObservationRecord

# An hour of the client's 1024 channels at 12 rows a second is 44 million.
MAX_CELLS = 50_000_000

_MOST_ROWS, _MOST_COLUMNS = 3200, 1024
_LEAST_ROWS, _LEAST_COLUMNS = 16, 64
_LONGEST_S = 86_400.0
# The client writes -200 dB for no power at all.
_LEVEL_RANGE_DB = (-200.0, 200.0)

Levels = NDArray[np.float32]


@dataclass(frozen=True, eq=False)
class Waterfall:
    """Power against time and against frequency from where the receiver was tuned, both rising."""

    level_db: Levels
    elapsed_s: Floats
    offset_hz: Floats
    start_utc_s: float | None = None
    """When `elapsed_s` is 0. Older pictures do not say."""
    center_hz: float | None = None
    midnight_s: float | None = None
    """The `elapsed_s` of 00:00 UTC, less whole days, in a picture that says its time only by its labels."""
    record: ObservationRecord | None = None
    """What the file itself says of its observation."""

    def __post_init__(self) -> None:
        check_shape(*self.level_db.shape)
        if not 0 < self.elapsed_s[-1] - self.elapsed_s[0] < _LONGEST_S or (np.diff(self.elapsed_s) < 0).any():
            raise InputError("has rows whose times do not rise, or span more than a day")
        if not 0 < self.offset_hz[-1] - self.offset_hz[0] < 1e9 or not (np.diff(self.offset_hz) > 0).all():
            raise InputError("has channels whose frequencies do not rise")

    @property
    def column_hz(self) -> float:
        return float(self.offset_hz[-1] - self.offset_hz[0]) / (len(self.offset_hz) - 1)


def check_shape(rows: int, columns: int) -> None:
    if rows * columns > MAX_CELLS:
        raise InputError(f"has {rows:,} by {columns:,} values, more than the limit of {MAX_CELLS:,}")
    if rows < _LEAST_ROWS or columns < _LEAST_COLUMNS:
        raise InputError(f"has {rows} rows of {columns} channels, too few for a waterfall")


def reduced(
    level_db: NDArray[np.floating], elapsed_s: Floats, offset_hz: Floats
) -> tuple[Levels, Floats, Floats]:
    """A long or wide waterfall with the power of neighbouring cells averaged, to bound the work on it."""
    rows_each, columns_each = -(-len(elapsed_s) // _MOST_ROWS), -(-len(offset_hz) // _MOST_COLUMNS)
    rows, columns = len(elapsed_s) // rows_each, len(offset_hz) // columns_each
    means_db = np.empty((rows, columns), np.float32)
    for row in range(rows):
        cells_db = level_db[row * rows_each : (row + 1) * rows_each, : columns * columns_each]
        cells_db = np.where(np.isnan(cells_db), _LEVEL_RANGE_DB[0], cells_db).clip(*_LEVEL_RANGE_DB)
        power = (10 ** (cells_db / 10)).reshape(rows_each, columns, columns_each)
        means_db[row] = 10 * np.log10(power.mean(axis=(0, 2)))
    return (
        means_db,
        elapsed_s[: rows * rows_each].reshape(rows, -1).mean(axis=1),
        offset_hz[: columns * columns_each].reshape(columns, -1).mean(axis=1),
    )


def row_middles_s(written_us: NDArray[np.number], row_s: float) -> Floats:
    """When each row's samples arrived. The host's clock is read after a row, and in fits and starts."""
    written_s = written_us.astype(float) / 1e6
    if not np.isfinite(written_s).all() or (np.diff(written_s) < -1).any():
        raise InputError(
            "has rows out of time order; the station's clock was stepped, or the file is damaged"
        )
    return np.maximum.accumulate(written_s) - row_s / 2
