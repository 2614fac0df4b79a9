"""Band-pass filter and decimation as one matrix product.

There is no mixer. The kept band aliases to its frequency modulo the output rate, and the frames that follow
pick their bins modulo their length.
"""

from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.fft import next_fast_len

from station_agent.receivers.blocks import widen

Complexes = NDArray[np.complex64]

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
        self._input = np.zeros((max(1, _CHUNK_SAMPLES // factor) * factor, 2), np.float32)
        self._filled = 0
        self._earlier = np.zeros((_PHASE_TAPS // 2, _PHASE_TAPS), np.complex64)

    def push(self, samples: NDArray[Any]) -> Complexes:
        if self._factor == 1:
            return widen(samples, np.empty(samples.shape, np.float32)).view(np.complex64)[:, 0]
        products = [self._earlier]
        while len(samples):
            count = min(len(samples), len(self._input) - self._filled)
            widen(samples[:count], self._input[self._filled : self._filled + count])
            samples = samples[count:]
            self._filled += count
            if self._filled == len(self._input):
                products.append(self._multiply(self._filled))
        return self._add_phases(products)

    def flush(self) -> Complexes:
        if self._factor == 1:
            return np.empty(0, np.complex64)
        self._input[self._filled :] = 0
        last = self._multiply(-(-self._filled // self._factor) * self._factor)
        return self._add_phases(
            [self._earlier, last, np.zeros((_PHASE_TAPS // 2 - 1, _PHASE_TAPS), last.dtype)]
        )

    def _multiply(self, count: int) -> Complexes:
        self._filled = 0
        return (self._input[:count].reshape(-1, 2 * self._factor) @ self._matrix).view(np.complex64)

    def _add_phases(self, products: list[Complexes]) -> Complexes:
        """Output k is the sum over p of row k + p times the filter's p-th part."""
        rows = np.concatenate(products)
        count = max(0, len(rows) - _PHASE_TAPS + 1)
        output = rows[:count, 0].copy()
        for phase in range(1, _PHASE_TAPS):
            output += rows[phase : phase + count, phase]
        self._earlier = rows[count:].copy()
        return output


def _polyphase_matrix(cycles_per_sample: float, factor: int) -> NDArray[np.float32]:
    """Takes a row of `factor` (I, Q) pairs to its complex product with each part of the filter."""
    length = _PHASE_TAPS * factor
    lag = np.arange(length) - length // 2
    low_pass = np.sinc(lag / factor) * np.kaiser(length + 1, _KAISER_BETA)[:-1] / factor
    taps = (low_pass * np.exp(-2j * np.pi * cycles_per_sample * lag)).reshape(_PHASE_TAPS, factor).T
    for_i_and_q = np.ascontiguousarray(np.stack([taps, 1j * taps], axis=1), np.complex64)
    return for_i_and_q.reshape(2 * factor, _PHASE_TAPS).view(np.float32)
