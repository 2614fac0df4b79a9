"""The PNG that is kept with a pass: how levels become its shades, and how they are read back."""

import io
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from PIL import Image
from PIL.PngImagePlugin import PngInfo

from common.arrays import Bools, Floats
from common.constants import DAY_S
from common.errors import OrbeaconError
from common.observations.doppler import FREQUENCY_RANGE_HZ
from common.observations.series import TIME_RANGE_UTC_S
from common.timescales import format_time, parse_time

MOST_ROWS, MOST_COLUMNS = 800, 2048
# A station writes the extent into the corners in this shade, and flanks its curve with dots of this colour.
LABEL_SHADE, LABEL_ROWS = 9, 14
MARK_RGB = [255, 90, 70]

_RAMP_RGB = np.array([[8, 12, 36], [30, 80, 160], [40, 190, 180], [250, 240, 130], [255, 255, 255]])
_UNREADABLE = (OSError, KeyError, ValueError, SyntaxError, OrbeaconError, Image.DecompressionBombError)


@dataclass(frozen=True)
class Shading:
    """The first shade is the noise and all below it, and the last is `range_db` over it."""

    shades: int
    range_db: float
    gamma: float

    def shade(self, over_noise: NDArray[np.floating]) -> NDArray[np.uint8]:
        above_db = 10 * np.log10(np.maximum(over_noise, 1))
        share = np.minimum(above_db / self.range_db, 1) ** self.gamma
        return np.asarray(np.rint((self.shades - 1) * share), np.uint8)

    def above_db(self, shades: NDArray[np.uint8]) -> NDArray[np.float32]:
        return np.asarray(self.range_db * (shades / (self.shades - 1)) ** (1 / self.gamma), np.float32)

    def palette(self) -> list[int]:
        stops = np.linspace(0, self.shades - 1, len(_RAMP_RGB))
        return [int(np.interp(shade, stops, each)) for shade in range(self.shades) for each in _RAMP_RGB.T]


STATION_SHADING, SATNOGS_SHADING = Shading(15, 25.0, 0.7), Shading(16, 20.0, 0.8)
# A pixel holds its strongest bin or several channels, so a centre is known to only this share of it.
FLOOR_COLUMNS = 0.2
_GREYS = Shading(256, 20.0, 1.0)


@dataclass(frozen=True)
class Extent:
    """A picture's edges. Time runs down, and the received frequency rises to the right."""

    start_utc_s: float
    end_utc_s: float
    low_hz: float
    high_hz: float
    nominal_hz: float | None = None
    """The transmitter's, where the picture states it."""

    @property
    def length_s(self) -> float:
        return self.end_utc_s - self.start_utc_s

    @property
    def carrier_hz(self) -> float:
        return self.nominal_hz or (self.low_hz + self.high_hz) / 2

    def holds(self, elapsed_s: Floats, frequency_hz: Floats) -> Bools:
        # Pages round their times to the millisecond.
        is_in_time = (elapsed_s >= 0) & (elapsed_s <= self.length_s + 1e-3)
        return is_in_time & (frequency_hz >= self.low_hz - 0.1) & (frequency_hz <= self.high_hz + 0.1)

    def as_text(self, nudges: Floats | None = None) -> PngInfo:
        """`nudges` says by what share of a column each row's frequencies are higher than they are drawn."""
        text = PngInfo()
        text.add_text("start", format_time(self.start_utc_s, 3))
        text.add_text("end", format_time(self.end_utc_s, 3))
        text.add_text("low_hz", f"{self.low_hz:.1f}")
        text.add_text("high_hz", f"{self.high_hz:.1f}")
        if self.nominal_hz:
            text.add_text("nominal_hz", f"{self.nominal_hz:.1f}")
        if nudges is not None:
            text.add_text("nudges", " ".join(f"{each:.2f}" for each in nudges), zip=True)
        return text


@dataclass(frozen=True, eq=False)
class Picture:
    extent: Extent
    above_db: NDArray[np.float32]
    """Over the noise, by row and column."""
    is_seen: Bools
    """False where the receiver saw nothing, or something was drawn over it."""
    first_hz: Floats
    """The middle of each row's first column."""

    @property
    def row_s(self) -> float:
        return self.extent.length_s / len(self.above_db)

    @property
    def column_hz(self) -> float:
        return (self.extent.high_hz - self.extent.low_hz) / int(self.above_db.shape[1])

    @property
    def elapsed_s(self) -> Floats:
        return (np.arange(len(self.above_db)) + 0.5) * self.row_s


def read_extent(png: bytes) -> Extent | None:
    """None if the picture states no believable one."""
    try:
        with Image.open(io.BytesIO(png), formats=["PNG"]) as image:
            text = image.info
        times_utc_s = parse_time(text["start"]), parse_time(text["end"])
        nominal_hz = float(text.get("nominal_hz", 0))
        nominal_hz = nominal_hz if FREQUENCY_RANGE_HZ[0] <= nominal_hz <= FREQUENCY_RANGE_HZ[1] else 0
        extent = Extent(*times_utc_s, float(text["low_hz"]), float(text["high_hz"]), nominal_hz or None)
    except _UNREADABLE:
        return None
    has_times = (
        0 < extent.length_s <= DAY_S and TIME_RANGE_UTC_S[0] <= extent.start_utc_s < TIME_RANGE_UTC_S[1]
    )
    has_band = FREQUENCY_RANGE_HZ[0] <= extent.low_hz < extent.high_hz <= FREQUENCY_RANGE_HZ[1]
    return extent if has_times and has_band else None


def read_picture(png: bytes) -> Picture | None:
    """None if it is damaged, has no extent, or is larger than any that Orbeacon draws."""
    if (extent := read_extent(png)) is None:
        return None
    try:
        with Image.open(io.BytesIO(png), formats=["PNG"]) as image:
            if not (2 <= image.height <= MOST_ROWS and 2 <= image.width <= MOST_COLUMNS + 1):
                return None
            palette = image.getpalette() or []
            is_own = len(palette) == 3 * SATNOGS_SHADING.shades
            shades = np.asarray(image if is_own else image.convert("L"))
            nudges = np.array(image.info.get("nudges", "").split(), float)
    except _UNREADABLE:
        return None
    if palette[-3:] == MARK_RGB:
        shading, (shades, is_seen) = STATION_SHADING, _as_heard(shades, extent)
    else:
        shading, is_lit = SATNOGS_SHADING if is_own else _GREYS, shades > 0
        # Undoing a correction leaves the ends of each row blank.
        is_seen = (is_lit.cumsum(axis=1) > 0) & (is_lit[:, ::-1].cumsum(axis=1)[:, ::-1] > 0)
    if len(nudges) != len(shades) or not (np.abs(nudges) <= 1).all():
        nudges = np.zeros(len(shades))
    first_hz = extent.low_hz + (0.5 + nudges) * (extent.high_hz - extent.low_hz) / shades.shape[1]
    return Picture(extent, shading.above_db(shades) * is_seen, is_seen, first_hz)


def _as_heard(shades: NDArray[np.uint8], extent: Extent) -> tuple[NDArray[np.uint8], Bools]:
    """A station's picture less its dots and labels. A short one has each second's row several times."""
    is_seen = shades < STATION_SHADING.shades
    for edge in (slice(LABEL_ROWS), slice(-LABEL_ROWS, None)):
        is_seen[edge] &= shades[edge] != LABEL_SHADE
    repeats = round(len(shades) / extent.length_s)
    if repeats < 2 or len(shades) % repeats or len(shades) == repeats:
        return shades, is_seen
    shape = -1, repeats, shades.shape[1]
    return (shades * is_seen).reshape(shape).max(axis=1), np.asarray(is_seen.reshape(shape).any(axis=1))
