"""A catalogue's elements as six more measurements, which carry an arc that is too short by itself."""

import numpy as np

from central.dynamics.oblate_kepler import elements_of_states
from central.dynamics.sgp4_traits import sgp4_floor_km
from central.estimation.angles.in_elements import state_by_elements
from central.estimation.numerical.start import orbit_from_elements
from central.estimation.priors import covariance_root
from central.estimation.uncertainty import KnownOrbit, carry
from central.measurements.observable import Prediction, Term
from common.arrays import Floats
from common.elements import ElementSet
from common.frames import matrix_itrf_to_gcrf


class CatalogueObservable:
    """Osculating elements at one time, in sigmas of a catalogue set of that age.

    `doubt` widens those sigmas, for elements that have proved worse than a catalogue's.
    """

    least_noise_factor = 1.0
    pass_index = np.zeros(6, np.int64)
    observed = np.zeros(6)
    start_effects = np.zeros((1, 0))

    def __init__(self, elements: ElementSet, time_utc_s: float, doubt: float = 1.0) -> None:
        self.sigma = np.full(6, doubt)
        self._time_utc_s = np.full(6, time_utc_s)
        orbit = orbit_from_elements(elements, time_utc_s, time_utc_s)
        self._elements, earlier = elements_of_states(orbit.states_gcrf(time_utc_s - np.arange(2.0)))[:, :6]
        # A satellite that is further along its path has other osculating elements too.
        by_mean = np.eye(6)
        by_mean[:, 5] = _wrapped(self._elements - earlier) / self._elements[0]
        covariance = by_mean @ carry(KnownOrbit(elements), time_utc_s)[1][:6, :6] @ by_mean.T
        floor = sgp4_floor_km(elements) / elements.semi_major_axis_km
        covariance += np.diag((floor * np.array([self._elements[0] / 10, 1, 1, 1, 1, 1])) ** 2)
        self._whiten = np.linalg.inv(covariance_root(covariance))
        self._to_gcrf = matrix_itrf_to_gcrf(self._time_utc_s[:1])[0]

    def terms(self, pass_number: int) -> list[Term]:
        return []

    def true_time_utc_s(self, effects: Floats) -> Floats:
        return self._time_utc_s

    def predict(self, states_itrf: Floats, effects: Floats) -> Prediction:
        elements = elements_of_states(states_itrf[:1] @ self._to_gcrf.T)[0, :6]
        by_state = self._whiten @ np.linalg.solve(state_by_elements(elements), self._to_gcrf)
        return Prediction(self._whiten @ _wrapped(elements - self._elements), by_state, np.zeros((6, 0)))


def _wrapped(difference: Floats) -> Floats:
    return np.append(difference[:5], (difference[5] + np.pi) % (2 * np.pi) - np.pi)
