"""The layer's peak: as an image has it, and as an ionosonde measures it."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.sparse import csr_array

from central.ionosphere.rays import Grid
from common.arrays import Floats
from common.errors import InputError

# A mean weighted by this power of density finds the peak between nodes, and has smooth partials.
_SHARPNESS = 30.0
# Of automatic scaling, and of the way from the ionosonde to the image's plane.
_DENSITY_SIGMA_SHARE, _HEIGHT_SIGMA_KM = 0.05, 10.0
M3_PER_MHZ2 = 1.24e10


@dataclass(frozen=True)
class Ionosonde:
    """The F2 peak over one latitude of the chain during the pass: NmF2 and hmF2."""

    latitude_deg: float
    peak_density_m3: float
    peak_height_km: float

    def __post_init__(self) -> None:
        for what, value, low, high in (
            ("latitude", self.latitude_deg, -90, 90),
            ("peak density per cubic metre", self.peak_density_m3, 1e9, 1e13),
            ("peak height in km", self.peak_height_km, 150, 700),
        ):
            if not low <= value <= high:
                raise InputError(f"an ionosonde's {what} must be from {low:g} to {high:g}, not {value:g}")

    def agrees_with(self, density_m3: float, height_km: float) -> bool:
        """Within three of its own sigmas."""
        is_dense = abs(np.log(density_m3 / self.peak_density_m3)) < 3 * _DENSITY_SIGMA_SHARE
        return bool(is_dense and abs(height_km - self.peak_height_km) < 3 * _HEIGHT_SIGMA_KM)


def find_peak(log_density: Floats, height_km: Floats) -> tuple[Floats, Floats]:
    """The logarithm of the peak's density, and its height, of each profile along the last axis."""
    weights = _weights(log_density)
    return (weights * log_density).sum(axis=-1) + 0.5 / _SHARPNESS, weights @ height_km


def sounding_equations(
    ionosondes: Sequence[Ionosonde], grid: Grid, log_density: Floats
) -> tuple[csr_array, Floats]:
    """The partials for log density of each one's two values, and their misses, all in sigmas."""
    partials, misses = np.zeros((len(ionosondes), 2, *grid.shape)), np.zeros((len(ionosondes), 2))
    sigmas = np.array([_DENSITY_SIGMA_SHARE, _HEIGHT_SIGMA_KM])
    for index, ionosonde in enumerate(ionosondes):
        row = int(np.argmin(np.abs(grid.latitude_deg - ionosonde.latitude_deg)))
        profile, weights = log_density[row], _weights(log_density[row])
        log_peak, peak_km = find_peak(profile, grid.height_km)
        partials[index, 0, row] = weights * (1 + _SHARPNESS * (profile - weights @ profile))
        partials[index, 1, row] = weights * _SHARPNESS * (grid.height_km - peak_km)
        misses[index] = np.log(ionosonde.peak_density_m3) - log_peak, ionosonde.peak_height_km - peak_km
    rows = (partials / sigmas[:, None, None]).reshape(-1, log_density.size)
    return csr_array(rows), (misses / sigmas).ravel()


def _weights(log_density: Floats) -> Floats:
    weights = np.exp((_SHARPNESS * (log_density - log_density.max(axis=-1, keepdims=True))).clip(-50))
    return np.asarray(weights / weights.sum(axis=-1, keepdims=True))
