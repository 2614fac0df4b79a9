"""A satellite's tabulated positions, and interpolation in them."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from common.arrays import Bools, Floats, Ints, norm
from common.constants import EARTH_GM_KM3_S2
from common.errors import PropagationError
from common.instants import Time, Times, as_utc_s, format_span
from common.timescales import format_time, utc_to_tai

_POINTS, _LEAST_POINTS = 10, 6
# A step is a gap if the satellite turns further than this in it, or if it dwarfs the steps around it.
_WIDEST_STEP_RAD, _WIDEST_STEP_RATIO = 0.55, 4.5
# Light time and clock errors ask for instants just outside a table.
_MARGIN_S = 1.0
# Two floats of one instant may differ by this much, which is 4 mm of a low orbit.
_SAME_TIME_S = 5e-7


@dataclass(frozen=True, eq=False)
class Ephemeris:
    """Earth-fixed rows in time order. What a file does not give is NaN."""

    name: str
    """An SP3 identifier such as G05, or an OEM's object name."""
    time_utc_s: Floats
    position_itrf_km: Floats
    velocity_itrf_km_s: Floats
    clock_s: Floats
    """How far the satellite's clock is ahead of the file's time system."""
    after_break: Bools
    """Rows that a manoeuvre or a new segment parts from the row before. Only there may a time repeat."""
    identifier: str = ""
    """An OEM's OBJECT_ID."""
    covariances_rtn: Floats | None = None
    """An OEM's 6x6 covariance at each row, on the radial, along-track and cross-track axes, if it has any."""

    def __repr__(self) -> str:
        span = f", {format_span(*self.time_utc_s[[0, -1]])}" if len(self) else ""
        covariance = "" if self.covariances_rtn is None else ", with covariance"
        return f"<Ephemeris: {self.name}, {len(self)} rows{span}{covariance}>"

    def __len__(self) -> int:
        return len(self.time_utc_s)

    def rows(self, chosen: Bools | Ints | slice) -> "Ephemeris":
        breaks_so_far = np.cumsum(self.after_break)[chosen]
        return replace(
            self,
            time_utc_s=self.time_utc_s[chosen],
            position_itrf_km=self.position_itrf_km[chosen],
            velocity_itrf_km_s=self.velocity_itrf_km_s[chosen],
            clock_s=self.clock_s[chosen],
            after_break=np.diff(breaks_so_far, prepend=0) > 0,
            covariances_rtn=None if self.covariances_rtn is None else self.covariances_rtn[chosen],
        )

    def between(self, start_utc_s: Time, end_utc_s: Time) -> "Ephemeris":
        """The rows from one time to another, both included."""
        return self.rows(
            (self.time_utc_s >= as_utc_s(start_utc_s)) & (self.time_utc_s <= as_utc_s(end_utc_s))
        )

    def covers(self, time_utc_s: Times) -> Bools:
        """Where `states_itrf` has an answer: inside an unbroken run of six rows or more."""
        return self._locate(as_utc_s(time_utc_s))[1]

    def states_itrf(self, time_utc_s: Times) -> Floats:
        """The times' shape and then 6, from the Lagrange polynomial through the ten nearest positions."""
        shape, time_utc_s = (instants := as_utc_s(time_utc_s)).shape, instants.ravel()
        row, covered = self._locate(time_utc_s)
        if not covered.all():
            when = format_time(time_utc_s[np.argmin(covered)])
            raise PropagationError(f"the ephemeris of {self.name} has too few positions around {when}")
        first, end = (bound[row] for bound in self._runs)
        counts = np.minimum(end - first, _POINTS)
        start = (row + 1 - counts // 2).clip(first, end - counts)
        time_tai_s = utc_to_tai(time_utc_s)
        states = np.empty((len(row), 6))
        for count in np.unique(counts):
            these = counts == count
            nodes = start[these] + np.arange(count)[:, None]
            offsets_s = self._time_tai_s[nodes] - time_tai_s[these]
            states[these] = _value_and_rate(offsets_s, self.position_itrf_km[nodes])
        return states.reshape(*shape, 6)

    def states_within_itrf(self, time_utc_s: Times) -> Floats:
        """A row's own state at its time, and `states_itrf` between the rows of a run. NaN anywhere else."""
        row, is_own, is_between = self._place(time_utc_s := _row_of(time_utc_s))
        states = np.full((len(row), 6), np.nan)
        states[is_own] = np.hstack([self.position_itrf_km[row[is_own]], self.velocity_itrf_km_s[row[is_own]]])
        wanted = np.isnan(states[:, 3]) & (is_own | is_between) & self.covers(time_utc_s)
        states[wanted] = self.states_itrf(time_utc_s[wanted])
        return states

    def variances_rtn_km2(self, time_utc_s: Times) -> Floats:
        """Radial, along-track and cross-track, linear between the rows of a run. NaN where not given."""
        variances_km2 = np.full((len(time_utc_s := _row_of(time_utc_s)), 3), np.nan)
        if self.covariances_rtn is not None:
            own_km2 = self.covariances_rtn.diagonal(axis1=1, axis2=2)[:, :3]
            row, is_own, is_between = self._place(time_utc_s)
            variances_km2[is_own], before = own_km2[row[is_own]], row[is_between]
            share = (time_utc_s[is_between] - self.time_utc_s[before]) / np.diff(self.time_utc_s)[before]
            variances_km2[is_between] = own_km2[before] + share[:, None] * np.diff(own_km2, axis=0)[before]
        return variances_km2

    def clock_offset_s(self, time_utc_s: Times) -> Floats:
        """Linear between the two nearest rows. NaN where either has no clock, or outside the table."""
        row, covered = self._locate(time_utc_s := _row_of(time_utc_s))
        offsets_s = np.full(len(row), np.nan)
        before = np.minimum(row, self._runs[1][row] - 2)[covered]
        earlier_s, later_s = self._time_tai_s[before], self._time_tai_s[before + 1]
        share = (utc_to_tai(time_utc_s[covered]) - earlier_s) / (later_s - earlier_s)
        offsets_s[covered] = (1 - share) * self.clock_s[before] + share * self.clock_s[before + 1]
        return offsets_s

    @cached_property
    def _time_tai_s(self) -> Floats:
        return utc_to_tai(self.time_utc_s)

    @cached_property
    def _runs(self) -> tuple[Ints, Ints]:
        """For each row, the first row of its run and the one after its last."""
        starts = self.after_break.copy()
        starts[0] = True
        if len(self) > 1:
            step_s = np.diff(self._time_tai_s)
            usual_s = np.median(sliding_window_view(np.pad(step_s, 4, "reflect"), 9), axis=1)
            turn_rad = step_s * np.sqrt(EARTH_GM_KM3_S2 / norm(self.position_itrf_km[1:]) ** 3)
            starts[1:] |= (turn_rad > _WIDEST_STEP_RAD) | (step_s > _WIDEST_STEP_RATIO * usual_s)
        bounds, run = np.append(np.flatnonzero(starts), len(self)), np.cumsum(starts)
        return bounds[run - 1], bounds[run]

    def _place(self, time_utc_s: Floats) -> tuple[Ints, Bools, Bools]:
        """The row at or before each time, whether the time is that row's, and whether its run goes on."""
        row = (np.searchsorted(self.time_utc_s, time_utc_s + _SAME_TIME_S, "right") - 1).clip(0)
        since_s = time_utc_s - self.time_utc_s[row]
        return row, np.abs(since_s) <= _SAME_TIME_S, (since_s > _SAME_TIME_S) & (row + 1 < self._runs[1][row])

    def _locate(self, time_utc_s: Floats) -> tuple[Ints, Bools]:
        """The row at or before each time, or the first of a run that is about to begin."""
        first, end = self._runs
        row = (np.searchsorted(self.time_utc_s, time_utc_s, "right") - 1).clip(0)
        row = np.minimum(row + (time_utc_s > self.time_utc_s[end[row] - 1] + _MARGIN_S), len(self) - 1)
        start_utc_s, end_utc_s = self.time_utc_s[first[row]], self.time_utc_s[end[row] - 1]
        inside = (time_utc_s >= start_utc_s - _MARGIN_S) & (time_utc_s <= end_utc_s + _MARGIN_S)
        return row, inside & (end[row] - first[row] >= _LEAST_POINTS)


def join(tables: Sequence[Ephemeris]) -> Ephemeris:
    """One satellite's tables as one. Orbits are worst at their ends, so overlaps are cut in the middle."""
    parts: list[Ephemeris] = []
    for table in sorted(tables, key=lambda each: (each.time_utc_s[0], -each.time_utc_s[-1])):
        start_utc_s, end_utc_s = table.time_utc_s[[0, -1]]
        reach_utc_s = parts[-1].time_utc_s[-1] if parts else -np.inf
        if start_utc_s > reach_utc_s or (start_utc_s == reach_utc_s and table.after_break[0]):
            parts.append(table)
        elif end_utc_s > reach_utc_s:
            cut_utc_s = (start_utc_s + reach_utc_s) / 2
            earlier = [part.rows(part.time_utc_s < cut_utc_s) for part in parts]
            parts = [*filter(len, earlier), table.rows(table.time_utc_s >= cut_utc_s)]
        else:
            whole = _end_to_end(parts)
            is_new = ~whole.covers(table.time_utc_s) & ~np.isin(table.time_utc_s, whole.time_utc_s)
            parts = [_end_to_end([whole, table.rows(is_new)])]
    return _end_to_end(parts)


def _row_of(times: Times) -> Floats:
    return np.atleast_1d(as_utc_s(times))


def _end_to_end(parts: Sequence[Ephemeris]) -> Ephemeris:
    order = np.argsort(np.concatenate([part.time_utc_s for part in parts]), kind="stable")
    columns = ("time_utc_s", "position_itrf_km", "velocity_itrf_km_s", "clock_s", "after_break")
    joined = {name: np.concatenate([getattr(part, name) for part in parts])[order] for name in columns}
    whole = Ephemeris(parts[0].name, **joined, identifier=parts[0].identifier)
    if all(part.covariances_rtn is None for part in parts):
        return whole
    covariances = [
        np.full((len(part), 6, 6), np.nan) if part.covariances_rtn is None else part.covariances_rtn
        for part in parts
    ]
    return replace(whole, covariances_rtn=np.concatenate(covariances)[order])


def _value_and_rate(offsets_s: Floats, values: Floats) -> Floats:
    """Neville's scheme at offset zero, with its derivative. The first axis runs over the nodes."""
    offsets_s, rates = offsets_s[..., None], np.zeros_like(values)
    for level in range(1, len(offsets_s)):
        low, high = offsets_s[:-level], offsets_s[level:]
        rates = (high * rates[:-1] - low * rates[1:] + values[1:] - values[:-1]) / (high - low)
        values = (high * values[:-1] - low * values[1:]) / (high - low)
    return np.hstack([values[0], rates[0]])
