"""Time-stamped blocks: all that extraction knows of a radio or a recording.

A source is any iterable of blocks, in the order taken. Blocks may be of any length.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from common.arrays import Floats
from common.instants import utc_s_of
from common.timescales import format_time

SAMPLE_TYPES: dict[str, np.dtype[Any]] = {
    "cu8": np.dtype(np.uint8),
    "ci8": np.dtype(np.int8),
    "ci16": np.dtype("<i2"),
    "cf32": np.dtype("<f4"),
}
_UNSIGNED_ZERO = 127.5


@dataclass(frozen=True, eq=False)
class SampleBlock:
    """Consecutive samples I + jQ. Whoever keeps them past the next block must copy them."""

    start_utc_s: float
    """When the first sample was taken. In an unbroken stream it is the previous block's `end_utc_s`."""
    rate_hz: float
    center_hz: float
    samples: NDArray[Any]
    """Rows of (I, Q) in one of `SAMPLE_TYPES`, as the radio gave them. See `as_samples`."""
    breaks: tuple[str, ...] = ()
    """Why this block does not follow on from the last: `FLAG_DROPPED_SAMPLES` or `FLAG_CLOCK_STEP`.

    Its `start_utc_s` is then the source's best new estimate, and may lie before the last block's end.
    """
    start_rest_s: float = 0.0
    """What a recording's stamp has beyond whole microseconds, which `start_utc_s` cannot hold."""

    def __post_init__(self) -> None:
        if not isinstance(self.start_utc_s, float | int):
            object.__setattr__(self, "start_utc_s", utc_s_of(self.start_utc_s, "start_utc_s"))

    def __repr__(self) -> str:
        tuning = f"{self.rate_hz:.10g} a second at {self.center_hz / 1e6:.10g} MHz"
        return f"<SampleBlock: {len(self)} samples from {format_time(self.start_utc_s, 6)}, {tuning}>"

    def __len__(self) -> int:
        return len(self.samples)

    @property
    def end_utc_s(self) -> float:
        return self.start_utc_s + len(self) / self.rate_hz

    @property
    def band_hz(self) -> tuple[float, float]:
        return self.center_hz - self.rate_hz / 2, self.center_hz + self.rate_hz / 2

    @property
    def sample_format(self) -> str:
        return next(name for name, kind in SAMPLE_TYPES.items() if kind == self.samples.dtype)

    def to_complex(self) -> NDArray[np.complex64]:
        """A copy, centred on zero and on the scale of the source's own numbers."""
        return widen(self.samples, np.empty(self.samples.shape, np.float32)).view(np.complex64)[:, 0]


@dataclass(frozen=True, eq=False)
class SpectrumBlock:
    """Power spectra, for a recording that kept no samples. Channel j is at `first_hz + j * channel_hz`."""

    middle_utc_s: Floats
    length_s: float
    """How long each spectrum was averaged."""
    first_hz: float
    channel_hz: float
    power: NDArray[np.float32]
    """A row for each time, on any linear scale."""

    @property
    def band_hz(self) -> tuple[float, float]:
        return self.first_hz, self.first_hz + self.channel_hz * self.power.shape[1]


Block = SampleBlock | SpectrumBlock


def as_samples(data: bytes | bytearray | memoryview | NDArray[Any], sample_format: str) -> NDArray[Any]:
    """Interleaved bytes, or a contiguous array such as complex64, as rows of (I, Q). Nothing is copied."""
    return np.frombuffer(data, SAMPLE_TYPES[sample_format]).reshape(-1, 2)


def take_channel(numbers: NDArray[Any], channel: int, channels: int) -> NDArray[Any]:
    """Rows of (I, Q) of one of several streams that take turns, a sample each."""
    if channels > 1:
        # Whole samples are copied several times faster than their halves.
        size = 2 * numbers.itemsize
        whole = numbers.reshape(-1).view(f"u{size}" if size in (2, 4, 8) else f"V{size}")
        numbers = whole[channel::channels].copy().view(numbers.dtype)
    return numbers.reshape(-1, 2)


def zero_of(samples: NDArray[Any]) -> float:
    return _UNSIGNED_ZERO if samples.dtype == np.uint8 else 0.0


def widen(samples: NDArray[Any], out: NDArray[np.float32], zero: float = 0.0) -> NDArray[np.float32]:
    """Copy samples into `out` as floats centred on `zero`."""
    out[...] = samples
    if shift := zero - zero_of(samples):
        out += shift
    return out
