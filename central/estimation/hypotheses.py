"""Bayesian choice among additions to a linear model, whose unknowns and errors are unit normals.

A column has a row for each measurement, and then a few that give its effect on a forecast.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from common.arrays import Floats, Ints

# Columns that could not save this much chi-squared with any prior are not tried.
_LEAST_GAIN = 4.0


@dataclass(frozen=True, eq=False)
class Family:
    """Rival hypotheses of one kind. Each adds `columns[group] @ root` to the model."""

    kind: str
    columns: Floats
    """Shape (groups, rows, c)."""
    group: Ints
    root: Floats
    """Shape (hypotheses, c, unknowns)."""
    prior_odds: Floats
    time_days: Floats
    is_positive: bool = False
    """Its one unknown cannot be negative."""


@dataclass(frozen=True, eq=False)
class Posterior:
    """Of those hypotheses of a family that were tried."""

    family: Family
    index: Ints
    log_factor: Floats
    """The Bayes factor against the model as it stands."""
    mean: Floats
    covariance: Floats
    forecast: Floats
    """How a unit of each unknown changes the forecast, with the model's own unknowns fitted again."""

    @cached_property
    def log_odds(self) -> Floats:
        return np.asarray(self.log_factor + np.log(self.family.prior_odds[self.index]))

    def columns(self, number: int) -> Floats:
        chosen = self.index[number]
        return np.asarray(self.family.columns[self.family.group[chosen]] @ self.family.root[chosen])


class LinearModel:
    def __init__(self, columns: Floats, observed: Floats) -> None:
        self._count, self._columns = len(observed), columns
        self._basis, triangle = np.linalg.qr(np.vstack([columns[: self._count], np.eye(columns.shape[1])]))
        self._forecast_by_basis = np.linalg.solve(triangle.T, columns[self._count :].T).T
        along = self._basis[: self._count].T @ observed
        self._left = np.append(observed, np.zeros(columns.shape[1])) - self._basis @ along
        self.forecast: Floats = self._forecast_by_basis @ along
        self.forecast_variance = float((self._forecast_by_basis**2).sum())

    @property
    def residuals(self) -> Floats:
        return np.asarray(self._left[: self._count])

    def project(self, family: Family) -> "Projection":
        groups, rows, width = family.columns.shape
        flat = family.columns.transpose(1, 0, 2).reshape(rows, -1)
        along = self._basis[: self._count].T @ flat[: self._count]
        left = -self._basis @ along
        left[: self._count] += flat[: self._count]
        forecast = flat[self._count :] - self._forecast_by_basis @ along
        left, forecast = (part.reshape(-1, groups, width).transpose(1, 0, 2) for part in (left, forecast))
        return Projection(family, left.swapaxes(1, 2) @ left, self._left @ left, forecast)


@dataclass(frozen=True, eq=False)
class Projection:
    """A family's normal equations by group, less what the model can take up."""

    family: Family
    normal: Floats
    right: Floats
    forecast: Floats

    @cached_property
    def gain(self) -> Floats:
        """The chi-squared that each group's columns would save if they were free."""
        scale = 1 / np.sqrt(np.diagonal(self.normal, axis1=1, axis2=2).clip(1e-30))
        normal = self.normal * scale[..., None] * scale[:, None] + 1e-10 * np.eye(scale.shape[1])
        right = self.right * scale
        return np.asarray((right * np.linalg.solve(normal, right[..., None])[..., 0]).sum(axis=1))

    def weigh(self, variance: float) -> Posterior:
        """`variance` is that of the errors, where they are larger than stated."""
        family = self.family
        worth = self.gain / variance > max(_LEAST_GAIN + self.right.shape[1], self.gain.max() / variance / 4)
        index = np.flatnonzero(worth[family.group])
        group, root = family.group[index], family.root[index]
        normal = root.swapaxes(1, 2) @ self.normal[group] @ root / variance + np.eye(root.shape[2])
        right = (self.right[group, None] @ root)[:, 0] / variance
        covariance = np.asarray(np.linalg.inv(normal), float)
        mean = (covariance @ right[..., None])[..., 0]
        log_factor = ((mean * right).sum(axis=1) - np.linalg.slogdet(normal)[1]) / 2
        if family.is_positive:
            log_factor = np.where(mean[:, 0] > 0, log_factor, -np.inf)
        return Posterior(family, index, log_factor, mean, covariance, self.forecast[group] @ root)
