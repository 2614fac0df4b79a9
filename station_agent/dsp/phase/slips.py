"""Finding where a phase jumps or was lost, and mending it only where the count of cycles is beyond doubt.

The phase is taken to wander as the integral of a random walk, whose size is learned from the pass. A gap is
bridged if both sides then fix the step across it well, and it is a whole number of half cycles: a null of an
antenna's pattern turns the carrier over.
"""

from dataclasses import dataclass

import numpy as np

from common.arrays import Bools, Floats, Ints

CELLS_PER_S = 5
MEDIAN_SQUARE = 0.455
"""Of a normal deviate."""

_LONGEST_BRIDGE, _SHORTEST_RUN, _BRIDGE_SIDE = 6 * CELLS_PER_S, CELLS_PER_S, 5 * CELLS_PER_S
# A step must be within so many sigmas of its half cycle, and as many from being this far off it.
_BRIDGE_SIGMAS, _BRIDGE_SLACK_CYCLES, _UNSEEN_CYCLES = 3.6, 0.02, 0.21
# A null is brief. In a longer gap, half a cycle is likelier a jump.
_LONGEST_NULL = 3 * CELLS_PER_S
# In Hz² a second: what any ionosphere does, and scintillation, whose fades follow no such law.
_LEAST_WALK, _MOST_WALK = 3e-5, 0.02
_WAVES, _WAVE_EVIDENCE = (1e-4, 1e-3, 1e-2), 3.0
_STEP_SIDE, _LEAST_SIDE, _STEP_GUARD = 2 * CELLS_PER_S, 3, 2
_STEP_SIGMAS, _LEAST_STEP_CYCLES = 5.5, 0.04
_NEARBY = 12 * CELLS_PER_S
# In a fade a cell's variance is so many times that of the best cells near it.
_FADE_RATIO = 4.0


@dataclass(frozen=True)
class Slips:
    arc: Ints
    """For each cell, or -1 in a gap."""
    taken_cycles: Floats
    """What must be taken off each cell's phase."""
    mended: int


def mend_slips(cycles: Floats, variance: Floats, locked: Bools, breaks: Bools, doubted: Bools) -> Slips:
    """Of cells with their phases. No arc runs across one that `breaks`. `doubted` ones must be bridged."""
    good = locked & ~breaks & ~doubted
    steps, step_variance = np.full((2, len(good)), np.nan)
    for run in _runs(good):
        steps[run], step_variance[run] = _steps(cycles[run], variance[run])
    wander = _excess_variance(steps, step_variance)
    good &= ~_jumps(steps, step_variance + wander)

    arc, taken, mended = np.full(len(good), -1), np.zeros(len(good)), 0
    number, last = -1, None
    for run in _runs(good):
        slip = None
        if last and run.start - last.stop <= _LONGEST_BRIDGE and not breaks[last.stop : run.start].any():
            before = np.flatnonzero(arc[: last.stop] == number)[-_BRIDGE_SIDE:]
            cells = np.concatenate([before, np.arange(run.start, run.stop)[:_BRIDGE_SIDE]])
            has_faded = variance[last.stop : run.start].max() > _FADE_RATIO * variance[cells].min()
            if has_faded or not locked[last.stop : run.start].all():
                walk = wander[last.stop : run.start].max() / _WALK_IN_A_STEP
                slip = _bridge(cells, cycles[cells] - taken[cells], variance[cells], cells >= run.start, walk)
            if slip is not None and (slip - taken[last.start]) % 1 and run.start - last.stop > _LONGEST_NULL:
                slip = None
        number += slip is None
        mended += slip is not None
        arc[run], taken[run], last = number, slip or 0.0, run
    return Slips(arc, taken, mended)


def _runs(good: Bools) -> list[slice]:
    edges = np.flatnonzero(np.diff(good, prepend=False, append=False)).reshape(-1, 2)
    return [slice(int(first), int(end)) for first, end in edges if end - first >= _SHORTEST_RUN]


def _design(offsets: Floats, after: Bools) -> Floats:
    """A step, and a parabola."""
    return np.column_stack([after, np.vander(offsets / CELLS_PER_S, 3)])


def _walk_covariance(cells: Floats | Ints) -> Floats:
    """Of an integrated random walk of unit size. It holds for sums that take no notice of a straight line."""
    return np.asarray(np.abs((cells[:, None] - cells) / CELLS_PER_S) ** 3 / 12)


_OFFSETS = np.arange(-_STEP_SIDE, _STEP_SIDE + 1.0)
# The middle cell may hold the step, and is left out.
_STEP_DESIGN = _design(_OFFSETS, _OFFSETS > 0) * (_OFFSETS != 0)[:, None]
_STEP_WEIGHTS = np.linalg.pinv(_STEP_DESIGN)[0]
_WALK_IN_A_STEP = float(_STEP_WEIGHTS @ _walk_covariance(_OFFSETS) @ _STEP_WEIGHTS)


def _steps(cycles: Floats, variance: Floats) -> tuple[Floats, Floats]:
    """The step at each cell of a run, from the cells on either side, and its variance from their noise."""
    steps, step_variance = np.full((2, len(cycles)), np.nan)
    if len(inner := np.arange(_LEAST_SIDE, len(cycles) - _LEAST_SIDE)):
        around = inner[:, None] + np.arange(len(_OFFSETS))
        weights = np.pad(1 / variance, _STEP_SIDE)[around]
        products = (_STEP_DESIGN[:, :, None] * _STEP_DESIGN[:, None, :]).reshape(len(_OFFSETS), -1)
        first_row = np.linalg.inv((weights @ products).reshape(-1, 4, 4))[:, 0]
        sums = (weights * (np.pad(cycles, _STEP_SIDE)[around] - cycles[inner, None])) @ _STEP_DESIGN
        steps[inner], step_variance[inner] = np.sum(first_row * sums, axis=1), first_row[:, 0]
    return steps, step_variance


def _excess_variance(steps: Floats, variance: Floats) -> Floats:
    """How much more than by noise the steps scatter round each cell: in the whole pass, or plainly nearby."""
    if not len(known := np.flatnonzero(np.isfinite(steps))):
        return np.ones(len(steps))

    def excess(cells: Ints, allowance: float) -> float:
        return float(np.median(steps[cells] ** 2 / MEDIAN_SQUARE - allowance * variance[cells]))

    middles = np.arange(0, len(known), CELLS_PER_S)
    nearby = [excess(known[max(0, middle - _NEARBY) : middle + _NEARBY], 2.0) for middle in middles]
    return np.asarray(
        np.interp(np.arange(len(steps)), known[middles], nearby).clip(max(0, excess(known, 1.2)))
    )


def _jumps(steps: Floats, variance: Floats) -> Bools:
    """The cells round each step that is too large for chance."""
    sizes = np.nan_to_num(np.abs(steps) / np.sqrt(variance) * (np.abs(steps) > _LEAST_STEP_CYCLES))
    jumps = np.zeros(len(steps), bool)
    while sizes[cell := int(sizes.argmax())] > _STEP_SIGMAS:
        jumps[max(0, cell - _STEP_GUARD) : cell + _STEP_GUARD + 1] = True
        # One jump shows in every window that holds it.
        sizes[max(0, cell - _STEP_SIDE) : cell + _STEP_SIDE + 1] = 0
    return jumps


def _bridge(cells: Ints, cycles: Floats, variance: Floats, after: Bools, walk: float) -> float | None:
    """The slip across a gap, if it is certain.

    These cells may show a larger walk than the pass did, or that what seemed a walk is a smooth wave.
    """
    design, noise, unit = _design(cells - cells.mean(), after), np.diag(variance), _walk_covariance(cells)
    # Of a walk that is integrated once more.
    smooth = -(np.abs((cells[:, None] - cells) / CELLS_PER_S) ** 5) / 240
    walks = [each for more in (1, 4, 16, 64) if (each := max(walk, _LEAST_WALK) * more) < _MOST_WALK]
    if not walks:
        return None
    fits = [_krige(design, noise + each * unit, cycles) for each in walks]
    waves = [_krige(design, noise + _LEAST_WALK * unit + each * smooth, cycles) for each in _WAVES]
    misfit, step, sigma = min(waves) if min(waves)[0] < min(fits)[0] - _WAVE_EVIDENCE else min(fits)
    slip = round(2 * step) / 2
    allowed = min(_BRIDGE_SIGMAS * sigma + _BRIDGE_SLACK_CYCLES, _UNSEEN_CYCLES - _BRIDGE_SIGMAS * sigma)
    # Cells that no walk explains followed something else, such as a spur.
    return slip if abs(step - slip) < allowed and misfit < 0 else None


def _krige(design: Floats, covariance: Floats, cycles: Floats) -> tuple[float, float, float]:
    """Twice the negative restricted log likelihood, the step, and its sigma."""
    system, count = np.block([[covariance, design], [design.T, np.zeros((4, 4))]]), len(cycles)
    inverse, cycles = np.linalg.inv(system), cycles - cycles[0]
    misfit = cycles @ inverse[:count, :count] @ cycles + np.linalg.slogdet(system)[1]
    return float(misfit), float(inverse[count, :count] @ cycles), float(np.sqrt(abs(inverse[count, count])))
