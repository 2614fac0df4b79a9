"""Priors: the one on the orbit, and the learning of how wide each family of unknowns really is."""

from dataclasses import dataclass

import numpy as np

from central.measurements.observable import Spread
from common.arrays import Floats, Ints

# A prior is Gaussian out to this many sigma. Beyond, its pull fades, so one wild unknown drags nothing along.
CORE_SIGMAS = 2.5
# Before any data, a spread is believed to be within a factor of e to this power of nominal.
_LOG_SPREAD_SIGMA = 1.5


@dataclass(frozen=True, eq=False)
class OrbitPrior:
    """parameters = mean + root · z, each z being a unit normal. With no columns the orbit is held fixed."""

    mean: Floats
    root: Floats
    spreads: tuple[Spread | None, ...] = ()
    """For each column, the family whose scale is learned. Left empty, none is."""

    @classmethod
    def from_covariance(cls, mean: Floats, covariance: Floats) -> "OrbitPrior":
        return cls(mean, covariance_root(covariance))

    @classmethod
    def fixed(cls, parameters: Floats) -> "OrbitPrior":
        return cls(parameters, np.zeros((len(parameters), 0)))


def covariance_root(covariance: Floats) -> Floats:
    """A matrix R with R·Rᵀ = covariance, whatever the units of the parameters."""
    sigma = np.sqrt(np.diag(covariance))
    variances, directions = np.linalg.eigh(covariance / np.outer(sigma, sigma))
    return np.asarray(sigma[:, None] * directions * np.sqrt(variances.clip(1e-16)))


def block_diagonal(*blocks: Floats) -> Floats:
    """As `scipy.linalg.block_diag`, whose import takes about as long as a TLE fit."""
    matrix, row, column = np.zeros(np.sum([block.shape for block in blocks], axis=0)), 0, 0
    for block in blocks:
        rows, columns = block.shape
        matrix[row : row + rows, column : column + columns] = block
        row, column = row + rows, column + columns
    return matrix


def invert(matrix: Floats) -> Floats:
    """The inverse of positive definite matrices, scaled first so that units cost no precision."""
    scale = _scale_to_unit_diagonal(matrix)
    scales = scale * scale.swapaxes(-1, -2)
    inverse = np.linalg.inv(matrix * scales) * scales
    return np.asarray((inverse + inverse.swapaxes(-1, -2)) / 2)


def solve_scaled(matrix: Floats, columns: Floats) -> Floats:
    """Scaled as in `invert`. Multiplying by the inverse would lose a solution whose condition nears 1e12."""
    scale = _scale_to_unit_diagonal(matrix)
    return np.asarray(scale * np.linalg.solve(matrix * (scale * scale.swapaxes(-1, -2)), scale * columns))


def _scale_to_unit_diagonal(matrix: Floats) -> Floats:
    """As a column."""
    return np.asarray(1 / np.sqrt(np.abs(np.diagonal(matrix, axis1=-2, axis2=-1)))[..., None])


class SpreadLearner:
    """The scale of each family, by maximum evidence (MacKay, 1992) under a log-normal prior.

    Unknowns are in units of their nominal sigma. Family 0 is that of the priors that are not learned.
    """

    def __init__(self) -> None:
        self._families = {Spread("", 1, 1): 0}
        self.scales = np.ones(1)

    def family(self, spread: Spread | None) -> int:
        if spread is None:
            return 0
        if spread not in self._families:
            self._families[spread] = len(self.scales)
            self.scales = np.append(self.scales, 1.0)
        return self._families[spread]

    def by_name(self) -> dict[str, float]:
        return {spread.name: float(self.scales[index]) for spread, index in self._families.items() if index}

    def variances(self, families: Ints, values: Floats) -> Floats:
        """Prior variances for the next solve, widened for the unknowns that lie in a tail."""
        return np.maximum(self.scales[families], np.abs(values) / CORE_SIGMAS) ** 2

    def learn(self, families: Ints, values: Floats, determined: Floats) -> None:
        """`determined` is the share, 0 to 1, of each unknown's prior variance that the data removed."""
        count = len(self.scales)
        squares = np.minimum(values**2, (CORE_SIGMAS * self.scales[families]) ** 2)
        sum_of_squares = np.bincount(families, squares, count)
        degrees = np.bincount(families, determined.clip(0, 1), count)
        log_scale = np.log(self.scales)
        for _ in range(6):
            pull = sum_of_squares * np.exp(-2 * log_scale)
            slope = pull - degrees - log_scale / _LOG_SPREAD_SIGMA**2
            log_scale += (slope / (2 * pull + 1 / _LOG_SPREAD_SIGMA**2)).clip(-0.5, 0.5)
        # Half a step in the logarithm, or a scale that the data barely sees swings for ever.
        self.scales = np.sqrt(np.exp(log_scale) * self.scales).clip(
            [spread.least for spread in self._families], [spread.most for spread in self._families]
        )
