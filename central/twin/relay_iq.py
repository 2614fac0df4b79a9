"""Relayed GPS signals as a radio's samples: filtered C/A codes, data bits with true headers, and noise.

Samples are made in rows of under a millisecond. A row of code is a slice of a table, to 1/64 of a sample.
"""

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import lru_cache
from typing import Any

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray
from scipy.interpolate import CubicSpline

from central.twin.iq import Complexes, Synthesiser, digitise
from central.twin.iq_scene import Scene
from common.arrays import Floats
from common.constants import SPEED_OF_LIGHT_KM_S
from common.gnss import handover
from common.gnss.ca_code import PERIOD_S, PERIODS_PER_BIT, filtered_code

_BIT_S = PERIODS_PER_BIT * PERIOD_S
_ROW = 1024
_ROWS_A_CHUNK = 64
_CHUNKS_A_SPLINE = 48
_FRACTIONS = 64
# What a receiver's filter passes, as a share of the sample rate to each side.
_HALF_BAND = 0.46
# That of `Synthesiser`, which makes the noise.
_NOISE_SIGMA = 1 / 16


@dataclass(frozen=True)
class Relayed:
    """One GPS satellite on one band, as functions of the true UTC time of reception."""

    prn: int
    range_m: Callable[[Floats], Floats]
    """The summed range for a perfect station clock."""
    doppler_hz: Callable[[Floats], Floats]
    """The carrier less the band's nominal frequency."""
    cn0_dbhz: float | Callable[[float], float]
    """Minus infinity is silence."""


@dataclass(frozen=True)
class Receiver:
    band_hz: float
    rate_hz: float = 2.4e6
    center_offset_hz: float = 0.0
    """The tuning less the band's nominal frequency."""
    clock_error_s: float = 0.0
    """The first sample's stamp less true time."""
    clock_error_ppm: float = 0.0
    """A fast oscillator takes samples too often, and makes carriers seem low."""
    seed: int = 0

    @property
    def center_hz(self) -> float:
        return self.band_hz + self.center_offset_hz


class RelaySynthesiser:
    """An endless stream that starts at `start_utc_s`, a whole microsecond by the station's clock."""

    def __init__(self, signals: Sequence[Relayed], receiver: Receiver, start_utc_s: float) -> None:
        self._receiver = receiver
        self._noise = Synthesiser(
            Scene(seed=receiver.seed + round(receiver.band_hz)),
            receiver.rate_hz,
            receiver.center_hz,
            start_utc_s,
        )
        self._voices = [_Voice(signal, receiver, start_utc_s) for signal in signals]
        self._chunks = 0
        self._waiting = np.empty(0, np.complex64)

    def take(self, count: int) -> Complexes:
        """The next samples. They are the same however the stream is cut up."""
        parts = [self._waiting]
        while sum(map(len, parts)) < count:
            rows = self._noise.take(_ROW * _ROWS_A_CHUNK).reshape(-1, _ROW)
            for voice in self._voices:
                voice.add_to(rows, self._chunks)
            self._chunks += 1
            parts.append(rows.ravel())
        stream = np.concatenate(parts)
        self._waiting = stream[count:]
        return stream[:count]


def synthesise_relay(
    signals: Sequence[Relayed],
    receiver: Receiver,
    start_utc_s: float,
    duration_s: float,
    sample_format: str = "cu8",
) -> Iterator[NDArray[Any]]:
    """Blocks of rows of (I, Q)."""
    synthesiser = RelaySynthesiser(signals, receiver, start_utc_s)
    total, step = round(duration_s * receiver.rate_hz), _ROW * _ROWS_A_CHUNK
    for first in range(0, total, step):
        yield digitise(synthesiser.take(min(step, total - first)), sample_format)


class _Voice:
    """Times are true seconds from a whole one, since a POSIX time resolves only 70 m."""

    def __init__(self, signal: Relayed, receiver: Receiver, start_utc_s: float) -> None:
        self._signal, self._receiver = signal, receiver
        self._origin_utc_s = math.floor(start_utc_s)
        self._start_s = round(start_utc_s - self._origin_utc_s, 6) - receiver.clock_error_s
        self._sample_s = 1 / (receiver.rate_hz * (1 + 1e-6 * receiver.clock_error_ppm))
        self._in_row_s = (np.arange(_ROW) - (_ROW - 1) / 2) * self._sample_s
        self._end_cycles = np.random.default_rng([receiver.seed, signal.prn]).random()
        self._planned: int | None = None

    def add_to(self, rows: Complexes, chunk: int) -> None:
        level = self._signal.cn0_dbhz
        time_utc_s = self._origin_utc_s + self._start_s + chunk * rows.size * self._sample_s
        if (cn0_dbhz := level(time_utc_s) if callable(level) else level) == -math.inf:
            return
        spline, chunk = divmod(chunk, _CHUNKS_A_SPLINE)
        if spline != self._planned:
            self._plan(spline)
        own = slice(chunk * _ROWS_A_CHUNK, (chunk + 1) * _ROWS_A_CHUNK)
        code = _code_rows(self._signal.prn, self._receiver.rate_hz)[self._fraction[own], self._first[own]]
        for row in np.flatnonzero(self._flip[own] < _ROW):
            code[row, self._flip[own][row] :] *= -1
        amplitude = _NOISE_SIGMA * math.sqrt(2 * 10 ** (cn0_dbhz / 10) / self._receiver.rate_hz)
        angles_rad = (2 * np.pi * self._chunk_hz[chunk] * self._in_row_s).astype(np.float32)
        wave = (np.float32(amplitude) * self._phasors[own, None]) * (
            np.cos(angles_rad) + 1j * np.sin(angles_rad)
        )
        wave *= code
        rows += wave

    def _plan(self, spline: int) -> None:
        """Each row's place in the code, its bit and its carrier phase, for about a second."""
        receiver, count = self._receiver, _CHUNKS_A_SPLINE * _ROWS_A_CHUNK
        row_s = _ROW * self._sample_s
        knots_s = self._start_s + (spline + np.linspace(0, 1, 5)) * count * row_s
        middle_s = knots_s[0] + np.arange(count) * row_s - self._in_row_s[0]
        range_m = CubicSpline(knots_s, self._signal.range_m(self._origin_utc_s + knots_s))(middle_s)
        sent_s = middle_s - range_m / (1e3 * SPEED_OF_LIGHT_KM_S) - (_ROW - 1) / 2 / receiver.rate_hz
        steps = np.rint(sent_s % PERIOD_S * receiver.rate_hz * _FRACTIONS).astype(np.int64)
        self._first, self._fraction = np.divmod(steps, _FRACTIONS)

        bit = np.floor(sent_s / _BIT_S).astype(np.int64)
        signs = _bit_signs(self._signal.prn, self._origin_utc_s, int(bit[0]), int(bit[-1]) + 2)
        to_next = np.ceil(((bit + 1) * _BIT_S - sent_s) * receiver.rate_hz).astype(np.int64)
        self._flip = np.where(signs[bit - bit[0]] == signs[bit - bit[0] + 1], _ROW, to_next)

        tuned_hz = receiver.center_offset_hz + 1e-6 * receiver.clock_error_ppm * receiver.center_hz
        frequency_hz = CubicSpline(knots_s, self._signal.doppler_hz(self._origin_utc_s + knots_s) - tuned_hz)
        cycles = frequency_hz.antiderivative()
        phasors = np.exp(2j * np.pi * (cycles(middle_s) + self._end_cycles))
        self._phasors = (signs[bit - bit[0]] * phasors).astype(np.complex64)
        self._chunk_hz = frequency_hz(middle_s[_ROWS_A_CHUNK // 2 :: _ROWS_A_CHUNK])
        self._end_cycles, self._planned = (self._end_cycles + float(cycles(knots_s[-1]))) % 1, spline


@lru_cache(maxsize=32)
def _code_rows(prn: int, rate_hz: float) -> NDArray[np.float32]:
    """By fraction of a sample and first sample."""
    samples = (
        np.arange(math.ceil(rate_hz * PERIOD_S) + _ROW + 1) + np.arange(_FRACTIONS)[:, None] / _FRACTIONS
    )
    return sliding_window_view(filtered_code(prn, _HALF_BAND * rate_hz, samples / rate_hz), _ROW, axis=1)


def _bit_signs(prn: int, origin_utc_s: int, first: int, stop: int) -> Floats:
    """Bits counted from the origin. Past its header, each subframe is random."""
    before = round(handover.gps_week_second(origin_utc_s) / _BIT_S)
    subframe, skip = divmod(before + first, handover.SUBFRAME_BITS)
    bits: list[int] = []
    while len(bits) < skip + stop - first:
        week_s = subframe * handover.SUBFRAME_S % handover.WEEK_S
        random = np.random.default_rng([prn, week_s])
        bits += handover.header_bits(week_s, int(random.integers(1 << 16)))
        bits += [*random.integers(2, size=handover.SUBFRAME_BITS - handover.HEADER_BITS - 2), 0, 0]
        subframe += 1
    return np.where(bits[skip : skip + stop - first], -1.0, 1.0)
