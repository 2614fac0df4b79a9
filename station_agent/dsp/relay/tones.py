"""Narrow interference, cut out of the band. Beacons and land radio share the relay's 2 MHz."""

from dataclasses import replace

import numpy as np
from scipy import fft
from scipy.ndimage import maximum_filter1d, median_filter

from station_agent.dsp.complexes import power
from station_agent.dsp.relay.stretch import Stretch

_FRAME = 2048
_FRAMES_JUDGED = 32
_FRAMES_AT_ONCE = 32
_WINDOW = (np.sin(np.pi * np.arange(_FRAME) / _FRAME) ** 2).astype(np.float32)
_NEIGHBOURS = 129
# A bin over its neighbours' power. Noise stays below this, and so do the lines of a code.
_TONE_RATIO = 8.0
# Tones with less than this share of the power cost under 0.1 dB, and are not worth two transforms.
_LEAST_SHARE = 0.02


def without_tones(stretch: Stretch) -> Stretch:
    """The stretch itself if it is clean. The filter has no phase, so it delays nothing."""
    samples, count = stretch.samples, len(stretch.samples) // _FRAME
    if count < _FRAMES_JUDGED:
        return stretch
    judged = samples[: count * _FRAME].reshape(count, _FRAME)[:: count // _FRAMES_JUDGED]
    spectrum = power(fft.fft(judged * _WINDOW).astype(complex)).mean(axis=0)
    is_tone = spectrum > _TONE_RATIO * median_filter(spectrum, _NEIGHBOURS, mode="wrap")
    if not spectrum[is_tone].sum() > _LEAST_SHARE * spectrum.sum():
        return stretch
    is_cut = maximum_filter1d(is_tone, 5, mode="wrap")
    cleaned = samples.copy()
    # Two rows of windows, half a frame apart, sum to one.
    for first in (0, _FRAME // 2):
        for start in range(first, len(samples) - _FRAME + 1, _FRAMES_AT_ONCE * _FRAME):
            some = slice(start, start + min(_FRAMES_AT_ONCE, (len(samples) - start) // _FRAME) * _FRAME)
            tones = fft.fft(samples[some].reshape(-1, _FRAME) * _WINDOW, overwrite_x=True) * is_cut
            cleaned[some] -= fft.ifft(tones, overwrite_x=True).ravel()
    # The ends have only one window, and so keep some of the tones.
    cleaned[: _FRAME // 2] = cleaned[-_FRAME:] = 0
    return replace(stretch, samples=cleaned)
