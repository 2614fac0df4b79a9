"""The whole network's plan, as the planner makes it, for reading."""

from bisect import bisect_left
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, replace
from functools import partial
from itertools import islice
from typing import Any, NamedTuple, Self

import numpy as np

from central.network.plan_making import Campaign
from central.network.planner import Inputs
from central.operations.descriptions import describe_pass
from common.arrays import Ints
from common.constants import DAY_S
from common.findings import describe_reason
from common.planning.plans import Receiver
from common.planning.station_schedule import NO_ROWS, Entry, Rows, StationSchedule, entries_of, in_order

# Stations times satellites times days, up to which the passes that were passed over are kept: about 150 MB.
_MOST_EXPLAINED = 500_000
_FIRST_LOOK_ROWS, _LONGEST_PASS_S = 1024, 3600.0

Booking = tuple[str, Entry]


class Wanted(NamedTuple):
    """Which entries to list. None stands for any."""

    start_utc_s: float
    end_utc_s: float = np.inf
    station: str | None = None
    satellite: int | None = None
    is_taken: bool | None = True

    def rows_of(self, rows: Rows) -> Ints:
        wanted = (rows["start_utc_s"] < self.end_utc_s) & (rows["end_utc_s"] > self.start_utc_s)
        for name in ("satellite", "is_taken"):
            if (value := getattr(self, name)) is not None:
                wanted &= rows[name] == value
        return np.flatnonzero(wanted)


class Upcoming:
    """Arrays, since a large network has a million passes a day, and a page shows a few."""

    def __init__(
        self, schedules: Iterable[tuple[str, StationSchedule]], end_utc_s: float, is_explained: bool = True
    ) -> None:
        self.end_utc_s, self.is_explained = end_utc_s, is_explained
        parts = {name: in_order(np.concatenate([each.taken, each.passed_over])) for name, each in schedules}
        self.stations = sorted(parts, key=str.casefold)
        self._first_rows = np.cumsum([0, *(len(parts[name]) for name in self.stations)])
        self._rows = np.concatenate([NO_ROWS, *(parts.pop(name) for name in self.stations)])
        self._of_station = dict(zip(self.stations, np.split(self._rows, self._first_rows[1:]), strict=False))
        self._by_start = np.argsort(self._rows["start_utc_s"], kind="stable")
        taken = np.flatnonzero(self._rows["is_taken"])
        self._taken_by_end = taken[np.argsort(self._rows["end_utc_s"][taken], kind="stable")]
        self._ended_utc_s = np.maximum.accumulate(self._rows["end_utc_s"][self._by_start])

    def next_passes(self, now_utc_s: float, count: int) -> list[Booking]:
        """The passes that will be over soonest, in the order of their starts."""
        first = bisect_left(self._taken_by_end, now_utc_s, key=lambda row: self._rows["end_utc_s"][row])
        return sorted(
            self._bookings(self._taken_by_end[first : first + count]), key=lambda each: each[1].start_utc_s
        )

    def listed(self, wanted: Wanted, limit: int | None = None, offset: int = 0) -> list[Booking]:
        """In the order of their starts."""
        end = None if limit is None else offset + limit
        if wanted.station is not None:
            return [(wanted.station, each) for each in entries_of(self._own(wanted)[offset:end])]
        return self._bookings(np.fromiter(islice(self._scan(wanted), offset, end), np.int64))

    def holds_any(self, station: str | None) -> bool:
        return len(self._rows if station is None else self._of_station.get(station, NO_ROWS)) > 0

    def count(self, wanted: Wanted) -> int:
        """Of one station."""
        return len(self._own(wanted))

    def highest(self, wanted: Wanted, most: int | None) -> list[Entry]:
        """That many of one station's, in time order."""
        own = self._own(wanted)
        return list(entries_of(own[np.sort(np.argsort(-own["max_elevation_deg"], kind="stable")[:most])]))

    def _own(self, wanted: Wanted) -> Rows:
        own = self._of_station.get(wanted.station or "", NO_ROWS)
        return np.asarray(own[wanted.rows_of(own)])

    def _scan(self, wanted: Wanted) -> Iterator[int]:
        """A first page looks at few rows, however many there are."""
        first, size = int(np.searchsorted(self._ended_utc_s, wanted.start_utc_s, "right")), _FIRST_LOOK_ROWS
        while len(rows := self._by_start[first : first + size]):
            yield from rows[wanted.rows_of(self._rows.take(rows))].tolist()
            first, size = first + size, min(2 * size, 64 * _FIRST_LOOK_ROWS)

    def _bookings(self, rows: Ints) -> list[Booking]:
        places = (np.searchsorted(self._first_rows, rows, "right") - 1).tolist()
        return [
            (self.stations[place], each)
            for place, each in zip(places, entries_of(self._rows[rows]), strict=True)
        ]


@dataclass(frozen=True)
class Outlook:
    """What `Upcoming` is made from."""

    campaign: Campaign
    teams: tuple[tuple[Receiver, ...], ...]

    @classmethod
    def of(cls, inputs: Inputs) -> Self:
        return cls(
            inputs.campaign,
            tuple(tuple(inputs.briefs[name].receiver for name in team) for team in inputs.teams),
        )

    def until(self, time_utc_s: float) -> Self:
        """Cheaper, and the same up to that time: passes bid only against those of the same update."""
        (start_utc_s, end_utc_s), update_time_s = (
            self.campaign.window_utc_s,
            self.campaign.appraiser.update_time_s,
        )
        update_utc_s = time_utc_s + (update_time_s - time_utc_s) % DAY_S
        window_utc_s = start_utc_s, min(end_utc_s, update_utc_s + _LONGEST_PASS_S)
        return replace(self, campaign=replace(self.campaign, window_utc_s=window_utc_s))

    @property
    def cost_s(self) -> float:
        return sum(self.campaign.cost_s(len(team)) for team in self.teams)

    @property
    def is_explained(self) -> bool:
        pairs = sum(map(len, self.teams)) * len(self.campaign.targets)
        return pairs * self.campaign.window_s / DAY_S <= _MOST_EXPLAINED

    def plan(self) -> Upcoming:
        return self.assemble(self.work()())

    def work(self) -> Callable[[], Iterator[StationSchedule]]:
        """The costly part, in a form that a child process can take without importing the store."""
        return partial(self.campaign.schedules, self.teams, self.is_explained)

    def assemble(self, results: Iterable[StationSchedule]) -> Upcoming:
        names = [each.site.name for team in self.teams for each in team]
        schedules = ((names[place], each) for place, each in enumerate(results))
        return Upcoming(schedules, self.campaign.window_utc_s[1], self.is_explained)


def describe_entry(entry: Entry) -> dict[str, Any]:
    return {
        "satellite": entry.satellite,
        **describe_pass(entry.scheduled),
        "frequency_hz": entry.frequency_hz,
        "taken": entry.is_taken,
        "gain_km": None if np.isnan(entry.gain_km) else round(entry.gain_km, 4),
        **describe_reason(entry.reason),
    }


def describe_booking(booking: Booking) -> dict[str, Any]:
    return {"station": booking[0], **describe_entry(booking[1])}
