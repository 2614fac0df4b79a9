"""A crowded sky of real orbits whose drag changes by chance, and the rule of highest pass first."""

from dataclasses import dataclass, replace

import numpy as np
from scipy.interpolate import CubicSpline
from scipy.linalg import expm

from central.dynamics.sgp4_traits import drag_km_day2_per_bstar, node_rev_day
from central.twin.network import STATIONS
from common.elements import ElementSet
from common.frames import state_teme_to_itrf
from common.planning.plans import Receiver, ScheduledPass
from common.planning.radio_sharing import Radio, band_hz
from common.propagation import propagate_teme
from common.sites import HorizonMask
from tests.references import DAY_S

# Three stations have network time, and the last has GPS.
SITES = [replace(each, clock_sigma_s=0.001 if each is STATIONS[-1] else 0.1) for each in STATIONS]
RECEIVERS = [Receiver(site, HorizonMask()) for site in SITES]

STEP_S = 600.0
# What departs from the elements: the lead in km and its rate, a quick and a slow change of drag in km/day²,
# and two components each of the eccentricity and of the plane, in km.
LEAD, RATE, QUICK, SLOW, SHAPE = 0, 1, 2, 3, slice(4, 8)
_QUICK_DAYS, _SLOW_DAYS, _QUICK_SHARE, _SLOW_SHARE = 1.0, 10.0, 0.2, 0.3
_LEAST_DRAG_KM_DAY2, _SHAPE_KM2_DAY = 0.15, 0.005
# The twice-daily swing along the track that no element set can follow.
SWING_KM = 0.7


def _one_step():
    """The transition of the first four, and their noise for a drag of 1 km/day², by Van Loan's method."""
    rates = np.array([[0, 1, 0, 0], [0, 0, 1, 1], [0, 0, -1 / _QUICK_DAYS, 0], [0, 0, 0, -1 / _SLOW_DAYS]])
    noise = np.diag([0, 0, 2 * _QUICK_SHARE**2 / _QUICK_DAYS, 2 * _SLOW_SHARE**2 / _SLOW_DAYS])
    whole = expm(np.block([[-rates, noise], [np.zeros((4, 4)), rates.T]]) * STEP_S / DAY_S)
    transition, by_drag = np.eye(8), np.zeros((8, 8))
    transition[:4, :4] = whole[4:, 4:].T
    by_drag[:4, :4] = whole[4:, 4:].T @ whole[:4, 4:]
    return transition, by_drag, np.diag([0] * 4 + [_SHAPE_KM2_DAY * STEP_S / DAY_S] * 4)


TRANSITION, DRAG_NOISE, SHAPE_NOISE = _one_step()


@dataclass(frozen=True, eq=False)
class Flyer:
    """The true orbit is the elements plus `departures`, which has a row for each step from `first_utc_s`."""

    elements: ElementSet
    drag_km_day2: float
    first_utc_s: float
    first_covariance: np.ndarray
    departures: np.ndarray

    @classmethod
    def drawn(cls, elements, first_utc_s, days, random):
        drag = max(
            abs(elements.bstar_per_earth_radius) * drag_km_day2_per_bstar(elements), _LEAST_DRAG_KM_DAY2
        )
        sigmas = np.array([1.5, 0.5, _QUICK_SHARE * drag, _SLOW_SHARE * drag, 0.5, 0.5, 0.5, 0.5])
        root = np.linalg.cholesky(drag**2 * DRAG_NOISE + SHAPE_NOISE)
        rows = [sigmas * random.normal(size=8)]
        for kick in random.normal(size=(round(days * DAY_S / STEP_S), 8)) @ root.T:
            rows.append(TRANSITION @ rows[-1] + kick)
        return cls(elements, drag, first_utc_s, np.diag(sigmas**2), np.array(rows))

    def phase_rad(self, time_utc_s):
        return 2 * np.pi * (time_utc_s - self.first_utc_s) / self.elements.period_s

    def swing_km(self, time_utc_s):
        return SWING_KM * np.sin(4 * np.pi * time_utc_s / DAY_S + self.elements.satellite)

    def by_departure(self, time_utc_s):
        """Radial, along-track and cross-track offsets by each departure, from Hill's equations."""
        cos, sin = np.cos(phase := self.phase_rad(time_utc_s)), np.sin(phase)
        rows = np.zeros((*np.shape(time_utc_s), 3, 8))
        rows[..., 1, LEAD] = 1
        rows[..., 0, RATE] = -2 / 3 / (2 * np.pi * self.elements.mean_motion_rev_day)
        rows[..., 0, 4], rows[..., 0, 5], rows[..., 1, 4], rows[..., 1, 5] = -cos, -sin, 2 * sin, -2 * cos
        rows[..., 2, 6], rows[..., 2, 7] = cos, sin
        return rows

    def true_orbit(self):
        """ITRF states as a function of time, and another that gives how many seconds early it is."""
        grid_utc_s = self.first_utc_s + STEP_S * np.arange(len(self.departures))
        departures, speed_km_s = CubicSpline(grid_utc_s, self.departures), self.elements.mean_speed_km_s

        def early_s(time_utc_s):
            return (departures(time_utc_s)[..., LEAD] + self.swing_km(time_utc_s)) / speed_km_s

        def position_km(time_utc_s):
            lead_s = early_s(time_utc_s)
            states, own = propagate_teme(self.elements, time_utc_s + lead_s), departures(time_utc_s)
            own[:, LEAD] = 0
            offsets_km = np.einsum("nij,nj->ni", self.by_departure(time_utc_s + lead_s), own)
            x, y, z = (states[:, :3] + np.einsum("ni,nij->nj", offsets_km, axes_of(states))).T
            # A lower orbit's node turns faster.
            turned = (x + 1j * y) * np.exp(4j / 3 * 2 * np.pi * node_rev_day(self.elements) * lead_s / DAY_S)
            return np.column_stack([turned.real, turned.imag, z])

        def states_itrf(time_utc_s):
            before, after = position_km(time_utc_s - 0.5), position_km(time_utc_s + 0.5)
            return state_teme_to_itrf(time_utc_s, np.hstack([(before + after) / 2, after - before]))

        return states_itrf, early_s


def axes_of(states):
    radial, cross = states[..., :3], np.cross(states[..., :3], states[..., 3:])
    axes = np.stack([radial, np.cross(cross, radial), cross], axis=-2)
    return axes / np.linalg.norm(axes, axis=-1, keepdims=True)


def highest_first(scheduler, targets, receivers):
    """Each station's stretches by the earlier rule for one priority: the higher pass has the radio."""
    target, passes = scheduler.find(receivers)
    radios, bands_hz = [Radio(each.radio_span_hz) for each in receivers], [*map(band_hz, targets)]
    order = np.argsort(-passes["max_elevation_deg"], kind="stable")
    for row, own, (station, start, end, _) in zip(
        order.tolist(), target[order].tolist(), passes[order].tolist(), strict=True
    ):
        radios[station].book(row, start, end, *bands_hz[own])
    satellites, elevations_deg = (
        [targets[own].satellite for own in target],
        passes["max_elevation_deg"].tolist(),
    )
    return [
        [
            ScheduledPass(satellites[int(row)], start, end, elevations_deg[int(row)], 0.0)
            for row, start, end in np.reshape(radio.booked, (-1, 3)).tolist()
        ]
        for radio in radios
    ]
