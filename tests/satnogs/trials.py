"""The trials on simulated waterfalls that the tests and the benchmark share."""

import numpy as np

from common.signals.waterfalls.measurement import measure_waterfall
from tests.satnogs.skies import NUISANCES, simulate


def some_nuisances(seed, count):
    return tuple(np.random.default_rng(seed).choice(NUISANCES, count, replace=False))


def errors_of_kind(kind, seeds):
    """For each pass that gave a curve, its errors in Hz and its sigmas. Each has two nuisances."""
    skies = (simulate(kind, seed, some_nuisances(seed, 2)) for seed in seeds)
    return [
        (sky.errors_hz(curve), curve.sigma_hz)
        for sky in skies
        for curve in measure_waterfall(sky.waterfall, sky.record).curves
    ]


def false_curves(seeds):
    """The seeds whose waterfall gave a curve, though it holds only nuisances."""
    skies = ((seed, simulate(None, seed, some_nuisances(seed, 1 + seed % 4))) for seed in seeds)
    return [seed for seed, sky in skies if measure_waterfall(sky.waterfall, sky.record).curves]
