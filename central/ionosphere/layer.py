"""The prior: a layer whose height, thickness and density vary with latitude, with structure laid over it.

Every part is a Gaussian process. Its size here is only where the learning starts, and what holds where the
rays have no say. Density is the exponential of their sum, so it is never negative.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.sparse import csr_array

from central.ionosphere.chains import KM_PER_DEG
from central.ionosphere.rays import LATITUDE_STEP_DEG, Grid, rows_between
from common.arrays import Floats

# What shapes the profile at each latitude. All but the first are logarithms.
PEAK_KM, THICKNESS, TOPSIDE_RATIO, TOPSIDE_GROWTH, E_SHARE, F1_SHARE = range(6)
USUAL_SHAPE = np.array([310.0, *np.log([50.0, 1.1, 0.03, 0.015, 0.015])])
PEAK_SIGMA_KM = 60.0
_USUAL_KM = 300.0
_LEVEL, _LONG_DEG = np.inf, 3.0

# The shape's parameter, the length of its changes in degrees, its sigma, and whether that is learned.
_SHAPE_TERMS = (
    (PEAK_KM, _LEVEL, PEAK_SIGMA_KM, False),
    (PEAK_KM, 12.0, 20.0, True),
    (PEAK_KM, 3.0, 8.0, True),
    (PEAK_KM, 1.0, 3.0, True),
    (THICKNESS, _LEVEL, 0.3, False),
    (THICKNESS, 12.0, 0.08, True),
    (THICKNESS, 3.0, 0.03, True),
    (TOPSIDE_RATIO, _LEVEL, 0.25, False),
    (TOPSIDE_GROWTH, _LEVEL, 1.0, False),
    (E_SHARE, _LEVEL, 1.1, False),
    (F1_SHARE, _LEVEL, 1.1, False),
)
# Of the logarithm of density: the lengths in degrees and in km of height, the sigma, and if that is learned.
_DENSITY_TERMS = (
    (_LEVEL, _LEVEL, 1.0, False),
    (_LEVEL, 110.0, 0.15, False),
    (_LEVEL, 45.0, 0.08, False),
    (12.0, _LEVEL, 0.4, False),
    (3.0, _LEVEL, 0.2, True),
    (1.2, _LEVEL, 0.1, True),
    (0.5, _LEVEL, 0.02, True),
    (0.22, _LEVEL, 0.005, True),
    (6.0, 160.0, 0.05, True),
    (1.6, 140.0, 0.03, True),
    (0.6, 80.0, 0.01, True),
)
# Travelling waves and structure along the magnetic field lean, by so many km north for each km up.
_LEANS = (-2.6, -1.7, -1.0, -0.5, 0.5, 1.0, 1.7, 2.6)
_LEANING_TERMS = ((0.6, 300.0, 0.008, True),)


@dataclass(frozen=True, eq=False)
class State:
    """Any leading axes count draws."""

    shape: Floats
    """By parameter and latitude."""
    log_scale: Floats
    """By latitude and height: the logarithm of what the profile is multiplied by."""

    def plus(self, other: "State", share: float = 1.0) -> "State":
        return State(self.shape + share * other.shape, self.log_scale + share * other.log_scale)


@dataclass(frozen=True, eq=False)
class Term:
    """One Gaussian process, as bases that turn white noise into it."""

    sigma: float
    is_learned: bool
    by_latitude: Floats
    by_height: Floats
    parameter: int | None = None
    """Of the shape, or None for the scale."""
    lean: csr_array | None = None
    """From upright nodes to the grid's."""

    @property
    def size(self) -> int:
        return int(self.by_latitude.shape[1] * self.by_height.shape[1])


class Layer:
    def __init__(self, grid: Grid) -> None:
        self._grid = grid

    def usual(self, peak_m3: float) -> State:
        shape = np.repeat(USUAL_SHAPE[:, None], self._grid.shape[0], axis=1)
        return State(shape, np.full(self._grid.shape, np.log(peak_m3)))

    def log_density(self, state: State) -> Floats:
        """A Chapman layer whose topside thickens with height, over an E layer and an F1 ledge."""
        height_km = self._grid.height_km
        peak_km, *logarithms = np.moveaxis(state.shape, -2, 0)[..., None]
        thickness_km, ratio, growth, e_share, f1_share = np.exp(logarithms)
        above_km = height_km - peak_km
        z = (above_km / np.where(above_km < 0, thickness_km, thickness_km * ratio + growth * above_km)).clip(
            -5
        )
        e_layer = np.exp(-(((height_km - 110) / 18) ** 2)) + 0.4 * np.exp(-(((height_km - 150) / 40) ** 2))
        f1_layer = np.exp(-(((height_km - 195) / 45) ** 2))
        profile = np.exp((1 - z - np.exp(-z)) / 2) + e_share * e_layer + f1_share * f1_layer
        return np.asarray(np.log(profile) + state.log_scale)

    def partials(self, state: State) -> Floats:
        """Of the logarithm of density at each node, for each parameter of the shape at its latitude."""
        step = 1e-5
        moved = State(state.shape + step * np.eye(len(USUAL_SHAPE))[..., None], state.log_scale)
        return (self.log_density(moved) - self.log_density(state)) / step

    @cached_property
    def terms(self) -> list[Term]:
        height_km = self._grid.height_km
        terms = [
            Term(sigma, is_learned, self._by_latitude(length_deg), np.ones((1, 1)), parameter)
            for parameter, length_deg, sigma, is_learned in _SHAPE_TERMS
        ]
        for lean in (None, *map(self._lean, _LEANS)):
            terms += [
                Term(
                    sigma, is_learned, self._by_latitude(length_deg), _basis(height_km, length_km), None, lean
                )
                for length_deg, length_km, sigma, is_learned in (
                    _DENSITY_TERMS if lean is None else _LEANING_TERMS
                )
            ]
        return terms

    def features(self, by_log_density: csr_array, partials: Floats) -> list[Floats]:
        """For each term, the partials of some values for its white noise, from theirs for log density."""
        count, (rows, levels) = by_log_density.shape[0], self._grid.shape
        upright = csr_array(by_log_density.reshape((count * rows, levels)))
        row_of_node, nodes = np.repeat(np.arange(rows), levels), np.arange(rows * levels)
        by_shape = [
            (by_log_density @ csr_array((each.ravel(), (nodes, row_of_node)))).toarray() for each in partials
        ]
        by_row = upright @ np.ones(levels)
        features = []
        for term in self.terms:
            if term.parameter is not None:
                columns = by_shape[term.parameter]
            elif term.lean is None and term.by_height.shape[1] == 1:
                columns = by_row.reshape(count, rows)
            else:
                own = (
                    upright
                    if term.lean is None
                    else (by_log_density @ term.lean).reshape((count * rows, levels))
                )
                columns = (own @ term.by_height).reshape(count, rows, -1).swapaxes(1, 2).reshape(-1, rows)
            features.append((columns @ term.by_latitude).reshape(count, -1))
        return features

    def expand(self, weights: list[Floats]) -> State:
        """The change of state that each term's weights make, for each of their rows."""
        count, (rows, levels) = len(weights[0]), self._grid.shape
        shape, log_scale = np.zeros((count, len(USUAL_SHAPE), rows)), np.zeros((count, rows, levels))
        for term, own in zip(self.terms, weights, strict=True):
            columns = (own.reshape(-1, term.by_latitude.shape[1]) @ term.by_latitude.T).reshape(
                count, -1, rows
            )
            if term.parameter is not None:
                shape[:, term.parameter] += columns[:, 0]
                continue
            field = columns.swapaxes(1, 2) @ term.by_height.T
            log_scale += (
                field
                if term.lean is None
                else (term.lean @ field.reshape(count, -1).T).T.reshape(field.shape)
            )
        return State(shape, log_scale)

    def _by_latitude(self, length_deg: float) -> Floats:
        """Short lengths stretch where the grid does."""
        even_deg = np.asarray(np.arange(self._grid.shape[0]) * LATITUDE_STEP_DEG, float)
        return _basis(self._grid.latitude_deg if length_deg >= _LONG_DEG else even_deg, length_deg)

    def _lean(self, north_per_up: float) -> csr_array:
        rows, levels = self._grid.shape
        shift_deg = north_per_up * (self._grid.height_km - _USUAL_KM) / KM_PER_DEG
        row, north = rows_between(self._grid.latitude_deg, self._grid.latitude_deg[:, None] - shift_deg)
        source = (row * levels + np.arange(levels)).astype(np.int64).ravel()
        places = np.tile(np.arange(rows * levels), 2), np.concatenate([source, source + levels])
        return csr_array((np.concatenate([1 - north.ravel(), north.ravel()]), places), (rows * levels,) * 2)


def _basis(places: Floats, length: float) -> Floats:
    """Gaussian bumps whose sum with white weights has unit variance, and that correlation length."""
    if length == _LEVEL:
        return np.ones((len(places), 1))
    centres = np.arange(places[0] - length, places[-1] + 2 * length, length)
    bumps = np.exp(-(((places[:, None] - centres) / length) ** 2).clip(max=50))
    return np.asarray(bumps / np.linalg.norm(bumps, axis=1, keepdims=True))
