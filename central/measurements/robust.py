"""Medians and weights that wild points cannot sway."""

import numpy as np

from common.arrays import Bools, Floats

MAD_TO_SIGMA = 1.4826
WILD_SIGMAS = 4.0


def masked_median(values: Floats, present: Bools) -> Floats:
    """Medians along the last axis. Each row must have something present."""
    ordered = np.sort(np.where(present, values, np.inf), axis=-1)
    count = np.broadcast_to(present, ordered.shape).sum(axis=-1, keepdims=True)
    middle = np.take_along_axis(ordered, np.concatenate([(count - 1) // 2, count // 2], axis=-1), axis=-1)
    return np.asarray(middle.mean(axis=-1))


def robust_weights(residuals: Floats, present: Bools, least_sigma: Floats | float) -> Floats:
    """The scale is the residuals' own, so the weights tighten only as the fit comes near."""
    sigma = np.maximum(MAD_TO_SIGMA * masked_median(np.abs(residuals), present), least_sigma)
    squared = (residuals / (WILD_SIGMAS * sigma[..., None])) ** 2
    return np.asarray(present / (1 + squared * squared * squared))
