"""The passes that the stations will take in the next day."""

from bisect import bisect_left
from collections.abc import Sequence
from dataclasses import dataclass, field
from operator import attrgetter
from typing import Any

from central.network.planner import Planner, receiver_of
from central.operations.descriptions import describe_pass
from central.settings import Settings
from central.store.store import Store
from common.plans import ScheduledPass
from common.scheduling import make_plans

HOURS_AHEAD = 24

Booking = tuple[str, ScheduledPass]


@dataclass(frozen=True)
class Upcoming:
    by_station: dict[str, Sequence[ScheduledPass]] = field(default_factory=dict)
    by_end: list[Booking] = field(default_factory=list)

    def next_passes(self, now_utc_s: float, count: int) -> list[Booking]:
        """Those that will be over soonest, in the order of their starts."""
        first = bisect_left(self.by_end, now_utc_s, key=lambda each: each[1].end_utc_s)
        return sorted(self.by_end[first : first + count], key=lambda each: each[1].start_utc_s)

    def of_station(self, name: str, start_utc_s: float, end_utc_s: float) -> list[ScheduledPass]:
        passes = self.by_station.get(name, ())
        last = bisect_left(passes, end_utc_s, key=attrgetter("start_utc_s"))
        return [each for each in passes[:last] if each.end_utc_s > start_utc_s]


def plan_upcoming(store: Store, settings: Settings, now_utc_s: float, hours: int = HOURS_AHEAD) -> Upcoming:
    """By the planner's own rules, for every enrolled station. It holds until the end of the hour."""
    stations = [each for each in store.stations.all() if each.enrolled]
    if not stations:
        return Upcoming()
    short = settings.model_copy(update={"planning_horizon_hours": hours, "planning_step_hours": 1})
    first = Planner(store, short, serves_network=False).plan_for(stations[0].name, now_utc_s)
    others = [receiver_of(each, settings) for each in stations[1:]]
    plans = [first, *make_plans(others, first.targets, first.start_utc_s, first.end_utc_s)[0]]
    bookings = [(plan.site.name, each) for plan in plans for each in plan.passes]
    by_end = sorted(bookings, key=lambda each: each[1].end_utc_s)
    return Upcoming({plan.site.name: plan.passes for plan in plans}, by_end)


def describe_booking(booking: Booking) -> dict[str, Any]:
    station, each = booking
    return {
        "station": station,
        "satellite": each.satellite,
        **describe_pass(each),
        "frequency_hz": each.frequency_hz,
    }
