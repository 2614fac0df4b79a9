"""The most probable layer for some rays, and draws from its posterior.

Gauss-Newton steps alternate with MacKay's (1992) update of each term's size, which seeks the greatest
evidence. There are far fewer rays than unknowns, so the equations are solved among the rays.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.linalg import cho_factor, lapack
from scipy.sparse import csr_array, diags_array, vstack

from central.ionosphere.chains import Track
from central.ionosphere.layer import PEAK_KM, Layer, State
from central.ionosphere.peaks import Ionosonde, sounding_equations
from central.ionosphere.rays import Grid, Rays
from common.arrays import Floats, thinned

# The error that each step allows a ray, as a share of its content. It starts wide, as the model is curved.
_ROUGH_SHARES = (0.04, 0.02, 0.008, 0.004, *[0.002] * 6)
# Each has a few steps. The next is for when they do not settle: it smooths the image and widens its sigma.
_FINE_SHARES, _FINE_STEPS = (0.0015, 0.005, 0.015), 4
# The rough steps take one ray in so many, but leave a track at least these.
_THINNING, _FEWEST = 3, 12
_SETTLED, _UNSETTLED, _LONGEST_STEP = 0.15, 0.5, 1.5
_UPDATES_A_STEP = 3
# How many rays' worth of say a term's first size keeps.
_PRIOR_WEIGHT = 0.6
# The share of the pull on the level that leaves trials with two stations unbiased.
_LEVEL_PULL = 0.8
# How far a variance may grow. Left free, the shape takes up what moves during the pass.
_MOST_SHAPE_FACTOR, _MOST_DENSITY_FACTOR, _MOST_ERROR_FACTOR = 4.0, 25.0, 1e6
_STRONGEST_WAVE = 0.25
_DRAWS = 160
# The draws take the learned sizes as known and the model as linear, so trials find their spread this short.
_WIDENING = 1.2
# Structure that travels, or lies aslant of the chain, reads as a change of height that no residual shows.
_LIFT_SIGMA_KM, _SOUNDED_LIFT_SIGMA_KM = 12.0, 6.0
_EASTWARD_SIGMA_PER_KM = 1e-4
# What one station alone sees, as a share of content: changes during the pass, and structure off the plane.
_OWN_ERRORS = ((25.0, 0.001), (120.0, 0.002))
_RAMP_SIGMA_TECU = 0.03
# No ionosphere changes an arc by as much, so it holds a tuner's ramp.
_MOST_CHANGE_TECU = 500.0
_RELAY_BIAS_TECU = 1.0
_PEAKS_M3 = (3e10, 3e12)


@dataclass(frozen=True, eq=False)
class Posterior:
    log_density: Floats
    draws: Floats
    """Of log density."""
    linear_draws: Floats
    """Their departures from `log_density` to first order, which is how the rays hold them."""
    slant_tecu: Floats
    """Along each ray."""
    residual_tecu: Floats
    """Each ray's content less the layer's, with its arc's constant and any known ramp taken off."""
    is_settled: bool
    lift_sigma_km: float
    """Of the layer's height as a whole, which `draws` hold and `linear_draws` do not."""


class _Variance:
    """A part of the rays' covariance, with a factor that may be learned."""

    first_factor, most_factor = 1.0, _MOST_ERROR_FACTOR

    def __init__(
        self, features: Floats, rows: slice, is_learned: bool = True, level: Floats | None = None
    ) -> None:
        self.features, self.rows, self.is_learned = features, rows, is_learned
        self.matrix = features @ features.T
        self.level = np.zeros(features.shape[1]) if level is None else level
        """What each feature adds to the mean logarithm of the rays' content."""


class _Step:
    """The equations about one state, and the state that they lead to."""

    def __init__(
        self,
        tracks: Sequence[Track],
        rays: Rays,
        grid: Grid,
        ionosondes: Sequence[Ionosonde],
        layer: Layer,
        state: State,
        error_share: float,
    ) -> None:
        self._layer = layer
        self.log_density, self.partials = layer.log_density(state), layer.partials(state)
        density_m3 = np.exp(self.log_density).ravel()
        slant_tecu = grid.paths @ density_m3
        sigma_tecu = np.hypot(rays.sigma_tecu, error_share * slant_tecu)
        sounded, sounding_misses = sounding_equations(ionosondes, grid, self.log_density)
        by_rays = diags_array(1 / sigma_tecu) @ grid.paths @ diags_array(density_m3)
        self._by_log_density = csr_array(vstack([by_rays, sounded]))
        padding = 0, len(sounding_misses)
        self._free = free = _orthonormal(
            np.pad(_free_unknowns(tracks, rays) / sigma_tecu[:, None], (padding, (0, 0)))
        )
        self._misses = np.concatenate([(rays.tecu - slant_tecu) / sigma_tecu, sounding_misses])

        whole = slice(0, len(self._misses))
        level = (1 / slant_tecu / len(rays)) @ grid.paths * density_m3
        features = layer.features(
            csr_array(vstack([self._by_log_density, csr_array(level[None])])), self.partials
        )
        self._parts = [
            _Variance(_without(free, term.sigma * own[:-1]), whole, term.is_learned, term.sigma * own[-1])
            for term, own in zip(layer.terms, features, strict=True)
        ]
        for term, part in zip(layer.terms, self._parts, strict=True):
            most = max(_MOST_DENSITY_FACTOR, (_STRONGEST_WAVE / term.sigma) ** 2)
            part.most_factor = most if term.parameter is None else _MOST_SHAPE_FACTOR
        eastward = np.pad(grid.eastward_paths @ density_m3 / sigma_tecu, padding)
        self._parts.append(_Variance(_without(free, _EASTWARD_SIGMA_PER_KM * eastward[:, None]), whole))
        self._parts += _station_errors(tracks, rays, slant_tecu, sigma_tecu, free)

    def solve(self, departure: State, factors: Floats | None) -> State:
        """From the state's departure from the prior's mean, the best one. It learns `factors` anew."""
        misses = self._misses + self._by_log_density @ _linear(departure, self.partials).ravel()
        misses = _without(self._free, misses)
        self.factors = (
            np.array([own.first_factor for own in self._parts]) if factors is None else factors.copy()
        )
        for update in range(_UPDATES_A_STEP + 1):
            self._inverse = _inverse_covariance(self._parts, self.factors)
            measured = self.factors * [
                np.vdot(self._inverse[own.rows, own.rows], own.matrix) for own in self._parts
            ]
            weights = self._weights(misses)
            # Structure is a smaller share of a denser layer, so the most probable state would drift upward.
            # A like pull on the level leaves the size of the structure no say in it.
            levels = [factor * own.level for factor, own in zip(self.factors, self._parts, strict=True)]
            seen = sum(
                own.features @ level for own, level in zip(self._parts, levels, strict=True) if level.any()
            )
            slack = [
                level - held for level, held in zip(levels, self._weights(np.asarray(seen)), strict=True)
            ]
            pull, count = 0.0, len(self._layer.terms)
            for _ in range(3):
                squares = np.array(
                    [np.sum((own - pull * way) ** 2) for own, way in zip(weights, slack, strict=True)]
                )
                pull = _LEVEL_PULL * min((squares / self.factors)[:count].sum(), measured[:count].sum())
            if update < _UPDATES_A_STEP:
                learned = (squares + _PRIOR_WEIGHT) / (measured + _PRIOR_WEIGHT)
                learned = learned.clip(max=[own.most_factor for own in self._parts])
                self.factors = np.where([own.is_learned for own in self._parts], learned, 1.0)
        found = self._expand([(own - pull * way)[None] for own, way in zip(weights, slack, strict=True)])
        return State(found.shape[0], found.log_scale[0])

    def departures(self) -> State:
        """From the best state: draws from the prior, less what rays through each would have found of it."""
        random = np.random.default_rng(0)
        seen, drawn = random.standard_normal((_DRAWS, len(self._misses))), []
        for part, factor in zip(self._parts, self.factors, strict=True):
            drawn.append(np.sqrt(factor) * random.standard_normal((_DRAWS, part.features.shape[1])))
            seen[:, part.rows] += drawn[-1] @ part.features.T
        return self._expand(
            [_WIDENING * (own - found) for own, found in zip(drawn, self._weights(seen), strict=True)]
        )

    def _weights(self, misses: Floats) -> list[Floats]:
        """Of each part's features, for each row of misses."""
        pull = misses @ self._inverse
        return [
            factor * (pull[..., own.rows] @ own.features)
            for factor, own in zip(self.factors, self._parts, strict=True)
        ]

    def _expand(self, weights: list[Floats]) -> State:
        """The layer's terms come first among the parts."""
        return self._layer.expand(
            [term.sigma * own for term, own in zip(self._layer.terms, weights, strict=False)]
        )


def invert(
    tracks: Sequence[Track], rays: Rays, grid: Grid, ionosondes: Sequence[Ionosonde] = ()
) -> Posterior:
    layer, unknowns = Layer(grid), _free_unknowns(tracks, rays)
    state = prior = layer.usual(_first_peak_m3(layer, grid, rays, unknowns))
    few = np.concatenate(
        [
            thinned(own, max(len(own) // _THINNING, _FEWEST))
            for own in map(np.flatnonzero, rays.track == np.c_[: len(tracks)])
        ]
    )
    factors, size = None, np.inf
    stages = [
        (few, _ROUGH_SHARES),
        *((np.arange(len(rays)), (share,) * _FINE_STEPS) for share in _FINE_SHARES),
    ]
    for rows, error_shares in stages:
        for number, error_share in enumerate(error_shares):
            step = _Step(tracks, rays.select(rows), grid.select(rows), ionosondes, layer, state, error_share)
            move = prior.plus(step.solve(state.plus(prior, -1), factors)).plus(state, -1)
            factors, size, before = (
                step.factors,
                _size(_linear(move, step.partials), step.log_density, grid),
                size,
            )
            may_end = number > 0 and error_shares[number - 1] <= error_share
            # Steps that do not shrink are swinging about the answer.
            share = 0.5 if may_end and size > 0.7 * before else 1.0
            state = state.plus(move, min(share, _LONGEST_STEP / (size + 1e-9)))
            if may_end and size < _SETTLED:
                break
        if rows is not few and size < _UNSETTLED:
            break

    departures, log_density = step.departures(), layer.log_density(state)
    linear_draws = _linear(departures, step.partials)
    lift_sigma_km = _SOUNDED_LIFT_SIGMA_KM if ionosondes else _LIFT_SIGMA_KM
    departures.shape[:, PEAK_KM] += np.random.default_rng(1).normal(0, lift_sigma_km, (_DRAWS, 1))
    slant_tecu = grid.paths @ np.exp(log_density).ravel()
    residual_tecu = _without(_orthonormal(unknowns), rays.tecu - slant_tecu)
    draws = layer.log_density(state.plus(departures))
    return Posterior(
        log_density, draws, linear_draws, slant_tecu, residual_tecu, size < _UNSETTLED, lift_sigma_km
    )


def has_ramp(track: Track) -> bool:
    arc, tecu = track.content.arc, track.content.relative_tecu
    starts = np.flatnonzero(np.diff(arc, prepend=arc[0] - 1))
    changes_tecu = np.maximum.reduceat(tecu, starts) - np.minimum.reduceat(tecu, starts)
    return not track.is_absolute and (track.has_ramp or bool(changes_tecu.max() > _MOST_CHANGE_TECU))


def _free_unknowns(tracks: Sequence[Track], rays: Rays) -> Floats:
    """A column for each arc's constant, and for each ramp that is known to be there."""
    columns = []
    for number, track in enumerate(tracks):
        own = rays.track == number
        if not track.is_absolute:
            columns += [rays.arc == arc for arc in np.unique(rays.arc[own])]
        if has_ramp(track):
            columns.append(own * (rays.time_utc_s - rays.time_utc_s[own].mean()))
    return np.array(columns, float).reshape(-1, len(rays)).T


def _first_peak_m3(layer: Layer, grid: Grid, rays: Rays, unknowns: Floats) -> float:
    """What makes the usual layer's content vary as much as the measured."""
    free = _orthonormal(unknowns)
    usual_tecu = grid.paths @ np.exp(layer.log_density(layer.usual(1.0))).ravel()
    measured, usual = (np.abs(_without(free, tecu)).mean() for tecu in (rays.tecu, usual_tecu))
    return float(np.clip(measured / usual, *_PEAKS_M3))


def _station_errors(
    tracks: Sequence[Track], rays: Rays, slant_tecu: Floats, sigma_tecu: Floats, free: Floats
) -> list[_Variance]:
    """Learned for each track, so that a faulty one loses its weight."""
    parts = []
    for number, track in enumerate(tracks):
        first, last = np.flatnonzero(rays.track == number)[[0, -1]]
        rows = slice(first, last + 1)
        since_s = rays.time_utc_s[rows, None] - rays.time_utc_s[rows].min()
        columns = [_RAMP_SIGMA_TECU * since_s / since_s.max(), np.diag(0.5 * sigma_tecu[rows])]
        for length_s, share in _OWN_ERRORS:
            centres_s = np.arange(-length_s, since_s.max() + 2 * length_s, length_s)
            bumps = np.exp(-(((since_s - centres_s) / length_s) ** 2).clip(max=50))
            columns.append(share * slant_tecu[rows, None] * bumps)
        if track.is_absolute:
            # A relay's content is smoothed, so its errors are alike along the pass.
            columns.append(
                np.full(since_s.shape, np.hypot(_RELAY_BIAS_TECU, np.median(rays.sigma_tecu[rows])))
            )
        parts += [_Variance(_without(free[rows], own / sigma_tecu[rows, None]), rows) for own in columns]
        # A ramp is first taken as large. Taken as small, the layer would bend to it and hide it.
        parts[-len(columns)].first_factor = 1.0 if track.is_absolute else _MOST_ERROR_FACTOR
    return parts


def _inverse_covariance(parts: Sequence[_Variance], factors: Floats) -> Floats:
    covariance = np.eye(len(parts[0].matrix))
    for part, factor in zip(parts, factors, strict=True):
        covariance[part.rows, part.rows] += factor * part.matrix
    upper = np.triu(lapack.dpotri(cho_factor(covariance, check_finite=False)[0])[0])
    return np.asarray(upper + np.triu(upper, 1).T, float)


def _linear(change: State, partials: Floats) -> Floats:
    """What it does to log density, to first order."""
    return np.asarray(change.log_scale + np.einsum("...pl,plh->...lh", change.shape, partials))


def _size(change: Floats, log_density: Floats, grid: Grid) -> float:
    """Of a change of log density, where the rays pass and the electrons are."""
    weights = (grid.paths.sum(axis=0).reshape(grid.shape) > 0) * np.exp(log_density)
    return float(np.average(change**4, weights=weights) ** 0.25 * 2)


def _orthonormal(columns: Floats) -> Floats:
    vectors, sizes, _ = np.linalg.svd(columns / np.linalg.norm(columns, axis=0), full_matrices=False)
    return np.asarray(vectors[:, sizes > 1e-9])


def _without(free: Floats, values: Floats) -> Floats:
    """Less what the free unknowns, whose columns are orthonormal, can explain."""
    return values - free @ (free.T @ values)
