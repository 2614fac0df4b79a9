"""Band-pass filter and decimation as one matrix product.

There is no mixer. The kept band aliases to its frequency modulo the output rate, and the spectra that follow
pick their bins modulo their length.
"""

from collections.abc import Iterator
from typing import Any

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray
from scipy.fft import next_fast_len

from station_agent.dsp.complexes import SMALL_PRODUCT, Complexes
from station_agent.receivers.blocks import widen

# Less oversampling costs more in the filter than it saves in the transforms.
_OVERSAMPLING = 1.5
# Sparks are blanked best at the radio's own rate, which is kept where that costs little.
_LEAST_FACTOR = 4
# The matrix grows with the factor, to 2 MB here.
_MOST_FACTOR = 1000
# Kaiser's rule for aliases 60 dB down: the window, and the taps times the transition in cycles a sample.
_KAISER_BETA, _LENGTH_BY_TRANSITION = 6.0, 3.9
# The band reaches this far into the transition. Its edges lose 0.5 or 3.5 dB, signal and noise alike.
_LEVEL_SHARE, _SLOPING_SHARE = 0.2, 0.4
# Outputs from one window of samples: enough to fill the processor's vectors, with few zeros in the matrix.
_OUTPUTS = 8
# The widened samples stay in the processor's cache.
_CHUNK_SAMPLES = 1 << 17


def choose_factor(rate_hz: float, band_hz: float) -> int:
    """The largest decimation that keeps the band, preferring one that leaves a rate of small factors."""
    most = min(int(rate_hz / (_OVERSAMPLING * band_hz)), _MOST_FACTOR)
    if most < _LEAST_FACTOR:
        return 1
    for factor in range(most, most // 2, -1):
        if rate_hz % factor == 0 and next_fast_len(int(rate_hz // factor)) == rate_hz // factor:
            return factor
    return most


class Decimator:
    """Keeps a band of offsets from the centre. Output k stands at input `k * factor`: there is no delay.

    `zero` is that of the samples to come. A `level` band costs a longer filter. The band must be narrow
    enough for `choose_factor` to give more than 1.
    """

    def __init__(self, rate_hz: float, low_hz: float, high_hz: float, zero: float, level: bool) -> None:
        self.factor = factor = choose_factor(rate_hz, high_hz - low_hz)
        taps = _band_pass(
            low_hz / rate_hz, high_hz / rate_hz, factor, _LEVEL_SHARE if level else _SLOPING_SHARE
        )
        self._matrix = _filter_matrix(taps, factor)
        window, stride = len(self._matrix) // 2, _OUTPUTS * factor
        # BLAS takes no rows that overlap, so the windows are dealt out to lanes in which none do.
        lanes = -(-window // stride)
        most_rows = max(1, _CHUNK_SAMPLES // (lanes * stride))
        batches = min(most_rows, -(-most_rows * self._matrix.size // SMALL_PRODUCT))
        self._shape = (batches, most_rows // batches, lanes, -1)
        self._chunk = batches * (most_rows // batches) * lanes * stride
        self._samples = np.full((self._chunk + window - stride, 2), zero, np.float32)
        windows = sliding_window_view(self._samples.ravel(), 2 * window)[:: 2 * stride]
        self._windows = windows.reshape(self._shape).swapaxes(1, 2)
        self._filled = self._lead = len(taps) // 2
        # The zero is taken off the outputs, which are fewer. The same product makes silence exactly zero.
        self._zero, self._output_of_silence = zero, self._product()

    def push(self, samples: NDArray[Any]) -> Iterator[Complexes]:
        """The outputs of each chunk that these samples complete."""
        while len(samples):
            count = min(len(samples), len(self._samples) - self._filled)
            widen(samples[:count], self._samples[self._filled : self._filled + count], self._zero)
            self._filled, samples = self._filled + count, samples[count:]
            if self._filled == len(self._samples):
                yield self._filter_chunk()

    def flush(self) -> Iterator[Complexes]:
        """The outputs up to the last sample."""
        while (count := -((self._lead - self._filled) // self.factor)) > 0:
            self._samples[self._filled :] = self._zero
            yield self._filter_chunk()[:count]

    def _filter_chunk(self) -> Complexes:
        output = self._product()
        if self._zero:
            output -= self._output_of_silence
        self._samples[: -self._chunk] = self._samples[self._chunk :]
        self._filled -= self._chunk
        return output.view(np.complex64)

    def _product(self) -> NDArray[np.float32]:
        output = np.empty(2 * self._chunk // self.factor, np.float32)
        with np.errstate(invalid="ignore", over="ignore"):
            np.matmul(self._windows, self._matrix, out=output.reshape(self._shape).swapaxes(1, 2))
        return output


def _band_pass(low: float, high: float, factor: int, reach: float) -> NDArray[np.complex128]:
    """A windowed sinc that stops all that would alias into the band. Frequencies are in cycles a sample."""
    transition = (1 / factor - (high - low)) / (1 - reach)
    width = 2 / factor - (high - low) - transition
    half = int(np.ceil(_LENGTH_BY_TRANSITION / transition / 2))
    lag = np.arange(-half, half + 1)
    low_pass = width * np.sinc(width * lag) * np.kaiser(len(lag), _KAISER_BETA)
    return np.asarray(low_pass * np.exp(-1j * np.pi * (low + high) * lag))


def _filter_matrix(taps: NDArray[np.complex128], factor: int) -> NDArray[np.float32]:
    """Takes a window of (I, Q) pairs to those of `_OUTPUTS` outputs: the taps, moved along for each."""
    matrix = np.zeros(((_OUTPUTS - 1) * factor + len(taps), 2, _OUTPUTS), np.complex64)
    for output in range(_OUTPUTS):
        matrix[output * factor : output * factor + len(taps), :, output] = np.outer(taps, [1, 1j])
    return matrix.reshape(-1, _OUTPUTS).view(np.float32)
