"""Stage one with no state given: single-epoch fixes, or else a search among two-body orbits."""

from collections.abc import Callable

import numpy as np

from central.measurements.range_sets import RangeSets
from common.arrays import Floats, dot, norm, thinned, unit
from common.constants import EARTH_GM_KM3_S2, EARTH_RADIUS_KM, SPEED_OF_LIGHT_KM_S
from common.frames import earth_spin_km_s
from common.gnss.motion import turned

_MOST_SETS, _MOST_FIXES, _MOST_PAIRS = 40, 12, 120
_RADII_KM = (6900.0, 8500.0, 13_000.0, 21_000.0, 32_000.0, 42_164.0)
_DIRECTIONS, _HEADINGS, _TRIALS_A_RADIUS = 100, 6, 12
_LEAST_RADIUS_KM = EARTH_RADIUS_KM + 100
_ITERATIONS = 20
# At first, half of the trials lean this much on the clock being nearly right.
_CLOCK_WEIGHT = 0.1
# Two-body motion misses a real arc by this much.
_LEAST_MISFIT_KM = 0.2
_MOST_FOUND, _RIVAL_RATIO, _SAME_SHARE = 3, 3.0, 0.02


def fix_km(satellites_km: Floats, range_km: Floats) -> Floats | None:
    """Bancroft's position from four or more ranges. Of its two, the one with the smaller clock error."""
    rows = np.column_stack([satellites_km, range_km])
    signs = np.array([1, 1, 1, -1])
    right = np.column_stack([np.ones(len(rows)), dot(rows * signs, rows) / 2])
    u, v = np.linalg.lstsq(rows, right)[0].T
    roots = np.roots([dot(u * signs, u), 2 * (dot(u * signs, v) - 1), dot(v * signs, v)]).real
    found = [each for each in roots[:, None] * u + v if norm(each[:3]) > _LEAST_RADIUS_KM]
    return min(found, key=lambda each: abs(each[3]))[:3] if found else None


def find_states(sets: RangeSets) -> tuple[float, list[Floats]]:
    """A time, and the few Earth-fixed states then that fit the sample best, the best first."""
    arc = _Arc(sets.thinned(_MOST_SETS))
    with np.errstate(all="ignore"):
        states = arc.states_from_fixes()
        states, misfit_km = _descend(arc.misfit_km, states, np.zeros(len(states)))
        if not np.any(misfit_km < 5 * _LEAST_MISFIT_KM):
            trials = arc.trial_states()
            trials = _descend(arc.misfit_km, trials, np.resize([0.0, _CLOCK_WEIGHT], len(trials)))[0]
            states = np.vstack([states, trials])
            states, misfit_km = _descend(arc.misfit_km, states, np.zeros(len(states)))
    found: list[Floats] = []
    for row in np.argsort(misfit_km):
        if len(found) == _MOST_FOUND or not misfit_km[row] < _RIVAL_RATIO * (
            misfit_km.min() + _LEAST_MISFIT_KM
        ):
            break
        if all(norm(states[row, :3] - each[:3]) > _SAME_SHARE * norm(each[:3]) for each in found):
            found.append(states[row])
    return arc.time_utc_s, [each - np.concatenate([np.zeros(3), earth_spin_km_s(each[:3])]) for each in found]


class _Arc:
    """A sample on the axes that the Earth had at its middle set, held still."""

    def __init__(self, sets: RangeSets) -> None:
        self._sets, self.time_utc_s = sets, float(sets.set_utc_s[sets.count // 2])
        self._since_s = sets.set_utc_s - self.time_utc_s
        position_km, since_s = sets.gnss.state_itrf[:, :3], self._since_s[sets.index]
        self._position_km = turned(position_km, -since_s)
        self._velocity_km_s = turned(sets.gnss.state_itrf[:, 3:] + earth_spin_km_s(position_km), -since_s)
        self._range_km = sets.range_m / 1000 + SPEED_OF_LIGHT_KM_S * sets.gnss.clock_s
        pairs = thinned(np.flatnonzero(np.diff(sets.index) == 0), _MOST_PAIRS)
        self._rows = np.concatenate([pairs, pairs + 1])

    def misfit_km(self, states: Floats, clock_weight: Floats) -> Floats:
        """For each state: the differences between satellites, in which the clock cancels, then the clock."""
        rows = self._rows
        line_km = self._position_km[rows] - _fly(states, self._since_s)[:, self._sets.index[rows]]
        distance_km = norm(line_km) - dot(line_km, self._velocity_km_s[rows]) / SPEED_OF_LIGHT_KM_S
        one_km, other_km = np.split(self._range_km[rows] - distance_km, 2, axis=1)
        return np.hstack([one_km - other_km, clock_weight[:, None] * one_km])

    def states_from_fixes(self) -> Floats:
        times_s, fixes_km = [], []
        for number in np.flatnonzero(np.diff(self._sets.edges) >= 4)[:_MOST_FIXES]:
            rows = slice(*self._sets.edges[number : number + 2])
            if (position_km := fix_km(self._position_km[rows], self._range_km[rows])) is not None:
                times_s.append(self._since_s[number])
                fixes_km.append(position_km)
        states = []
        for step_s, time_s, one_km, next_km in zip(
            np.diff(times_s), times_s, fixes_km, fixes_km[1:], strict=False
        ):
            fall_km_s2 = (
                -EARTH_GM_KM3_S2 * (2 * one_km / norm(one_km) ** 3 + next_km / norm(next_km) ** 3) / 3
            )
            state = np.concatenate([one_km, (next_km - one_km) / step_s - fall_km_s2 * step_s / 2])
            before_km, now_km, after_km = _fly(state[None], np.array([-0.5, 0, 0.5]) - time_s)[0]
            states.append(np.concatenate([now_km, after_km - before_km]))
        return np.array(states).reshape(-1, 6)

    def trial_states(self) -> Floats:
        """At each height, the circular orbits that fit best of those spread evenly over the sphere."""
        step = np.arange(_DIRECTIONS) + 0.5
        z, angle = 1 - 2 * step / _DIRECTIONS, np.pi * (1 + np.sqrt(5)) * step
        up = np.column_stack([np.sqrt(1 - z**2) * np.cos(angle), np.sqrt(1 - z**2) * np.sin(angle), z])
        east = unit(earth_spin_km_s(up))
        turns = 2 * np.pi * np.arange(_HEADINGS)[:, None, None] / _HEADINGS
        ahead = (np.cos(turns) * east + np.sin(turns) * np.cross(up, east)).reshape(-1, 3)
        chosen = []
        for radius_km in _RADII_KM:
            states = np.hstack(
                [radius_km * np.tile(up, (_HEADINGS, 1)), np.sqrt(EARTH_GM_KM3_S2 / radius_km) * ahead]
            )
            misfit_km = np.abs(self.misfit_km(states, np.zeros(len(states)))).mean(axis=1)
            chosen.append(states[np.argsort(misfit_km)[:_TRIALS_A_RADIUS]])
        return np.vstack(chosen)


def _descend(
    misfit_km: Callable[[Floats, Floats], Floats], states: Floats, clock_weight: Floats
) -> tuple[Floats, Floats]:
    """Levenberg-Marquardt with Cauchy weights, on all the states at once; and each one's median misfit."""
    states, damping = states.copy(), np.full(len(states), 1e-3)
    if not len(states):
        return states, damping
    nudges = np.array([1e-3] * 3 + [1e-6] * 3)
    now_km = misfit_km(states, clock_weight)
    pairs = now_km.shape[1] // 2
    for _ in range(_ITERATIONS):
        nudged = (states[:, None] + np.diag(nudges)).reshape(-1, 6)
        slopes = misfit_km(nudged, np.repeat(clock_weight, 6)).reshape(len(states), 6, -1) - now_km[:, None]
        typical_km = [np.median(np.abs(half), axis=1) for half in np.split(now_km, 2, axis=1)]
        scale_km = np.maximum(3 * np.maximum(*typical_km), _LEAST_MISFIT_KM)[:, None]
        weighted = np.nan_to_num(slopes / (1 + (now_km / scale_km) ** 2)[:, None])
        normal = weighted @ np.nan_to_num(slopes).swapaxes(1, 2)
        normal += (damping[:, None, None] * normal + 1e-30) * np.eye(6)
        trial = states - nudges * np.linalg.solve(normal, weighted @ np.nan_to_num(now_km)[..., None])[..., 0]
        trial_km = misfit_km(trial, clock_weight)
        costs = [np.log1p((each / scale_km) ** 2).sum(axis=1) for each in (trial_km, now_km)]
        better = (costs[0] < costs[1]) & (norm(trial[:, :3]) > EARTH_RADIUS_KM - 500)
        states[better], now_km[better] = trial[better], trial_km[better]
        damping = np.where(better, damping / 10, damping * 10).clip(1e-12, 1e3)
    typical = np.nan_to_num(np.median(np.abs(now_km[:, :pairs]), axis=1), nan=np.inf)
    return states, np.where(norm(states[:, :3]) > _LEAST_RADIUS_KM, typical, np.inf)


def _fly(states: Floats, since_s: Floats) -> Floats:
    """Two-body positions of shape (states, times, 3), by Lagrange's f and g. NaN above escape speed."""
    position_km, velocity_km_s = states[:, None, :3], states[:, None, 3:]
    radius_km = norm(position_km)
    axis_km = 1 / (2 / radius_km - dot(velocity_km_s, velocity_km_s) / EARTH_GM_KM3_S2)
    motion_rad_s = np.sqrt(EARTH_GM_KM3_S2 / axis_km**3)
    e_cos, e_sin = 1 - radius_km / axis_km, dot(position_km, velocity_km_s) / (motion_rad_s * axis_km**2)
    turn_rad = _turn_rad(motion_rad_s * since_s, e_cos, e_sin)
    f = 1 - axis_km / radius_km * (1 - np.cos(turn_rad))
    g = since_s - (turn_rad - np.sin(turn_rad)) / motion_rad_s
    return np.asarray(f[..., None] * position_km + g[..., None] * velocity_km_s)


def _turn_rad(mean_rad: Floats, e_cos: Floats, e_sin: Floats) -> Floats:
    """Kepler's equation in changes of anomaly, a row an orbit. The few nearly open ones go on alone."""
    turn_rad, rows = mean_rad.copy(), np.arange(len(mean_rad))
    for _ in range(12):
        now_rad, along, aside = turn_rad[rows], e_cos[rows], e_sin[rows]
        sin, cos = np.sin(now_rad), np.cos(now_rad)
        step_rad = (mean_rad[rows] - now_rad + along * sin - aside * (1 - cos)) / (
            1 - along * cos + aside * sin
        )
        turn_rad[rows] = now_rad + step_rad.clip(-0.7, 0.7)
        if not len(rows := rows[(np.abs(step_rad) > 1e-7).any(axis=1)]):
            break
    return turn_rad
