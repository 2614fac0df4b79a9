"""What one update must tell the next, since the passes that showed it will leave the arc."""

from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass, field, fields
from typing import Any


@dataclass(frozen=True)
class Memory:
    """An imported set begins with none."""

    clock_steps: Mapping[str, Sequence[float]] = field(default_factory=dict)
    """By station, how many seconds its clock has stepped ahead, and from which time on."""
    jump_s: float = 0.0
    """How far along the track the orbit has followed the passes with no burn to explain it."""
    jump_utc_s: float = 0.0
    unpowered_km_day2: float | None = None
    """The acceleration that drag alone gave before a manoeuvre. It is kept while a thrust may act."""
    manoeuvre_utc_s: float = 0.0
    thrust_m_s_day: float = 0.0

    @property
    def in_air(self) -> bool:
        """Whether B* stands for drag alone."""
        return self.thrust_m_s_day == 0

    def to_json(self) -> dict[str, Any]:
        return asdict(self)

    @classmethod
    def from_json(cls, stored: Mapping[str, Any] | None) -> "Memory":
        return cls(**{own.name: stored[own.name] for own in fields(cls) if stored and own.name in stored})
