"""One satellite's fit as plain values, so that it can be made in any process and on any machine."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field

from central.correlator.clock_corrections import Corrections
from central.determination.trial import Prior
from central.dynamics.burns import Burn
from central.store.records import ElementRecord, NumericalRecord
from common.gnss.orbits import GnssOrbits
from common.observations.observation import Observations


@dataclass(frozen=True)
class JobHeader:
    """What publishing needs of a job, so that its observations can be freed once it is sent to a worker."""

    satellite: int
    at_utc_s: float
    base: ElementRecord | None
    """The elements in force at that time."""
    fingerprint: str
    seed_elements_id: int | None
    """The imported set that the chain of fits began with."""
    excluded: tuple[str, ...] = ()
    """The ids of the passes that the operator keeps out of the arc."""


@dataclass(frozen=True)
class CheckHistory:
    """What the running check needs of the earlier updates."""

    until_utc_s: float = -math.inf
    """The passes that ended by then have been scored."""
    recent_sigmas: tuple[float, ...] = ()
    stated_utc_s: float = 0.0
    stated_km: float | None = None
    """The last `sigma_km` that an update gave for the elements in force, for the day from `stated_utc_s`."""
    doubt_km: float = 0.0


@dataclass(frozen=True, eq=False)
class Job:
    header: JobHeader
    observations: Observations
    """In time order, all that the longest arc could hold."""
    earliest_utc_s: float
    """No arc reaches back past this."""
    gps: GnssOrbits
    earlier: NumericalRecord | None
    """The numerical orbit kept beside the elements in force."""
    numerical: bool
    """Whether Doppler curves alone are to give a numerical orbit too."""
    checks: CheckHistory = CheckHistory()
    burns: Sequence[Burn] = ()
    """The entered burns that lie between the `origin` and the update's time."""
    origin: ElementRecord | None = None
    """With `burns`, the last set from before them."""
    prior: Prior | None = None
    """To start from, in place of the elements in force."""
    settled: ElementRecord | None = None
    """The last set that is not provisional, if the ones that followed it were not searched for."""
    clocks: Corrections = field(default_factory=Corrections)
    """What has been done to the observations' time tags."""
