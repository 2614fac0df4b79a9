"""A corrected waterfall drawn at the frequencies that were received, to be kept with its pass."""

import io

import numpy as np
from PIL import Image
from PIL.PngImagePlugin import PngInfo

from common.arrays import Floats
from common.formats.satnogs.waterfall import Waterfall
from common.signals.waterfalls.cells import shifted
from common.timescales import format_time

# A row is about a burst long, and the console shows no more than this.
_MOST_ROWS, _MOST_COLUMNS = 400, 600
_SHADES, _RANGE_DB = 16, 20.0
_RAMP_RGB = np.array([[8, 12, 36], [30, 80, 160], [40, 190, 180], [250, 240, 130], [255, 255, 255]])


def draw_as_received(waterfall: Waterfall, tuned_hz: Floats) -> bytes:
    """A PNG with time downwards, and its edges in the same text as a station's own picture has."""
    assert waterfall.start_utc_s is not None
    moves = np.rint((tuned_hz - tuned_hz.min()) / waterfall.column_hz).astype(np.int64)
    width = len(waterfall.offset_hz)
    # On high bands the correction is many pictures wide, so the columns merge before they are moved.
    merged = min(-(-(width + int(moves.max())) // _MOST_COLUMNS), width)
    power = 10 ** (waterfall.level_db[:, : width - width % merged] / 10)
    power = power.reshape(len(power), -1, merged).mean(axis=2)
    power /= np.median(power[:, power.shape[1] // 5 : power.shape[1] - power.shape[1] // 5])
    moves = np.rint(moves / merged).astype(np.int64)
    received = shifted(power, -moves, power.shape[1] + int(moves.max()))
    elapsed_s = waterfall.elapsed_s
    edges_s = np.linspace(elapsed_s[0], elapsed_s[-1], min(_MOST_ROWS, len(elapsed_s)), endpoint=False)
    starts = np.searchsorted(elapsed_s, edges_s)
    rows = np.add.reduceat(received, starts) / np.diff(starts, append=len(elapsed_s)).clip(1)[:, None]
    above_db = 10 * np.log10(np.maximum(rows, 1))
    image = Image.fromarray(
        np.rint((_SHADES - 1) * np.minimum(above_db / _RANGE_DB, 1) ** 0.8).astype(np.uint8)
    )
    stops = np.linspace(0, _SHADES - 1, len(_RAMP_RGB))
    image.putpalette([int(np.interp(shade, stops, each)) for shade in range(_SHADES) for each in _RAMP_RGB.T])
    low_hz = tuned_hz.min() + waterfall.offset_hz[0] - waterfall.column_hz / 2
    text, png = PngInfo(), io.BytesIO()
    text.add_text("start", format_time(waterfall.start_utc_s + elapsed_s[0], 3))
    text.add_text("end", format_time(waterfall.start_utc_s + elapsed_s[-1], 3))
    text.add_text("low_hz", f"{low_hz:.1f}")
    text.add_text("high_hz", f"{low_hz + image.width * merged * waterfall.column_hz:.1f}")
    image.save(png, "PNG", pnginfo=text, bits=4)
    return png.getvalue()
