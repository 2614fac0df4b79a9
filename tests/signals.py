"""Passes and plain, slow signal making for the extraction tests, independent of the twin."""

from dataclasses import dataclass

import numpy as np
from scipy.interpolate import CubicSpline
from skyfield.api import EarthSatellite, load, wgs84

from common.doppler import predict_frequency_hz
from common.elements import ElementSet
from common.formats.tle import format_tle
from common.propagation import propagate_itrf
from common.sites import Site
from station_agent.dsp.beacon import Beacon, prediction_from_elements
from station_agent.dsp.extraction import extract
from station_agent.receivers.blocks import SampleBlock, as_samples
from tests.modulations import turns

CLOSEST_UTC_S = 1_600_000_000.0


@dataclass(frozen=True)
class Flyby:
    """A polar orbit that passes its site, `aside_deg` of longitude away, at about CLOSEST_UTC_S."""

    carrier_hz: float = 400e6
    revolutions_a_day: float = 13.7
    aside_deg: float = 8.0

    @property
    def elements(self):
        return ElementSet(90001, CLOSEST_UTC_S, 83.0, 40.0, 0.001, 0.0, 45.0, self.revolutions_a_day)

    @property
    def site(self):
        x, y, z = propagate_itrf(self.elements, np.array([CLOSEST_UTC_S]))[0, :3]
        latitude_deg, longitude_deg = np.degrees([np.arctan2(z, np.hypot(x, y)), np.arctan2(y, x)])
        return Site("test", round(latitude_deg, 4), round(longitude_deg + self.aside_deg, 4), 100.0)

    def truth(self, early_s=0.0, offset_hz=0.0):
        """The received frequency of a satellite that runs `early_s` ahead of its elements."""
        elements, site = self.elements, self.site
        return lambda time_s: (
            predict_frequency_hz(elements, site, time_s + early_s, self.carrier_hz) + offset_hz
        )

    def skyfield_truth(self, early_s=0.0, offset_hz=0.0):
        """The same from the TLE's text by Skyfield alone, within 15 minutes of the closest approach."""
        timescale, site = load.timescale(builtin=True), self.site
        satellite = EarthSatellite(*format_tle(self.elements), ts=timescale)
        place = wgs84.latlon(site.latitude_deg, site.longitude_deg, site.height_m)
        knots_s = np.arange(-900.0, 901.0, 2.0)
        days, seconds = divmod(CLOSEST_UTC_S + early_s, 86400)
        seen = (satellite - place).at(timescale.utc(1970, 1, 1 + int(days), 0, 0, seconds + knots_s))
        receding_km_s = seen.frame_latlon_and_rates(place)[5].km_per_s
        doppler_hz = CubicSpline(CLOSEST_UTC_S + knots_s, -self.carrier_hz * receding_km_s / 299792.458)
        return lambda time_s: self.carrier_hz + offset_hz + doppler_hz(time_s)

    def beacon(self, **options):
        prediction = prediction_from_elements(self.elements, self.site, self.carrier_hz)
        return Beacon(self.carrier_hz, prediction, **options)


def carrier(frequency_hz, cn0_dbhz, rate_hz, center_hz, start_utc_s, duration_s):
    """A carrier for noise of unit power, by adding up its frequency sample by sample."""
    time_s = np.arange(round(duration_s * rate_hz)) / rate_hz
    knots_s = np.arange(-1, duration_s + 1, 0.02)
    baseband_hz = np.interp(time_s - 0.5 / rate_hz, knots_s, frequency_hz(start_utc_s + knots_s) - center_hz)
    return np.sqrt(10 ** (cn0_dbhz / 10) / rate_hz) * turns(np.cumsum(baseband_hz) / rate_hz)


def noise(count, seed=0):
    return np.random.default_rng(seed).standard_normal(2 * count, np.float32).view(np.complex64) / np.sqrt(2)


def steady(frequency_hz, rate_hz_s=0.0):
    return lambda time_s: frequency_hz + rate_hz_s * (time_s - CLOSEST_UTC_S)


def blocks_of(signal, rate_hz, center_hz, start_utc_s, size=50_000):
    samples = as_samples(np.ascontiguousarray(signal, np.complex64), "cf32")
    return stamped(
        (samples[at : at + size] for at in range(0, len(samples), size)), rate_hz, center_hz, start_utc_s
    )


def stamped(arrays, rate_hz, center_hz, start_utc_s):
    count = 0
    for samples in arrays:
        yield SampleBlock(start_utc_s + count / rate_hz, rate_hz, center_hz, samples)
        count += len(samples)


@dataclass(frozen=True)
class Capture:
    """What a radio takes round the closest approach, with noise of unit power."""

    duration_s: float = 60.0
    rate_hz: float = 8e3
    center_hz: float = 400e6 - 1e3
    middle_s: float = 0.37

    @property
    def start_utc_s(self):
        return CLOSEST_UTC_S + self.middle_s - self.duration_s / 2

    @property
    def elapsed_s(self):
        return np.arange(round(self.duration_s * self.rate_hz)) / self.rate_hz

    def carrier(self, frequency_hz, cn0_dbhz):
        return carrier(
            frequency_hz, cn0_dbhz, self.rate_hz, self.center_hz, self.start_utc_s, self.duration_s
        )

    def noise(self, seed=0):
        return noise(round(self.duration_s * self.rate_hz), seed)

    def blocks(self, signal, size=50_000):
        return blocks_of(signal, self.rate_hz, self.center_hz, self.start_utc_s, size)

    def hear(self, signal, beacon, seed=0):
        """What extraction makes of the signal in noise."""
        return extract(self.blocks(signal + self.noise(seed)), [beacon])[0]


def rms(values):
    return float(np.sqrt(np.mean(np.square(values))))


def errors_hz(curve, truth):
    return curve.frequency_hz - truth(curve.time_utc_s)


def bound_hz(cn0_dbhz):
    """The Cramér-Rao bound for the frequency of a tone of unknown phase, seen for one second."""
    return np.sqrt(6 / 10 ** (cn0_dbhz / 10)) / (2 * np.pi)
