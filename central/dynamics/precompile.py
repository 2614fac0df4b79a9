"""`python -m central.dynamics.precompile` fills numba's cache, so that the first fit need not wait for it."""

import numpy as np

from central.dynamics import oblate_kepler
from central.dynamics.force_model import Force, ForceModel, ForceTerm
from central.dynamics.numerical_orbit import NumericalOrbit

if __name__ == "__main__":
    # A revolution under every force, through the Earth's shadow, calls every kernel of the integrator.
    forces = ForceModel(terms=tuple(ForceTerm(force, 1e-9) for force in Force))
    orbit = NumericalOrbit(1.6e9, np.array([7000, 0, 0, 0, 5, 5.6]), forces)
    states, _ = orbit.states_and_partials_gcrf(np.array([orbit.epoch_utc_s + 9000]))
    oblate_kepler.two_body_state(oblate_kepler.elements_of_states(states)[0])
