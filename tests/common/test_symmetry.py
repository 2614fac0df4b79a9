"""A spectrum's centre of symmetry, on noisy spectra of known shapes."""

import numpy as np
import pytest

from common.signals.symmetry import centre_of_symmetry

BINS, AVERAGES = np.arange(200), 30
SHAPES = {
    "hump": lambda x: 4 * np.exp(-((x / 20) ** 2)),
    "two tones": lambda x: 9 * np.exp(-(((np.abs(x) - 30) / 4) ** 2)),
    "flat top": lambda x: 2 / (1 + np.exp((np.abs(x) - 50) / 1.5)),
}


def noisy(excess, random):
    return (1 + excess) * random.gamma(AVERAGES, 1 / AVERAGES, len(BINS))


@pytest.mark.parametrize("shape", SHAPES)
def test_the_centre_is_unbiased_and_its_sigma_honest(shape):
    random = np.random.default_rng(0)
    centres = random.uniform(85, 115, 200)
    found = [centre_of_symmetry(noisy(SHAPES[shape](BINS - centre), random), AVERAGES) for centre in centres]
    errors = (np.array([one.centre_bins for one in found]) - centres) / [one.sigma_bins for one in found]
    assert abs(errors.mean()) < 0.25
    assert 0.7 < errors.std() < 1.4


def test_a_lopsided_spectrum_is_less_alike_and_less_sure():
    random, x = np.random.default_rng(0), BINS - 100
    even = centre_of_symmetry(noisy(SHAPES["two tones"](x), random), AVERAGES)
    uneven = centre_of_symmetry(noisy(SHAPES["two tones"](x) * np.where(x > 0, 1, 0.2), random), AVERAGES)
    assert uneven.likeness < even.likeness and uneven.sigma_bins > 2 * even.sigma_bins


def test_a_flat_spectrum_has_no_centre():
    assert centre_of_symmetry(np.ones(200), AVERAGES) is None
