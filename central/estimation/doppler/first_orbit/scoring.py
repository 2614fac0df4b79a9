"""Fitting many orbits to sketched passes at once, and how likely each then is.

A score is -2 log of the evidence, so lower is better and a difference of 14 is odds of 1000 to 1.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from central.dynamics.space_weather import indices
from central.estimation.doppler.first_orbit.flight import (
    DRAG,
    ECCENTRICITY_X,
    ECCENTRICITY_Y,
    NODE,
    ORBIT_COUNT,
    PHASE,
    RATE,
    TILT,
    Flight,
    Places,
    Rates,
)
from central.estimation.doppler.first_orbit.sketch import POINTS, Sketch
from central.estimation.doppler.search import LOWEST_SINE
from central.estimation.priors import invert, solve_scaled
from central.measurements.doppler import DopplerPass, wander_span_s
from common.arrays import Bools, Floats, Ints, dot
from common.constants import DAY_S, SPEED_OF_LIGHT_KM_S
from common.frames import rotation_teme_to_itrf

SLOWEST_RAD_S, FASTEST_RAD_S = np.array([10.0, 16.6]) * 2 * np.pi / DAY_S
MOST_ECCENTRICITY, _LOWEST_PERIGEE_KM = 0.2, 120.0
# Catalogues give small satellites about this B* under a quiet Sun, and five times as much at a flux of 170.
USUAL_BSTAR, _QUIET_FLUX, _BSTAR_BY_FLUX, _MOST_BSTAR = 1e-4, 70.0, 1.8, 1e-2
# A pass's wander is a drift, a bend, a twist and three warm-ups. These are their sizes against the drift's.
_WARM_UPS_S = np.array([40.0, 110.0, 300.0])
_ERRATIC, _SMOOTH = np.array([1, 0.3, 0.1, 1, 1, 1]), np.array([1, 0.05, 0.015, 1e-3, 1e-3, 1e-3])
# A row of unknowns is an orbit, and then the wander that all passes share.
UNKNOWN_COUNT = ORBIT_COUNT + len(_ERRATIC)
_OFFSET_KM_S = 5.0
# The steps that damping holds to alike, and the prior's sigma where it has no other.
_REACH = np.array([3e-5, 0.03, 0.03, 0.1, 0.1, 0.1, 5e-4, *_ERRATIC])
_NO_PRIOR = np.array([3e-4, 1, 1, 2, 3, 3])
# A pass's noise is known only as well as from this many points, which gives its misfit long tails.
_FREEDOM, _DRAG_FREEDOM = 8.0, 4.0
# What it costs to call a pass another object's: a few in a hundred are, and they could lie anywhere.
STRAY_SCORE = 36.0
_DRAG_S_DAY2, _SETTLED = 0.2, 0.05


@dataclass(frozen=True)
class Temper:
    """What is assumed of the transmitter, the orbit's shape and the model's own error."""

    scatter: float
    """The drift in 300 s that differs from pass to pass, as a share of the carrier."""
    habit: float
    """The drift that all passes share."""
    is_smooth: bool = False
    """It drifts steadily, and does not warm up."""
    eccentricity: float = 0.04
    timing_s: float = 0.3
    aside_km: float = 1.5
    floor_km_s: float = 0.002

    @property
    def sizes(self) -> Floats:
        """Of the drift, bend, twist and warm-ups, against the drift's."""
        return _SMOOTH if self.is_smooth else _ERRATIC


# From a good oscillator to a bare crystal that warms up anew on each pass.
TRANSMITTERS = (
    Temper(2e-8, 3e-8, is_smooth=True),
    Temper(1.5e-7, 3e-7, is_smooth=True),
    *(Temper(scatter, 1e-6) for scatter in (1e-8, 6e-8, 3e-7)),
    Temper(1.2e-6, 2e-6),
)


@dataclass(frozen=True, eq=False)
class Guesses:
    """A row for each guess of the orbit."""

    unknowns: Floats
    used: Bools
    """Which passes it takes for its own."""
    scores: Floats
    covariances: Floats

    def __len__(self) -> int:
        return len(self.scores)

    def __getitem__(self, rows: Ints | Bools | slice) -> "Guesses":
        return Guesses(*(column[rows] for column in vars(self).values()))

    @classmethod
    def joined(cls, parts: Sequence["Guesses"]) -> "Guesses":
        return cls(*map(np.concatenate, zip(*(vars(part).values() for part in parts), strict=True)))


def bstar_sigma(time_utc_s: float) -> float:
    """How far from the usual an unknown satellite's B* may be, under the Sun of that time."""
    flux = float(indices(np.array([time_utc_s]), warn=False).f107_mean[0])
    return float(USUAL_BSTAR * max(flux / _QUIET_FLUX, 1) ** _BSTAR_BY_FLUX)


def places_of(sketches: Sequence[Sketch], time_utc_s: Floats, epoch_utc_s: float) -> Places:
    """Each pass's station at its row of times."""
    sites_km = np.array([each.source.site.position_itrf_km for each in sketches])
    x, y, z = np.einsum("pmij,pi->jpm", rotation_teme_to_itrf(time_utc_s), sites_km)
    return Places(time_utc_s - epoch_utc_s, np.arctan2(y, x), np.hypot(x, y), z)


class Scorer:
    """Each pass's own offset, wander and timing are folded into the weights of its points."""

    def __init__(self, sketches: Sequence[Sketch], epoch_utc_s: float, temper: Temper) -> None:
        rows = [np.minimum(np.arange(POINTS), len(each.time_utc_s) - 1) for each in sketches]
        time_utc_s = np.array([each.time_utc_s[own] for each, own in zip(sketches, rows, strict=True)])
        self._places = places_of(sketches, time_utc_s, epoch_utc_s)
        self._rates_km_s = np.array([each.rate_km_s[own] for each, own in zip(sketches, rows, strict=True)])
        self._counts = np.array([len(each.time_utc_s) for each in sketches])
        self._whiteners = np.zeros((len(sketches), POINTS, POINTS))
        self._wander = np.zeros((len(sketches), POINTS, len(_ERRATIC)))
        self._log_sizes = np.zeros(len(sketches))
        middle_utc_s = float(np.median(time_utc_s))
        for row, (each, count) in enumerate(zip(sketches, self._counts, strict=True)):
            self._wander[row, :count] = wander = wander_shapes(each.time_utc_s, each.source)
            days = (each.closest_utc_s - middle_utc_s) / DAY_S
            timing_s = np.linalg.norm([temper.timing_s, each.source.clock_sigma_s, _DRAG_S_DAY2 * days**2])
            own = np.column_stack(
                [
                    np.full(count, _OFFSET_KM_S),
                    timing_s * each.by_time_km_s2,
                    temper.aside_km * each.by_range_per_s,
                    temper.scatter * SPEED_OF_LIGHT_KM_S * temper.sizes * wander,
                ]
            )
            root = np.linalg.cholesky(own @ own.T + np.diag(each.sigma_km_s**2 + temper.floor_km_s**2))
            self._whiteners[row, :count, :count] = np.linalg.inv(root)
            self._log_sizes[row] = 2 * np.log(np.diag(root)).sum()
        self._mean = USUAL_BSTAR * (np.arange(UNKNOWN_COUNT) == DRAG)
        habits = temper.habit * SPEED_OF_LIGHT_KM_S * temper.sizes
        self._sigmas = np.concatenate([_NO_PRIOR, [bstar_sigma(epoch_utc_s)], habits])
        self._sigmas[[ECCENTRICITY_X, ECCENTRICITY_Y]] = temper.eccentricity
        # These have no preferred value. Their sigma only keeps the equations solvable.
        self._pulled = ~np.isin(np.arange(UNKNOWN_COUNT), [RATE, TILT, NODE, PHASE])
        # A stray pass is taken to fit its own object as well as any pass does.
        self._stray_scores = STRAY_SCORE + (self._counts + _FREEDOM) * np.log1p(self._counts / _FREEDOM)

    def fit(self, unknowns: Floats, used: Bools, iterations: int) -> Guesses:
        """Levenberg-Marquardt from each row, on as many of the first passes as `used` has columns."""
        unknowns, damping = _within_bounds(unknowns), np.ones(len(unknowns))
        costs, systems, is_seen = self._linearise(unknowns, used)
        active = np.arange(len(unknowns))
        for _ in range(iterations):
            normal = systems[active, :, :-1] + damping[active, None, None] * np.diag(_REACH**-2)
            steps = solve_scaled(normal, systems[active, :, -1:])[..., 0]
            is_moving = (dot(steps, systems[active, :, -1]) > _SETTLED) | (damping[active] > 1)
            if not len(active := active[is_moving]):
                break
            tried = _within_bounds(unknowns[active] + steps[is_moving])
            new_costs, new_systems, now_seen = self._linearise(tried, used[active])
            is_better = new_costs < costs[active]
            rows = active[is_better]
            unknowns[rows], costs[rows] = tried[is_better], new_costs[is_better]
            systems[rows], is_seen[rows] = new_systems[is_better], now_seen[is_better]
            damping[active] = np.where(is_better, damping[active] / 5, np.maximum(10 * damping[active], 3))
            active = active[damping[active] < 1e6]
        normal = systems[..., :-1] * np.outer(self._sigmas, self._sigmas)
        scores = costs + np.linalg.slogdet(normal)[1] + self._log_sizes[: used.shape[1]].sum()
        is_possible = is_seen & (Rates(unknowns.T).perigee_height_km > _LOWEST_PERIGEE_KM)
        return Guesses(unknowns, used, np.where(is_possible, scores, np.inf), invert(systems[..., :-1]))

    def leaving_out(self, guesses: Guesses) -> Guesses:
        """The same guesses with the next pass taken for a stray."""
        column = guesses.used.shape[1]
        scores = guesses.scores + self._stray_scores[column] + self._log_sizes[column]
        return Guesses(guesses.unknowns, np.pad(guesses.used, ((0, 0), (0, 1))), scores, guesses.covariances)

    def residuals_km_s(self, unknowns: Floats) -> list[Floats]:
        """Of each pass from one orbit, less an offset and a drift."""
        misfits = self._rates_km_s - Flight(unknowns[None], self._places).range_rates()[0][0]
        lines = [np.vander(own[:count, 0], 2) for own, count in zip(self._wander, self._counts, strict=True)]
        return [
            own[: len(line)] - line @ np.linalg.lstsq(line, own[: len(line)])[0]
            for own, line in zip(misfits, lines, strict=True)
        ]

    def _linearise(self, unknowns: Floats, used: Bools) -> tuple[Floats, Floats, Bools]:
        """The cost, the normal equations with their right-hand side, and whether the passes are in view."""
        passes = slice(used.shape[1])
        flight, wander = Flight(unknowns, self._places[passes]), self._wander[passes]
        rates_km_s, partials = flight.range_rates()
        columns = np.empty((*rates_km_s.shape, UNKNOWN_COUNT + 1))
        columns[..., :ORBIT_COUNT], columns[..., ORBIT_COUNT:-1] = partials, wander
        habits_km_s = np.tensordot(unknowns[:, ORBIT_COUNT:], wander, (1, 2))
        columns[..., -1] = self._rates_km_s[passes] - rates_km_s - habits_km_s
        columns = self._whiteners[passes] @ columns
        squares, freedom = dot(columns[..., -1], columns[..., -1]), self._counts[passes] + _FREEDOM
        costs = np.where(used, freedom * np.log1p(squares / _FREEDOM), self._stray_scores[passes]).sum(axis=1)
        columns *= np.sqrt(used * freedom / (_FREEDOM + np.maximum(squares, self._counts[passes])))[
            ..., None, None
        ]
        columns = columns.reshape(len(unknowns), -1, UNKNOWN_COUNT + 1)
        systems = (columns.swapaxes(1, 2) @ columns)[:, :-1]
        pulls = self._pulled * (self._mean - unknowns) / self._sigmas
        # Some satellites have many times the usual drag, so its prior has long tails too.
        weights = np.ones_like(pulls)
        weights[:, DRAG] = 1 / (1 + pulls[:, DRAG] ** 2 / _DRAG_FREEDOM)
        costs += dot(pulls, pulls) - pulls[:, DRAG] ** 2 - _DRAG_FREEDOM * np.log(weights[:, DRAG])
        systems[..., :-1] += weights[..., None] * np.diag(self._sigmas**-2)
        systems[..., -1] += weights * pulls / self._sigmas
        is_seen = ((flight.elevation_sines > LOWEST_SINE).mean(axis=-1) > 0.7) | ~used
        return costs, systems, is_seen.all(axis=1)


def wander_shapes(time_utc_s: Floats, source: DopplerPass) -> Floats:
    """A column for each kind of wander in `Temper.sizes`."""
    spans = (time_utc_s - source.middle_utc_s) / wander_span_s(np.asarray(np.ptp(time_utc_s)))
    warm_ups = np.exp((source.curve.start_utc_s - time_utc_s)[:, None] / _WARM_UPS_S)
    return np.column_stack([spans, spans**2, spans**3, warm_ups])


def _within_bounds(unknowns: Floats) -> Floats:
    bounded, shape = unknowns.copy(), slice(ECCENTRICITY_X, ECCENTRICITY_Y + 1)
    bounded[:, RATE] = bounded[:, RATE].clip(SLOWEST_RAD_S, FASTEST_RAD_S)
    bounded[:, shape] /= np.maximum(np.hypot(*bounded[:, shape].T) / MOST_ECCENTRICITY, 1)[:, None]
    bounded[:, DRAG] = bounded[:, DRAG].clip(-_MOST_BSTAR, _MOST_BSTAR)
    return bounded
