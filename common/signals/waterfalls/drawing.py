"""A corrected waterfall drawn at the frequencies that were received, to be kept with its pass."""

import io

import numpy as np
from PIL import Image

from common.arrays import Floats
from common.formats.satnogs.waterfall import Waterfall
from common.signals.pictures import MOST_COLUMNS, MOST_ROWS, SATNOGS_SHADING, Extent
from common.signals.waterfalls.cells import flatten, shifted


def draw_as_received(waterfall: Waterfall, tuned_hz: Floats, nominal_hz: float | None = None) -> bytes:
    """A PNG with time downwards, and its edges in the same text as a station's own picture has.

    The filter's shape and the centre spike are taken out, or they would pass for signals that follow the
    TLE exactly. Rows are averaged before they are moved, so that the satellite's trace is not smeared.
    """
    assert waterfall.start_utc_s is not None
    cells, _ = flatten(waterfall)
    width, elapsed_s = cells.above_db.shape[1], cells.elapsed_s
    # On high bands the correction is many pictures wide, so the columns merge.
    merged = min(int((width + np.ptp(tuned_hz) / waterfall.column_hz) // MOST_COLUMNS) + 1, width)
    # A short pass is drawn with some of its rows twice, which would pass for two looks at it.
    looks = 1 + int(np.diff(waterfall.level_db, axis=0).any(axis=1).sum())
    count = max(2, min(MOST_ROWS, looks // 2))
    edges_s = np.linspace(elapsed_s[0], elapsed_s[-1], count + 1)
    starts = np.searchsorted(elapsed_s, edges_s[:-1])
    power = 10 ** (cells.above_db[:, : width - width % merged] / 10)
    power = np.add.reduceat(power, starts) / np.diff(starts, append=len(elapsed_s)).clip(1)[:, None]
    power = power.reshape(count, -1, merged).mean(axis=2)
    power /= np.median(power)
    column_hz = merged * waterfall.column_hz
    moves = (np.interp((edges_s[:-1] + edges_s[1:]) / 2, elapsed_s, tuned_hz) - tuned_hz.min()) / column_hz
    whole = np.rint(moves).astype(np.int64)
    image = Image.fromarray(SATNOGS_SHADING.shade(shifted(power, -whole, power.shape[1] + int(whole.max()))))
    image.putpalette(SATNOGS_SHADING.palette())
    low_hz = tuned_hz.min() + float(cells.first_hz) - waterfall.column_hz / 2
    start_utc_s, end_utc_s = waterfall.start_utc_s + edges_s[[0, -1]]
    extent = Extent(start_utc_s, end_utc_s, low_hz, low_hz + image.width * column_hz, nominal_hz)
    png = io.BytesIO()
    image.save(png, "PNG", pnginfo=extent.as_text(moves - whole), bits=4)
    return png.getvalue()
