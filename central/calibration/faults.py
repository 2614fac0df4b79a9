"""The search for what a smooth model lacks: steps, wrong places, burns, wrong references and stray passes."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from central.calibration.model import Fault, Hypothesis, Kind, Passes, Scales, Solution
from central.calibration.timings import ROWS
from common.arrays import Bools, Floats

# What a fault must gain, in minus twice the logarithm of the evidence. Where two explain the passes alike,
# the cheaper is the one that moves no clock.
_COSTS = {Kind.OUTLIER: 7, Kind.JUMP: 8, Kind.BURN: 8, Kind.STEP: 9, Kind.OFF_TIME: 6, Kind.PLACE: 12}
_COMMON_STEP_COST = 12
# A reference's set is wrong more often than a station that has always claimed to be on time.
_NEVER_ON_TIME_COST = 24
_MOST_ROUNDS, _TRIED_A_ROUND = 16, 3
_FIRST_LEARNING, _LEARNING = 6, 3
# One pass by itself is an outlier.
_LEAST_PASSES = 2
# Less than this is no news of a clock, since SGP4's error at one place can do it.
_LEAST_STEP_S = 0.2
_PLAIN_OUTLIER_GAIN = 30.0


@dataclass(frozen=True)
class _Candidate:
    faults: Sequence[Fault]
    gain: float
    """With the scales as they are, which may have grown to hide it."""
    cost: float


def solve(passes: Passes, known: Sequence[Fault] = ()) -> Solution:
    """Add the likeliest fault, for as long as one pays for itself once the scales are learned again."""
    solution = Solution(Hypothesis(passes, known), Scales.first(passes)).learned(_FIRST_LEARNING)
    for _ in range(_MOST_ROUNDS):
        candidates = [own for own in _candidates(solution) if own.gain > own.cost]
        candidates.sort(key=lambda own: own.cost - own.gain)
        trials = [(_tried(solution, own), own.cost) for own in candidates[:_TRIED_A_ROUND]]
        best, cost = min(trials, key=lambda trial: trial[0].cost + trial[1], default=(solution, 0.0))
        if best.cost + cost >= solution.cost:
            break
        solution = best.learned(1)
    return solution


def _tried(solution: Solution, candidate: _Candidate) -> Solution:
    hypothesis = Hypothesis(solution.passes, [*solution.hypothesis.faults, *candidate.faults])
    return Solution(hypothesis, solution.scales).learned(_LEARNING)


def _candidates(solution: Solution) -> Iterator[_Candidate]:
    yield from _outliers(solution)
    yield from _of_clocks(solution)
    yield from _of_satellites(solution)
    yield from _of_places(solution)


def _outliers(solution: Solution) -> Iterator[_Candidate]:
    """The worst pass, and with it any that are plainly as bad."""
    rows = np.arange(len(solution.pull)).reshape(-1, ROWS)
    blocks, pulls = solution.precision[rows[:, :, None], rows[:, None]], solution.pull[rows]
    misses = np.linalg.solve(blocks, pulls[..., None])[..., 0]
    gains = (misses * pulls).sum(axis=1) * ~solution.hypothesis.is_outlier
    worst = np.flatnonzero(gains >= min(gains.max(), max(_PLAIN_OUTLIER_GAIN, gains.max() / 2)))
    faults = [Fault(Kind.OUTLIER, int(own), size=float(np.linalg.norm(misses[own]))) for own in worst]
    yield _Candidate(faults, float(gains.max()), _COSTS[Kind.OUTLIER] * len(faults))


def _of_clocks(solution: Solution) -> Iterator[_Candidate]:
    passes, is_free = solution.passes, solution.hypothesis.moments.is_free
    pull, precision = solution.seen_through(passes.by_clock_s)
    owners: list[tuple[Kind, int | None, Bools]] = []
    for station in range(len(passes.sites)):
        is_own = passes.station == station
        owners += [(Kind.STEP, station, is_own & is_free), (Kind.OFF_TIME, station, is_own & ~is_free)]
    if len(set(passes.station[is_free])) > 1:
        owners.append((Kind.STEP, None, is_free))
    for kind, owner, members in owners:
        if kind is Kind.OFF_TIME and (count := int((own := members & ~solution.hypothesis.is_outlier).sum())):
            # Scatter alone can give a false claim away.
            gain = float((pull[own] ** 2 / precision.diagonal()[own]).sum()) - count
            yield _Candidate([Fault(kind, owner)], gain, _NEVER_ON_TIME_COST)
        days, gaps = _partings(solution, members, from_the_start=kind is Kind.OFF_TIME)
        if len(days):
            best, size_s, gain = _best(members[:, None] & (passes.days[:, None] > days), pull, precision)
            if size_s > _LEAST_STEP_S:
                cost = _COMMON_STEP_COST if owner is None else _COSTS[kind]
                cost = _NEVER_ON_TIME_COST if days[best] == -np.inf else cost
                yield _Candidate([Fault(kind, owner, days[best], 2 * size_s, gaps[best])], gain, cost)


def _of_satellites(solution: Solution) -> Iterator[_Candidate]:
    passes = solution.passes
    pull, precision = solution.seen_through(passes.by_displacement_km[:, 1])
    for satellite, timings in enumerate(passes.timings):
        members = passes.satellite == satellite
        days, gaps = _partings(solution, members)
        # A reference's set may be wrong throughout, but nobody hears another object in its place.
        jump_days = np.array([-np.inf]) if timings.is_reference else days
        if len(jump_days):
            best, size_km, gain = _best(
                members[:, None] & (passes.days[:, None] > jump_days), pull, precision
            )
            yield _Candidate([Fault(Kind.JUMP, satellite, jump_days[best], size_km)], gain, _COSTS[Kind.JUMP])
        if len(days):
            columns = np.column_stack([passes.since(satellite, day) for day in days])
            best, size_km_day, gain = _best(columns, pull, precision)
            burn = Fault(Kind.BURN, satellite, days[best], size_km_day, gaps[best])
            yield _Candidate([burn], gain, _COSTS[Kind.BURN])


def _of_places(solution: Solution) -> Iterator[_Candidate]:
    passes = solution.passes
    moved = {fault.owner for fault in solution.hypothesis.of_kind(Kind.PLACE)}
    for station in sorted(set(range(len(passes.sites))) - moved):
        columns = passes.by_site_km * (passes.station[passes.curve_of_row] == station)[:, None]
        pull = columns.T @ solution.pull
        off_km = np.linalg.lstsq(columns.T @ solution.precision @ columns, pull)[0]
        fault = Fault(Kind.PLACE, station, size=2 * float(np.linalg.norm(off_km)))
        yield _Candidate([fault], float(off_km @ pull), _COSTS[Kind.PLACE])


def _partings(solution: Solution, members: Bools, from_the_start: bool = False) -> tuple[Floats, Floats]:
    """The times midway between passes that leave enough on both sides, and the gaps that they lie in."""
    days = np.sort(solution.passes.days[members & ~solution.hypothesis.is_outlier])
    if from_the_start and len(days) >= _LEAST_PASSES:
        days = np.concatenate([[-np.inf] * _LEAST_PASSES, days])
    before, after = (
        days[_LEAST_PASSES - 1 : -_LEAST_PASSES],
        days[_LEAST_PASSES : len(days) + 1 - _LEAST_PASSES],
    )
    return (before + after[: len(before)]) / 2, after[: len(before)] - before


def _best(columns: Floats | Bools, pull: Floats, precision: Floats) -> tuple[int, float, float]:
    """The column that explains most, its size, and the chi-squared that it takes away."""
    columns = columns.astype(float)
    pulls, weights = pull @ columns, ((precision @ columns) * columns).sum(axis=0).clip(1e-9)
    best = int(np.argmax(pulls**2 / weights))
    return best, float(abs(pulls[best]) / weights[best]), float(pulls[best] ** 2 / weights[best])
