"""The PNG that a SatNOGS client draws: its frame, its axes, and the power behind its colours."""

import io
import json
import struct
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray
from PIL import Image

from common.arrays import Floats
from common.errors import InputError
from common.formats.satnogs.labels import Axis, read_axis, runs
from common.formats.satnogs.waterfall import Levels, Waterfall
from common.timescales import parse_time

# The client's pictures have 1.4 million.
MAX_PIXELS = 8_000_000

_DOTS_AN_INCH = 100
# The plot of the older clients is 620 by 1540 pixels, and that of the newer 601 by 1547.
_FRAME_WIDTHS, _FRAME_HEIGHTS = range(596, 626), range(1536, 1552)
_CHANNELS = 1024
_BLACK = 45
# A colour map has 256. Smoothing between pixels makes thousands, and a photograph more.
_MOST_SHADES = 12_000
_ORIGINAL = "use the picture as SatNOGS gives it"
_Colours = NDArray[np.uint8]


@dataclass(frozen=True)
class Frame:
    """The plot's edges in a picture, in pixels from the left and the top."""

    left: int
    top: int
    right: int
    bottom: int


def parse_picture(content: bytes) -> Waterfall:
    colours, text = _unpack(content)
    plot, bar = _find_frames(colours)
    ink: Floats = 1 - colours.max(axis=2) / 255
    if "satnogs:wf-plot" in text and "satnogs:wf-dat" in text:
        try:
            return _by_text(colours, ink, plot, bar, text)
        except (
            KeyError,
            IndexError,
            ValueError,
            TypeError,
            OverflowError,
            ZeroDivisionError,
            RecursionError,
        ):
            raise InputError("has damaged satnogs:wf-dat or satnogs:wf-plot text") from None
    width, height = plot.right - plot.left, plot.bottom - plot.top
    if width not in _FRAME_WIDTHS or height not in _FRAME_HEIGHTS:
        raise InputError(f"has been cut or scaled: its plot is {width} by {height} pixels; {_ORIGINAL}")
    level_db = _levels_db(colours, ink, plot, bar)
    frequency = _required(read_axis(ink, "below", plot.bottom, plot.left, plot.right), "frequency")
    low_hz, high_hz = 1000 * frequency.value(plot.left), 1000 * frequency.value(plot.right)
    if not abs(low_hz + high_hz) < 0.01 * (high_hz - low_hz):
        raise InputError(f"has a frequency axis that is not centred on 0 kHz; {_ORIGINAL}")
    rate_hz = (high_hz - low_hz) * _CHANNELS / (_CHANNELS - 1)
    left = _required(read_axis(ink, "left", plot.left, plot.top, plot.bottom), "time")
    time = (
        _required(read_axis(ink, "right", plot.right, plot.top, plot.bottom), "time")
        if left.is_clock
        else left
    )
    extent_s = (time.value(plot.bottom), time.value(plot.top))
    waterfall = _waterfall(level_db, plot, extent_s, rate_hz, _CHANNELS)
    midnight_s = extent_s[0] - 60 * left.value(plot.bottom) if left.is_clock else None
    return replace(waterfall, midnight_s=midnight_s)


def _unpack(content: bytes) -> tuple[_Colours, dict[Any, Any]]:
    width, height = struct.unpack(">II", content[16:24].ljust(8, b"\0"))
    if content[12:16] == b"IHDR" and width * height > MAX_PIXELS:
        raise InputError(
            f"is a picture of {width:,} by {height:,} pixels, more than the limit of {MAX_PIXELS:,}"
        )
    try:
        with Image.open(io.BytesIO(content), formats=["PNG"]) as image:
            if content[12:16] != b"IHDR" or image.size != (width, height):
                raise ValueError("the header is not the first chunk")
            return np.asarray(image.convert("RGB")), image.info
    except (OSError, ValueError, SyntaxError, EOFError, struct.error, Image.DecompressionBombError):
        raise InputError("is a damaged or unfinished PNG file; download it again") from None


def _find_frames(colours: _Colours) -> tuple[Frame, Frame]:
    """The plot and its colour bar, each by the pixels of its four black lines."""
    black = colours.max(axis=2) < _BLACK
    uprights = [start for start, _ in runs(black.mean(axis=0) > 0.6)]
    frames = []
    for left, right in zip(uprights[::2], uprights[1::2], strict=False):
        if len(lines := np.flatnonzero(black[:, left : right + 1].mean(axis=1) > 0.95)) >= 2:
            frames.append(Frame(left, int(lines[0]), right, int(lines[-1])))
    if len(uprights) != 4 or len(frames) != 2 or min(frame.bottom - frame.top for frame in frames) < 100:
        raise InputError(
            "is not a SatNOGS waterfall, or has been cut or scaled: it shows no framed plot with a colour bar"
        )
    return frames[0], frames[1]


def _by_text(colours: _Colours, ink: Floats, plot: Frame, bar: Frame, text: dict[Any, Any]) -> Waterfall:
    """From client 2.1 the picture says how it was drawn, and holds the header of its `.dat`."""
    drawn, header = json.loads(text["satnogs:wf-plot"]), json.loads(text["satnogs:wf-dat"])
    width, height = (round(_DOTS_AN_INCH * float(inches)) for inches in drawn["figsize"])
    if max(abs(colours.shape[1] - width), abs(colours.shape[0] - height)) > 1:
        size = f"{colours.shape[1]} by {colours.shape[0]} pixels, and was drawn as {width} by {height}"
        raise InputError(f"has been cut or scaled: it is {size}; {_ORIGINAL}")
    first_s, last_s = map(float, drawn["ylim_s"])
    level_db = _levels_db(colours, ink, plot, bar)
    waterfall = _waterfall(
        level_db, plot, (first_s, last_s), float(header["samp_rate"]), int(header["nchan"])
    )
    start_utc_s = parse_time(str(header["timestamp"]).partition("\0")[0])
    return replace(waterfall, start_utc_s=start_utc_s, center_hz=float(header["center_freq"]))


def _waterfall(
    level_db: Levels, plot: Frame, extent_s: tuple[float, float], rate_hz: float, channels: int
) -> Waterfall:
    """The plot spreads the channels evenly over its width, the first of them centred on -rate/2."""
    across = (np.arange(level_db.shape[1]) + 2.5) / (plot.right - plot.left)
    upwards = (np.arange(level_db.shape[0]) + 1.5) / (plot.bottom - plot.top)
    elapsed_s = extent_s[0] + upwards * (extent_s[1] - extent_s[0])
    return Waterfall(level_db, elapsed_s, (across - 0.5 - 0.5 / channels) * rate_hz)


def _levels_db(colours: _Colours, ink: Floats, plot: Frame, bar: Frame) -> Levels:
    """Each pixel has the power of the place on the colour bar that has its colour."""
    # The frame's lines darken the pixels next to them.
    cells = colours[plot.bottom - 2 : plot.top + 1 : -1, plot.left + 2 : plot.right - 1]
    scale = colours[bar.top + 2 : bar.bottom - 1, max(bar.left, bar.right - 3)].astype(np.int16)
    # Channel by channel is far quicker than rows of three.
    packed = cells[..., 0].astype(np.int32) << 16 | cells[..., 1].astype(np.int32) << 8 | cells[..., 2]
    shades, which = np.unique(packed, return_inverse=True)
    if len(shades) > _MOST_SHADES or len(np.unique(scale, axis=0)) < 32:
        raise InputError(f"has been scaled or repainted: its colours are not its colour bar's; {_ORIGINAL}")
    used = np.stack([shades >> 16, shades >> 8 & 255, shades & 255], axis=1).astype(np.int16)
    distance = sum(np.abs(used[:, None, channel] - scale[:, channel]) for channel in range(3))
    nearest = np.equal(distance, np.min(distance, axis=1, keepdims=True))
    if np.mean(np.min(distance, axis=1)[which] > 6) > 0.01:
        raise InputError(f"has been scaled or repainted: its colours are not its colour bar's; {_ORIGINAL}")
    power = _required(read_axis(ink, "right", bar.right, bar.top, bar.bottom), "colour bar")
    row = bar.top + 2.5 + nearest @ np.arange(len(scale), dtype=np.float32) / nearest.sum(axis=1)
    return np.asarray(power.at_zero + power.per_pixel * row, np.float32)[which.reshape(packed.shape)]


def _required(axis: Axis | None, name: str) -> Axis:
    if axis is None:
        raise InputError(f"has been cut or scaled: the labels of its {name} axis cannot be read; {_ORIGINAL}")
    return axis
