"""A small picture of the searched band, of the same size however long the pass."""

import io
from dataclasses import dataclass, field

import numpy as np
from PIL import Image, ImageDraw

from common.arrays import Floats, Ints
from common.signals.pictures import LABEL_ROWS, LABEL_SHADE, MARK_RGB, STATION_SHADING, Extent
from common.timescales import format_time
from station_agent.dsp.paths.cells import Powers
from station_agent.dsp.paths.segment import Segment

# Half-second means show a weak trace, and do not smear a fast one beyond a pixel.
STRIP_ROW_S = 0.5

_COLUMNS = 400
_MAX_ROWS = 400
_MIN_HEIGHT = 150
_MARK_COLUMNS = 7


@dataclass(frozen=True)
class Waterfall:
    """Frequency rises to the right and time runs down. The extents are those of the picture's edges."""

    png: bytes = field(repr=False)
    start_utc_s: float
    end_utc_s: float
    low_hz: float
    high_hz: float


@dataclass(frozen=True, eq=False)
class Strip:
    """Some rows of a spectrogram, on any scale."""

    time_utc_s: Floats
    row_s: float
    first_hz: float
    bin_hz: float
    power: Powers

    @classmethod
    def of(cls, segment: Segment) -> "Strip":
        power = segment.cells.power
        group = max(1, round(STRIP_ROW_S * len(power) / segment.length_s))
        count = len(power) // group
        x = segment.row_x[: count * group].reshape(count, group).mean(axis=1)
        means = power[: count * group].reshape(count, group, -1).mean(axis=1)
        return cls(segment.time_utc_s(x), segment.length_s / count, segment.first_hz, segment.bin_hz, means)


class WaterfallPainter:
    """Each pixel is the strongest bin that it covers. Rows merge in pairs whenever the picture is full."""

    def __init__(self, start_utc_s: float, low_hz: float, high_hz: float) -> None:
        self._start_utc_s = start_utc_s
        self._low_hz, self._high_hz = low_hz, high_hz
        self._pixels = np.zeros((_MAX_ROWS, _COLUMNS), np.float32)
        self._row_s = 1.0
        self._used_rows = 1

    def paint(self, strip: Strip, least: float = 0.0) -> None:
        """Pixels that are not `least` times the strip's noise are left as they were."""
        bins = strip.power.shape[1]
        edges_hz = np.linspace(self._low_hz, self._high_hz, _COLUMNS + 1)
        edges = np.rint((edges_hz - strip.first_hz) / strip.bin_hz).astype(np.int64)
        shown = np.flatnonzero((edges[:-1] >= 0) & (edges[:-1] < bins))
        if not len(shown) or strip.time_utc_s[0] < self._start_utc_s - 1:
            return
        last = max(edges[shown[-1] + 1], edges[shown[-1]] + 1)
        columns = np.maximum.reduceat(strip.power[:, :last], edges[shown], axis=1)
        lit = columns[columns > 0]
        columns = columns / (np.partition(lit, len(lit) // 3)[len(lit) // 3] if len(lit) else 1)
        columns[columns < least] = 0
        while strip.time_utc_s[-1] + strip.row_s / 2 - self._start_utc_s > _MAX_ROWS * self._row_s:
            self._halve()
        height = max(1, round(strip.row_s / self._row_s))
        places = self._rows(strip.time_utc_s).clip(0, _MAX_ROWS - 1)
        for row, values in zip(places - height // 2, columns, strict=True):
            pixels = self._pixels[max(0, row) : row + height, shown[0] : shown[-1] + 1]
            np.maximum(pixels, values, out=pixels)
        self._used_rows = max(self._used_rows, int(places.max()) + 1)

    def finish(self, time_utc_s: Floats, frequency_hz: Floats) -> Waterfall:
        """The picture, with a mark on each side of the given points."""
        pixels = self._pixels[: self._used_rows]
        noise = np.quantile(pixels[pixels > 0], 0.7) if pixels.any() else 1.0
        shades = STATION_SHADING.shade(pixels / noise)
        rows = self._rows(time_utc_s)
        columns = ((frequency_hz - self._low_hz) / (self._high_hz - self._low_hz) * _COLUMNS).astype(np.int64)
        marked = (rows % 3 == 0) & (rows >= 0) & (rows < len(shades))
        for side in (-_MARK_COLUMNS, _MARK_COLUMNS):
            shades[rows[marked], (columns[marked] + side).clip(0, _COLUMNS - 1)] = STATION_SHADING.shades
        end_utc_s = self._start_utc_s + len(shades) * self._row_s
        text = Extent(self._start_utc_s, end_utc_s, self._low_hz, self._high_hz).as_text()
        image = Image.fromarray(shades.repeat(-(-_MIN_HEIGHT // len(shades)), axis=0))
        image.putpalette(STATION_SHADING.palette() + MARK_RGB)
        self._label(image, end_utc_s)
        png = io.BytesIO()
        image.save(png, "PNG", pnginfo=text, bits=4)
        return Waterfall(png.getvalue(), self._start_utc_s, end_utc_s, self._low_hz, self._high_hz)

    def _label(self, image: Image.Image, end_utc_s: float) -> None:
        """The extents go in the corners, so that the picture explains itself wherever it is copied."""
        draw = ImageDraw.Draw(image)
        right, bottom = image.width - 2, image.height - LABEL_ROWS + 1
        for words, at_right, top in (
            (format_time(self._start_utc_s, 0), False, 1),
            (f"{end_utc_s - self._start_utc_s:.0f} s, downwards", True, 1),
            (f"{self._low_hz / 1e6:.4f} MHz", False, bottom),
            (f"{self._high_hz / 1e6:.4f} MHz", True, bottom),
        ):
            draw.text((right - draw.textlength(words) if at_right else 2, top), words, LABEL_SHADE)

    def _rows(self, time_utc_s: Floats) -> Ints:
        return np.floor((time_utc_s - self._start_utc_s) / self._row_s).astype(np.int64)

    def _halve(self) -> None:
        self._pixels[: _MAX_ROWS // 2] = np.maximum(self._pixels[::2], self._pixels[1::2])
        self._pixels[_MAX_ROWS // 2 :] = 0
        self._row_s *= 2
        self._used_rows = -(-self._used_rows // 2)
