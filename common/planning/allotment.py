"""The order in which the passes over a team of stations get their radios. See docs/planning.md."""

import heapq
import math
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from common.arrays import Floats, Ints
from common.constants import DAY_S, EARTH_RADIUS_KM
from common.planning.appraisal import Appraiser, Bidder, Offer, sweep_of
from common.planning.passes import PassTable
from common.planning.plans import Receiver, Target
from common.planning.radio_sharing import MIN_LEFTOVER_S, Radio, band_hz
from common.planning.station_schedule import Ground, StationSchedule, schedule_of

# At equal priority a pass this long, such as a geostationary object's, yields to the brief ones.
_LONG_PASS_S = 3600.0
# A pass first bids for its middle, which holds most of its swing of Doppler shift.
_MIDDLE_TURNS, _HALF_MIDDLE_S = 1.5, (120.0, 240.0)
_LEAST_BID_S = 60.0
# A pass counts for a claim if this much of its middle's sweep is free.
_ENOUGH_SWEEP = 0.7
# No claim is spent on a lower pass, unless the satellite never rises twice as high.
_WORTHY_DEG = 10.0
# The most of a station's day that each claim may take, so that none shuts out the rest.
_SHARES = {Ground.PROVISIONAL: 0.4, Ground.CHAIN: 0.2, Ground.OVERDUE: 0.25}
_REFERENCE_EVERY_S = DAY_S / 4
# Tomography takes no pass that culminates lower, and no ray under the second.
_CHAIN_PEAK_DEG, _CHAIN_MASK_DEG = 20.0, 8.0
# For each satellite and day. Further passes teach next to nothing, and go by their elevation.
_MOST_WEIGHED, _MOST_WON, _LEAST_GAIN_KM = 40, 12, 0.005


@dataclass(slots=True, eq=False)
class _Suitor:
    """A target among others of its priority."""

    target: Target
    bidder: Bidder
    last_utc_s: float
    """The end of its last worthy pass."""
    worthy_deg: float
    won_today: int = 0


@dataclass(slots=True, eq=False)
class _Bid:
    suitor: _Suitor
    place: int
    row: int
    station: int
    start_utc_s: float
    end_utc_s: float
    elevation_deg: float
    turn_s: float
    band_hz: tuple[float, float]
    wanted_utc_s: tuple[float, float]
    """What it still hopes for of its middle."""
    is_won: bool = False

    @property
    def is_long(self) -> bool:
        return self.end_utc_s - self.start_utc_s > _LONG_PASS_S

    @property
    def is_worthy(self) -> bool:
        return self.elevation_deg >= self.suitor.worthy_deg

    def sweep(self, start_utc_s: float, end_utc_s: float) -> float:
        middle_utc_s = (self.start_utc_s + self.end_utc_s) / 2
        return sweep_of((start_utc_s - middle_utc_s) / self.turn_s, (end_utc_s - middle_utc_s) / self.turn_s)

    def gain(self, start_utc_s: float, end_utc_s: float) -> float:
        return self.suitor.bidder.gain(self.place, self.sweep(start_utc_s, end_utc_s))


class Allotment:
    """Shares the radios as it is made. `target` indexes each pass's target."""

    def __init__(
        self,
        targets: Sequence[Target],
        receivers: Sequence[Receiver],
        target: Ints,
        passes: PassTable,
        window_utc_s: tuple[float, float],
        appraiser: Appraiser,
        is_explained: bool,
    ) -> None:
        self._targets, self._target, self._passes = targets, target, passes
        self._window_utc_s, self._appraiser, self._is_explained = window_utc_s, appraiser, is_explained
        self._sites = [each.site for each in receivers]
        self._radios = [Radio(each.radio_span_hz) for each in receivers]
        self._satellite = np.array([each.satellite for each in targets], np.int64)
        self._priority = np.array([each.priority for each in targets], np.int64)
        self._band_hz = np.array([band_hz(each) for each in targets]).reshape(-1, 2)
        self._ground = np.full(len(passes), Ground.SPARE, np.int8)
        self._gain = np.full(len(passes), np.nan, np.float32)
        self._won: list[tuple[_Bid, int]] = []
        self._spent_s = defaultdict[tuple[Ground, int], float](float)
        self._day_s = DAY_S
        order = np.argsort(-self._priority[target], kind="stable")
        for rows in _runs(order, self._priority[target[order]]):
            self._allot(rows)

    def schedules(self) -> Iterator[StationSchedule]:
        """For each receiver in turn. Only if explained do they list the passes that were passed over."""
        station = self._passes["station"]
        order = np.argsort(station.astype(np.int16), kind="stable")
        ends = np.bincount(station, minlength=len(self._radios)).cumsum()
        frequency_hz = np.array([each.frequency_hz for each in self._targets], float)
        for radio, rows in zip(self._radios, np.split(order, ends)[:-1], strict=True):
            booked, target = np.array(radio.booked).reshape(-1, 3), self._target[rows]
            yield schedule_of(
                self._passes.take(rows),
                (self._satellite[target], frequency_hz[target], self._priority[target]),
                (self._ground[rows], self._gain[rows]),
                (np.searchsorted(rows, booked[:, 0].astype(np.int64)), booked[:, 1], booked[:, 2]),
                self._is_explained,
            )

    def _allot(self, rows: Ints) -> None:
        """The passes of one priority: claims and bids day by day, then what is left."""
        self._won = []
        if np.ptp(self._target[rows]):
            days, long_bids = self._bids(rows)
            for update_utc_s, bids in sorted(days.items()):
                self._allot_day(bids, long_bids, update_utc_s)
        is_left = self._ground[rows] == Ground.SPARE
        is_long = (self._passes["end_utc_s"][rows] - self._passes["start_utc_s"][rows]) > _LONG_PASS_S
        for long in (False, True):
            widened = [
                (bid, self._radios[bid.station].widen(place, bid.start_utc_s, bid.end_utc_s))
                for bid, place in self._won
                if bid.is_long == long
            ]
            self._book_leftovers(rows[is_left & (is_long == long)])
            for bid, (start_utc_s, end_utc_s) in widened:
                for span_utc_s in ((bid.start_utc_s, start_utc_s), (end_utc_s, bid.end_utc_s)):
                    if span_utc_s[1] - span_utc_s[0] >= MIN_LEFTOVER_S:
                        self._radios[bid.station].book(bid.row, *span_utc_s, *bid.band_hz)

    def _bids(self, rows: Ints) -> tuple[dict[float, list[_Bid]], list[_Bid]]:
        """The brief passes by the update that first uses them, and the long ones."""
        days: dict[float, list[_Bid]] = {}
        long_bids: list[_Bid] = []
        update_time_s = self._appraiser.update_time_s
        for own in _runs(rows, self._target[rows]):
            passes, index = self._passes.take(own), self._target[own[0]]
            target, band = self._targets[index], tuple(self._band_hz[index].tolist())
            update_utc_s = np.ceil((passes["end_utc_s"] - update_time_s) / DAY_S) * DAY_S + update_time_s
            order = np.lexsort((-passes["max_elevation_deg"], update_utc_s))
            # A claim may fall on any station's pass.
            if not (target.is_reference or target.second_frequency_hz or target.is_provisional):
                in_order_utc_s = update_utc_s[order]
                order = order[
                    np.arange(len(own)) - np.searchsorted(in_order_utc_s, in_order_utc_s) < _MOST_WEIGHED
                ]
            own, passes, update_utc_s = own[order], passes.take(order), update_utc_s[order]
            middle_utc_s = (passes["start_utc_s"] + passes["end_utc_s"]) / 2
            bidder = self._appraiser.bidder(
                target, Offer(passes["station"], middle_utc_s, update_utc_s), self._sites
            )
            peak_deg = passes["max_elevation_deg"].max().item()
            worthy_deg = min(_WORTHY_DEG, peak_deg / 2, peak_deg)
            suitor = _Suitor(target, bidder, self._appraiser.last_tried_utc_s(target.satellite), worthy_deg)
            turn_s = _turn_s(target, passes["max_elevation_deg"])
            half_s = (_MIDDLE_TURNS * turn_s).clip(*_HALF_MIDDLE_S)
            first_utc_s = np.maximum(passes["start_utc_s"], (middle_utc_s - half_s).round())
            last_utc_s = np.minimum(passes["end_utc_s"], (middle_utc_s + half_s).round())
            columns = own, passes, turn_s, first_utc_s, last_utc_s, update_utc_s
            for place, (row, (station, start, end, peak), turn, first, last, day) in enumerate(
                zip(*(column.tolist() for column in columns), strict=True)
            ):
                bid = _Bid(suitor, place, row, station, start, end, peak, turn, band, (first, last))
                (long_bids if bid.is_long else days.setdefault(day, [])).append(bid)
        return days, long_bids

    def _allot_day(self, bids: list[_Bid], long_bids: list[_Bid], update_utc_s: float) -> None:
        day_utc_s = max(update_utc_s - DAY_S, self._window_utc_s[0]), min(update_utc_s, self._window_utc_s[1])
        self._spent_s.clear()
        self._day_s = day_utc_s[1] - day_utc_s[0]
        for bid in bids:
            bid.suitor.won_today = 0
        self._auction([bid for bid in bids if bid.suitor.target.is_provisional], Ground.PROVISIONAL)
        self._serve_references([bid for bid in bids if bid.suitor.target.is_reference])
        self._serve_chains([bid for bid in bids if bid.suitor.target.second_frequency_hz])
        self._serve_overdue([*bids, *_pieces(long_bids, *day_utc_s)], update_utc_s)
        self._auction(bids, Ground.GAIN)
        for bid in bids if self._is_explained else ():
            if not bid.is_won:
                self._gain[bid.row] = bid.gain(bid.start_utc_s, bid.end_utc_s) * bid.suitor.bidder.unit_km

    def _auction(self, bids: list[_Bid], ground: Ground) -> None:
        """The largest gain first. Gains only fall, so a bid is valued again only when it reaches the top."""
        heap = [
            (-bid.gain(*bid.wanted_utc_s), place, bid.suitor.won_today, bid.wanted_utc_s)
            for place, bid in enumerate(bids)
            if not bid.is_won and bid.wanted_utc_s[1] - bid.wanted_utc_s[0] >= _LEAST_BID_S
        ]
        heapq.heapify(heap)
        while heap:
            loss, place, won, span_utc_s = heapq.heappop(heap)
            bid = bids[place]
            suitor = bid.suitor
            is_idle = suitor.won_today >= _MOST_WON or -loss * suitor.bidder.unit_km < _LEAST_GAIN_KM
            if is_idle and ground == Ground.GAIN:
                continue
            opening = self._radios[bid.station].opening(*bid.wanted_utc_s, *bid.band_hz)
            if opening[1] - opening[0] < _LEAST_BID_S:
                continue
            if won != suitor.won_today or opening != span_utc_s:
                heapq.heappush(heap, (-bid.gain(*opening), place, suitor.won_today, opening))
            elif ground == Ground.GAIN:
                self._win(bid, opening, ground, -loss)
            elif self._may_claim(bid, ground):
                self._claim(bid, ground)

    def _serve_references(self, bids: list[_Bid]) -> None:
        """Each station's clock is its own, so each takes its highest pass of a reference in every period."""
        served = set()
        for bid in sorted(bids, key=lambda bid: -bid.elevation_deg):
            period = bid.station, (bid.end_utc_s - self._appraiser.update_time_s) // _REFERENCE_EVERY_S
            if period not in served and bid.is_worthy and self._may_claim(bid, Ground.REFERENCE):
                self._claim(bid, Ground.REFERENCE)
                served.add(period)

    def _serve_chains(self, bids: list[_Bid]) -> None:
        """The passes that most stations of a chain see, and see highest, go first."""
        crossings: list[list[_Bid]] = []
        seen = [bid for bid in bids if bid.elevation_deg >= _CHAIN_MASK_DEG and bid.station in self._chain_of]
        seen.sort(key=lambda bid: (bid.suitor.target.satellite, self._chain_of[bid.station], bid.start_utc_s))
        for bid in seen:
            last = crossings[-1][-1] if crossings else None
            is_same = last and last.suitor is bid.suitor and bid.start_utc_s < last.end_utc_s
            if last and is_same and self._chain_of[last.station] == self._chain_of[bid.station]:
                crossings[-1].append(bid)
            else:
                crossings.append([bid])
        for crossing in sorted(crossings, key=lambda own: -sum(bid.elevation_deg for bid in own)):
            free = [bid for bid in crossing if bid.is_won or self._may_claim(bid, Ground.CHAIN)]
            if len(free) > 1 and max(bid.elevation_deg for bid in free) >= _CHAIN_PEAK_DEG:
                for bid in free:
                    if not bid.is_won:
                        self._claim(bid, Ground.CHAIN)

    @cached_property
    def _chain_of(self) -> dict[int, int]:
        chains = self._appraiser.chains(self._sites)
        return {station: number for number, chain in enumerate(chains) for station in chain}

    def _serve_overdue(self, bids: list[_Bid], update_utc_s: float) -> None:
        """One pass for each satellite that had none today or yesterday, the longest wait first."""
        waiting: dict[_Suitor, list[_Bid]] = {}
        for bid in bids:
            if bid.suitor.last_utc_s < update_utc_s - 2 * DAY_S and bid.is_worthy:
                waiting.setdefault(bid.suitor, []).append(bid)

        def turn(suitor: _Suitor) -> tuple[float, int]:
            # Among equals, another order each day.
            return suitor.last_utc_s, hash((suitor.target.satellite, update_utc_s))

        for suitor in sorted(waiting, key=turn):
            if found := next((bid for bid in waiting[suitor] if self._may_claim(bid, Ground.OVERDUE)), None):
                self._claim(found, Ground.OVERDUE)

    def _may_claim(self, bid: _Bid, ground: Ground) -> bool:
        if bid.is_won or self._spent_s[ground, bid.station] > _SHARES.get(ground, 1) * self._day_s:
            return False
        opening = self._radios[bid.station].opening(*bid.wanted_utc_s, *bid.band_hz)
        is_enough = bid.sweep(*opening) >= _ENOUGH_SWEEP * bid.sweep(*bid.wanted_utc_s)
        return is_enough and opening[1] - opening[0] >= _LEAST_BID_S

    def _claim(self, bid: _Bid, ground: Ground) -> None:
        """Only an overdue satellite is content with the middle."""
        radio = self._radios[bid.station]
        opening = radio.opening(*bid.wanted_utc_s, *bid.band_hz)
        self._win(bid, opening, ground, bid.gain(*opening))
        start_utc_s, end_utc_s = (
            opening
            if ground == Ground.OVERDUE
            else radio.widen(self._won[-1][1], bid.start_utc_s, bid.end_utc_s)
        )
        self._spent_s[ground, bid.station] += end_utc_s - start_utc_s

    def _win(self, bid: _Bid, span_utc_s: tuple[float, float], ground: Ground, gain: float) -> None:
        radio, suitor = self._radios[bid.station], bid.suitor
        self._won.append((bid, len(radio.booked)))
        radio.book(bid.row, *span_utc_s, *bid.band_hz)
        self._ground[bid.row], self._gain[bid.row] = ground, gain * suitor.bidder.unit_km
        suitor.bidder.take(bid.place, bid.sweep(*span_utc_s))
        bid.is_won, suitor.won_today = True, suitor.won_today + 1
        if bid.is_worthy:
            suitor.last_utc_s = max(suitor.last_utc_s, span_utc_s[1])

    def _book_leftovers(self, rows: Ints) -> None:
        """The higher pass first, and the loser gets the rest."""
        elevation_deg = self._passes["max_elevation_deg"][rows]
        rows = rows[
            np.lexsort((self._satellite[self._target[rows]], -elevation_deg, self._passes["station"][rows]))
        ]
        for own in _runs(rows, self._passes["station"][rows]):
            passes = self._passes.take(own)
            book = self._radios[passes["station"][0]].book
            columns = own, passes["start_utc_s"], passes["end_utc_s"], *self._band_hz[self._target[own]].T
            for request in zip(*(column.tolist() for column in columns), strict=True):
                book(*request)


def _runs(rows: Ints, keys: Ints) -> list[Ints]:
    """The rows, cut wherever their key changes."""
    return np.split(rows, np.flatnonzero(np.diff(keys)) + 1) if len(rows) else []


def _turn_s(target: Target, elevation_deg: Floats) -> Floats:
    """The closest range over the speed, as if the orbit were round."""
    radius_km, elevation_rad = target.elements.semi_major_axis_km, np.radians(elevation_deg)
    aside_km2 = (EARTH_RADIUS_KM * np.cos(elevation_rad)) ** 2
    range_km = np.sqrt(np.maximum(radius_km**2 - aside_km2, 0)) - EARTH_RADIUS_KM * np.sin(elevation_rad)
    return np.asarray(np.maximum(range_km, 100) * target.elements.period_s / (math.tau * radius_km))


def _pieces(long_bids: list[_Bid], start_utc_s: float, end_utc_s: float) -> Iterator[_Bid]:
    """Those that reach into a day, each now bidding for the middle of its time in it."""
    for bid in long_bids:
        first_utc_s, last_utc_s = max(bid.start_utc_s, start_utc_s), min(bid.end_utc_s, end_utc_s)
        if last_utc_s - first_utc_s > 2 * (half_s := _HALF_MIDDLE_S[1]):
            middle_utc_s = round((first_utc_s + last_utc_s) / 2)
            bid.wanted_utc_s = middle_utc_s - half_s, middle_utc_s + half_s
            yield bid
