"""Schedules for one station or a whole network: find the targets' passes, then share each radio."""

import logging
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from itertools import starmap

import numpy as np

from common.constants import DAY_S
from common.errors import PropagationError
from common.planning.horizons import Horizons
from common.planning.passes import PASS_ROW, PassTable, find_network_passes
from common.planning.plans import DEFAULT_RADIO_SPAN_HZ, Plan, ScheduledPass, Target
from common.planning.radio_sharing import RadioRules, Stretches
from common.sites import HorizonMask, Site

# Stations times satellites times days whose passes are held at once: about 2 million passes, or 150 MB.
_BLOCK_PAIR_DAYS = 250_000
# More stations than this in a block gain nothing from sharing the propagation.
_BLOCK_STATIONS = 250
_ORBIT_DAY_COST_S, _PAIR_DAY_COST_S = 2e-3, 8e-5

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Receiver:
    """All that scheduling needs to know of a station."""

    site: Site
    mask: HorizonMask
    radio_span_hz: float = DEFAULT_RADIO_SPAN_HZ


class Scheduler:
    """Schedules the same targets, over one window, for any receivers."""

    def __init__(self, targets: Iterable[Target], start_utc_s: float, end_utc_s: float) -> None:
        self._targets, self._window_utc_s = tuple(targets), (start_utc_s, end_utc_s)
        self._rules = RadioRules(self._targets)
        self.failures: dict[int, str] = {}
        """By satellite, why it could not be propagated. Filled as schedules are made."""

    def stretches(self, receivers: Sequence[Receiver]) -> Iterator[Stretches]:
        """Each receiver's schedule in turn. Memory does not grow with their number."""
        size = block_size(len(self._targets), self._window_utc_s[1] - self._window_utc_s[0])
        for first in range(0, len(receivers) or 1, size):
            yield from self._block(receivers[first : first + size])

    def plans(self, receivers: Sequence[Receiver]) -> Iterator[Plan]:
        for own, each in zip(self.stretches(receivers), receivers, strict=True):
            passes = scheduled_passes(own)
            yield Plan(each.site, each.mask, self._targets, passes, *self._window_utc_s, each.radio_span_hz)

    def _passes(self, target: Target, horizons: Horizons) -> PassTable:
        """Each pass is of the orbit that it rises on, so that a burn cuts none in two."""
        table = find_network_passes(target.elements, horizons, *self._window_utc_s)
        for elements in target.later_elements:
            if (burn_utc_s := elements.epoch_utc_s) < self._window_utc_s[1]:
                later = find_network_passes(elements, horizons, *self._window_utc_s)
                parts = table[table["start_utc_s"] < burn_utc_s], later[later["start_utc_s"] >= burn_utc_s]
                table = np.concatenate(parts)
        return table

    def _block(self, receivers: Sequence[Receiver]) -> Iterator[Stretches]:
        horizons = Horizons([(each.site, each.mask) for each in receivers])
        tables, nothing = [], np.zeros(0, PASS_ROW)
        for each in self._targets:
            try:
                tables.append(self._passes(each, horizons))
            except PropagationError as error:
                self.failures[each.satellite] = str(error)
                tables.append(nothing)
        target = np.repeat(np.arange(len(tables)), [len(table) for table in tables])
        passes = np.concatenate([nothing, *tables])
        del tables
        order = np.argsort(passes["station"].astype(np.int16), kind="stable")
        ends = np.bincount(passes["station"], minlength=len(receivers)).cumsum()
        for receiver, rows in zip(receivers, np.split(order, ends)[:-1], strict=True):
            yield self._rules.share(target[rows], passes.take(rows), receiver.radio_span_hz)


def block_size(satellites: int, window_s: float) -> int:
    """How many stations are best scheduled together."""
    return max(1, int(min(_BLOCK_STATIONS, _BLOCK_PAIR_DAYS / max(satellites * window_s / DAY_S, 1))))


def planning_cost_s(stations: int, satellites: int, window_s: float) -> float:
    """Roughly how long scheduling takes, to choose where and when to do it."""
    return satellites * window_s / DAY_S * (_ORBIT_DAY_COST_S + stations * _PAIR_DAY_COST_S)


def scheduled_passes(stretches: Stretches) -> tuple[ScheduledPass, ...]:
    return tuple(starmap(ScheduledPass, stretches.tolist()))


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
