"""What an update's fit came to, whichever way it was made, and what the update then reports."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Literal

from central.estimation.decay import Reentry
from central.estimation.error_budget import Budget, total_km
from central.store.records import Details, NumericalRecord, Verdict
from common.elements import ElementSet
from common.errors import finding_of
from common.findings import Finding


@dataclass(frozen=True, eq=False)
class Outcome:
    reason: Finding
    verdicts: Sequence[Verdict] = ()
    elements: ElementSet | None = None
    """The set to publish. None keeps the old one."""
    numerical: NumericalRecord | None = None
    manoeuvre_utc_s: float | None = None
    doubt_km: float = 0.0
    """How far the newest passes suggest that the satellite is from the set in force afterwards."""
    warnings: Sequence[Finding] = ()
    details: Details = field(default_factory=dict)
    electrons: Mapping[str, Details | None] = field(default_factory=dict)
    """By observation."""
    budget: Budget | None = None
    """Of the set in force afterwards, as `Update` has it."""
    tentative: ElementSet | None = None
    """Where the passes put the satellite, though that is not published. Only for a job with its own prior."""

    @property
    def sigma_km(self) -> float | None:
        return None if self.budget is None else total_km(self.budget)


@dataclass(frozen=True)
class Failure:
    """An error stopped a satellite's fit."""

    cause: Finding

    @classmethod
    def of(cls, error: Exception) -> "Failure":
        return cls(Finding("exception", type=type(error).__name__, cause=finding_of(error)))


@dataclass(frozen=True)
class Update:
    """What one update did for one satellite."""

    satellite: int
    at_utc_s: float
    status: Literal["published", "kept"]
    reason: Finding
    elements: ElementSet | None = None
    """In force afterwards, as of `at_utc_s`."""
    budget: Budget | None = None
    """Of their expected RMS position error over the 24 hours from `at_utc_s`."""
    warnings: tuple[Finding, ...] = ()
    manoeuvre_utc_s: float | None = None
    fit_id: int | None = None
    numerical_sigma_km: float | None = None
    """Of the numerical orbit kept beside a new TLE, over the day after its last observation."""
    failed: bool = False
    """An error stopped the update, as opposed to the data not supporting one."""
    check: Details | None = None
    """The score of the prediction that was in force."""
    burn: Details | None = None
    """The manoeuvre's time and size, with their sigmas."""
    reentry: Reentry | None = None
    is_provisional: bool = False
    """Of the elements in force afterwards."""
    rivals: Sequence[Details] = ()
    """The orbits that a search could not choose between."""
    first_day_sigma_km: float | None = None
    """Of a new set, over the 24 hours from its epoch."""
    excluded: Sequence[str] = ()
    """The ids of the passes that the operator kept out of its arc."""

    @property
    def sigma_km(self) -> float | None:
        return None if self.budget is None else total_km(self.budget)
