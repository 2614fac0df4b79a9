"""The passes that the stations will take in the next day."""

from bisect import bisect_left
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from functools import partial
from typing import Any, Self

import numpy as np

from central.network.planner import planning_window_utc_s, receiver_of, targets_of
from central.operations.descriptions import describe_pass
from central.operations.overview import NetworkState
from central.settings import Settings
from common.planning.plans import ScheduledPass, Target
from common.planning.radio_sharing import Stretches
from common.planning.scheduling import Receiver, Scheduler, planning_cost_s, scheduled_passes

HOURS_AHEAD = 24

Booking = tuple[str, ScheduledPass]


class Upcoming:
    """Arrays, since a large network has a million passes a day, and a page shows a few."""

    def __init__(self, by_station: dict[str, Stretches]) -> None:
        self.by_station = by_station
        self._names = list(by_station)
        self._first_rows = np.cumsum([0, *map(len, by_station.values())])
        self._ends_utc_s = np.concatenate([np.zeros(0), *(each["end_utc_s"] for each in by_station.values())])
        self._by_end = np.argsort(self._ends_utc_s, kind="stable")

    def next_passes(self, now_utc_s: float, count: int) -> list[Booking]:
        """The passes that will be over soonest, in the order of their starts."""
        first = bisect_left(self._by_end, now_utc_s, key=lambda row: self._ends_utc_s[row])
        bookings = []
        for row in self._by_end[first : first + count]:
            place = np.searchsorted(self._first_rows, row, "right") - 1
            name = self._names[place]
            bookings.append(
                (name, ScheduledPass(*self.by_station[name][row - self._first_rows[place]].item()))
            )
        return sorted(bookings, key=lambda each: each[1].start_utc_s)

    def count(self, names: Iterable[str], start_utc_s: float, end_utc_s: float) -> int:
        return sum(len(self._between(name, start_utc_s, end_utc_s)) for name in names)

    def of_station(
        self, name: str, start_utc_s: float, end_utc_s: float, most: int | None = None
    ) -> tuple[ScheduledPass, ...]:
        """In time order. With `most`, only that many of the highest."""
        if name not in self.by_station:
            return ()
        own = self._between(name, start_utc_s, end_utc_s)
        return scheduled_passes(own[np.sort(np.argsort(-own["max_elevation_deg"], kind="stable")[:most])])

    def _between(self, name: str, start_utc_s: float, end_utc_s: float) -> Stretches:
        own = self.by_station[name]
        return own[(own["start_utc_s"] < end_utc_s) & (own["end_utc_s"] > start_utc_s)]


@dataclass(frozen=True)
class Outlook:
    """What `Upcoming` is made from, by the planner's own rules. It holds until the end of the hour."""

    receivers: tuple[Receiver, ...]
    targets: tuple[Target, ...]
    window_utc_s: tuple[float, float]

    @classmethod
    def of(cls, network: NetworkState, settings: Settings, hours: int = HOURS_AHEAD) -> Self:
        stations = [each.station for each in network.stations.values() if each.station.enrolled]
        satellites = network.satellites.values()
        elements = {each.satellite: each.record.elements for each in satellites if each.record}
        burns = {each.satellite: each.burns for each in satellites}
        tracked = [each.tracking for each in satellites if each.tracking and stations]
        window_utc_s = planning_window_utc_s(network.at_utc_s, 1, hours)
        return cls(
            tuple(receiver_of(each, settings) for each in stations),
            targets_of(tracked, elements, burns, window_utc_s[0]),
            window_utc_s,
        )

    @property
    def cost_s(self) -> float:
        start_utc_s, end_utc_s = self.window_utc_s
        return planning_cost_s(len(self.receivers), len(self.targets), end_utc_s - start_utc_s)

    def plan(self) -> Upcoming:
        return self.assemble(self.work()())

    def work(self) -> Callable[[], Iterator[Stretches]]:
        """The costly part, in a form that a child process can take without importing the store."""
        return partial(Scheduler(self.targets, *self.window_utc_s).stretches, self.receivers)

    def assemble(self, results: Iterable[Stretches]) -> Upcoming:
        return Upcoming({self.receivers[place].site.name: each for place, each in enumerate(results)})


def describe_booking(booking: Booking) -> dict[str, Any]:
    station, each = booking
    return {
        "station": station,
        "satellite": each.satellite,
        **describe_pass(each),
        "frequency_hz": each.frequency_hz,
    }
