"""How drag, sunlight and the unmodelled along-track push change with time.

Each is a sum of Gauss-Markov processes, taken as constant in pieces. A fit estimates the pieces inside its
arc. The same covariance then says how much of them lasts into a prediction, and what stays unknown.
"""

import math
from dataclasses import dataclass

import numpy as np

from central.dynamics import space_weather
from central.dynamics.force_model import Force
from central.dynamics.numerical_orbit import MAX_SPAN_DAYS
from central.dynamics.space_weather import AP_INTERVAL_S
from common.arrays import Floats
from common.constants import DAY_S

ONCE_A_REVOLUTION = (Force.ALONG_COS, Force.ALONG_SIN, Force.CROSS_COS, Force.CROSS_SIN)
PUSHES = (Force.PUSH_X, Force.PUSH_Y, Force.PUSH_Z)

# Sigma as a share of the force's size, and days of memory.
_PROCESSES = {
    Force.DRAG: ((0.2, 20.0),),
    Force.SOLAR_PRESSURE: ((0.1, 10.0),),
    Force.ALONG: ((1.0, 10.0), (0.3, 0.5)),
    **dict.fromkeys(ONCE_A_REVOLUTION, ((1.0, 5.0),)),
    **dict.fromkeys(PUSHES, ((0.3, 2.0),)),
}
# The density model's quick error: this share in quiet times, and as much again for each step of ap.
_QUIET_SHARE, _AP_STEP, _GREATEST_SHARE, _WEATHER_DAYS = 0.1, 20.0, 2.0, 0.7
# Past the observed indices, the Sun's activity itself becomes unknown within days.
_FORECAST_SHARE, _FORECAST_DAYS, _FORECAST_AP = 0.4, 7.0, 20.0
_MOST_PIECES, _FEW_PIECES = {Force.DRAG: 32, Force.ALONG: 16}, 6
# Outside the arc, a piece is this share of its distance wide.
_WIDENING, _FAST_WIDENING = {Force.DRAG: 0.3, Force.ALONG: 0.5}, 1.5


@dataclass(frozen=True)
class Variation:
    force: Force
    size: float
    """What the shares refer to, in the force's unit."""
    lasting_sigma: float = 0.0
    """The doubt about the force's steady strength, if the fit held it fixed."""

    def covariance(self, edges_utc_s: Floats) -> Floats:
        """Of the force's mean departure from its steady strength between each two edges."""
        days = edges_utc_s / DAY_S
        shares = sum(sigma**2 * _correlation(days, memory) for sigma, memory in _PROCESSES[self.force])
        if self.force == Force.DRAG:
            weather = _weather_shares(edges_utc_s)
            blind_days = (days[1:] + days[:-1]) / 2 - space_weather.last_observed_utc_s() / DAY_S
            blind = _FORECAST_SHARE * (blind_days / _FORECAST_DAYS).clip(0, 1)
            shares += np.outer(weather, weather) * _correlation(days, _WEATHER_DAYS)
            shares += np.outer(blind, blind) * _correlation(days, _FORECAST_DAYS)
        return np.asarray(self.size**2 * shares + self.lasting_sigma**2)


def arc_edges(force: Force, first_utc_s: float, last_utc_s: float, period_s: float) -> Floats:
    """Pieces of a revolution or more that cover an arc, on the marks where the integrator stops anyway."""
    unit_s = AP_INTERVAL_S if force in (Force.DRAG, *PUSHES) else DAY_S
    piece_s = unit_s * math.ceil(
        max(
            0 if force in PUSHES else period_s,
            (last_utc_s - first_utc_s) / _MOST_PIECES.get(force, _FEW_PIECES),
        )
        / unit_s
    )
    end_utc_s = unit_s * math.ceil(last_utc_s / unit_s)
    return end_utc_s - piece_s * np.arange(max(math.ceil((end_utc_s - first_utc_s) / piece_s), 1), -1, -1)


def outward_edges(force: Force, edges_utc_s: Floats) -> Floats:
    """The same edges, between ever wider pieces that reach as far as an orbit can."""
    away_s, widening = [0.0], _WIDENING.get(force, _FAST_WIDENING)
    while away_s[-1] < MAX_SPAN_DAYS * DAY_S:
        away_s.append(away_s[-1] + AP_INTERVAL_S * (1 + widening * away_s[-1] // AP_INTERVAL_S))
    outward_s = np.array(away_s[1:])
    return np.concatenate([edges_utc_s[0] - outward_s[::-1], edges_utc_s, edges_utc_s[-1] + outward_s])


def _correlation(edges_days: Floats, memory_days: float) -> Floats:
    """exp(−|t − t′| / memory), averaged over each pair of pieces."""
    starts, ends = edges_days[:-1] / memory_days, edges_days[1:] / memory_days
    widths = ends - starts
    kept = -np.expm1(-widths) / widths
    gaps = np.maximum(starts[:, None] - ends, starts - ends[:, None])
    correlation = np.outer(kept, kept) * np.exp(-gaps.clip(0))
    np.fill_diagonal(correlation, 2 * (1 - kept) / widths)
    return np.asarray(correlation)


def _weather_shares(edges_utc_s: Floats) -> Floats:
    """RMS between each two edges. The air stays disturbed for two days after a storm, so recent ap counts."""
    counts = np.ceil(np.diff(edges_utc_s) / AP_INTERVAL_S - 0.5).astype(np.int64)
    piece = np.repeat(np.arange(len(counts)), counts)
    within = np.arange(len(piece)) - (np.cumsum(counts) - counts)[piece]
    time_utc_s = edges_utc_s[piece] + AP_INTERVAL_S * (within + 0.5)
    level = np.full(len(time_utc_s), _FORECAST_AP)
    if (observed := time_utc_s < space_weather.last_observed_utc_s()).any():
        ap = space_weather.indices(time_utc_s[observed]).ap[:, 1:]
        level[observed] = (ap * [1, 1, 1, 1, 0.8, 0.4]).max(axis=1)
    shares = np.minimum(_QUIET_SHARE * (1 + level / _AP_STEP), _GREATEST_SHARE)
    return np.asarray(np.sqrt(np.bincount(piece, shares**2, len(counts)) / counts))
