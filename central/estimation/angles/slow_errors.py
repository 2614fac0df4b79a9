"""Errors that last for a part of a pass, such as bursts of late time tags or a mount's periodic error.

They do not average out as noise does, and an orbit takes up their slowest part unseen. So the power of the
slowest waves that the residuals do show is taken as that of the ones that they cannot.
"""

from collections.abc import Sequence

import numpy as np
from scipy.special import chdtri

from central.estimation.angles.screening import instruments
from central.measurements.angles import AnglePass
from common.arrays import Bools, Floats, dot, unit

# An orbit can take up a polynomial of this many terms. The next few waves are tried as these many together.
_HIDDEN_WAVES, _BANDS = 3, (4, 8)
_LEAST_POINTS = 2 * (_HIDDEN_WAVES + _BANDS[0])
# Plain noise shows this much power in a band once in so many. A false alarm costs only a wider sigma.
_CHANCE = 0.03


def slow_error_factors(
    passes: Sequence[AnglePass], residuals: Sequence[Floats], good: Sequence[Bools], sigmas: Sequence[Floats]
) -> Floats:
    """For each pass, how many times its noise a fit must assume. One pass's bursts warn of its fellows'."""
    powers = [_powers(*each) for each in zip(passes, residuals, good, sigmas, strict=True)]
    factors = np.ones(len(passes))
    for members in instruments(passes):
        shared = _excess([powers[index] for index in members], _CHANCE)
        for index in members:
            factors[index] = np.sqrt(max(shared, _excess([powers[index]], _CHANCE / len(members))))
    return factors


def _powers(source: AnglePass, residuals: Floats, good: Bools, sigmas: Floats) -> Floats:
    """A row a wave, along the motion and across it. Plain noise gives 1."""
    time_utc_s = source.track.time_utc_s[good]
    if (count := len(np.unique(time_utc_s))) < _LEAST_POINTS:
        return np.zeros((0, 2))
    # A timing error shows only along the motion, where half of the noise is.
    turned = np.unwrap(np.radians([source.track.angle_1_deg[good], source.track.angle_2_deg[good]]))
    motion = np.gradient(turned, axis=1).T * np.column_stack([np.cos(turned[1]), np.ones(len(time_utc_s))])
    along, scaled = unit(motion + 1e-15), (residuals / sigmas)[good]
    both = np.column_stack([dot(scaled, along), dot(scaled, along[:, ::-1] * [1, -1])])
    share = (time_utc_s - time_utc_s[0]) / np.ptp(time_utc_s)
    waves = np.arange(_HIDDEN_WAVES, min(_HIDDEN_WAVES + _BANDS[-1], count // 2))
    basis = np.linalg.qr(
        np.hstack([np.vander(share, _HIDDEN_WAVES), np.cos(np.pi * np.outer(share, waves))])
    )[0]
    return np.asarray((basis[:, _HIDDEN_WAVES:].T @ both) ** 2)


def _excess(powers: Sequence[Floats], chance: float) -> float:
    """The greatest variance that a band shows beyond chance, or 1."""
    excess = 1.0
    for band in _BANDS:
        rows = np.concatenate([each[:band] for each in powers])
        if len(rows) and (total := float(rows.sum(axis=0).max())) > chdtri(len(rows), chance):
            # The mean of what so few waves allow, which Student's t puts above their own variance.
            excess = max(excess, total / (len(rows) - 2))
    return excess
