"""When to launch a normal place: after each new set, a gate looks at the normal matrix so far."""

from dataclasses import dataclass
from typing import Protocol

import numpy as np

from central.estimation import conditioning
from common.arrays import Bools, Floats, norm
from common.constants import EARTH_GM_KM3_S2


class Gate(Protocol):
    def __call__(self, normals: Floats, states_itrf: Floats, spans_s: Floats) -> Bools:
        """For each set: the normal matrix of the state there, that state, and the sample's length so far."""


@dataclass(frozen=True)
class AccuracyGate:
    """Ours: the scaled condition number, and the accuracy that the solution will have."""

    accuracy: float = 2e-5
    """The position's sigma over the radius and the velocity's over circular speed, as a root sum square."""
    least_span_s: float = 120.0
    """Places any closer would cost time and add nothing."""

    def __call__(self, normals: Floats, states_itrf: Floats, spans_s: Floats) -> Bools:
        radius_km = norm(states_itrf[:, :3])
        sizes = np.repeat(np.column_stack([radius_km, np.sqrt(EARTH_GM_KM3_S2 / radius_km)]), 3, axis=1)
        covariances = conditioning.covariance_of(normals * sizes[:, :, None] * sizes[:, None, :])
        return (spans_s >= self.least_span_s) & conditioning.is_enough(covariances, np.eye(6), self.accuracy)


@dataclass(frozen=True)
class PaperGate:
    """The paper's: the norm of N⁻¹N, here with the state in km and km/s."""

    threshold: float = conditioning.PAPER_THRESHOLD

    def __call__(self, normals: Floats, states_itrf: Floats, spans_s: Floats) -> Bools:
        return conditioning.passes_paper_test(normals, self.threshold)


@dataclass(frozen=True)
class IntervalGate:
    """No test at all, for comparison."""

    interval_s: float

    def __call__(self, normals: Floats, states_itrf: Floats, spans_s: Floats) -> Bools:
        return spans_s >= self.interval_s
