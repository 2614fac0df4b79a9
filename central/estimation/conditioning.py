"""Whether there is enough data to solve: the adaptive-sampling paper's test, and ours.

Each function takes one matrix or a stack of them. A singular matrix gives infinity, never an error.
"""

import numpy as np

from common.arrays import Bools, Floats

# Rounding then costs the solution no more than a part in 1e4.
MAX_SCALED_CONDITION = 1e12
PAPER_THRESHOLD = 1e-4


def identity_error(normal: Floats) -> Floats:
    """The paper's figure: how far the 1- or ∞-norm of P = N⁻¹N, as computed, lies from 1.

    It measures rounding alone, so it depends on the units and does not see how noisy the data is.
    """
    solvable = np.linalg.slogdet(normal).sign != 0
    safe = np.where(solvable[..., None, None], normal, np.eye(normal.shape[-1]))
    product = np.abs(np.linalg.inv(safe) @ safe)
    norms = np.stack([product.sum(axis=-1).max(axis=-1), product.sum(axis=-2).max(axis=-1)])
    return np.where(solvable, np.abs(norms - 1).max(axis=0), np.inf)


def passes_paper_test(normal: Floats, threshold: float = PAPER_THRESHOLD) -> Bools:
    return identity_error(normal) <= threshold


def scaled_condition(matrix: Floats) -> Floats:
    """The condition number of a normal matrix or covariance scaled to a unit diagonal: free of units."""
    values = np.linalg.eigvalsh(_scaled(matrix)[0])
    return np.where(values[..., 0] > 0, values[..., -1] / values[..., 0].clip(1e-200), np.inf)


def covariance_of(normal: Floats) -> Floats:
    """The inverse. A direction that the data does not see gets a vast variance."""
    scaled, scales = _scaled(normal)
    values, axes = np.linalg.eigh(scaled)
    return np.asarray((axes / values.clip(1e-30)[..., None, :]) @ axes.swapaxes(-1, -2) * scales)


def predicted_sigma(covariance: Floats, partials: Floats) -> Floats:
    """The RMS length of the error of a vector, such as a position, with those partials by the unknowns.

    `partials` has shape (components, unknowns), or (times, components, unknowns) for the RMS over times.
    """
    rows = partials.reshape(-1, *partials.shape[-2:])
    variance = np.einsum("tki,...ij,tkj->...", rows, covariance, rows) / len(rows)
    return np.asarray(np.sqrt(np.abs(variance)))


def is_enough(covariance: Floats, partials: Floats, greatest_sigma: float) -> Bools:
    """Our test: the problem is well conditioned, and its solution will be as accurate as asked."""
    is_solvable = scaled_condition(covariance) <= MAX_SCALED_CONDITION
    return is_solvable & (predicted_sigma(covariance, partials) <= greatest_sigma)


def _scaled(matrix: Floats) -> tuple[Floats, Floats]:
    scale = 1 / np.sqrt(np.diagonal(matrix, axis1=-2, axis2=-1).clip(1e-100))
    scales = scale[..., :, None] * scale[..., None, :]
    return np.nan_to_num(matrix * scales, posinf=0, neginf=0), scales
