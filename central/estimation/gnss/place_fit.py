"""Stage four: one orbit through the normal places."""

from collections.abc import Sequence

import numpy as np

from central.dynamics.numerical_orbit import NumericalOrbit
from central.estimation.gnss.places import NormalPlace
from central.estimation.numerical.fit import fit_once
from central.estimation.numerical.geometry import Shape
from central.estimation.numerical.start import orbit_from_state
from central.estimation.priors import covariance_root
from central.measurements.observable import Prediction, Term
from central.measurements.pseudorange import STRETCH_S
from common.arrays import Floats, dot, norm

_GROWTH = 4
_MOST_PLACES = 300


class PlaceObservable:
    """Each place is six independent points of unit sigma, so that its whole covariance counts."""

    least_noise_factor = 1.0

    def __init__(self, places: Sequence[NormalPlace]) -> None:
        self._time_utc_s = np.repeat([each.time_utc_s for each in places], 6)
        self._rows = np.vstack([np.linalg.inv(covariance_root(each.covariance_itrf)) for each in places])
        self.observed = dot(self._rows, np.repeat([each.state_itrf for each in places], 6, axis=0))
        self.sigma = np.ones(len(self.observed))
        self.pass_index = np.unique(self._time_utc_s // STRETCH_S, return_inverse=True)[1]
        self.start_effects = np.zeros((self.pass_index[-1] + 1, 0))

    def terms(self, pass_number: int) -> list[Term]:
        return []

    def true_time_utc_s(self, effects: Floats) -> Floats:
        return self._time_utc_s

    def predict(self, states_itrf: Floats, effects: Floats) -> Prediction:
        return Prediction(dot(self._rows, states_itrf), self._rows, np.zeros((len(self._rows), 0)))


def place_errors_km(places: Sequence[NormalPlace], orbit: NumericalOrbit) -> tuple[Floats, Floats]:
    """Each place's distance from the orbit, and the RMS error that it states."""
    position_km = orbit.states_itrf(np.array([each.time_utc_s for each in places]))[:, :3]
    distances_km = norm(np.array([each.state_itrf[:3] for each in places]) - position_km)
    return distances_km, np.sqrt([np.trace(each.covariance_itrf[:3, :3]) for each in places])


def orbit_through(places: Sequence[NormalPlace]) -> NumericalOrbit:
    """Through those of the last revolution, and then through ever more. Its epoch is the last place's."""
    last = places[-1]
    orbit, done = orbit_from_state(last.time_utc_s, last.state_itrf), 1
    span_s = Shape.of(orbit.state_gcrf).period_s
    while done < len(places):
        recent = [each for each in places if each.time_utc_s >= last.time_utc_s - span_s]
        if len(recent) > done:
            thinned = recent[:: -(len(recent) // _MOST_PLACES + 1)][::-1]
            orbit, done = fit_once(orbit, [PlaceObservable(thinned)]).restart(orbit), len(recent)
        span_s *= _GROWTH
    return orbit
