"""The centre of symmetry of a spectrum, which is the carrier of nearly any modulation."""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from numpy.typing import NDArray
from scipy.fft import irfft, next_fast_len, rfft

from common.arrays import Floats

_FINEST_SMOOTHING_BINS = 0.7
_SMOOTHING_STEP = 2.5
# Skirts this far below the top are cut off unevenly by filters and neighbours, so they count for little.
_PEDESTAL = 0.01
# The slopes of the spectrum must hold this many times the power that noise gives them.
_LEAST_SLOPE_SNR = 1.5
_UPSAMPLING = 4


@dataclass(frozen=True)
class Symmetry:
    centre_bins: float
    """Counted from the first bin's middle."""
    sigma_bins: float
    likeness: float
    """The correlation of the spectrum with its mirror image: 1 if they are the same."""


def centre_of_symmetry(power: Floats, averages: float) -> Symmetry | None:
    """The peak of the spectrum's convolution with itself, on a logarithmic scale. None if it has no slopes.

    `power` is in units of the noise and holds one signal, with a margin. Each bin is the mean of `averages`
    independent values. Of several smoothings, the one that gives the least sigma is used.
    """
    bins = len(power)
    length = 2 * next_fast_len(bins + bins // 4, real=True)
    kernels, derivative = _kernels(bins, length)
    smooth = irfft(rfft(power - 1, length) * kernels, length)
    total = 1 + np.maximum(smooth, -0.7) + _PEDESTAL * smooth.max(axis=1, keepdims=True).clip(0)
    level = np.log(total)
    level -= level[:, [(bins + length) // 2]]
    transform = rfft(level)

    # A middling smoothing picks the peak: a fine one could pair any two lines.
    convolution = irfft(transform**2, _UPSAMPLING * length) * _UPSAMPLING
    guide = int(convolution[len(kernels) // 2, : 2 * _UPSAMPLING * bins].argmax())
    reach = _UPSAMPLING * max(2, bins // 12)
    near = convolution.take(guide + np.arange(-reach, reach + 1), axis=1, mode="wrap")
    rows = np.arange(len(kernels))
    tops = 1 + near[:, 1:-1].argmax(axis=1)
    left, top, right = (near[rows, tops + step] for step in (-1, 0, 1))
    bend = np.maximum(2 * top - left - right, 1e-30)
    centres = (guide - reach + tops + np.clip((right - left) / bend / 2, -1, 1)) / (2 * _UPSAMPLING)

    # First-order errors: the noise of each bin moves the peak by the mirror image's slope there.
    mirrored = np.conj(transform) * np.exp(-2 * derivative * centres[:, None])
    slope, mirror_slope = irfft(transform * derivative, length), irfft(mirrored * derivative, length)
    stiffness = np.sum(slope * mirror_slope, axis=1)
    lopsided = np.sum((slope - mirror_slope) ** 2, axis=1) / 2
    leverage = irfft(rfft(mirror_slope / total) * kernels, length)[:, :bins]
    scatter = (1 + smooth[:, :bins].clip(0)) / np.sqrt(averages)
    sigmas = np.sqrt(np.sum((leverage * scatter) ** 2, axis=1)) / np.maximum(stiffness, 1e-30)
    # Where the halves differ by more than noise, the centre is less sure by as much.
    slope_gain = 2 * np.sum(np.abs(kernels * derivative) ** 2, axis=1) / length
    expected = slope_gain * np.sum((scatter / total[:, :bins]) ** 2, axis=1)
    sigmas *= np.sqrt(np.maximum(lopsided / np.maximum(expected, 1e-30) / 1.5, 1))
    sigmas[(stiffness < _LEAST_SLOPE_SNR * expected) | (top < np.maximum(left, right))] = np.inf
    # Noise sharpens the peak that it makes, so a noisy smoothing promises more than it keeps.
    luck = 1 + 1.5 * expected / np.maximum(stiffness, 1e-30)
    best = int((sigmas * luck**2).argmin())
    sigmas *= np.sqrt(luck)
    if not np.isfinite(sigmas[best]) or not 0 <= centres[best] < bins:
        return None
    likeness = top[best] / np.sum(level[best] ** 2)
    return Symmetry(float(centres[best]), float(sigmas[best]), float(likeness))


@lru_cache(maxsize=64)
def _kernels(bins: int, length: int) -> tuple[Floats, NDArray[np.complex128]]:
    """The transforms of Gaussians of growing width, a row each, and that of taking a derivative."""
    count = 1 + max(0, int(np.log(bins / 14 / _FINEST_SMOOTHING_BINS) / np.log(_SMOOTHING_STEP)))
    widths = _FINEST_SMOOTHING_BINS * _SMOOTHING_STEP ** np.arange(count)
    angle = 2 * np.pi * np.arange(length // 2 + 1) / length
    return np.exp(-0.5 * (widths[:, None] * angle) ** 2), 1j * angle
