"""What the estimator asks of an orbit model."""

from typing import Protocol, Self

from common.arrays import Floats


class Orbit(Protocol):
    """An orbit that a vector of parameters describes. A state is ITRF x, y, z in km and their rates in km/s.

    Every method raises PropagationError where the model gives no believable answer.
    """

    @property
    def parameters(self) -> Floats: ...

    @property
    def model_error_km(self) -> Floats:
        """1-sigma radial, along-track and cross-track error that no choice of parameters removes.

        The estimator gives each pass such an offset of its own, which is how residuals come to be correlated.
        """

    def with_parameters(self, parameters: Floats) -> Self: ...

    def states_itrf(self, time_utc_s: Floats) -> Floats:
        """Shape (times, 6). The times may come in any order."""

    def states_and_partials_itrf(self, time_utc_s: Floats) -> tuple[Floats, Floats]:
        """The states, and their derivatives by the parameters, of shape (times, 6, parameters)."""
