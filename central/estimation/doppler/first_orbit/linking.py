"""From one pass to all: every way to join two, then each further one by every side and count of turns."""

from collections.abc import Sequence

import numpy as np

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
    at_time,
)
from central.estimation.doppler.first_orbit.scoring import (
    FASTEST_RAD_S,
    SLOWEST_RAD_S,
    STRAY_SCORE,
    UNKNOWN_COUNT,
    USUAL_BSTAR,
    Guesses,
    Scorer,
    Temper,
    places_of,
)
from central.estimation.doppler.first_orbit.sketch import Sketch
from common.arrays import Floats, Ints, dot

# Loose enough for any transmitter, and for a fit to find its way from far off.
_LOOSE = Temper(scatter=3e-7, habit=1e-6, timing_s=3.0, aside_km=8.0, floor_km_s=0.008)
_HEADINGS, _SHAPES = 24, np.array([0, *(0.06 * 1j ** np.arange(4))])
_MOST_SEEDS, _MOST_GUESSES, _KEPT_SCORE = 400, 60, STRAY_SCORE + 14
# The Earth's turning and a climb or fall put the closest approach this far from abeam.
_ABEAM_RAD, _ASIDE_RAD = 0.025, 0.015
_FURTHEST_SIGMAS, _MOST_TURNS = 6.0, 3
# Guesses that differ by less in every element, and in phase at every pass, are one.
_ALIKE_RAD = 0.01


def link(sketches: Sequence[Sketch], epoch_utc_s: float) -> Guesses:
    """The orbits through the first two passes that fit the rest best, taken in the order given."""
    first_utc_s = sketches[0].closest_utc_s
    scorer = Scorer(sketches, first_utc_s, _LOOSE)
    closest = places_of(sketches, np.array([[each.closest_utc_s] for each in sketches]), first_utc_s)[:, 0]
    seeds = _seeds(sketches[0], sketches[1], closest)
    if not len(seeds):
        return Guesses(
            seeds, np.zeros((0, len(sketches)), bool), np.zeros(0), np.zeros((0, *[UNKNOWN_COUNT] * 2))
        )
    guesses = best_of(scorer.fit(seeds, np.ones((len(seeds), 2), bool), 12), closest[:2], 2 * _MOST_GUESSES)
    for count, each in enumerate(sketches[2:], 3):
        parts = [scorer.leaving_out(guesses)]
        parents, starts = _branches(guesses, each, closest[count - 1 : count])
        if len(parents):
            used = np.pad(guesses.used[parents], ((0, 0), (0, 1)), constant_values=True)
            parts.append(scorer.fit(starts, used, 10))
        guesses = best_of(Guesses.joined(parts), closest[:count], _MOST_GUESSES)
    moved = at_time(guesses.unknowns, epoch_utc_s - first_utc_s)
    return Guesses(moved, guesses.used, guesses.scores, guesses.covariances)


def best_of(guesses: Guesses, closest: Places, most: int) -> Guesses:
    """Best first, without those that are far behind or that repeat a better one."""
    guesses = guesses[np.argsort(guesses.scores)]
    guesses = guesses[guesses.scores < guesses.scores.min(initial=np.inf) + _KEPT_SCORE]
    marks, kept = _marks(guesses.unknowns, closest), list[int]()
    is_left = np.ones(len(guesses), bool)
    while is_left.any() and len(kept) < most:
        kept.append(row := int(is_left.argmax()))
        is_left &= np.abs(marks - marks[row]).max(axis=1) > _ALIKE_RAD
    return guesses[np.array(kept, np.int64)]


def _marks(unknowns: Floats, closest: Places) -> Floats:
    """Numbers in radians that tell orbits apart in any plane: the pole, the shape, and the revolutions."""
    tilt, node = unknowns[:, TILT], unknowns[:, NODE]
    line = np.column_stack([np.cos(node), np.sin(node), 0 * node])
    apex = np.column_stack([-np.sin(node) * np.cos(tilt), np.cos(node) * np.cos(tilt), np.sin(tilt)])
    shape = unknowns[:, ECCENTRICITY_X, None] * line + unknowns[:, ECCENTRICITY_Y, None] * apex
    turns = unknowns[:, RATE] * np.ptp(closest.since_s) / 20
    return np.column_stack([np.cross(line, apex), 2 * shape, turns])


def _aside_rad(each: Sketch, radius_km: Floats, site_km: Floats) -> Floats:
    """The station's angle from the plane, if a satellite at that radius passes at the sketch's range."""
    cosine = (radius_km**2 + site_km**2 - each.range_km**2) / (2 * radius_km * site_km)
    return np.asarray(np.arccos(cosine.clip(0, np.cos(_ASIDE_RAD))))


def _seeds(first: Sketch, second: Sketch, closest: Places) -> Floats:
    """Orbits of every heading, side and shape past the first station that come by the second in time."""
    apart_s = float(closest.since_s[1])
    steps = max(int((FASTEST_RAD_S - SLOWEST_RAD_S) * abs(apart_s) / np.pi) + 1, 3)
    rate, heading, side, shape = (
        grid.ravel()
        for grid in np.meshgrid(
            SLOWEST_RAD_S + (FASTEST_RAD_S - SLOWEST_RAD_S) * (np.arange(steps) + 0.5) / steps,
            (np.arange(_HEADINGS) + 0.5) * 2 * np.pi / _HEADINGS,
            [-1.0, 1.0],
            _SHAPES,
        )
    )
    for _ in range(4):
        seeds = _past(first, closest[0], rate, heading, side, shape)
        flight = Flight(seeds, closest[1:2])
        ahead_rad, left_rad = flight.bearings()[0][:, 0].T
        rate = (rate + ahead_rad / apart_s).clip(SLOWEST_RAD_S, FASTEST_RAD_S)
    misses_rad = np.abs(np.abs(left_rad) - _aside_rad(second, flight.radius_km[:, 0], closest.radius_km[1]))
    misses_rad += np.abs(ahead_rad) + 0.5 * np.abs(shape)
    # Starts from neighbouring rates end on the same count of revolutions.
    turns = np.round(rate * apart_s)
    rows = np.unique(np.column_stack([turns, heading, side, shape.real, shape.imag]), True, axis=0)[1]
    rows = rows[(misses_rad[rows] < 0.3) & (Rates(seeds[rows].T).perigee_height_km > 0)]
    return np.asarray(seeds[rows[np.argsort(misses_rad[rows])[:_MOST_SEEDS]]])


def _past(each: Sketch, place: Places, rate: Floats, heading: Floats, side: Floats, shape: Floats) -> Floats:
    """Orbits that are abeam of the station at time 0. `shape` is e·exp(i·true anomaly) there."""
    east = np.array([-np.sin(place.longitude_rad), np.cos(place.longitude_rad), 0])
    up = np.array([place.axis_km * east[1], -place.axis_km * east[0], place.north_km]) / place.radius_km
    onward = np.cos(heading)[:, None] * np.cross(up, east) + np.sin(heading)[:, None] * east
    seeds = np.zeros((len(rate), UNKNOWN_COUNT))
    seeds[:, RATE], seeds[:, DRAG] = rate, USUAL_BSTAR
    radius_km = Rates(seeds.T).axis_km * (1 - np.abs(shape) ** 2) / (1 + shape.real)
    aside = (side * _aside_rad(each, radius_km, place.radius_km))[:, None]
    pole = np.cos(aside) * np.cross(up, onward) + np.sin(aside) * up
    seeds[:, TILT], seeds[:, NODE] = np.arccos(pole[:, 2]), np.arctan2(pole[:, 0], -pole[:, 1])
    line = np.column_stack([np.cos(seeds[:, NODE]), np.sin(seeds[:, NODE]), 0 * rate])
    latitude = np.arctan2(-dot(onward, line), dot(np.cross(onward, pole), line))
    perigee = np.exp(1j * latitude) * shape.conj()
    seeds[:, ECCENTRICITY_X], seeds[:, ECCENTRICITY_Y] = perigee.real, perigee.imag
    seeds[:, PHASE] = latitude - 2 * shape.imag
    return seeds


def _branches(guesses: Guesses, each: Sketch, place: Places) -> tuple[Ints, Floats]:
    """Each guess bent, as its covariance allows, to come abeam of a pass's station in time. With its row."""
    flight = Flight(guesses.unknowns, place)
    angles_rad, partials = (part[:, 0] for part in flight.bearings())
    radius_km, site_km = flight.radius_km[:, 0], place.radius_km
    aside_rad = _aside_rad(each, radius_km, site_km)
    by_range_rad = each.range_km * np.hypot(each.range_sigma_km, 0.05 * each.range_km) / radius_km / site_km
    noise = np.zeros((len(guesses), 2, 2))
    noise[:, 0, 0] = _ABEAM_RAD**2 + (each.closest_sigma_s * guesses.unknowns[:, RATE]) ** 2
    noise[:, 1, 1] = _ASIDE_RAD**2 + by_range_rad**2 / (aside_rad**2 + by_range_rad)
    shared = guesses.covariances[..., :ORBIT_COUNT] @ partials.swapaxes(1, 2)
    weights = np.linalg.inv(partials @ shared[:, :ORBIT_COUNT] + noise)
    turns, sides = (grid.ravel() for grid in np.meshgrid(np.arange(-_MOST_TURNS, _MOST_TURNS + 1), [-1, 1]))
    goals_rad = np.stack(np.broadcast_arrays(2 * np.pi * turns, sides * aside_rad[:, None]), axis=-1)
    misses_rad = goals_rad - angles_rad[:, None]
    pulls = misses_rad @ weights
    squares = dot(pulls, misses_rad)
    rows, ways = np.nonzero(squares < _FURTHEST_SIGMAS**2)
    order = np.argsort(guesses.scores[rows] + squares[rows, ways])[: 3 * _MOST_GUESSES]
    rows, ways = rows[order], ways[order]
    return rows, guesses.unknowns[rows] + (shared[rows] @ pulls[rows, ways, :, None])[..., 0]
