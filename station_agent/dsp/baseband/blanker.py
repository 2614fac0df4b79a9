"""Taking out what would spread over a whole spectrum: sparks, and values that are no numbers."""

import numpy as np

from station_agent.dsp.complexes import Complexes

_LARGEST_SAMPLE = 1e12
# In standard deviations of I or Q. Gaussian noise gets there once in a million million samples.
_SPARK_SIGMAS = 7.0
_ROUNDS = 3
# More samples than this stand out when a strong signal comes on, not when something sparks.
_MAX_SPARK_SHARE = 0.005


def blank(samples: Complexes) -> int:
    """Zero such samples in place, and say how many were not usable numbers."""
    parts = samples.view(np.float32)
    if not len(parts):
        return 0
    spoiled = 0
    peak = float(np.maximum(parts.max(), -parts.min()))
    if not peak < _LARGEST_SAMPLE:
        unusable = ~(np.abs(parts) < _LARGEST_SAMPLE).reshape(-1, 2).all(axis=1)
        samples[unusable] = 0
        spoiled, peak = int(unusable.sum()), float(np.abs(parts).max())
    # Large sparks raise the deviation, and so hide smaller ones until they are gone.
    for _ in range(_ROUNDS):
        limit = _SPARK_SIGMAS * np.sqrt(parts @ parts / len(parts))
        if not 0 < limit < peak:
            break
        sparks = np.flatnonzero(np.abs(parts) > limit) // 2
        if not 0 < len(sparks) <= _MAX_SPARK_SHARE * len(parts):
            break
        samples[sparks] = 0
    return spoiled
