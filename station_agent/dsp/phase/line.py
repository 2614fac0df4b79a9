"""One band's carrier as a slow signal: cut from the tape along the guide, and sampled on the common grid."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.fft import fft, fftfreq, fftshift
from scipy.ndimage import maximum_filter1d, median_filter
from scipy.signal import firwin, oaconvolve

from common.arrays import Bools, Floats, even_rows
from station_agent.dsp.baseband.tape import Take, Tape
from station_agent.dsp.complexes import phasors, power
from station_agent.dsp.phase.guide import Guide

Signal = NDArray[np.complex128]

RATE_HZ = 50
"""Of the samples from which phase and the scintillation indices come."""

_WIDE_RATE_HZ = 200
_FILTER_S, _FILTER_SHARE = 0.05, 0.5
_PIECE_S = 20
_NOISE_BAND_HZ, _NOISE_SECONDS = (20, 60), 9
_LEAST_NOISE = 1e-8
# A spur is measured where it is this far from the carrier, and carried from there across it.
_SPUR_NEAR_HZ, _SPUR_FAR_HZ, _SPUR_DOUBT_HZ = 4.0, 60.0, 5.0
_SPUR_CROSSED_HZ = 8.0
_SPUR_SWEEP_HZ, _SPUR_WINDOWS_S, _SPUR_SNR = 60.0, (2.0, 40.0), 30.0
_SEARCH_RATE_HZ, _SEARCH_SECONDS, _SEARCH_SLACK_HZ = 1000, 30, 4
_SEARCH_SNR = 14.0


def smoothed(values: NDArray[Any], length: float) -> NDArray[Any]:
    """The mean under a Hann window of about so many samples, with zeros beyond the ends."""
    window = np.hanning(2 * int(length / 2) + 3)[1:-1]
    return np.asarray(oaconvolve(values, window / window.sum(), "same"))


@dataclass(frozen=True)
class Line:
    """Second k is the `RATE_HZ` samples that are centred on the k-th epoch."""

    samples: Signal
    noise: Floats
    """The variance of each sample."""
    breaks: Bools
    """The samples across which the radio's count does not hold."""
    crossed: Bools
    """The samples at which a spur is so near that what is left of it could be taken for the carrier."""


@dataclass(frozen=True)
class Path:
    """Where one band's carrier is expected: on the guide, but for a constant offset."""

    tape: Tape
    guide: Guide
    nominal_hz: float
    offset_hz: float
    epoch_utc_s: float
    stretch: float

    def cycles(self, time_s: Floats) -> Floats:
        """Less the nominal carrier's."""
        return self.nominal_hz * self.guide.gained_s(time_s) / (1 + self.stretch) + self.offset_hz * time_s

    def frequency_hz(self, time_s: Floats) -> Floats:
        return self.nominal_hz * (1 + self.guide.shift(time_s)) + self.offset_hz

    def line(self, epochs_s: Floats, spurs_hz: Sequence[float]) -> Line:
        """Round whole seconds that follow one another."""
        time_s = epochs_s[0] - 0.5 + (np.arange(len(epochs_s) * _WIDE_RATE_HZ) + 0.5) / _WIDE_RATE_HZ
        samples, takes = self._sample(time_s, _WIDE_RATE_HZ)
        noise = _noise(samples)
        apart_hz, cycles = self.frequency_hz(time_s), self.cycles(time_s)
        crossed = np.zeros(len(time_s), bool)
        for spur_hz in {*spurs_hz, *(take.reel.center_hz for take in self.tape.takes)}:
            spur_cycles = (spur_hz - self.nominal_hz) * time_s / (1 + self.stretch) - cycles
            if _remove_spur(samples, noise, np.where(takes < 0, np.inf, spur_hz - apart_hz), spur_cycles):
                crossed |= np.abs(spur_hz - apart_hz) < _SPUR_CROSSED_HZ
        takes = takes.reshape(-1, _WIDE_RATE_HZ // RATE_HZ)
        breaks = (takes.min(axis=1) < 0) | (takes[:, -1] != np.append(takes[0, 0], takes[:-1, -1]))
        return Line(
            samples.reshape(takes.shape).mean(axis=1),
            RATE_HZ * noise.repeat(RATE_HZ),
            breaks,
            crossed[:: takes.shape[1]],
        )

    def seek_offset_hz(self, reach_hz: float, share: float) -> float | None:
        """How far from this path a carrier runs beside it, if one does for that share of the time."""
        starts_s = self.guide.time_s[even_rows(len(self.guide.time_s), _SEARCH_SECONDS)] - 0.5
        second_s = np.arange(_SEARCH_RATE_HZ) / _SEARCH_RATE_HZ
        seconds = np.array([self._sample(start_s + second_s, _SEARCH_RATE_HZ)[0] for start_s in starts_s])
        offsets_hz = fftshift(fftfreq(2 * _SEARCH_RATE_HZ, 1 / _SEARCH_RATE_HZ))
        near = np.abs(offsets_hz) <= reach_hz
        spectra = power(fftshift(fft(seconds * np.hanning(_SEARCH_RATE_HZ), len(offsets_hz)), -1))
        if not len(spectra := spectra[spectra.any(axis=1)]):
            return None
        noise = np.median(
            spectra[:, np.abs(offsets_hz) < _SEARCH_RATE_HZ / 3], axis=1, keepdims=True
        ) / np.log(2)
        snr = spectra[:, near] / noise
        peaks = maximum_filter1d(snr, 4 * _SEARCH_SLACK_HZ + 1, axis=1)
        best = int(np.log1p(peaks).sum(axis=0).argmax())
        if np.sum(heard := peaks[:, best] > _SEARCH_SNR) < max(3, share * len(peaks)):
            return None
        return float(np.median(offsets_hz[near][(snr == peaks[:, best, None]).argmax(axis=1)[heard]]))

    def _sample(self, time_s: Floats, rate_hz: int) -> tuple[Signal, NDArray[np.int32]]:
        """What is left once the path is taken out, at evenly spaced times, and which take gave each or -1."""
        samples, takes = np.zeros(len(time_s), complex), np.full(len(time_s), -1, np.int32)
        for number, take in enumerate(self.tape.takes):
            origin_s = take.origin_s(self.epoch_utc_s, self.stretch)
            ends_s = origin_s + (1 + self.stretch) * np.array([take.first_s, take.last_s])
            first, last = np.searchsorted(time_s, ends_s)
            takes[first:last] = number
            for start in range(first, last, _PIECE_S * rate_hz):
                piece = slice(start, min(last, start + _PIECE_S * rate_hz))
                samples[piece] = self._piece(take, origin_s, time_s[piece], rate_hz)
        return samples, takes

    def _piece(self, take: Take, origin_s: float, time_s: Floats, rate_hz: int) -> Signal:
        reel, scale = take.reel, 1 + self.stretch
        wanted_s = (time_s - origin_s) / scale
        counted_s, samples = reel.cut(
            wanted_s[0] - _FILTER_S,
            wanted_s[-1] + _FILTER_S,
            lambda counted_s: self.frequency_hz(origin_s + scale * counted_s),
        )
        tuned_cycles = (reel.center_hz - self.nominal_hz) * counted_s
        samples *= phasors(tuned_cycles - self.cycles(origin_s + scale * counted_s))
        taps = firwin(int(_FILTER_S * reel.cut_rate_hz) | 1, _FILTER_SHARE * rate_hz, fs=reel.cut_rate_hz)
        return np.asarray(np.interp(wanted_s, counted_s, oaconvolve(samples, taps.astype("f4"), "same")))


def _noise(samples: Signal) -> Floats:
    """The power in one hertz beside the carrier, for each second."""
    window = np.hanning(_WIDE_RATE_HZ)
    spectra = power(fft(samples.reshape(-1, _WIDE_RATE_HZ) * window)) / (_WIDE_RATE_HZ * window @ window)
    low, high = _NOISE_BAND_HZ
    noise = np.median(np.hstack([spectra[:, low:high], spectra[:, -high:-low]]), axis=1) / np.log(2)
    # Silence says nothing of the noise on either side of it.
    if (heard := noise > 0).any():
        noise = np.interp(np.arange(len(noise)), np.flatnonzero(heard), noise[heard])
    floor = _LEAST_NOISE * float(power(samples).mean()) + 1e-100
    return np.asarray(np.maximum(median_filter(noise, _NOISE_SECONDS, mode="mirror"), floor))


def _remove_spur(samples: Signal, noise: Floats, apart_hz: Floats, spur_cycles: Floats) -> bool:
    """Subtract a steady line where the carrier crosses it, and say whether there was one."""
    near = np.flatnonzero(np.abs(apart_hz) < _SPUR_FAR_HZ)
    if len(near) < _WIDE_RATE_HZ / 4:
        return False
    span = slice(near[0], near[-1] + 1)
    distance_hz = np.abs(apart_hz[span])
    weights = (distance_hz / _SPUR_NEAR_HZ - 1).clip(0, 1) * (4 - 4 * distance_hz / _SPUR_FAR_HZ).clip(0, 1)
    if not weights.any():
        return False
    turn = phasors(spur_cycles[span]).astype(complex)
    offsets_hz = fftfreq(16 * len(turn), 1 / _WIDE_RATE_HZ)
    spectrum = power(fft(samples[span] * weights / turn, len(offsets_hz)))
    best = int((spectrum * (np.abs(offsets_hz) < _SPUR_DOUBT_HZ)).argmax())
    # The carrier sweeps through every column, so a line must stand above that as well as the noise.
    floor = _WIDE_RATE_HZ * noise[near[0] // _WIDE_RATE_HZ] * (weights @ weights)
    if spectrum[best] < _SPUR_SNR * max(floor, np.median(spectrum[np.abs(offsets_hz) < _SPUR_FAR_HZ]) / 3):
        return False
    turn *= phasors(offsets_hz[best] * np.arange(len(turn)) / _WIDE_RATE_HZ)
    window_s = _SPUR_SWEEP_HZ * len(near) / _WIDE_RATE_HZ / max(np.ptp(apart_hz[near]), 1.0)
    length = _WIDE_RATE_HZ * float(np.clip(window_s, *_SPUR_WINDOWS_S))
    share = smoothed(weights, length)
    spur = smoothed(samples[span] * weights / turn, length) / np.maximum(share, 0.02)
    samples[span] -= spur * turn * (distance_hz < _SPUR_FAR_HZ)
    return True
