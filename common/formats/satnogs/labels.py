"""Reading an axis from its ticks and their labels, which is all that an older picture has."""

from collections import Counter
from dataclasses import dataclass
from functools import cache
from itertools import combinations
from typing import Literal

import numpy as np
from scipy import ndimage

from common.arrays import Bools, Floats

Side = Literal["left", "right", "below"]

# The digits 0 to 9 of Matplotlib's default font at its default size, in four shades.
_DIGITS = """
  +##+  | +##    | .###+  | .+##+  |    ##. | #####+ |  .###. |.######.|  +###. |  +##+  |
 +#  ## |+..#    |.+   #+ | +   +# |   ++#. | #.     | .#.  + |     +# | #+  +# | #+  ++ |
 #.   # |  .#    |     .# |     .# |  .# #. | #.     | #+     |     #+ | #    #.|.#    # |
.#    #.|  .#    |     .# |     +# |  #  #. | ####+  |.#      |    .#  | #+  +# |.#    #.|
.#    #+|  .#    |     #+ |  +###  | #.  #. | +  .#+ |.#.###. |    +#  |  ####  | #+  +#.|
.#    #+|  .#    |    #+  |     +# |.#   #. |     .# |.##  .# |    #.  | #+  +# | .###.#.|
.#    #.|  .#    |   #+   |      #.|+######+|      # |.#.   #+|   .#   |.#    #.|      #.|
 #.   # |  .#    |  #+    |      #.|     #. |     .# | #.   #+|   #+   |.#    #.|     .# |
 +#  ## |  .#    | #+     |..   +# |     #. |.+  .#+ | +#  .# |  .#    | #+  +# | +  .#. |
  +##+  |+#####  |.###### |.###+   |     #. | .###.  |  +###. |  +#    |  +###. | .###.  |
"""
_SHADES = " .+#"
_DIGIT_HEIGHT, _DIGIT_PITCH, _GLYPH_BOX = 10, 9, 14
_INK, _LEAST_LIKENESS = 0.4, 0.85
_WIDEST_GAP, _LONGEST_LABEL = 5, 60
_TICK_LENGTH = 6
_DAY_MINUTES = 1440


@dataclass(frozen=True)
class Axis:
    """A straight scale along the picture, where pixel 0 runs from 0 to 1."""

    at_zero: float
    per_pixel: float
    is_clock: bool
    """The labels are hours and minutes, and the scale is in minutes."""

    def value(self, pixel: float) -> float:
        return self.at_zero + self.per_pixel * pixel


def read_axis(ink: Floats, side: Side, spine: int, first: int, last: int) -> Axis | None:
    """The scale on which most labels agree, along a spine from pixel `first` to `last`. Black ink is 1."""
    beside = spine + (-2 if side == "left" else 2)
    across = ink if side == "below" else ink.T
    if not 0 <= beside < len(across):
        return None
    ticks = [first + (start + stop - 1) // 2 for start, stop in runs(across[beside, first : last + 1] > 0.7)]
    texts = [_read_label(ink, side, spine, tick) for tick in ticks]
    is_clock = 2 * sum(":" in text for text in texts) > len(texts)
    values = {index: value for index, text in enumerate(texts) if (value := _value(text)) is not None}
    if is_clock:
        # Time runs upwards, so past midnight the labels above are a day later.
        lowest = values[max(values)] if values else 0.0
        values = {index: lowest + (value - lowest) % _DAY_MINUTES for index, value in values.items()}
    lines = Counter(
        (step := round((values[other] - values[one]) / (other - one), 6), round(values[one] - one * step, 4))
        for one, other in combinations(list(values)[:60], 2)
    )
    if not lines or np.ptp(np.diff(ticks)) > 2:
        return None
    (step, at_first), _ = lines.most_common(1)[0]
    agreeing = sum(abs(value - at_first - index * step) < 1e-3 for index, value in values.items())
    if not step or 2 * agreeing <= len(ticks):
        return None
    # A tick is drawn in the pixel that begins nearest to it.
    per_pixel, at_zero = np.polyfit(ticks, at_first + step * np.arange(len(ticks)), 1)
    return Axis(float(at_zero), float(per_pixel), is_clock)


def runs(flags: Bools) -> list[tuple[int, int]]:
    """Where each stretch of true values starts and stops."""
    edges = np.flatnonzero(np.diff(flags, prepend=False, append=False)).tolist()
    return list(zip(edges[::2], edges[1::2], strict=True))


def _read_label(ink: Floats, side: Side, spine: int, tick: int) -> str:
    if side == "below":
        top, left = spine + _TICK_LENGTH + 2, max(0, tick - _LONGEST_LABEL // 2)
        strip, anchor = ink[top : top + 16, left : tick + _LONGEST_LABEL // 2], tick - left
    elif side == "left":
        strip = ink[max(0, tick - 8) : tick + 8, max(0, spine - _LONGEST_LABEL) : spine - _TICK_LENGTH]
        anchor = strip.shape[1]
    else:
        strip = ink[max(0, tick - 8) : tick + 8, spine + _TICK_LENGTH + 1 : spine + _LONGEST_LABEL]
        anchor = 0
    words: list[list[tuple[int, int]]] = []
    for start, stop in runs(strip.max(axis=0, initial=0) > _INK):
        if not words or start - words[-1][-1][1] > _WIDEST_GAP:
            words.append([])
        words[-1].append((start, stop))
    word = min(words, key=lambda word: max(word[0][0] - anchor, anchor - word[-1][1]), default=[])
    return "".join(_read_glyphs(strip[:, start:stop]) for start, stop in word)


def _read_glyphs(mark: Floats) -> str:
    """One stretch of ink, which is several glyphs where they touch."""
    width = mark.shape[1]
    if (count := round(width / _DIGIT_PITCH)) > 1:
        return "".join(_read_glyphs(part) for part in np.array_split(mark, count, axis=1))
    strokes = runs(mark.max(axis=1) > _INK)
    height = strokes[-1][1] - strokes[0][0] if strokes else 0
    if width <= 3:
        return {1: ".", 2: ":"}.get(len(strokes), "?") if height < _DIGIT_HEIGHT else "?"
    if height <= 3:
        return "-"
    if not _DIGIT_HEIGHT <= height <= _DIGIT_HEIGHT + 2:
        return "?"
    likeness = _digit_shapes() @ _shape(mark)
    return str(likeness.argmax()) if likeness.max() > _LEAST_LIKENESS else "?"


def _shape(glyph: Floats) -> Floats:
    """Centred and blurred, since releases of Matplotlib place a glyph's strokes a little differently."""
    around = np.mgrid[:_GLYPH_BOX, :_GLYPH_BOX] - (_GLYPH_BOX - 1) / 2
    places = around + np.reshape(ndimage.center_of_mass(glyph), (2, 1, 1))
    centred = ndimage.map_coordinates(glyph, places, order=1, mode="grid-constant")
    blurred = ndimage.gaussian_filter(centred, 0.7).ravel()
    blurred -= blurred.mean()
    return np.asarray(blurred / np.linalg.norm(blurred))


@cache
def _digit_shapes() -> Floats:
    rows = [row.split("|")[:-1] for row in _DIGITS.strip("\n").split("\n")]
    shades = np.array([[[_SHADES.index(pixel) for pixel in cell] for cell in row] for row in rows], float)
    return np.array([_shape(shades[:, digit]) for digit in range(10)])


def _value(text: str) -> float | None:
    hours, colon, rest = text.rpartition(":")
    try:
        return float(rest) + (60 * int(hours) if colon else 0)
    except ValueError:
        return None
