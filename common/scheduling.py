"""Sharing a station's one radio among the passes of its targets."""

import logging
import math
from bisect import bisect_left, bisect_right
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from operator import attrgetter

from common.errors import PropagationError
from common.passes import Pass, find_network_passes
from common.plans import DEFAULT_RADIO_SPAN_HZ, Plan, ScheduledPass, Target
from common.sites import HorizonMask, Site

# What is left of a pass after a conflict is not worth retuning for below this.
MIN_LEFTOVER_S = 20.0
# At equal priority a pass this long, such as a geostationary object's, yields to the brief ones.
_LONG_PASS_S = 3600.0
# The largest Doppler shift of a low orbit, as a share of the carrier.
_MAX_DOPPLER = 2.6e-5

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Receiver:
    """All that scheduling needs to know of a station."""

    site: Site
    mask: HorizonMask
    radio_span_hz: float = DEFAULT_RADIO_SPAN_HZ


def make_plan(
    site: Site,
    mask: HorizonMask,
    targets: Iterable[Target],
    start_utc_s: float,
    end_utc_s: float,
    radio_span_hz: float = DEFAULT_RADIO_SPAN_HZ,
) -> Plan:
    """One station's schedule. A target that cannot be propagated is logged, and kept with no passes.

    The higher priority has the radio, then the higher pass, and the loser gets the rest. Stretches that
    overlap, directly or through others, fit in one tuning of the radio.
    """
    plans, failures = make_plans([Receiver(site, mask, radio_span_hz)], targets, start_utc_s, end_utc_s)
    for reason in failures.values():
        log.warning("Not scheduled: %s", reason)
    return plans[0]


def make_plans(
    receivers: Sequence[Receiver], targets: Iterable[Target], start_utc_s: float, end_utc_s: float
) -> tuple[list[Plan], dict[int, str]]:
    """A plan for each receiver, and by satellite the reason why any target could not be propagated."""
    targets = tuple(targets)
    views = [(receiver.site, receiver.mask) for receiver in receivers]
    candidates: list[list[tuple[Target, Pass]]] = [[] for _ in receivers]
    failures = {}
    for target in targets:
        try:
            found = find_network_passes(target.elements, views, start_utc_s, end_utc_s)
        except PropagationError as error:
            failures[target.satellite] = str(error)
            continue
        for own, passes in zip(candidates, found, strict=True):
            own.extend((target, each) for each in passes)
    plans = []
    for receiver, own in zip(receivers, candidates, strict=True):
        span_hz = receiver.radio_span_hz
        stretches = share_radio(own, span_hz)
        plans.append(Plan(receiver.site, receiver.mask, targets, stretches, start_utc_s, end_utc_s, span_hz))
    return plans, failures


def share_radio(candidates: Iterable[tuple[Target, Pass]], radio_span_hz: float) -> tuple[ScheduledPass, ...]:
    """The stretches that get the radio, in time order. Each has the highest elevation of its whole pass."""
    radio = _Radio(radio_span_hz)
    stretches = [
        ScheduledPass(target.satellite, start_utc_s, end_utc_s, whole.max_elevation_deg, target.frequency_hz)
        for target, whole in sorted(candidates, key=_rank)
        for start_utc_s, end_utc_s in radio.book(whole, _band_hz(target))
    ]
    return tuple(sorted(stretches, key=attrgetter("start_utc_s", "satellite")))


def _band_hz(target: Target) -> tuple[float, float]:
    """A relay's signal is as wide as the radio, and ranging takes the whole processor."""
    if target.relay_bands_hz:
        return 0.0, math.inf
    return target.frequency_hz * (1 - _MAX_DOPPLER), target.frequency_hz * (1 + _MAX_DOPPLER)


def _rank(candidate: tuple[Target, Pass]) -> tuple[int, bool, float, int]:
    target, whole = candidate
    is_long = whole.end_utc_s - whole.start_utc_s > _LONG_PASS_S
    return -target.priority, is_long, -whole.max_elevation_deg, target.satellite


@dataclass(slots=True)
class _Tuning:
    """A time in which the radio stays on one band."""

    start_utc_s: float
    end_utc_s: float
    low_hz: float
    high_hz: float


class _Radio:
    """The radio's bookings: tunings in time order that never overlap."""

    def __init__(self, span_hz: float) -> None:
        self._span_hz = span_hz
        self._tunings: list[_Tuning] = []

    def book(self, whole: Pass, band_hz: tuple[float, float]) -> list[tuple[float, float]]:
        """Book what is free of the pass, or on its band already, and return those starts and ends."""
        booked = []
        start_utc_s = whole.start_utc_s
        while start_utc_s < whole.end_utc_s:
            stretch, resume_utc_s = self._longest_stretch(_Tuning(start_utc_s, whole.end_utc_s, *band_hz))
            is_whole = (start_utc_s, stretch.end_utc_s) == (whole.start_utc_s, whole.end_utc_s)
            if is_whole or stretch.end_utc_s - start_utc_s >= MIN_LEFTOVER_S:
                booked.append((start_utc_s, stretch.end_utc_s))
                self._merge(stretch)
            start_utc_s = resume_utc_s
        return booked

    def _longest_stretch(self, wanted: _Tuning) -> tuple[_Tuning, float]:
        """As much as one tuning can take from the start of what is wanted, and when to try again."""
        low_hz, high_hz = wanted.low_hz, wanted.high_hz
        for other in self._tunings[self._overlapping(wanted)]:
            if max(high_hz, other.high_hz) - min(low_hz, other.low_hz) > self._span_hz:
                is_in_the_way = other.start_utc_s <= wanted.start_utc_s
                resume_utc_s = other.end_utc_s if is_in_the_way else other.start_utc_s
                return _Tuning(wanted.start_utc_s, other.start_utc_s, low_hz, high_hz), resume_utc_s
            low_hz, high_hz = min(low_hz, other.low_hz), max(high_hz, other.high_hz)
        return _Tuning(wanted.start_utc_s, wanted.end_utc_s, low_hz, high_hz), wanted.end_utc_s

    def _merge(self, stretch: _Tuning) -> None:
        place = self._overlapping(stretch)
        joined = [stretch, *self._tunings[place]]
        start_utc_s = min(each.start_utc_s for each in joined)
        end_utc_s = max(each.end_utc_s for each in joined)
        self._tunings[place] = [_Tuning(start_utc_s, end_utc_s, stretch.low_hz, stretch.high_hz)]

    def _overlapping(self, stretch: _Tuning) -> slice:
        first = bisect_right(self._tunings, stretch.start_utc_s, key=attrgetter("end_utc_s"))
        return slice(first, bisect_left(self._tunings, stretch.end_utc_s, key=attrgetter("start_utc_s")))
