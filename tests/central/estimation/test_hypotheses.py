import numpy as np
import pytest
from scipy.stats import multivariate_normal

from central.estimation.hypotheses import Family, LinearModel


def test_factor_and_forecast_agree_with_the_whole_covariance():
    random = np.random.default_rng(0)
    base, extra, root = random.normal(size=(14, 3)), random.normal(size=(14, 2)), random.normal(size=(2, 2))
    observed = extra[:12] @ root @ [4, -3] + random.normal(size=12)
    family = Family("one", extra[None], np.zeros(1, int), root[None], np.ones(1), np.zeros(1))
    model = LinearModel(base, observed)
    posterior = model.project(family).weigh(1.0)

    without = base @ base.T + np.eye(14)
    whole = without + extra @ root @ root.T @ extra.T
    evidences = [multivariate_normal(cov=own[:12, :12]).logpdf(observed) for own in (whole, without)]
    assert posterior.log_factor[0] == pytest.approx(evidences[0] - evidences[1])
    forecast = whole[12:, :12] @ np.linalg.solve(whole[:12, :12], observed)
    assert model.forecast + posterior.forecast[0] @ posterior.mean[0] == pytest.approx(forecast)
