"""What the estimator asks of a kind of measurement."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Protocol

from common.arrays import Floats, Ints


@dataclass(frozen=True)
class Spread:
    """A family of priors whose common scale is learned from the data, within these multiples of nominal."""

    name: str
    least: float = 1e-3
    most: float = 100.0


@dataclass(frozen=True)
class Term:
    """An unknown with a zero-mean prior that adds to one effect of one pass.

    Terms with the same `shared_as` are one unknown, such as a station's bias. Of the others, a pass has at
    most one an effect. A pass whose own `judged` terms lie far outside their priors is rejected.
    """

    effect: int
    sigma: float
    spread: Spread | None = None
    shared_as: str | None = None
    judged: bool = True
    total_as: str | None = None
    """A name under which the solution lists the sum of the pass's shared terms on this effect.

    The data may fix such a sum far better than any of its terms.
    """
    is_clock: bool = False
    """It is a station's error of time, which an error budget lists apart from other biases."""


@dataclass(frozen=True)
class Prediction:
    value: Floats
    by_state_itrf: Floats
    """Shape (points, 6)."""
    by_effect: Floats
    """Shape (points, effects)."""


class Observable(Protocol):
    """All the passes of one kind of measurement, end to end in flat arrays, each pass in time order.

    An effect is something besides the orbit that shapes a whole pass, such as a clock error. `effects`
    arguments have one row a pass.
    """

    @property
    def pass_index(self) -> Ints:
        """The pass of each point, counted from 0 with none left out."""

    @property
    def observed(self) -> Floats: ...

    @property
    def sigma(self) -> Floats:
        """Nominal noise of each point. The estimator learns a factor on it for each pass."""

    @property
    def least_noise_factor(self) -> float:
        """The smallest factor that it may learn."""

    @property
    def start_effects(self) -> Floats:
        """A first guess."""

    def terms(self, pass_number: int) -> Sequence[Term]: ...

    def true_time_utc_s(self, effects: Floats) -> Floats:
        """The time at which each point needs the satellite's state."""

    def predict(self, states_itrf: Floats, effects: Floats) -> Prediction: ...


def span_utc_s(observables: Sequence[Observable]) -> tuple[float, float]:
    """The first and last times at which they need the satellite's state, with no clock error."""
    times_utc_s = [each.true_time_utc_s(0 * each.start_effects) for each in observables]
    return min(float(each.min()) for each in times_utc_s), max(float(each.max()) for each in times_utc_s)
