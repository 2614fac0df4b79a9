"""A pass of any kind, with where it was measured."""

from dataclasses import dataclass
from typing import Any, Generic

from common.observations.doppler import DopplerCurve
from common.observations.kinds import MeasuredT, kind_of
from common.sites import Site

ON_BOARD = Site("on board", 0.0, 0.0, 0.0)
# An agent reports chrony's bound, which is a quarter of a second for GPS time over a serial line.
_STATED_ON_TIME_S, _REPORTED_ON_TIME_S = 0.1, 0.3


@dataclass(frozen=True, eq=False)
class Observation(Generic[MeasuredT]):
    """One pass, with its station's site as now known."""

    id: str
    satellite: int
    site: Site
    """`ON_BOARD` for what the satellite itself measured."""
    measured: MeasuredT
    excluded: bool = False
    label: str = ""
    """What reports call it, such as its file."""

    @property
    def kind(self) -> str:
        return kind_of(self.measured)

    @property
    def source(self) -> tuple[str, str]:
        """The station's name and the kind: what one fault of an instrument spoils."""
        return self.site.name, self.kind

    @property
    def middle_utc_s(self) -> float:
        return (self.measured.start_utc_s + self.measured.end_utc_s) / 2

    @property
    def clock_sigma_s(self) -> float:
        """The stated error of its time tags: the pass's own figure, or else its site's."""
        stated_s: float | None = getattr(self.measured, "clock_sigma_s", None)
        return self.site.clock_sigma_s if stated_s is None else stated_s

    @property
    def is_on_time(self) -> bool:
        """Whether GPS or NTP is said to have kept its station's clock."""
        is_reported = getattr(self.measured, "clock_sigma_s", None) is not None
        return self.clock_sigma_s <= (_REPORTED_ON_TIME_S if is_reported else _STATED_ON_TIME_S)

    @property
    def curve(self) -> DopplerCurve:
        if not isinstance(self.measured, DopplerCurve):
            raise TypeError(f"observation {self.id} is of kind {self.kind}, and has no Doppler curve")
        return self.measured


Observations = list[Observation[Any]]
