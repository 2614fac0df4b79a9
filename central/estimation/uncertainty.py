"""How well an element set is known, and how that changes with time.

A covariance is of `central.dynamics.sgp4_orbit.ELEMENT_NAMES` at the set's own epoch.
"""

import math
from dataclasses import dataclass

import numpy as np

from central.dynamics.equinoctial import (
    ECCENTRICITY_X,
    ECCENTRICITY_Y,
    LONGITUDE,
    MEAN_MOTION,
    POLE_X,
    POLE_Y,
)
from central.dynamics.sgp4_orbit import BSTAR, ELEMENT_COUNT, Sgp4Orbit, move_epoch
from central.dynamics.sgp4_traits import (
    DEEP_SPACE_FLOOR_KM,
    drag_km_day2_per_bstar,
    fall_km_day,
    resonance,
    sgp4_floor_km,
)
from central.estimation.priors import invert
from common.arrays import Floats, norm, rms
from common.constants import DAY_S
from common.elements import ElementSet
from common.errors import PropagationError
from common.frames import earth_spin_km_s, orbit_axes
from common.propagation import propagate_teme

# Successive arcs share most of their passes, so the last solution counts for only this much in the next.
CARRIED_INFORMATION = 1 / 9
# The air's density wavers by this share from day to day, and wanders by this share in a day.
DRAG_WAVER, _DRAG_WANDER = 0.2, 0.15
# What SGP4 leaves out moves even a satellite that feels no air.
_LEAST_WAVER_KM_DAY2 = 0.03
_LEAST_BSTAR = 3e-5
_WAVER_DAYS, _RESHAPING_SHARE = 0.5, 0.2
# As an orbit sinks by this much, SGP4 may misjudge the growth of its drag by the whole of it.
_SINKING_KM = 60.0


@dataclass(frozen=True, eq=False)
class KnownOrbit:
    """An element set, with its covariance if it is the network's own."""

    elements: ElementSet
    covariance: Floats | None = None
    is_rough: bool = False
    """It may be far worse than a catalogue's set, so its covariance is the next fit's prior as it stands."""


@dataclass(frozen=True)
class DragNoise:
    """Unforeseeable along-track acceleration: a wavering that lasts about a day, on top of a random walk."""

    waver_km_day2: float
    wander_km_day2: float

    @classmethod
    def of(cls, elements: ElementSet, scale: float = 1.0, with_resonance: bool = True) -> "DragNoise":
        bstar = max(abs(elements.bstar_per_earth_radius), _LEAST_BSTAR)
        drag_km_day2 = bstar * drag_km_day2_per_bstar(elements)
        least_km_day2 = _LEAST_WAVER_KM_DAY2 * _floor_scale(elements) ** 2
        amplitude_km_day2, beat = resonance(elements)
        resonant_km_day2 = with_resonance * amplitude_km_day2 * beat / (1 + beat**2) ** 1.5
        sinking_km_day = drag_km_day2 / (1.5 * math.tau * elements.mean_motion_rev_day)
        wander = _DRAG_WANDER + sinking_km_day / _SINKING_KM
        return cls(
            scale * math.hypot(DRAG_WAVER * drag_km_day2, least_km_day2, resonant_km_day2),
            scale * math.hypot(wander * drag_km_day2, least_km_day2 / 3, resonant_km_day2),
        )

    def root(self, pieces: int, piece_days: float) -> Floats:
        """The root of the covariance of the mean accelerations in successive pieces away from the epoch."""
        elapsed = piece_days * (np.arange(pieces) + 0.5)
        waver = np.exp(-np.abs(elapsed[:, None] - elapsed) / _WAVER_DAYS)
        covariance = self.waver_km_day2**2 * waver + self.wander_km_day2**2 * np.minimum.outer(
            elapsed, elapsed
        )
        return np.asarray(np.linalg.cholesky(covariance), float)

    def lead_covariance(self, days: float) -> Floats:
        """Of the along-track lead in km and its rate in km/day, that many days from the epoch."""
        span = abs(days)
        waver, wander = self.waver_km_day2**2, self.wander_km_day2**2
        both = math.copysign(waver * span**2 / 2 + wander * span**4 / 8, days)
        lead, rate = waver * span**3 / 3 + wander * span**5 / 20, waver * span + wander * span**3 / 3
        return np.array([[lead, both], [both, rate]])

    def lead_covariances_km2(self, days: Floats) -> Floats:
        """Between the leads at those days from the epoch. Its two sides are independent."""
        near, far = (extreme.outer(np.abs(days), np.abs(days)) for extreme in (np.minimum, np.maximum))
        waver = self.waver_km_day2**2 * near**2 * (far / 2 - near / 6)
        wander = self.wander_km_day2**2 * near**3 * (far**2 / 12 - near * far / 24 + near**2 / 120)
        return np.asarray((waver + wander) * (np.outer(days, days) > 0))


def element_covariance(
    elements: ElementSet,
    lead_km: float = 0,
    lead_rate_km_day: float = 0,
    eccentricity: float = 0,
    inclination_deg: float = 0,
    node_deg: float = 0,
    bstar: float = 0,
) -> Floats:
    """The covariance of independent errors with these sigmas."""
    lead_rad, rate_rad_s = np.array([lead_km, lead_rate_km_day / DAY_S]) / elements.semi_major_axis_km
    root = np.zeros((ELEMENT_COUNT, ELEMENT_COUNT))
    root[MEAN_MOTION, MEAN_MOTION], root[LONGITUDE, LONGITUDE], root[BSTAR, BSTAR] = (
        rate_rad_s,
        lead_rad,
        bstar,
    )
    root[ECCENTRICITY_X, ECCENTRICITY_X] = root[ECCENTRICITY_Y, ECCENTRICITY_Y] = eccentricity
    inclination_rad, node_rad = math.radians(elements.inclination_deg), math.radians(elements.node_deg)
    pole_by_tilt = (1 + math.tan(inclination_rad / 2) ** 2) / 2
    # Near the equator the node means little, but the plane is no better known for that.
    sideways_deg = max(node_deg * math.sin(inclination_rad), inclination_deg)
    cos, sin = math.cos(node_rad), math.sin(node_rad)
    root[[POLE_X, POLE_Y], POLE_X] = pole_by_tilt * math.radians(inclination_deg) * np.array([cos, sin])
    root[[POLE_X, POLE_Y], POLE_Y] = pole_by_tilt * math.radians(sideways_deg) * np.array([-sin, cos])
    # Turning the node with the satellite's place in the plane unchanged turns these as well.
    if 1 < elements.inclination_deg < 179:
        turn_rad = math.radians(sideways_deg) / math.sin(inclination_rad)
        root[LONGITUDE, POLE_Y] = turn_rad * (1 - math.cos(inclination_rad))
    return root @ root.T


def outside_covariance(elements: ElementSet) -> Floats:
    """What is assumed of a set from elsewhere, at its epoch: a fair catalogue's errors, generously taken."""
    scale = _floor_scale(elements)
    bstar = max(abs(elements.bstar_per_earth_radius) / 2, 1e-4)
    return element_covariance(elements, 1.5 * scale, 0.5 * scale, 1e-4, 0.005, 0.01, bstar)


def carry(known: KnownOrbit, epoch_utc_s: float, drag_scale: float = 1.0) -> tuple[ElementSet, Floats]:
    """The orbit at another epoch, with its covariance grown into a prior for the next fit."""
    old = known.elements
    covariance = outside_covariance(old)
    if known.covariance is not None and known.is_rough:
        covariance = known.covariance
    elif known.covariance is not None:
        # The wide term stops the directions that no pass sees from growing without bound.
        wide = 4 * covariance + element_covariance(old, lead_km=100, lead_rate_km_day=100)
        covariance = invert(CARRIED_INFORMATION * invert(known.covariance) + invert(wide))
    new = move_epoch(old, epoch_utc_s)
    by_old, by_new = (
        Sgp4Orbit(each).states_and_partials_teme(np.array([epoch_utc_s]))[1][0] for each in (old, new)
    )
    transition = np.eye(ELEMENT_COUNT)
    transition[:BSTAR] = np.linalg.solve(by_new[:, :BSTAR], by_old)
    growth = _growth(new, (epoch_utc_s - old.epoch_utc_s) / DAY_S, drag_scale)
    growth[BSTAR, BSTAR] += _resonant_bstar(new) ** 2
    return new, transition @ covariance @ transition.T + growth


def expected_error_km(known: KnownOrbit, start_utc_s: float, drag_scale: float = 1.0) -> float:
    """RMS position error over the 24 hours from a time: the covariance, unforeseen drag and SGP4's floor."""
    elements = known.elements
    covariance = outside_covariance(elements) if known.covariance is None else known.covariance
    try:
        weights, drag_km2 = day_errors(elements, start_utc_s, drag_scale)
    except PropagationError:
        return anywhere_km(elements)
    variance_km2 = np.sum(weights * covariance) + drag_km2 + sgp4_floor_km(elements) ** 2
    return min(math.sqrt(variance_km2), anywhere_km(elements))


def day_errors(elements: ElementSet, start_utc_s: float, drag_scale: float) -> tuple[Floats, float]:
    """What turns a covariance into the day's mean square distance, and unforeseen drag's own in km²."""
    time_utc_s = day_from(start_utc_s)
    partials = Sgp4Orbit(elements).states_and_partials_teme(time_utc_s)[1]
    drag, days = DragNoise.of(elements, drag_scale), (time_utc_s[::8] - elements.epoch_utc_s) / DAY_S
    return distance_weights(partials), float(np.mean([drag.lead_covariance(day)[0, 0] for day in days]))


def distance_weights(partials: Floats) -> Floats:
    """The sum of their products with a covariance is the mean square distance at the partials' times."""
    rows = partials[:, :3].reshape(-1, partials.shape[-1])
    return rows.T @ rows / len(partials)


def state_covariances_itrf(
    known: KnownOrbit, time_utc_s: Floats, drag_scale: float = 1.0, lead_km: float = 0.0
) -> Floats:
    """The same three parts as 6x6 covariances, with any further doubt along the track."""
    elements, orbit = known.elements, Sgp4Orbit(known.elements)
    covariance = outside_covariance(elements) if known.covariance is None else known.covariance
    states, partials = orbit.states_and_partials_itrf(time_utc_s)
    drag, days = DragNoise.of(elements, drag_scale), (time_utc_s - elements.epoch_utc_s) / DAY_S
    variances_km2 = np.tile(orbit.model_error_km**2, (len(states), 1))
    variances_km2[:, 1] += [drag.lead_covariance(day)[0, 0] + lead_km**2 for day in days]
    axes = orbit_axes(states[:, :3], states[:, 3:] + earth_spin_km_s(states[:, :3]))
    unfitted = offset_covariances(axes, variances_km2, math.tau / elements.period_s)
    return np.asarray(partials @ covariance @ partials.swapaxes(1, 2) + unfitted)


def offset_covariances(axes: Floats, variances_km2: Floats, rate_rad_s: float) -> Floats:
    """6x6 covariances of lasting radial, along-track and cross-track offsets, on the frame of the `axes`."""
    # A lead along the track turns the velocity towards the Earth, and a change of height changes the speed.
    turned = rate_rad_s * axes[:, [1, 0, 2]]
    covariances = np.zeros((len(axes), 6, 6))
    covariances[:, :3, :3] = axes.swapaxes(1, 2) @ (variances_km2[..., None] * axes)
    covariances[:, 3:, 3:] = turned.swapaxes(1, 2) @ (variances_km2[..., None] * turned)
    return covariances


def distance_km(first: ElementSet, second: ElementSet, start_utc_s: float) -> float:
    """RMS distance between two element sets over the 24 hours from a time."""
    time_utc_s = day_from(start_utc_s)
    return rms(norm((propagate_teme(first, time_utc_s) - propagate_teme(second, time_utc_s))[:, :3]))


def _floor_scale(elements: ElementSet) -> float:
    """SGP4's error against that of Jason-3. What an eccentric orbit adds to it repeats, and does not grow."""
    return min(sgp4_floor_km(elements), DEEP_SPACE_FLOOR_KM) / 0.43


def _resonant_bstar(elements: ElementSet) -> float:
    """B* also takes up a resonance that is slow enough to look steady."""
    amplitude_km_day2, beat = resonance(elements)
    return amplitude_km_day2 / (1 + beat**2) ** 2 / max(drag_km_day2_per_bstar(elements), 1.0)


def _growth(elements: ElementSet, days: float, drag_scale: float) -> Floats:
    lead = DragNoise.of(elements, drag_scale).lead_covariance(days)
    to_elements = np.zeros((ELEMENT_COUNT, 2))
    to_elements[LONGITUDE, 0], to_elements[MEAN_MOTION, 1] = (
        np.array([1, 1 / DAY_S]) / elements.semi_major_axis_km
    )
    root_days = math.sqrt(abs(days))
    # A change of height also changes how fast the Earth's bulge turns the node: by up to 0.3 % of the lead.
    node_deg = 3e-3 * math.degrees(math.sqrt(lead[0, 0]) / elements.semi_major_axis_km)
    slow = element_covariance(
        elements,
        eccentricity=math.hypot(
            1.5e-5 * root_days, _RESHAPING_SHARE * fall_km_day(elements) * days / elements.semi_major_axis_km
        ),
        inclination_deg=1e-3 * root_days,
        node_deg=min(math.hypot(1e-3 * root_days, node_deg), 1.0),
        bstar=drag_scale * _DRAG_WANDER * abs(elements.bstar_per_earth_radius) * min(root_days, 5),
    )
    return np.asarray(to_elements @ lead @ to_elements.T + slow)


def day_from(start_utc_s: float) -> Floats:
    # A prime count, so that the samples do not fall on the same few points of the orbit.
    return np.asarray(start_utc_s + (np.arange(97) + 0.5) * DAY_S / 97)


def anywhere_km(elements: ElementSet) -> float:
    """RMS distance between two points taken anywhere on the orbit."""
    return math.sqrt(2) * elements.semi_major_axis_km
