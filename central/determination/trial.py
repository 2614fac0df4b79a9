"""What the pipeline asks of an orbit model, and what one fit of one arc gives."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, Protocol

import numpy as np

from central.determination.memory import Memory
from central.estimation.manoeuvre import Manoeuvre
from central.estimation.pass_fit import PassFit
from central.estimation.uncertainty import KnownOrbit, expected_error_km
from central.measurements.observable import Observable
from common.arrays import Bools, Floats, Ints
from common.constants import DAY_S
from common.elements import ElementSet
from common.errors import OrbeaconError
from common.findings import Finding
from common.observations.observation import Observation, Observations

# After this long with no fit, the passes are believed even if the old orbit cannot be joined to them.
TRUST_DAYS = 7.0
# One pass alone does not overturn an orbit.
WITNESSES = 2


@dataclass(frozen=True, eq=False)
class Prior:
    """The orbit in force."""

    known: KnownOrbit
    stated_km: Callable[[float], float] | None = None
    """Its `sigma_km`, where more is known than the covariance."""
    passes_used: float = math.inf
    """How many passes it rests on, if on those alone."""
    memory: Memory = field(default_factory=Memory)
    now_utc_s: float | None = None
    """The time of the update, where that is later than the last pass."""
    allows_provisional: bool = False
    """Whether passes that are too few for a fit may give a first correction."""
    is_superseded: bool = False
    """A provisional orbit that was made from it is in force, so keeping is no way back to it."""

    @property
    def elements(self) -> ElementSet:
        return self.known.elements

    def sigma_km(self, start_utc_s: float) -> float:
        """The expected RMS position error over the 24 hours from a time."""
        return self.stated_km(start_utc_s) if self.stated_km else expected_error_km(self.known, start_utc_s)

    def is_fresh(self, time_utc_s: float) -> bool:
        return abs(time_utc_s - self.elements.epoch_utc_s) <= TRUST_DAYS * DAY_S


class FittedOrbit(Protocol):
    @property
    def elements(self) -> ElementSet:
        """The TLE nearest to it. Raises OrbeaconError if SGP4 cannot follow it."""

    @property
    def last_utc_s(self) -> float:
        """The time of its last observation."""

    @property
    def radius_km(self) -> float:
        """The semi-major axis."""

    @property
    def sigma_km(self) -> float:
        """The expected RMS position error over the next day. Infinite if it comes down in that day."""

    @property
    def has_enough_data(self) -> bool:
        """Whether the model limits it, so that more passes would not help."""

    @property
    def includes_prior(self) -> bool:
        """Whether the orbit in force entered the fit."""

    def states_itrf(self, time_utc_s: Floats) -> Floats: ...


@dataclass(frozen=True, eq=False)
class Points:
    """What enters a fit of one kind's passes."""

    observable: Observable
    groups: list[Observations]
    """Observations that are fitted as one, such as a pass that came in a file for each band."""
    group_of_point: Ints
    unit: str
    trusted: Bools | None = None
    """Which passes of the observable the fit begins with. None is all."""
    voting_effects: tuple[int, ...] = ()
    """The clock's effect, then those that could mimic a shift of the orbit. With none the kind has no vote.

    A kind that votes has a group for each pass of its observable.
    """

    @property
    def time_utc_s(self) -> Floats:
        return self.observable.true_time_utc_s(0 * self.observable.start_effects)

    @property
    def middles_utc_s(self) -> Floats:
        """The mean time of each pass of the observable."""
        index = self.observable.pass_index
        return np.asarray(np.bincount(index, self.time_utc_s) / np.bincount(index))


@dataclass(frozen=True)
class Dissent:
    """An instrument that the others have outvoted."""

    source: tuple[str, str]
    warning: Finding
    """Its `cause` is what the instrument is outvoted on."""
    until_utc_s: float = math.inf
    """Finite if its newest passes agree again."""
    since_utc_s: float = -math.inf

    def covers(self, observation: Observation[Any]) -> bool:
        is_within = self.since_utc_s <= observation.middle_utc_s < self.until_utc_s
        return observation.source == self.source and is_within


@dataclass(frozen=True, eq=False)
class Trial:
    passes: list[PassFit]
    orbit: FittedOrbit | None = None
    error: OrbeaconError | None = None
    """Why there is no orbit."""
    converged: bool = True
    manoeuvre: Manoeuvre | None = None
    """The burn that the arc follows."""
    points: Sequence[Points] = ()
    biases: Mapping[str, tuple[float, float]] = field(default_factory=dict)
    """The value and sigma of each unknown that passes share."""
    warnings: Sequence[Finding] = ()
    dissents: Sequence[Dissent] = ()
    """Those that a kind's own first fit found. Their passes are not among `passes`."""
    reports: Mapping[str, Callable[[], Any]] = field(default_factory=dict)
    """By kind, its own account of the fit."""
    electrons: Mapping[str, Any] = field(default_factory=dict)
    """By observation's id, the `ElectronContent` that it gave, or None."""

    @property
    def observations(self) -> Observations:
        return [fit.observation for fit in self.passes]

    @cached_property
    def used(self) -> Observations:
        return [fit.observation for fit in self.passes if fit.used]

    @cached_property
    def clock_biases_s(self) -> dict[tuple[str, str], tuple[float, float]]:
        """By source, the lasting error that the fit found in its clock, and the sigma."""
        return {
            group[0].source: self.biases[term.shared_as]
            for points in self.points
            if points.voting_effects
            for number, group in enumerate(points.groups)
            for term in points.observable.terms(number)
            if term.effect == points.voting_effects[0] and term.shared_as and term.shared_as in self.biases
        }

    @cached_property
    def of_working_sources(self) -> list[PassFit]:
        """An instrument with nothing right is broken, and says nothing about the orbit."""
        working = {observation.source for observation in self.used}
        return [fit for fit in self.passes if fit.observation.source in working]

    @property
    def newest_rejected(self) -> list[PassFit]:
        """The passes of working instruments that began after the last used one had ended."""
        end_utc_s = max((observation.measured.end_utc_s for observation in self.used), default=math.inf)
        return [fit for fit in self.of_working_sources if fit.observation.measured.start_utc_s > end_utc_s]


@dataclass(frozen=True, eq=False)
class Break:
    """The end of an arc that is not of one piece."""

    after: Trial
    """The last passes, which agree among themselves. Its `manoeuvre` is the burn that would lead to them."""
    apart_km: float | None = None
    """How far they put the satellite from a trusted orbit before them, if they plainly leave one."""
    is_explained: bool = False
    """The model knows why `after` lacks the other passes, so it stands for the arc."""
    cut: Finding | None = None
    """Why later arcs must not reach back to those."""
    objection: Finding | None = None
    """Why the model would wait, whatever the end's own fit is like."""


@dataclass(frozen=True)
class Doubt:
    """What the passes suggest of the orbit that is in force afterwards, beyond its own sigma."""

    sigma_km: float = 0.0
    warnings: Sequence[Finding] = ()
    memory: Memory = field(default_factory=Memory)
    """For the next update, if this one publishes."""
    first_day_km: float | None = None
    """`sigma_km` is for the day from the update. Where that is late, this is for the day after the passes."""


class OrbitModel(Protocol):
    """SGP4 or numerical, for the passes of one arc."""

    @property
    def prior(self) -> Prior | None: ...

    def solve(self, observations: Observations, manoeuvre: Manoeuvre | None = None) -> Trial:
        """Fit some of the arc's passes, which all follow the manoeuvre. It raises nothing."""

    def is_explained(self, whole: Trial) -> bool:
        """Whether the model sees a break that all stations share, which would mislead a vote."""

    def clears(self, trial: Trial, source: tuple[str, str]) -> bool:
        """Whether the model has seen that an instrument's passes lie where the others' put the orbit."""

    def find_break(self, whole: Trial) -> Break | None: ...

    def discontinuity(self, trial: Trial) -> Finding | None:
        """Why the orbit in force cannot have become this one, or None."""

    def doubt(self, trial: Trial, is_accepted: bool) -> Doubt: ...
