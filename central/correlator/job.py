"""One satellite's fit as plain values, so that it can be made in any process and on any machine."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

from central.store.records import ElementRecord, NumericalRecord, Observation
from common.gnss.orbits import GnssOrbits
from common.observations.doppler import DopplerCurve


@dataclass(frozen=True)
class Heading:
    """What is left to know of a job once it has been fitted."""

    satellite: int
    at_utc_s: float
    base: ElementRecord | None
    """The elements in force at that time."""
    fingerprint: str
    seed_elements_id: int | None
    """The imported set that the chain of fits began with."""


@dataclass(frozen=True, eq=False)
class Curves:
    """In time order."""

    usual: Sequence[Observation[DopplerCurve]]
    longest: Sequence[Observation[DopplerCurve]]
    """What the arc may grow to if the usual one is not enough."""
    end_utc_s: float
    earliest_utc_s: float


@dataclass(frozen=True, eq=False)
class Mixture:
    """Observations of any kinds in time order: all that the longest arc could hold."""

    observations: Sequence[Observation[Any]]
    end_utc_s: float
    earliest_utc_s: float
    gps: GnssOrbits = field(default_factory=GnssOrbits)


@dataclass(frozen=True, eq=False)
class Job:
    """It has curves and the elements that they correct, or a mixture, or both."""

    heading: Heading
    curves: Curves | None
    mixture: Mixture | None
    earlier: NumericalRecord | None
    """The numerical orbit kept beside the elements in force."""
    numerical: bool
    """Whether Doppler curves alone are to give a numerical orbit too."""
