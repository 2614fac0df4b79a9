"""The `.dat` file that a SatNOGS station's flowgraph writes, and from which its client draws the picture."""

import logging
import re
import struct

import numpy as np

from common.errors import InputError
from common.formats.satnogs.waterfall import Waterfall, check_shape, reduced, row_middles_s
from common.timescales import parse_time

_HEADER = struct.Struct(">32siiifi")
_START = re.compile(rb"\d{4}-\d\d-\d\dT\d\d:\d\d:\d\d[.\dZ]*(?=[\0 ]|.{0,5}$)", re.DOTALL)

_log = logging.getLogger(__name__)


def is_raw(head: bytes) -> bool:
    # A table may begin with a time too, but holds no zero byte.
    return bool(_START.match(head[:32])) and b"\0" in head[: _HEADER.size]


def parse_raw(content: bytes, source: str) -> Waterfall:
    start = _START.match(content[:32])
    if start is None or len(content) < _HEADER.size:
        raise InputError("ends within its header")
    _, channels, rate_hz, ffts_a_row, center_hz, is_little_endian = _HEADER.unpack_from(content)
    if min(channels, rate_hz, ffts_a_row) <= 0:
        raise InputError(
            f"has a damaged header: {channels} channels at {rate_hz} Hz, {ffts_a_row} FFTs a row"
        )
    count, spare_bytes = divmod(len(content) - _HEADER.size, 8 + 4 * channels)
    check_shape(count, channels)
    if spare_bytes:
        _log.warning("%s ends within a row, which is left out.", source)
    order = "<" if is_little_endian else ">"
    row_type = np.dtype([("written_us", f"{order}i8"), ("level_db", f"{order}f4", (channels,))])
    rows = np.frombuffer(content, row_type, count, _HEADER.size)
    elapsed_s = row_middles_s(rows["written_us"], ffts_a_row * channels / rate_hz)
    offset_hz = (np.arange(channels) / channels - 0.5) * rate_hz
    return Waterfall(
        *reduced(rows["level_db"], elapsed_s, offset_hz), parse_time(start[0].decode()), center_hz
    )
