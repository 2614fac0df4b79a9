"""What an update's fit came to, whichever way it was made."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

from central.store.records import Details, NumericalRecord, Verdict
from common.elements import ElementSet


@dataclass(frozen=True, eq=False)
class Outcome:
    reason: str
    verdicts: Sequence[Verdict] = ()
    elements: ElementSet | None = None
    """The set to publish. None keeps the old one."""
    numerical: NumericalRecord | None = None
    manoeuvre_utc_s: float | None = None
    doubt_km: float = 0.0
    """How far the newest passes suggest that the satellite is from the set in force afterwards."""
    warnings: Sequence[str] = ()
    details: Details = field(default_factory=dict)
    electrons: Mapping[str, Details | None] = field(default_factory=dict)
    """By observation."""
