"""Sorting a pass's ranges against an orbit: its epochs, the station's clock, whole-ms slips, wild ranges."""

from dataclasses import dataclass

import numpy as np

from central.measurements.relay_range import RelayTrack, group_means
from central.measurements.robust import MAD_TO_SIGMA
from common.arrays import Bools, Floats, Ints
from common.observations.ranges import MILLISECOND_M, RelayRanges

# Delays and the ionosphere keep two bands of one clock within this of each other.
SAME_CLOCK_M = 20_000.0

_WILD_SIGMAS = 4.5
_LEAST_NOISE_FACTOR, _LEAST_NOISE_M = 0.01, 0.1
# The stated sigma counts as much as this many residuals.
_STATED_DEGREES = 3.0
_LEAST_FOR_SCALE = 8


@dataclass(frozen=True, eq=False)
class Edit:
    """One entry a range."""

    slips: Floats
    """Whole milliseconds that it was too long."""
    common_m: Floats
    """The mean misfit of its group, less slips: the station's clock, the delays and the ionosphere."""
    residual_m: Floats
    kept: Bools
    sigma_m: Floats
    """As stated, times what its band's residuals show."""


def epochs_and_groups(ranges: RelayRanges) -> tuple[Ints, Ints]:
    """An epoch is one step of time. A group is a band's ranges with one time tag, or else of one epoch."""
    since_s = ranges.time_utc_s - ranges.start_utc_s
    order = np.lexsort((since_s, ranges.prn, ranges.frequency_hz))
    steps_s = np.diff(since_s[order])[np.diff(ranges.prn[order]) == 0]
    step_s = float(np.median(steps_s[steps_s > 0])) if (steps_s > 0).any() else 1.0
    by_tag = np.unique(since_s.round(4), return_inverse=True)[1]
    by_step = np.unique(np.floor(since_s / step_s + 0.01), return_inverse=True)[1]
    tag_groups, step_groups = (group_numbers(each, ranges.frequency_hz) for each in (by_tag, by_step))
    return (
        by_step if by_tag.max() > 1.5 * by_step.max() else by_tag,
        step_groups if tag_groups.max() > 1.5 * step_groups.max() else tag_groups,
    )


def group_numbers(epoch: Ints, frequency_hz: Floats) -> Ints:
    """Numbered by band, and in time within each."""
    band = np.unique(frequency_hz, return_inverse=True)[1]
    return np.unique(band * (epoch.max() + 1) + epoch, return_inverse=True)[1]


def edit(track: RelayTrack, misfit_m: Floats) -> Edit:
    """The misfits' orbit must be within some 50 km. The test for wild ranges tightens as it nears."""
    group = np.unique(track.group, return_inverse=True)[1]
    slips = _slips(track, group, misfit_m)
    misfit_m = misfit_m - MILLISECOND_M * slips
    off = (misfit_m - _medians(misfit_m, group)[group]) / track.sigma_m
    least = np.maximum(_LEAST_NOISE_FACTOR, _LEAST_NOISE_M / track.sigma_m)
    bands = [track.frequency_hz == each for each in np.unique(track.frequency_hz)]
    scale = np.ones(len(track))
    for band in bands:
        if len(others := np.abs(off[band & (off != 0)])) >= _LEAST_FOR_SCALE:
            scale[band] = MAD_TO_SIGMA * np.median(others)
    kept = np.abs(off) < _WILD_SIGMAS * np.maximum(scale, least)
    # Where half of a group disagrees, its median may be one of the wild ones.
    kept &= (2 * np.bincount(group, kept) > np.bincount(group))[group]
    common_m = group_means(misfit_m, group, (kept + 1e-12) / track.sigma_m**2)[group]
    residual_m, factor = misfit_m - common_m, np.ones(len(track))
    for band in bands:
        used = band & kept
        degrees = used.sum() - len(np.unique(group[used]))
        squares = np.sum((residual_m / track.sigma_m)[used] ** 2)
        factor[band] = np.sqrt((squares + _STATED_DEGREES) / (degrees + _STATED_DEGREES))
    return Edit(slips, common_m, residual_m, kept, track.sigma_m * np.maximum(factor, least))


def _slips(track: RelayTrack, group: Ints, misfit_m: Floats) -> Floats:
    """Each range is brought to its group, each group to the one before, and each band to the largest."""
    middle_m, frequency_hz = _medians(misfit_m, group), track.frequency_hz
    middle_utc_s = _medians(track.time_utc_s, group)
    slips, clocks_m = np.zeros(len(group)), []
    bands = sorted((frequency_hz == each for each in np.unique(frequency_hz)), key=lambda rows: -rows.sum())
    for band in bands:
        groups, place = np.unique(group[band], return_inverse=True)
        clock_m = _unwrapped_m(middle_utc_s[groups], middle_m[groups])[place]
        slips[band] = np.round((misfit_m[band] - clock_m) / MILLISECOND_M)
        values, counts = np.unique(slips[band], return_counts=True)
        slips[band] -= values[counts.argmax()]
        clocks_m.append(np.median(clock_m) + MILLISECOND_M * values[counts.argmax()])
    # A good clock shows which band has slipped.
    base_m = min(clocks_m, key=abs) if min(map(abs, clocks_m)) < SAME_CLOCK_M else clocks_m[0]
    for band, own_m in zip(bands, clocks_m, strict=True):
        whole = round((own_m - base_m) / MILLISECOND_M)
        if abs(own_m - base_m - whole * MILLISECOND_M) < SAME_CLOCK_M / 4:
            slips[band] += whole
    return slips


def _unwrapped_m(time_utc_s: Floats, clock_m: Floats) -> Floats:
    """Without steps of whole milliseconds. It follows the usual drift and then the mean of neighbours."""
    steps_s, drift_m_s = np.diff(time_utc_s), 0.0
    if (steps_s > 0).sum() > 2:
        drift_m_s = float(np.median(np.diff(clock_m)[steps_s > 0] / steps_s[steps_s > 0]))
    line_m = drift_m_s * (time_utc_s - time_utc_s[0])
    turns = np.pad(np.exp(2j * np.pi * (clock_m - line_m) / MILLISECOND_M), 2)
    trend = np.unwrap(np.angle(np.convolve(turns, np.ones(5), "valid"))) / (2 * np.pi)
    return np.asarray(clock_m - MILLISECOND_M * np.round((clock_m - line_m) / MILLISECOND_M - trend))


def _medians(values: Floats, group: Ints) -> Floats:
    """A middle member of each group, never a mean of two, which a slip would spoil."""
    counts = np.bincount(group)
    return values[np.lexsort((values, group))][np.cumsum(counts) - counts + (counts - 1) // 2]
