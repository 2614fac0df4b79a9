"""The linear problem of a sample of range sets: the state, beside every error that the ranges share."""

import numpy as np

from central.dynamics.force_model import Force, ForceTerm
from central.dynamics.numerical_orbit import NumericalOrbit
from central.estimation.numerical.forces import USUAL_STRENGTHS
from central.measurements.range_sets import (
    GLONASS_BIAS_M,
    IONOSPHERE_M,
    ONE_BAND_BIAS_M,
    RangeSets,
    Reception,
)
from common.arrays import Floats, norm
from common.gnss.names import GLONASS_BASE

# A sample is too short to tell these, so they only widen its covariance.
UNKNOWN_FORCES = tuple(ForceTerm(force, strength.value) for force, strength in USUAL_STRENGTHS.items())

# A navigation satellite's error is a Gauss-Markov process, taken as straight between knots.
_KNOT_S, _MEMORY_S = 600.0, 3600.0
# A source's sigma is the mean of a constellation, and a sample rests on a few satellites that may be worse.
_UNEVEN = 1.5
# The share of the ionosphere's delay that its mapping misses.
_UNMAPPED_SHARE = 0.3
# A ray sinks through the ionosphere at the limb in about this time.
_LIMB_CROSSING_S = 100.0


class Sample:
    """A block's columns are the state's, then those of the other unknowns in sigmas, then the misfit."""

    def __init__(self, sets: RangeSets, orbit: NumericalOrbit) -> None:
        self.sets = sets
        self.states_itrf, self.partials = orbit.states_and_partials_itrf(sets.set_utc_s)
        partials = self.partials[sets.index]
        reception = Reception(sets, self.states_itrf[sets.index])
        forces: list[Force] = [term.force for term in orbit.forces.fitted_terms]
        units = np.array([1.0] * 6 + [USUAL_STRENGTHS[force].sigma for force in forces])
        ionosphere_m = list(IONOSPHERE_M.values()) * reception.by_ionosphere
        slow_m = np.hypot(_UNEVEN * sets.source_sigma_m, _UNMAPPED_SHARE * norm(ionosphere_m))
        slow, slopes = _slow_errors(sets)
        shared = np.column_stack(
            [
                GLONASS_BIAS_M * (sets.satellite > GLONASS_BASE),
                ONE_BAND_BIAS_M * (sets.dispersion > 0),
                ionosphere_m,
                slow_m[:, None] * slow,
            ]
        )
        by_orbit = np.einsum("ni,nip->np", reception.range_by_state, partials) * units
        misfit_m = sets.range_m - reception.range_m
        columns = np.column_stack([by_orbit, shared, misfit_m - sets.medians(misfit_m, sets.sigma_m)])
        self.blocks = [(columns, np.sqrt(reception.variance_m2))]
        """For ranges, and rates if there are any: the columns, and each row's sigma."""
        if np.isfinite(sets.rate_sigma_m_s).any():
            slow_m_s = np.hstack([0 * shared[:, : -slow.shape[1]], slow_m[:, None] * slopes])
            by_orbit = np.einsum("ni,nip->np", reception.rate_by_state, partials) * units
            columns = np.column_stack([by_orbit, slow_m_s, sets.rate_m_s - reception.rate_m_s])
            limb_m_s = np.sqrt(reception.variance_m2 - sets.sigma_m**2) / _LIMB_CROSSING_S
            self.blocks.append((columns, np.hypot(sets.rate_sigma_m_s, limb_m_s)))
        self.is_clear = reception.variance_m2 < 2 * sets.sigma_m**2
        """The ray passes well above the limb, or is free of the ionosphere."""
        self.unknowns = self.blocks[0][0].shape[1] - 1

    def whitened(self, weights: Floats) -> Floats:
        """Shape (blocks, rows, unknowns + 1), with each set's clock and its drift eliminated."""
        systems = []
        for number, (columns, sigma) in enumerate(self.blocks):
            weight = weights[number] / sigma**2
            systems.append((columns - self.sets.means(columns, weight)) * np.sqrt(weight)[:, None])
        return np.array(systems)

    def normals(self, first_set: int, noise_factor: float = 1.0) -> Floats:
        """AᵀWA of the Earth-fixed state at each set from that one on, given the sets up to it."""
        design, edges = self.whitened(np.array([noise_factor**-2, 1]))[..., :-1], self.sets.edges[first_set:]
        parts = [part.reshape(-1, self.unknowns) for part in np.split(design, edges[:-1], axis=1)]
        grams = np.cumsum([part.T @ part for part in parts], axis=0)[1:]
        others = grams[:, 6:, 6:] + np.eye(self.unknowns - 6)
        normals = grams[:, :6, :6] - grams[:, :6, 6:] @ np.linalg.solve(others, grams[:, 6:, :6])
        back = np.linalg.inv(self.partials[first_set:, :, :6])
        return np.asarray(back.swapaxes(1, 2) @ normals @ back)


def _slow_errors(sets: RangeSets) -> tuple[Floats, Floats]:
    """Columns whose unit-normal multiples add up to each satellite's error in its sigmas, and their rates."""
    knot, share = np.divmod((sets.time_utc_s - sets.time_utc_s[0]) / _KNOT_S, 1)
    keys = 1e6 * sets.signal + knot
    knots, column = np.unique(np.concatenate([keys, keys + 1]), return_inverse=True)
    correlation = np.exp(-np.abs(knots[:, None] - knots) * (_KNOT_S / _MEMORY_S))
    root = np.linalg.cholesky(correlation)
    before, after = column.reshape(2, -1)
    change = root[after] - root[before]
    return root[before] + share[:, None] * change, change / _KNOT_S
