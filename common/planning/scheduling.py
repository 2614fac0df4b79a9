"""Schedules for one station or a whole network: find the targets' passes, then share each radio."""

import logging
from collections.abc import Iterable, Iterator, Sequence
from functools import lru_cache

import numpy as np

from common.arrays import Ints
from common.constants import DAY_S
from common.errors import PropagationError
from common.planning.allotment import Allotment
from common.planning.appraisal import Appraiser
from common.planning.horizons import Horizons
from common.planning.passes import PASS_ROW, PassTable, find_network_passes
from common.planning.plans import DEFAULT_RADIO_SPAN_HZ, Plan, Receiver, Target
from common.planning.sampled_orbit import GridOf, grid
from common.planning.station_schedule import StationSchedule
from common.sites import HorizonMask, Site

# Stations times satellites times days whose passes are held at once: about 2 million passes, or 150 MB.
_TEAM_PAIR_DAYS = 250_000
# More stations than this in a team gain nothing from sharing the propagation.
_TEAM_STATIONS = 250
_ORBIT_DAY_COST_S, _PAIR_DAY_COST_S = 3e-3, 1e-4
_GRIDS_KEPT = 24

log = logging.getLogger(__name__)


class Scheduler:
    """Schedules the same targets, over one window, for any team of receivers."""

    def __init__(
        self,
        targets: Iterable[Target],
        start_utc_s: float,
        end_utc_s: float,
        appraiser: Appraiser | None = None,
    ) -> None:
        self._targets, self._window_utc_s = tuple(targets), (start_utc_s, end_utc_s)
        self._appraiser = appraiser or Appraiser()
        self.failures: dict[int, str] = {}
        """By satellite, why it could not be propagated. Filled as schedules are made."""

    def schedules(self, team: Sequence[Receiver], explained: bool = False) -> Iterator[StationSchedule]:
        """Each receiver's in turn. They share the work, so each depends on all. See `team_size`."""
        found = self.find(team)
        return Allotment(
            self._targets, team, *found, self._window_utc_s, self._appraiser, explained
        ).schedules()

    def plans(self, team: Sequence[Receiver]) -> Iterator[Plan]:
        for own, each in zip(self.schedules(team), team, strict=True):
            yield Plan(
                each.site, each.mask, self._targets, own.passes, *self._window_utc_s, each.radio_span_hz
            )

    def find(self, team: Sequence[Receiver]) -> tuple[Ints, PassTable]:
        """Every pass, target by target, after the index of each one's target."""
        horizons = Horizons([(each.site, each.mask) for each in team])
        tables, nothing, grid_of = [], np.zeros(0, PASS_ROW), lru_cache(_GRIDS_KEPT)(grid)
        for each in self._targets:
            try:
                tables.append(self._passes(each, horizons, grid_of))
            except PropagationError as error:
                self.failures[each.satellite] = str(error)
                tables.append(nothing)
        target = np.repeat(np.arange(len(tables)), [len(table) for table in tables])
        return target, np.concatenate([nothing, *tables])

    def _passes(self, target: Target, horizons: Horizons, grid_of: GridOf) -> PassTable:
        """Each pass is of the orbit that it rises on, so that a burn cuts none in two."""
        table = find_network_passes(target.elements, horizons, *self._window_utc_s, grid_of)
        for elements in target.later_elements:
            if (burn_utc_s := elements.epoch_utc_s) < self._window_utc_s[1]:
                later = find_network_passes(elements, horizons, *self._window_utc_s, grid_of)
                parts = table[table["start_utc_s"] < burn_utc_s], later[later["start_utc_s"] >= burn_utc_s]
                table = np.concatenate(parts)
        return table


def team_size(satellites: int, window_s: float) -> int:
    """The most stations that should be scheduled together."""
    return max(1, int(min(_TEAM_STATIONS, _TEAM_PAIR_DAYS / max(satellites * window_s / DAY_S, 1))))


def planning_cost_s(stations: int, satellites: int, window_s: float) -> float:
    """Roughly how long scheduling takes, to choose where and when to do it."""
    return satellites * window_s / DAY_S * (_ORBIT_DAY_COST_S + stations * _PAIR_DAY_COST_S)


def make_plan(
    site: Site,
    mask: HorizonMask,
    targets: Iterable[Target],
    start_utc_s: float,
    end_utc_s: float,
    radio_span_hz: float = DEFAULT_RADIO_SPAN_HZ,
) -> Plan:
    """One station's schedule. A target that cannot be propagated is logged, and kept with no passes."""
    scheduler = Scheduler(targets, start_utc_s, end_utc_s)
    (plan,) = scheduler.plans([Receiver(site, mask, radio_span_hz)])
    for reason in scheduler.failures.values():
        log.warning("Not scheduled: %s", reason)
    return plan
