"""Receivers on board: what they hear of GPS and GLONASS, from a low orbit or past the Earth's limb."""

from dataclasses import dataclass, field, replace

import numpy as np
from scipy.spatial.transform import Rotation

from central.dynamics.force_model import Force, ForceTerm
from central.dynamics.numerical_orbit import NumericalOrbit
from central.dynamics.orbit import Orbit
from central.estimation.numerical.forces import choose_gravity
from central.twin.ionosphere import Ionosphere
from common.arrays import Bools, Floats, Ints, dot, norm, unit
from common.constants import EARTH_GM_KM3_S2, EARTH_RADIUS_KM, L1_HZ
from common.formats.rinex.header import BANDS_HZ
from common.gnss.names import GLONASS_BASE
from common.gnss.orbits import GnssOrbits
from common.gnss.states import SPEED_OF_LIGHT_M_S
from common.observations.pseudoranges import Pseudoranges
from common.observations.ranges import IONOSPHERE_M_HZ2_PER_TECU

# Half-widths of the main lobes, of which the Earth hides 13.9° and 14.5°. Side lobes are not heard.
GPS_BEAM_DEG, GLONASS_BEAM_DEG = 23.5, 20.0

_CLEARANCE_KM = 100.0
_SCAN_STEP_S = 60.0
_USUAL_DISTANCE_KM = 25_000.0
# Each navigation satellite's error is a sum of waves, which is not the process that the fit assumes.
_WAVES, _QUICKEST_WAVE_S, _WAVE_RANGE = 8, 3600.0, 24.0


def geostationary(epoch_utc_s: float, phase_deg: float = 0.0) -> NumericalOrbit:
    return _orbit(epoch_utc_s, 42_164.2, 0.0002, 0.05, phase_deg, 0.0)


def molniya(epoch_utc_s: float, node_deg: float = 0.0) -> NumericalOrbit:
    """At perigee, 1300 km up."""
    return _orbit(epoch_utc_s, 26_600.0, 0.711, 63.4, node_deg, 270.0)


@dataclass(frozen=True)
class Receiver:
    orbit: Orbit
    orbits: GnssOrbits
    """What the user is given. The true ranges differ from theirs by as much as they state."""
    two_bands: bool = False
    noise_m: float = 1.0
    """At 25,000 km. It grows with the distance, and so does the Doppler shift's, which is a twentieth."""
    clock_s: float = 2e-3
    clock_drift: float = 5e-9
    clock_wander: float = 1e-11
    """The random walk of the drift in a second."""
    glonass_bias_m: float = 40.0
    wild_share: float = 0.002
    ionosphere: Ionosphere = field(default_factory=Ionosphere)

    def hears(self, satellite: Ints, time_utc_s: Floats) -> Bools:
        distinct_utc_s, back = np.unique(time_utc_s, return_inverse=True)
        sender_km = self.orbits.at(satellite, time_utc_s).state_itrf[:, :3]
        line_km = self.orbit.states_itrf(distinct_utc_s)[back, :3] - sender_km
        direction = unit(line_km)
        beam_rad = np.radians(np.where(satellite > GLONASS_BASE, GLONASS_BEAM_DEG, GPS_BEAM_DEG))
        lowest_km = sender_km + direction * np.clip(-dot(sender_km, direction), 0, norm(line_km))[:, None]
        is_clear = norm(lowest_km) > EARTH_RADIUS_KM + _CLEARANCE_KM
        return np.asarray(is_clear & (-dot(unit(sender_km), direction) > np.cos(beam_rad)))

    def pseudoranges(
        self, start_utc_s: float, end_utc_s: float, step_s: float = 1.0, seed: int = 0
    ) -> Pseudoranges:
        """At whole steps of the receiver's clock, which starts `clock_s` ahead."""
        random = np.random.default_rng(seed)
        tags_utc_s = np.arange(start_utc_s, end_utc_s, step_s)
        drifts = self.clock_drift + np.cumsum(
            random.normal(0, self.clock_wander * step_s**0.5, len(tags_utc_s))
        )
        clocks_s = self.clock_s + step_s * (np.cumsum(drifts) - (drifts + drifts[0]) / 2)
        epoch, satellite = self._heard(tags_utc_s)
        time_utc_s = tags_utc_s[epoch] - clocks_s[epoch]
        states, gnss = self.orbit.states_itrf(time_utc_s), self.orbits.at(satellite, time_utc_s)
        signals = gnss.signals(states[:, :3], time_utc_s)
        ahead, behind = (
            gnss.signals(states[:, :3] + step * states[:, 3:], time_utc_s + step).l1_range_m
            for step in (0.5, -0.5)
        )
        size, count = (self.orbits.satellites.max() + 1, _WAVES), len(epoch)
        rates = 2 * np.pi / (_QUICKEST_WAVE_S * _WAVE_RANGE ** random.random(size)[satellite])
        phases = rates * (time_utc_s - start_utc_s)[:, None] + random.uniform(0, 2 * np.pi, size)[satellite]
        heights_m = gnss.sigma_m[:, None] * random.normal(0, np.sqrt(2 / _WAVES), size)[satellite]
        common_m = signals.distance_m - signals.clock_m + dot(heights_m, np.sin(phases))
        common_m += SPEED_OF_LIGHT_M_S * clocks_s[epoch] + self.glonass_bias_m * (satellite > GLONASS_BASE)
        noise_m = self.noise_m * signals.distance_m / (1000 * _USUAL_DISTANCE_KM)
        tecu = self._tecu(states[:, :3], signals.direction, time_utc_s)
        l1_delay_m = signals.group_delay_m + IONOSPHERE_M_HZ2_PER_TECU * tecu / L1_HZ**2
        columns = []
        for band in "12":
            frequency_hz = self._frequency_hz(satellite, band)
            range_m = common_m + l1_delay_m * (L1_HZ / frequency_hz) ** 2 + random.normal(0, noise_m)
            wild_m = random.choice([-1, 1], count) * 10 ** random.uniform(1.5, 5.5, count)
            range_m += wild_m * (random.random(count) < self.wild_share)
            columns += [each * (band == "1" or self.two_bands) for each in (frequency_hz, range_m)]
        rate_m_s = (
            ahead - behind + SPEED_OF_LIGHT_M_S * drifts[epoch] + dot(heights_m * rates, np.cos(phases))
        )
        rate_m_s += random.normal(0, noise_m / 20)
        return Pseudoranges.from_columns([tags_utc_s[epoch], satellite, *columns, rate_m_s])

    def _heard(self, tags_utc_s: Floats) -> tuple[Ints, Ints]:
        """Epochs and satellites. One is tracked through each minute in which it is heard at both ends."""
        minute = ((tags_utc_s - tags_utc_s[0]) // _SCAN_STEP_S).astype(np.int64)
        scans_utc_s, numbers = (
            tags_utc_s[0] + _SCAN_STEP_S * np.arange(minute[-1] + 2),
            self.orbits.satellites,
        )
        heard = self.hears(np.tile(numbers, len(scans_utc_s)), np.repeat(scans_utc_s, len(numbers)))
        heard = heard.reshape(-1, len(numbers))
        epoch, column = np.nonzero((heard[:-1] & heard[1:])[minute])
        return epoch, numbers[column]

    def _tecu(self, position_km: Floats, direction: Floats, time_utc_s: Floats) -> Floats:
        """Both ways from the ray's lowest point."""
        to_lowest_km = (-dot(position_km, direction)).clip(0, 50_000)
        lowest_km = position_km + to_lowest_km[:, None] * direction
        tecu, low = np.zeros(len(direction)), norm(lowest_km) < EARTH_RADIUS_KM + 2000
        for sign, length_km in ((1, np.full(len(direction), 8000.0)), (-1, to_lowest_km)):
            tecu[low] += self.ionosphere.ray_tecu(
                lowest_km[low], sign * direction[low], length_km[low], time_utc_s[low]
            )
        return tecu

    def _frequency_hz(self, satellite: Ints, band: str) -> Floats:
        numbers, back = np.unique(satellite, return_inverse=True)
        channel = np.array([self.orbits.glonass_channel(each) or 0 for each in numbers])[back]
        carrier_hz, step_hz = BANDS_HZ["R"][band]
        return np.where(satellite > GLONASS_BASE, carrier_hz + step_hz * channel, BANDS_HZ["G"][band][0])


def _orbit(
    epoch_utc_s: float,
    axis_km: float,
    eccentricity: float,
    tilt_deg: float,
    node_deg: float,
    perigee_deg: float,
) -> NumericalOrbit:
    """Sunlight pushes it twice as hard as a fit expects."""
    radius_km = axis_km * (1 - eccentricity)
    speed_km_s = np.sqrt(EARTH_GM_KM3_S2 * (1 + eccentricity) / radius_km)
    turn = Rotation.from_euler("ZXZ", [node_deg, tilt_deg, perigee_deg], degrees=True)
    state_gcrf = turn.apply([[radius_km, 0, 0], [0, speed_km_s, 0]]).ravel()
    terms = (ForceTerm(Force.SOLAR_PRESSURE, 0.03, fitted=False),)
    return NumericalOrbit(epoch_utc_s, state_gcrf, replace(choose_gravity(state_gcrf), terms=terms))
