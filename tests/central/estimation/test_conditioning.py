import numpy as np
import pytest
from scipy.linalg import hilbert

from central.estimation import conditioning


def test_the_scaled_condition_ignores_units():
    normal, units = hilbert(4), np.diag([1e-6, 1, 1e3, 1e9])
    scale = np.diag(np.diag(normal) ** -0.5)
    found = conditioning.scaled_condition(np.array([normal, units @ normal @ units]))
    assert found == pytest.approx(np.linalg.cond(scale @ normal @ scale))


def test_the_papers_test_sees_rounding_but_not_noise():
    assert conditioning.passes_paper_test(hilbert(4)) and conditioning.passes_paper_test(1e-12 * hilbert(4))
    assert not conditioning.passes_paper_test(hilbert(12))
    covariances = conditioning.covariance_of(np.array([1e6 * hilbert(4), 1e-12 * hilbert(4)]))
    assert conditioning.is_enough(covariances, np.eye(4), 1.0).tolist() == [True, False]


def test_the_predicted_sigma_is_that_of_a_simulation():
    random = np.random.default_rng(0)
    design, partials = random.normal(size=(9, 4)), random.normal(size=(5, 3, 4))
    errors = partials @ np.linalg.lstsq(design, random.normal(size=(9, 20_000)))[0]
    found = conditioning.predicted_sigma(conditioning.covariance_of(design.T @ design), partials)
    assert found == pytest.approx(np.sqrt((errors**2).sum(axis=1).mean()), rel=0.02)


@pytest.mark.parametrize("normal", [np.zeros((3, 3)), np.ones((3, 3)), np.diag([1.0, 1, 0])])
def test_a_singular_matrix_fails_both_tests(normal):
    assert not conditioning.passes_paper_test(normal)
    assert not conditioning.is_enough(conditioning.covariance_of(normal), np.eye(3), 1e6)
