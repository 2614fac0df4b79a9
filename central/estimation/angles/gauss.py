"""First guesses from one track: Gauss's method, and the orbits that its bounds on range allow."""

import numpy as np

from central.dynamics.oblate_kepler import elements_of_states, perigee_height_km
from central.estimation.angles.sightings import Sightings
from common.arrays import Floats, dot, norm
from common.constants import EARTH_GM_KM3_S2

# The paper's bounds are 120 and "50,000 km and more". This one takes in supersynchronous transfer orbits.
LEAST_RANGE_KM, GREATEST_RANGE_KM = 120.0, 100_000.0
MOST_ECCENTRICITY = 0.95

_TRIPLES, _RANGE_SAMPLES = 24, 20_000


def gauss_states(time_s: Floats, site_km: Floats, direction: Floats) -> Floats:
    """The state at the middle of three sightings, for each root of Lagrange's equation within the bounds."""
    before_s, after_s = time_s[0] - time_s[1], time_s[2] - time_s[1]
    if not before_s < 0 < after_s or abs(np.linalg.det(direction)) < 1e-15:
        return np.empty((0, 6))
    # r₂ = c₁r₁ + c₃r₃, where each c is `plain + bent / r₂³`.
    span_s = after_s - before_s
    plain = np.array([after_s / span_s, -1, -before_s / span_s])
    bent = plain * EARTH_GM_KM3_S2 / 6 * np.array([span_s**2 - after_s**2, 0, span_s**2 - before_s**2])
    on_sights = np.linalg.solve(direction.T, site_km.T)
    # So the middle range is a + b / r₂³. The triangle of site, centre and satellite gives a second relation.
    a, b = on_sights[1] @ plain, on_sights[1] @ bent
    along_km = site_km[1] @ direction[1]
    roots = np.roots(
        [
            1,
            0,
            -(a * a + 2 * a * along_km + site_km[1] @ site_km[1]),
            0,
            0,
            -2 * b * (a + along_km),
            0,
            0,
            -b * b,
        ]
    )
    weights = plain + bent / roots.real[(roots.imag == 0) & (roots.real > 0), None] ** 3
    range_km = -(weights @ on_sights.T) / weights
    range_km = range_km[((range_km >= LEAST_RANGE_KM) & (range_km <= GREATEST_RANGE_KM)).all(axis=1)]
    first_km, middle_km, last_km = (site_km + range_km[..., None] * direction).swapaxes(0, 1)
    (f_1, g_1), (f_3, g_3) = (_lagrange_f_g(middle_km, each) for each in (before_s, after_s))
    return np.hstack([middle_km, (f_1 * last_km - f_3 * first_km) / (f_1 * g_3 - f_3 * g_1)])


def gauss_seeds(track: Sightings, epoch_utc_s: float, random: np.random.Generator) -> Floats:
    """Elements from many triples of points, so that some triple holds no wild one."""
    time_utc_s, site_km, direction = track.points()
    found = [np.empty((0, 7))]
    if len(time_utc_s) >= 3:
        thirds = np.array_split(np.arange(len(time_utc_s)), 3)
        for rows in np.unique(np.column_stack([random.choice(each, _TRIPLES) for each in thirds]), axis=0):
            states = gauss_states(time_utc_s[rows], site_km[rows], direction[rows])
            found.append(_possible_orbits(states, np.full(len(states), epoch_utc_s - time_utc_s[rows[1]])))
    return np.concatenate(found)


def range_seeds(track: Sightings, epoch_utc_s: float, count: int, random: np.random.Generator) -> Floats:
    """Orbits through two of the points at any allowed ranges, for a track too short to tell its range.

    Most satellites have nearly circular orbits, so those are sampled most densely.
    """
    time_utc_s, site_km, direction = track.points()
    early, late = (
        random.choice(half, _RANGE_SAMPLES) for half in np.array_split(np.arange(len(time_utc_s)), 2)
    )
    span_s = np.maximum(time_utc_s[late] - time_utc_s[early], 1e-3)
    range_km = np.exp(random.uniform(np.log(LEAST_RANGE_KM), np.log(GREATEST_RANGE_KM), _RANGE_SAMPLES))
    first_km = site_km[early] + range_km[:, None] * direction[early]
    climb_km = random.normal(0, 0.35, _RANGE_SAMPLES) * np.sqrt(EARTH_GM_KM3_S2 / norm(first_km)) * span_s
    along_km = dot(site_km[late], direction[late])
    square_km2 = (norm(first_km) + climb_km) ** 2 - dot(site_km[late], site_km[late]) + along_km**2
    last_km = site_km[late] + (np.sqrt(square_km2.clip(0)) - along_km)[:, None] * direction[late]
    f, g = _lagrange_f_g(first_km, span_s)
    found = _possible_orbits(
        np.hstack([first_km, (last_km - f * first_km) / g]), epoch_utc_s - time_utc_s[early]
    )
    ranks = np.unique((np.linspace(0, 1, count, endpoint=False) ** 2 * len(found)).astype(np.int64))
    return found[np.argsort(np.hypot(found[:, 1], found[:, 2]))][ranks[: len(found)]]


def _lagrange_f_g(position_km: Floats, elapsed_s: Floats | float) -> tuple[Floats, Floats]:
    """Exact for a circle, and equal to the usual series in its first two terms."""
    rate_rad_s = np.sqrt(EARTH_GM_KM3_S2 / norm(position_km) ** 3)
    return np.cos(rate_rad_s * elapsed_s)[:, None], (np.sin(rate_rad_s * elapsed_s) / rate_rad_s)[:, None]


def _possible_orbits(states: Floats, to_epoch_s: Floats) -> Floats:
    elements = elements_of_states(states)
    elements[:, 5] += elements[:, 0] * to_epoch_s
    return elements[
        (perigee_height_km(elements) > 0) & (np.hypot(elements[:, 1], elements[:, 2]) < MOST_ECCENTRICITY)
    ]
