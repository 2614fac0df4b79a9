"""One burst cut out of the band, in the forms that the meters need."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray
from scipy.fft import fft, fftshift, ifft, next_fast_len
from scipy.ndimage import maximum_filter1d

from common.arrays import Floats
from common.signals.symmetry import centre_of_symmetry
from station_agent.dsp.bursts.detection import BY_SYMMETRY, Reading
from station_agent.dsp.complexes import Complexes
from station_agent.dsp.paths.cells import median

_MOST_BINS = 256
_LEAST_AVERAGES = 4
# The width holds this share of the power.
_WIDTH_SHARE = 0.9
# The square of two-tone keying has lines almost a width from the centre, on both sides.
_RATE_BY_WIDTH = 3.0
_LEAST_RATE_HZ = 600.0
_MOST_SAMPLES = 1 << 16
_REACH, _KEYED_REACH, _KEYED_SPARE = 0.02, 0.2, 0.14
_SPUR_OVER_NEIGHBOURS, _NOTCH_NEIGHBOURS = 8.0, 40


@dataclass(frozen=True)
class Filtered:
    """A signal through a filter that is even and real, and so moves no frequency."""

    samples: Complexes
    """With a mean power of one."""
    spectrum: Complexes
    purity: float
    """The signal's share of that power."""


class Signal:
    """A burst, or a second of a longer signal, with its spectrum's centre of symmetry moved to zero.

    A reading of it counts time from its start, and frequency from that zero.
    """

    def __init__(
        self, samples: Complexes, rate_hz: float, band_hz: float, spurs_hz: Floats, max_rate_hz_s: float
    ) -> None:
        """The samples hold noise of unit density over `band_hz`. `spurs_hz` has rows of (low, high)."""
        self.duration_s = len(samples) / rate_hz
        self.max_rate_hz_s = max_rate_hz_s
        length = next_fast_len(len(samples))
        self.bin_hz = rate_hz / length
        half = min(length // 2, int(band_hz / 2 / self.bin_hz))
        spectrum = fftshift(fft(samples, length))[length // 2 - half : length // 2 + half]
        spectrum *= np.float32(1 / np.sqrt(len(samples) * rate_hz))
        power = np.square(np.abs(spectrum))
        for low, high in (half + spurs_hz / self.bin_hz).astype(int).clip(0, len(power)):
            _notch(spectrum, power, low, high)
        self._spectrum = spectrum

        group = max(_LEAST_AVERAGES, -(-len(power) // _MOST_BINS))
        coarse = power[: len(power) // group * group].reshape(-1, group).mean(axis=1, dtype=np.float64)
        symmetry = centre_of_symmetry(coarse, group * len(samples) / length) if len(coarse) > 3 else None
        centre = (symmetry.centre_bins + 0.5) * group - 0.5 if symmetry else half
        self._zero = round(centre)
        self.zero_hz = (self._zero - half) * self.bin_hz
        """Where the signal's zero lies in the samples that were given."""
        self.symmetry = (
            None
            if symmetry is None
            else Reading(
                BY_SYMMETRY,
                self.duration_s / 2,
                (centre - self._zero) * self.bin_hz,
                symmetry.sigma_bins * group * self.bin_hz,
                self.duration_s,
            )
        )
        self.likeness = symmetry.likeness if symmetry else 0.0

        self._step_hz = group * self.bin_hz
        distance = np.abs(np.arange(len(coarse)) - (centre + 0.5) / group + 0.5).round().astype(int)
        sums = np.bincount(distance, coarse - 1)
        self._profile = sums / np.maximum(np.bincount(distance), 1)
        self.cn0_hz = max(float(sums.sum()) * self._step_hz, 1.0)
        steps = int(np.argmax(np.cumsum(sums) * self._step_hz >= _WIDTH_SHARE * self.cn0_hz))
        self.width_hz = (2 * steps + 1) * self._step_hz
        doubt_hz = 5 * self.symmetry.sigma_hz + 15 if self.symmetry else band_hz / 6
        self.reach_hz = doubt_hz + _REACH * self.width_hz
        """How far from zero the centre of an even spectrum may be."""
        strongest = np.sort(coarse)[-max(1, steps // 2) :] - 1
        is_of_lines = strongest.sum() * self._step_hz > _WIDTH_SHARE * self.cn0_hz
        self.keyed_reach_hz = self.reach_hz if is_of_lines else doubt_hz + _KEYED_REACH * self.width_hz
        """The same where unbalanced data may have made it lopsided. A comb of lines is not keyed by data."""

        self._length = next_fast_len(round(max(_RATE_BY_WIDTH * self.width_hz, _LEAST_RATE_HZ) / self.bin_hz))
        self.rate_hz = self._length * self.bin_hz
        self._count = min(_MOST_SAMPLES, int(self.duration_s * self.rate_hz))

    @cached_property
    def spectrum(self) -> Complexes:
        """The transform of `samples`, in the order of `frequency_hz`."""
        return self.spectrum_at(self.rate_hz)

    @cached_property
    def frequency_hz(self) -> NDArray[np.float32]:
        return np.fft.fftfreq(self._length, 1 / self.rate_hz).astype(np.float32)

    @cached_property
    def samples(self) -> Complexes:
        """At `rate_hz`, with a mean power of `cn0_hz` over the noise. A very wide signal is cut short."""
        return self.to_samples(self.spectrum)

    @cached_property
    def even(self) -> Filtered:
        """Through Wiener's filter for the signal's own spectrum."""
        return self._filtered(0.0)

    @cached_property
    def keyed(self) -> Filtered:
        """The same made wider, to hold both tones where unbalanced data moves the spectrum to one."""
        return self._filtered(_KEYED_SPARE * self.width_hz)

    def _filtered(self, spare_hz: float) -> Filtered:
        level = np.convolve(np.pad(self._profile, 3, "reflect"), np.hanning(9)[1:-1] / 4, "valid").clip(0)
        by_step = maximum_filter1d(
            level / (level + 1 + 0.02 * level.max()), 1 + 2 * round(spare_hz / self._step_hz)
        )
        steps_hz = self._step_hz * np.arange(len(level))
        gain = np.interp(np.abs(self.frequency_hz), steps_hz, by_step / max(by_step.max(), 1e-9), right=0)
        spectrum = self.spectrum * gain.astype(np.float32)
        samples = self.to_samples(spectrum)
        samples *= np.float32(1 / max(np.sqrt(np.vdot(samples, samples).real / len(samples)), 1e-20))
        purity = 1 - gain @ gain / (np.vdot(spectrum, spectrum).real + 1e-20)
        return Filtered(samples, spectrum, float(np.clip(purity, 0, 1)))

    def power_near(self, offset_hz: float, reach_hz: float) -> float:
        """The signal's mean density over the noise's at that distance from the centre, on both sides."""
        first = max(0, round((offset_hz - reach_hz) / self._step_hz))
        part = self._profile[first : round((offset_hz + reach_hz) / self._step_hz) + 1]
        return float(part.mean()) if len(part) else 0.0

    def spectrum_at(self, rate_hz: float) -> Complexes:
        """The transform of the signal as if it were sampled at the nearest rate that `bin_hz` divides."""
        length = round(rate_hz / self.bin_hz)
        above = self._spectrum[self._zero : self._zero + (length + 1) // 2]
        below = self._spectrum[max(0, self._zero - length // 2) : self._zero]
        spectrum = np.zeros(length, np.complex64)
        spectrum[: len(above)], spectrum[length - len(below) :] = above, below
        return spectrum

    def to_samples(self, spectrum: Complexes) -> Complexes:
        scale = np.float32(self.bin_hz * np.sqrt(self.duration_s))
        return np.asarray(ifft(spectrum, norm="forward")[: self._count] * scale, np.complex64)


def _notch(spectrum: Complexes, power: NDArray[np.float32], low: int, high: int) -> None:
    """Take a steady line out of those bins, and leave the power of its neighbours in its place."""
    if high - low > 2:
        beside = max(high - low, _NOTCH_NEIGHBOURS)
        usual = median(power[max(0, low - beside) : high + beside]) / np.log(2)
        line = low + np.flatnonzero(power[low:high] > _SPUR_OVER_NEIGHBOURS * usual)
        spectrum[line], power[line] = 0, usual
