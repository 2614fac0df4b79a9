"""From a solution to each station's clock: its curve, what that is counted from, and whether to apply it."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from central.calibration.model import Kind, Moments, Solution
from central.calibration.records import PLAIN_SIGMAS, Basis, Calibration, ClockCurve, ClockStep
from central.calibration.timings import MOST_CLOCK_ERROR_S
from central.measurements.doppler import LASTING_CLOCK_SHARE
from common.arrays import Floats
from common.constants import DAY_S

_KNOT_DAYS, _STEP_DAYS, _HISTORY_DAYS = 0.5, 0.5 / DAY_S, 30.0
# With nothing to set it by, a clock's sigma is several times this.
_SET_S = 1.0
_PLAIN_S = 0.15
_LEAST_PASSES = 2
# A free clock is wrong beyond its stated sigma this often, and then by about this many seconds.
_WILD_SHARE, _WILD_S = 0.1, 3.0
# What it takes to disbelieve the only station on time, in minus twice the logarithm of the odds.
_FALSE_CLAIM_COST, _SETTLED_COST = 11.0, 5.0


@dataclass(frozen=True, eq=False)
class _Posterior:
    """Of the free clocks, all at the same knots. The first two axes are station and knot."""

    time_utc_s: Floats
    error_s: Floats
    covariance_s2: Floats

    def curve(self, number: int) -> ClockCurve:
        error_s, own_s2 = self.error_s[number], self.covariance_s2[number, :, number]
        rate = np.array([-1, 1]) * DAY_S / (self.time_utc_s[-1] - self.time_utc_s[-2])
        return ClockCurve(
            self.time_utc_s.round(1).tolist(),
            error_s.round(4).tolist(),
            np.sqrt(own_s2.diagonal().clip(1e-8)).round(4).tolist(),
            float(rate @ error_s[-2:]),
            float(np.sqrt(abs(rate @ own_s2[-2:, -2:] @ rate))),
        )

    def less_mean(self, numbers: Sequence[int]) -> "_Posterior":
        less = np.eye(len(self.error_s))
        less[:, numbers] -= 1 / len(numbers)
        covariance_s2 = np.einsum("ab,bicj,dc->aidj", less, self.covariance_s2, less, optimize=True)
        return _Posterior(self.time_utc_s, less @ self.error_s, covariance_s2)


def clocks_of(solution: Solution, earlier: Mapping[str, Calibration]) -> dict[int, Calibration]:
    """By station, with the fields that are about its clock."""
    passes, hypothesis = solution.passes, solution.hypothesis
    is_timed = hypothesis.moments.is_free & ~hypothesis.is_outlier
    free = np.flatnonzero(np.bincount(passes.station[is_timed], minlength=1) >= _LEAST_PASSES).tolist()
    found = {
        int(station): Calibration("on-time") for station in set(passes.station[~hypothesis.moments.is_free])
    }
    if not free:
        return found
    posterior = _posterior(solution, free)
    curves = {station: posterior.curve(number) for number, station in enumerate(free)}
    bases: dict[int, Basis] = {own: "set" for own in free if min(curves[own].sigma_s) < _SET_S}
    if bases and _is_disputed(solution, {own: curves[own] for own in bases}, earlier):
        bases = dict.fromkeys(bases, "disputed")
    if adrift := [number for number, station in enumerate(free) if station not in bases]:
        relative = posterior.less_mean(adrift)
        before = {free[own]: earlier.get(passes.sites[free[own]].name) for own in adrift}
        for station, (basis, curve) in _adrift(
            {free[own]: relative.curve(own) for own in adrift}, before
        ).items():
            bases[station], curves[station] = basis, curve
    for station in free:
        old = earlier.get(passes.sites[station].name)
        found[station] = _with_history(_clock(solution, station, bases[station], curves[station]), old)
    return found


def _posterior(solution: Solution, stations: Sequence[int]) -> _Posterior:
    passes = solution.passes
    steps_days = np.array([fault.days for fault in solution.hypothesis.of_kind(Kind.STEP)])
    last_days = passes.days.max()
    # The last two knots give the rate, so no step may lie between them.
    days = [np.arange(0, last_days, _KNOT_DAYS), steps_days - _STEP_DAYS, steps_days + _STEP_DAYS]
    knots = np.append(np.unique(np.concatenate([*days, [last_days]])), last_days + _KNOT_DAYS)
    shape = len(stations), len(knots)
    wanted = Moments(
        np.repeat(stations, len(knots)), np.tile(knots, len(stations)), np.ones(np.prod(shape), bool)
    )
    error_s, covariance_s2 = solution.clocks_s(wanted)
    time_utc_s = passes.first_utc_s + DAY_S * knots
    return _Posterior(time_utc_s, error_s.reshape(shape), covariance_s2.reshape(2 * shape))


def _clock(solution: Solution, station: int, basis: Basis, curve: ClockCurve) -> Calibration:
    passes, hypothesis = solution.passes, solution.hypothesis
    is_free = (passes.station == station) & hypothesis.moments.is_free
    is_own = is_free & ~hypothesis.is_outlier
    error_s, sigma_s = curve.at(passes.first_utc_s + DAY_S * passes.days[is_own])
    is_plain = np.any(np.abs(error_s) > np.maximum(PLAIN_SIGMAS * sigma_s, _PLAIN_S))
    is_finer = np.median(sigma_s) < LASTING_CLOCK_SHARE * np.median(passes.stated_s[is_own])
    is_applied = (basis == "coasting" or (basis == "set" and (is_plain or is_finer))) and bool(
        np.abs(error_s).max() < MOST_CLOCK_ERROR_S
    )
    off_days = [fault.days for fault in hypothesis.of_kind(Kind.OFF_TIME) if fault.owner == station]
    if off_days:
        # On one satellite, another object near it would look the same.
        is_applied &= len(set(passes.satellite[is_own])) > 1
    if passes.days[passes.station == station].max() > passes.days[is_free].max():
        # It has since been put on time, and the curve serves only its older passes.
        basis = "on-time"
    return Calibration(
        basis,
        curve if basis != "unknown" else ClockCurve(),
        is_applied,
        float(solution.scales.scatter_s[station]),
        _steps(solution, station) if basis != "unknown" else (),
        passes.first_utc_s + DAY_S * max(min(off_days), -_HISTORY_DAYS) if off_days else None,
    )


def _steps(solution: Solution, station: int) -> list[ClockStep]:
    steps, change = [], np.array([-1, 1])
    for fault in sorted(solution.hypothesis.of_kind(Kind.STEP), key=lambda fault: fault.days):
        if fault.owner in (None, station):
            around = Moments(np.full(2, station), fault.days + _STEP_DAYS * change, np.ones(2, bool))
            error_s, covariance_s2 = solution.clocks_s(around)
            size_s, sigma_s = float(change @ error_s), float(np.sqrt(abs(change @ covariance_s2 @ change)))
            if abs(size_s) > 2 * sigma_s:
                steps.append(ClockStep(solution.passes.first_utc_s + DAY_S * fault.days, size_s, sigma_s))
    return steps


def _is_disputed(
    solution: Solution, curves: Mapping[int, ClockCurve], earlier: Mapping[str, Calibration]
) -> bool:
    """Whether all rests on one station's claim, and it is as likely false as true."""
    passes, hypothesis = solution.passes, solution.hypothesis
    false_claims = hypothesis.of_kind(Kind.OFF_TIME)
    caught = {fault.owner for fault in false_claims}
    credible = set(passes.station[~hypothesis.moments.is_free]) - caught
    if hypothesis.references or len(credible) > 1:
        return False
    before = [earlier.get(passes.sites[station].name, Calibration()) for station in curves.keys() - caught]
    if not credible:
        # The earlier word of a station that has been caught out can keep clocks set, but not set them.
        return not all(own.is_applied for own in before)
    if any(fault.days == -np.inf for fault in false_claims):
        return True
    stated_s = np.array([np.median(passes.stated_s[passes.station == station]) for station in curves])
    first, last = (
        _agreement(
            np.array([curve.error_s[knot] for curve in curves.values()]),
            np.hypot(LASTING_CLOCK_SHARE * stated_s, [curve.sigma_s[knot] for curve in curves.values()]),
        )
        for knot in (0, -2)
    )
    # Clocks that drift apart agree at one time at most. A dispute ends only when the grounds have gone.
    is_open = any(own.basis == "disputed" for own in before) and max(first, last) > _SETTLED_COST
    return len(curves) > 1 and (is_open or min(first, last) > _FALSE_CLAIM_COST)


def _agreement(errors_s: Floats, sigmas_s: Floats) -> float:
    """How much likelier the clocks' errors become if one shift is taken from them all."""

    def cost(own_s: Floats) -> Floats:
        usual, wild = (
            np.exp(-((own_s / size_s) ** 2).clip(max=200) / 2) / size_s
            for size_s in (sigmas_s, np.hypot(sigmas_s, np.maximum(_WILD_S, np.abs(errors_s))))
        )
        return np.asarray(-2 * np.log((1 - _WILD_SHARE) * usual + _WILD_SHARE * wild).sum(axis=-1))

    shifts_s = np.append(errors_s, np.average(errors_s, weights=sigmas_s**-2))
    return float(cost(errors_s) - cost(errors_s - shifts_s[:, None]).min())


def _adrift(
    relative: Mapping[int, ClockCurve], earlier: Mapping[int, Calibration | None]
) -> dict[int, tuple[Basis, ClockCurve]]:
    """Clocks that nothing sets now. If some were set, their mean goes on as it did, with a growing sigma."""
    linked = {station: curve for station, curve in relative.items() if min(curve.sigma_s) < _SET_S}
    were_set = {
        station: old for station, old in earlier.items() if station in linked and old and old.is_applied
    }
    found: dict[int, tuple[Basis, ClockCurve]] = {
        station: ("relative" if station in linked and len(linked) > 1 else "unknown", curve)
        for station, curve in relative.items()
    }
    if not were_set:
        return found
    time_utc_s = np.array(next(iter(linked.values())).time_utc_s)
    then_utc_s = max(old.last_utc_s for old in were_set.values())
    shift_s = np.median(
        [old.clock.at(then_utc_s)[0] - linked[own].at(then_utc_s)[0] for own, old in were_set.items()]
    )
    rate_s_day = float(
        np.median([old.clock.rate_s_day - linked[own].rate_s_day for own, old in were_set.items()])
    )
    best = min((old.clock for old in were_set.values()), key=lambda clock: clock.sigma_s[-1])
    for station, curve in linked.items():
        error_s = np.array(curve.error_s) + shift_s + rate_s_day * (time_utc_s - then_utc_s) / DAY_S
        sigma_s = np.maximum(curve.sigma_s, best.at(time_utc_s)[1])
        coasting = ClockCurve(
            curve.time_utc_s,
            error_s.round(4).tolist(),
            sigma_s.round(4).tolist(),
            curve.rate_s_day + rate_s_day,
            max(curve.rate_sigma_s_day, best.rate_sigma_s_day),
        )
        found[station] = "coasting", coasting
    return found


def _with_history(new: Calibration, old: Calibration | None) -> Calibration:
    """With the earlier curve before its first knot, for the fits of long arcs."""
    if old is None or not (old.is_applied and new.is_applied):
        return new
    clock, first_utc_s = new.clock, new.clock.time_utc_s[0]
    knots = np.array([old.clock.time_utc_s, old.clock.error_s, old.clock.sigma_s])
    knots = knots[:, (knots[0] < first_utc_s) & (knots[0] > first_utc_s - _HISTORY_DAYS * DAY_S)]
    old_s, sigma_s = old.clock.at(first_utc_s)
    steps = [step for step in old.steps if knots.size and knots[0, 0] < step.time_utc_s < first_utc_s]
    is_new_datum = abs(clock.error_s[0] - old_s) > PLAIN_SIGMAS * np.hypot(sigma_s, clock.sigma_s[0])
    # A step among the first passes is no longer seen, but it is no change of the datum.
    if is_new_datum and not any(0 <= step.time_utc_s - first_utc_s < DAY_S for step in old.steps):
        knots[1] += round(clock.error_s[0] - float(old_s), 4)
    time_utc_s, error_s, sigmas_s = np.hstack(
        [knots, [clock.time_utc_s, clock.error_s, clock.sigma_s]]
    ).tolist()
    clock = replace(clock, time_utc_s=time_utc_s, error_s=error_s, sigma_s=sigmas_s)
    return replace(new, clock=clock, steps=[*steps, *new.steps])
