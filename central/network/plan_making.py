"""Making plans and packing them as messages. It needs no store, so a child process starts on it quickly."""

import zlib
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace

from common.elements import ElementSet
from common.gnss.orbits import GnssOrbits
from common.planning.appraisal import Appraiser
from common.planning.plans import Plan, Receiver, Target
from common.planning.scheduling import Scheduler, planning_cost_s
from common.planning.station_schedule import StationSchedule
from common.protocol.messages import NewPlan
from common.protocol.wire import FROM_SERVER, ProtocolError, encode_message

Failures = dict[int, str]


@dataclass(frozen=True)
class Brief:
    """What is a station's own in its plan."""

    receiver: Receiver
    other_elements: tuple[ElementSet, ...] = ()


@dataclass(frozen=True)
class PackedPlan:
    """A plan's message, which is kept compressed to a sixth since there is one for every station."""

    packed: bytes = field(repr=False)

    @property
    def message(self) -> bytes:
        return zlib.decompress(self.packed)


@dataclass(frozen=True)
class Campaign:
    """What all stations' plans share. Each plan comes with the reasons why any targets have no passes."""

    targets: tuple[Target, ...]
    window_utc_s: tuple[float, float]
    gps: GnssOrbits | None = None
    appraiser: Appraiser = field(default_factory=Appraiser)

    @property
    def window_s(self) -> float:
        return self.window_utc_s[1] - self.window_utc_s[0]

    def cost_s(self, stations: int) -> float:
        return planning_cost_s(stations, len(self.targets), self.window_s)

    def scheduler(self) -> Scheduler:
        return Scheduler(self.targets, *self.window_utc_s, self.appraiser)

    def failures(self) -> Failures:
        scheduler = self.scheduler()
        scheduler.find([])
        return scheduler.failures

    def schedules(self, teams: Sequence[Sequence[Receiver]], explained: bool) -> Iterator[StationSchedule]:
        for team in teams:
            yield from self.scheduler().schedules(team, explained)

    def plans(self, briefs: Sequence[Brief]) -> Iterator[tuple[Plan, Failures]]:
        """Of one whole team."""
        scheduler = self.scheduler()
        for brief, plan in zip(briefs, scheduler.plans([each.receiver for each in briefs]), strict=True):
            whole = replace(plan, other_elements=brief.other_elements, gps=self.gps, takes_tracks=True)
            yield whole, scheduler.failures

    def packed_plans(self, briefs: Sequence[Brief]) -> Iterator[tuple[PackedPlan | str, Failures]]:
        """In place of a plan that no message can hold, the reason."""
        for plan, failures in self.plans(briefs):
            try:
                yield PackedPlan(zlib.compress(fitted_message(plan), 1)), failures
            except ProtocolError as error:
                yield f"its {len(plan.targets)} satellites are too many: {error}", failures


def fitted_message(plan: Plan) -> bytes:
    """The plan, ending early if it is too long for a message. The station plans on from there by itself."""
    count = min(len(plan.passes), FROM_SERVER.list_length)
    while True:
        if count < len(plan.passes):
            plan = replace(plan, passes=plan.passes[:count], end_utc_s=plan.passes[count].start_utc_s)
        try:
            return encode_message(NewPlan(plan=plan))
        except ProtocolError:
            if not count:
                raise
            count = count * 2 // 3
