"""GPS and GLONASS orbits and clocks, from any mix of precise tables, broadcast records and almanacs."""

import logging
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from common.arrays import Floats, Ints
from common.ephemeris import Ephemeris, join
from common.errors import OrbeaconError
from common.gnss import accuracy, plain
from common.gnss.names import name_of
from common.gnss.precise import evaluate_table
from common.gnss.records import (
    ERA_S,
    GLONASS_RECORD,
    GPS_EPOCH_S,
    GPS_RECORD,
    WEEK_S,
    Records,
    evaluate,
    in_order,
    nearest,
    utc_to_gps,
)
from common.gnss.screening import find_spikes, find_wrong, is_possible
from common.gnss.states import SatelliteStates
from common.timescales import format_time

_KINDS, _KEYS = ("gps", "glonass", "almanac"), ["satellite", "epoch_gps_s"]
# Interpolation wants five rows of a table on each side.
_TABLE_MARGIN_ROWS = 6
_COVER_STEP_S, _MOST_COVER_TIMES = 600.0, 2000

_log = logging.getLogger(__name__)


class MissingOrbitsError(OrbeaconError):
    """The navigation satellites' orbits are not known for the time asked about."""


@dataclass(frozen=True, eq=False)
class GnssOrbits:
    """Build one with `merge`, which orders and screens the records."""

    gps: Records = field(default_factory=lambda: np.zeros(0, GPS_RECORD))
    glonass: Records = field(default_factory=lambda: np.zeros(0, GLONASS_RECORD))
    almanac: Records = field(default_factory=lambda: np.zeros(0, GPS_RECORD))
    """Dated in the first 1024 weeks of GPS."""
    precise: Mapping[int, Ephemeris] = field(default_factory=dict)
    rejected: tuple[str, ...] = ()
    """The records that screening left out, as satellite and epoch in GPS time."""

    @classmethod
    def merge(cls, parts: Sequence["GnssOrbits"]) -> "GnssOrbits":
        """Of right records with one satellite and epoch, the last given wins."""
        kept, rejected = {}, []
        for kind in _KINDS:
            records = np.concatenate([getattr(part, kind) for part in (cls(), *parts)])
            # A copy must not vouch for its original.
            last = {record.tobytes(): row for row, record in enumerate(records)}
            records = in_order(records[sorted(last.values())])
            wrong = ~is_possible(records)
            if kind != "almanac":
                wrong[~wrong] = find_wrong(records[~wrong])
            rejected += [_label(*each) for each in records[wrong & (records["health"] == 0)][_KEYS]]
            records = records[~wrong]
            keys = np.column_stack([records[key] for key in _KEYS])
            kept[kind] = records[np.diff(keys, axis=0, append=np.inf).any(axis=1)] if len(keys) else records
        tables = {}
        for number in sorted({number for part in parts for number in part.precise}):
            table = join([part.precise[number] for part in parts if number in part.precise])
            wrong = find_spikes(table)
            rejected += [_label(number, each) for each in utc_to_gps(table.time_utc_s[wrong])]
            tables[number] = table.rows(~wrong)
        if rejected:
            shown = ", ".join(rejected[:4]) + (", ..." if len(rejected) > 4 else "")
            _log.warning("Left out %d wrong orbit record(s): %s.", len(rejected), shown)
        earlier = [label for part in parts for label in part.rejected]
        return cls(**kept, precise=tables, rejected=tuple(dict.fromkeys(earlier + rejected)))

    @cached_property
    def satellites(self) -> Ints:
        numbers = [list(self.precise), *(getattr(self, kind)["satellite"] for kind in _KINDS)]
        return np.unique(np.concatenate(numbers)).astype(np.int64)

    def at(self, satellite: ArrayLike, time_utc_s: ArrayLike) -> SatelliteStates:
        """Row by row, from the most accurate source. Either argument may be a single number."""
        numbers, times = np.broadcast_arrays(np.atleast_1d(satellite), np.asarray(time_utc_s, float))
        time_gps_s = utc_to_gps(times)
        values, sigma_m = np.full((len(times), 8), np.nan), np.full(len(times), np.inf)
        for number in self.precise.keys() & set(np.unique(numbers).tolist()):
            rows = numbers == number
            distinct_utc_s, back = np.unique(times[rows], return_inverse=True)
            found, found_sigma_m = evaluate_table(self.precise[number], distinct_utc_s)
            values[rows], sigma_m[rows] = found[back], found_sigma_m[back]
        group_delay_s = np.full(len(times), np.nan)
        for kind in (kind for kind in _KINDS if len(getattr(self, kind))):
            asked_gps_s = (
                GPS_EPOCH_S + (time_gps_s - GPS_EPOCH_S) % ERA_S if kind == "almanac" else time_gps_s
            )
            index, age_s = nearest(getattr(self, kind), numbers, asked_gps_s)
            records = getattr(self, kind)[index]
            if kind == "almanac":
                offered_m = accuracy.almanac_sigma_m(age_s)
            else:
                offered_m = accuracy.broadcast_sigma_m(records, age_s)
            if kind == "gps":
                group_delay_s = np.where(np.isfinite(offered_m), records["group_delay_s"], np.nan)
            better = (offered_m < sigma_m) & (records["health"] == 0)
            values[better], sigma_m[better] = evaluate(records[better], age_s[better]), offered_m[better]
        values[np.isinf(sigma_m)] = sigma_m[np.isinf(sigma_m)] = np.nan
        doubt_m = np.where(
            np.isnan(group_delay_s), accuracy.UNKNOWN_GROUP_DELAY_M, accuracy.KNOWN_GROUP_DELAY_M
        )
        clock = values[:, 6], values[:, 7], np.nan_to_num(group_delay_s)
        return SatelliteStates(times.copy(), values[:, :6], *clock, sigma_m, np.hypot(sigma_m, doubt_m))

    def covers(self, start_utc_s: float, end_utc_s: float, sigma_m: float = np.inf) -> bool:
        """Whether half of the satellites, or 12, are known that well all through."""
        return not len(self._lacking_utc_s(start_utc_s, end_utc_s, sigma_m))

    def require(self, start_utc_s: float, end_utc_s: float, sigma_m: float = np.inf) -> None:
        if len(lacking_utc_s := self._lacking_utc_s(start_utc_s, end_utc_s, sigma_m)):
            first, last = (format_time(each)[:10] for each in lacking_utc_s[[0, -1]])
            quality = f" good to {sigma_m:g} m" if np.isfinite(sigma_m) else ""
            raise MissingOrbitsError(
                f"there are no GPS orbits{quality} for {first if first == last else f'{first} to {last}'} "
                f"(first lacking at {format_time(lacking_utc_s[0])}); those given are {self.describe()}. "
                "Add that day's SP3 or RINEX navigation file"
            )

    def between(self, start_utc_s: float, end_utc_s: float) -> "GnssOrbits":
        """Only what is needed to give the same answers from one time to the other."""
        kept = {}
        for kind in _KINDS:
            records, ends_gps_s = getattr(self, kind), utc_to_gps([start_utc_s, end_utc_s])
            if kind == "almanac":
                ends_gps_s = GPS_EPOCH_S + (ends_gps_s - GPS_EPOCH_S) % ERA_S
            needed = (records["epoch_gps_s"] >= ends_gps_s[0]) & (records["epoch_gps_s"] <= ends_gps_s[1])
            reach_s = getattr(accuracy, f"{kind.upper()}_REACH_S")
            for end_gps_s in ends_gps_s:
                index, age_s = nearest(records, self.satellites, np.full(len(self.satellites), end_gps_s))
                needed[index[np.abs(age_s) <= reach_s]] = True
            kept[kind] = records[needed]
        tables = {}
        for number, table in self.precise.items():
            first, end = np.searchsorted(table.time_utc_s, [start_utc_s, end_utc_s])
            reach_s = accuracy.PRECISE_REACH_S
            if start_utc_s - reach_s <= table.time_utc_s[-1] and table.time_utc_s[0] <= end_utc_s + reach_s:
                first = min(first, len(table) - _TABLE_MARGIN_ROWS) - _TABLE_MARGIN_ROWS
                tables[number] = table.rows(
                    slice(max(first, 0), max(end, _TABLE_MARGIN_ROWS) + _TABLE_MARGIN_ROWS)
                )
        return replace(self, **kept, precise=tables)

    def glonass_channel(self, satellite: int) -> int | None:
        """The frequency number of the satellite's latest broadcast record."""
        channels = self.glonass["channel"][self.glonass["satellite"] == satellite]
        return int(channels[-1]) if len(channels) else None

    def describe(self) -> str:
        """Each source, with its satellites and its span."""
        parts = []
        if self.precise:
            ends_utc_s = np.array([table.time_utc_s[[0, -1]] for table in self.precise.values()])
            parts.append(f"precise orbits of {len(self.precise)} satellites {_span(utc_to_gps(ends_utc_s))}")
        for name, records in (("GPS", self.gps), ("GLONASS", self.glonass)):
            if count := len(np.unique(records["satellite"])):
                parts.append(f"broadcast orbits of {count} {name} satellites {_span(records['epoch_gps_s'])}")
        if count := len(np.unique(self.almanac["satellite"])):
            week = (self.almanac["epoch_gps_s"].max() - GPS_EPOCH_S) // WEEK_S
            parts.append(f"an almanac of {count} satellites for week {week:.0f} (modulo 1024)")
        return "; ".join(parts) or "none"

    def to_plain(self) -> dict[str, Any]:
        """Numbers and bytes, ready for msgpack."""
        return plain.pack({kind: getattr(self, kind) for kind in _KINDS}, self.precise)

    @classmethod
    def from_plain(cls, content: Mapping[str, Any]) -> "GnssOrbits":
        records, tables = plain.unpack(content)
        return cls(records["gps"], records["glonass"], records["almanac"], tables)

    def _lacking_utc_s(self, start_utc_s: float, end_utc_s: float, sigma_m: float) -> Floats:
        count = min(int((end_utc_s - start_utc_s) / _COVER_STEP_S) + 2, _MOST_COVER_TIMES)
        time_utc_s, numbers = np.linspace(start_utc_s, end_utc_s, count), self.satellites
        good = self.at(np.tile(numbers, count), np.repeat(time_utc_s, len(numbers))).sigma_m <= sigma_m
        known: Ints = good.reshape(count, len(numbers)).sum(axis=1)
        return time_utc_s[known < min(max(len(numbers) / 2, 1), 12)]


def _label(satellite: float, epoch_gps_s: float) -> str:
    return f"{name_of(int(satellite))} {format_time(epoch_gps_s, suffix='')}"


def _span(time_gps_s: Floats) -> str:
    first, last = (format_time(each)[:16].replace("T", " ") for each in (time_gps_s.min(), time_gps_s.max()))
    return f"from {first} to {last}"
