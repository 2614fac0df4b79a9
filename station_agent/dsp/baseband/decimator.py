"""Band-pass filter and decimation as one matrix product.

There is no mixer. The kept band aliases to its frequency modulo the output rate, and the frames that follow
pick their bins modulo their length.
"""

from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.fft import next_fast_len

from station_agent.dsp.complexes import Complexes
from station_agent.receivers.blocks import widen

# Eight taps a phase and twofold oversampling keep aliases 60 dB down.
_PHASE_TAPS = 8
_OVERSAMPLING = 2.0
_KAISER_BETA = 6.0
# The widened samples stay in the processor's cache.
_CHUNK_SAMPLES = 1 << 15


def choose_factor(rate_hz: float, band_hz: float) -> int:
    """The largest decimation that keeps the band, preferring one that leaves a rate of small factors."""
    most = int(rate_hz / (_OVERSAMPLING * band_hz))
    if most < 3:
        return 1
    for factor in range(most, max(2, most // 2), -1):
        if rate_hz % factor == 0 and next_fast_len(int(rate_hz // factor)) == rate_hz // factor:
            return factor
    return most


class Decimator:
    """Keeps the band round `offset_hz`. Output k stands at input sample `k * factor`: there is no delay."""

    def __init__(self, rate_hz: float, offset_hz: float, factor: int) -> None:
        self._factor = factor
        self._matrix = _polyphase_matrix(offset_hz / rate_hz, factor)
        self._widened = np.empty((max(1, _CHUNK_SAMPLES // factor), 2 * factor), np.float32)
        self._unfinished_row = np.empty((0, 2), np.float32)
        self._earlier = np.zeros((_PHASE_TAPS // 2, _PHASE_TAPS), np.complex64)

    def push(self, samples: NDArray[Any]) -> Complexes:
        factor = self._factor
        if factor == 1:
            return _as_floats(samples).view(np.complex64)[:, 0]
        wanted = -len(self._unfinished_row) % factor
        head = np.concatenate([self._unfinished_row, _as_floats(samples[:wanted])])
        if len(head) % factor:
            self._unfinished_row = head
            return np.empty(0, np.complex64)
        body_end = len(samples) - (len(samples) - wanted) % factor
        self._unfinished_row = _as_floats(samples[body_end:])

        kept = len(self._earlier)
        after_head = kept + len(head) // factor
        rows = np.empty((after_head + (body_end - wanted) // factor, _PHASE_TAPS), np.complex64)
        rows[:kept] = self._earlier
        self._multiply(head, rows[kept:after_head])
        self._multiply(samples[wanted:body_end], rows[after_head:])
        return self._add_phases(rows)

    def flush(self) -> Complexes:
        """The outputs that the filter's second half was waiting for."""
        count = -len(self._unfinished_row) % self._factor + (_PHASE_TAPS // 2 - 1) * self._factor
        return self.push(np.zeros((count if self._factor > 1 else 0, 2), np.float32))

    def _multiply(self, samples: NDArray[Any], products: Complexes) -> None:
        rows = samples.reshape(-1, 2 * self._factor)
        for first in range(0, len(rows), len(self._widened)):
            chunk = rows[first : first + len(self._widened)]
            if chunk.dtype != np.float32:
                chunk = widen(chunk, self._widened[: len(chunk)])
            np.matmul(chunk, self._matrix, out=products[first : first + len(chunk)].view(np.float32))

    def _add_phases(self, rows: Complexes) -> Complexes:
        """Output k is the sum over p of row k + p times the filter's p-th part."""
        count = max(0, len(rows) - _PHASE_TAPS + 1)
        output = rows[:count, 0].copy()
        for phase in range(1, _PHASE_TAPS):
            output += rows[phase : phase + count, phase]
        self._earlier = rows[count:].copy()
        return output


def _as_floats(samples: NDArray[Any]) -> NDArray[np.float32]:
    return widen(samples, np.empty(samples.shape, np.float32))


def _polyphase_matrix(cycles_per_sample: float, factor: int) -> NDArray[np.float32]:
    """Takes a row of `factor` (I, Q) pairs to its complex product with each part of the filter."""
    length = _PHASE_TAPS * factor
    lag = np.arange(length) - length // 2
    low_pass = np.sinc(lag / factor) * np.kaiser(length + 1, _KAISER_BETA)[:-1] / factor
    taps = (low_pass * np.exp(-2j * np.pi * cycles_per_sample * lag)).reshape(_PHASE_TAPS, factor).T
    for_i_and_q = np.ascontiguousarray(np.stack([taps, 1j * taps], axis=1), np.complex64)
    return for_i_and_q.reshape(2 * factor, _PHASE_TAPS).view(np.float32)
