"""Networks with wrong clocks. The orbits are satkit's, and no model of the product's makes the curves.

Seeds under 100 were used in development, and the benchmark reports others.
"""

import tempfile
from dataclasses import dataclass, field, replace
from functools import cache
from pathlib import Path

import numpy as np

from central.correlator.update import run_updates
from central.home import Home
from central.store.records import Station, TrackedSatellite
from common.formats.tle import parse_tle
from common.observations.doppler import DopplerCurve
from common.propagation import propagate_itrf
from common.sites import Site
from tests.central.scenes import moved
from tests.references import DAY_S, utc
from tests.troubles import truth as sky

REFERENCE, CUBESAT = 41240, 55555
CARRIER_HZ = 400e6
FAR_EAST = (
    Site("Milkovo", 54.70, 158.62, 0),
    Site("Paratunka", 52.97, 158.25, 0),
    Site("Yuzhno-Sakhalinsk", 46.96, 142.74, 0),
)
_REFERENCE_ORBITS = ((1336, 66.0), (800, 98.6), (980, 83.0))
_LEAD_IN_DAYS = 2


@dataclass(frozen=True)
class Clock:
    """How far ahead it is, against days from the start."""

    offset_s: float = 0.0
    drift_s_day: float = 0.0
    swing_s: float = 0.0
    """Of a wave of nine days."""
    scatter_s: float = 0.0
    step: tuple[float, float] = (np.inf, 0.0)
    """Its day and its size."""

    def __call__(self, days):
        wave_s = self.swing_s * np.sin(2 * np.pi * days / 9)
        return self.offset_s + self.drift_s_day * days + wave_s + self.step[1] * (days > self.step[0])

    @classmethod
    def adrift(cls, random):
        offset_s = random.choice([-1, 1], p=[0.25, 0.75]) * random.uniform(1, 3)
        return cls(offset_s, random.normal(0, 0.1), random.normal(0, 0.1), 0.01)


@dataclass
class Scene:
    seed: int
    days: int
    clocks: list[Clock]
    stated_s: tuple[float, ...] = (0.5, 0.5, 0.5)
    has_reference: bool = True
    others: int = 1
    burn: tuple[int, float, float] | None = None
    """The satellite, the day and the m/s along the track."""
    reference_off_km: float = 0.3
    misplaced_deg: tuple[float, float] = (0.0, 0.0)
    """What the last station's stated latitude and longitude are off by."""
    oscillators_ppm: tuple[float, ...] = (0.0, 0.0, 0.0)
    truths: dict = field(default_factory=dict)

    @property
    def first_utc_s(self):
        return _first_utc_s(self.seed)

    def at(self, days):
        return self.first_utc_s + DAY_S * days

    def fill(self, store):
        sites = [
            replace(site, clock_sigma_s=own_s) for site, own_s in zip(FAR_EAST, self.stated_s, strict=True)
        ]
        north_deg, east_deg = self.misplaced_deg
        last = sites[-1]
        sites[-1] = replace(
            last, latitude_deg=last.latitude_deg + north_deg, longitude_deg=last.longitude_deg + east_deg
        )
        with store.transaction():
            for site in sites:
                store.stations.save(Station(site))
            for number in [REFERENCE] * self.has_reference + [CUBESAT + own for own in range(self.others)]:
                burn = self.burn[1:] if self.burn and self.burn[0] == number else None
                self.truths[number], elements = _flight(self.seed, number, self.days, burn)
                store.elements.add_imported(
                    [moved(elements, self.reference_off_km if number == REFERENCE else 5)]
                )
                store.tracking.track(TrackedSatellite(number, CARRIER_HZ, reference=number == REFERENCE))
                for name, curve in self._curves(number):
                    store.observations.add(name, number, curve)

    def error_km(self, elements, days, span_days=1):
        """RMS, from that day on."""
        time_utc_s = self.at(days) + np.arange(0, span_days * DAY_S, 601)
        true_km = self.truths[elements.satellite].position_itrf_km(time_utc_s)
        return float(
            np.sqrt(((propagate_itrf(elements, time_utc_s)[:, :3] - true_km) ** 2).sum(axis=1).mean())
        )

    def clock_misses(self, calibrations):
        """For each station whose clock is corrected, the miss at its last pass and the stated sigma."""
        return [
            (own.latest_s[0] - clock((own.last_utc_s - self.first_utc_s) / DAY_S), own.latest_s[1])
            for site, clock in zip(FAR_EAST, self.clocks, strict=True)
            if (own := calibrations.get(site.name)) and own.is_applied and own.latest_s
        ]

    def _curves(self, number):
        place, random = self.truths[number].position_itrf_km, np.random.default_rng([self.seed, number, 1])
        grid_utc_s = np.arange(self.first_utc_s, self.at(self.days), 10.0)
        position_km, sent = place(grid_utc_s), 1 + random.normal(0, 3e-6)
        for site, clock, ppm in zip(FAR_EAST, self.clocks, self.oscillators_ppm, strict=True):
            elevation = sky.elevation_rad(position_km, site_km := sky.place_km(site))
            up = np.flatnonzero(elevation > np.radians(7))
            for rows in np.split(up, np.flatnonzero(np.diff(up) > 1) + 1):
                if len(rows) < 20 or elevation[rows].max() < np.radians(15) or random.random() < 0.15:
                    continue
                time_utc_s = grid_utc_s[rows]
                error = (
                    1e-6 * ppm
                    + random.normal(0, 2e-7)
                    + random.normal(0, 3e-11) * (time_utc_s - time_utc_s[0])
                )
                received = sky.received_share(place, site_km, time_utc_s, CARRIER_HZ, random.uniform(5, 40))
                frequency_hz = CARRIER_HZ * (sent + error) * received + random.normal(0, 1, len(rows))
                late_s = clock((time_utc_s - self.first_utc_s) / DAY_S) + clock.scatter_s * random.uniform(
                    -1, 1
                )
                yield site.name, DopplerCurve(time_utc_s + late_s, frequency_hz)


def replay(scene, days=None, fitters=None):
    """For each day, its updates by satellite and the calibrations by station."""
    with tempfile.TemporaryDirectory() as folder, Home.create(Path(folder) / "home") as home:
        scene.fill(home.store)
        return [update_on(scene, home.store, day, fitters) for day in days or range(1, scene.days + 1)]


def update_on(scene, store, day, fitters=None):
    running = run_updates(store, [scene.at(day)], fitters=fitters, numerical=False)
    updates = {update.satellite: update for update in running}
    return updates, {name: own.calibration for name, own in store.clocks.as_of(scene.at(day)).items()}


def _first_utc_s(seed):
    return utc(2016, 1, 1) + DAY_S * int(np.random.default_rng(seed).integers(3000))


@cache
def _flight(seed, number, days, burn):
    """The truth, and satkit's TLE of it. A reference's is fitted to all its days, with no burn."""
    random, first_utc_s = np.random.default_rng([seed, number]), _first_utc_s(seed)
    height_km, inclination_deg = _REFERENCE_ORBITS[seed % 3] if number == REFERENCE else (550, 97.6)
    state_m = sky.state_of(height_km - 5, height_km + 5, inclination_deg, random)
    areas_m2_kg = 0.012 * np.exp(random.normal(0, 0.1, 8 * (_LEAD_IN_DAYS + days + 1) + 1))
    burns = [(first_utc_s + DAY_S * burn[0], np.array([0, burn[1], 0]))] if burn else []
    truth = sky.fly(state_m, first_utc_s - _LEAD_IN_DAYS * DAY_S, areas_m2_kg, burns)
    if burn:
        return truth, _flight(seed, number, days, None)[1]
    until_utc_s = first_utc_s + DAY_S * days * (number == REFERENCE)
    lines = sky.catalogue_lines(truth, first_utc_s, until_utc_s)
    return truth, replace(parse_tle(*lines), satellite=number)
