"""Simulated SatNOGS waterfalls, cell by cell, with Skyfield's Doppler shift for the truth."""

from dataclasses import dataclass, replace
from functools import cache

import numpy as np

from common.formats.satnogs.records import ObservationRecord
from common.formats.satnogs.waterfall import Waterfall
from common.formats.tle import format_tle
from common.planning.passes import find_passes
from common.sites import HorizonMask
from tests.common.orbits import DAY_S, EPOCH, LOW, MINSK, POLAR
from tests.references import tle_range_rates_km_s

RATE_HZ, START_DELAY_S = 48_000, 4.0
SITE = replace(MINSK, number=4451)


def hump(width_hz, at_hz=0.0, order=4):
    return lambda x: np.exp(-np.minimum(np.abs(2 * (x - at_hz) / width_hz).astype(np.float32) ** order, 50))


def lines(*places_hz):
    return lambda x: sum(hump(110, each, 2)(x) for each in places_hz)


# Each kind's spectrum, its top over the noise in dB, and the seconds for which it is on, and out of.
KINDS = {
    "weak carrier": (lines(0), 1, 1, 1),
    "keyed carrier": (lines(0), 14, 20, 50),
    "GMSK bursts": (hump(7000, order=3), 9, 0.4, 4),
    "rare bursts": (hump(3000), 15, 1.5, 40),
    "two tones": (lambda x: hump(900, -2500, 2)(x) + hump(900, 2500, 2)(x), 14, 1, 12),
    "sidebands": (lambda x: lines(-1600, 1600)(x) + 0.15 * lines(-3200, 0, 3200)(x), 22, 1, 1),
    "BPSK": (lambda x: np.sinc(x / 1200) ** 2, 12, 1, 1),
    "wide and steady": (hump(12_000, order=6), 8, 1, 1),
}
NUISANCES = ("ground lines", "ground hump", "ground bursts", "other satellite", "spike", "static", "dome")


@dataclass(frozen=True)
class Sky:
    waterfall: Waterfall
    record: ObservationRecord
    received_hz: np.ndarray
    """The satellite's centre at each row."""

    def errors_hz(self, curve):
        time_utc_s = self.waterfall.start_utc_s + self.waterfall.elapsed_s
        return curve.frequency_hz - np.interp(curve.time_utc_s, time_utc_s, self.received_hz)


@cache
def high_passes(elements):
    passes = find_passes(elements, SITE, EPOCH, EPOCH + 3 * DAY_S, HorizonMask())
    return [each for each in passes if each.max_elevation_deg > 25]


def simulate(kind, seed, nuisances=(), rows=1500, channels=600, offset_hz=None, early_s=None, gain_db=0):
    """A pass of a transmitter of that kind, or of none. Its offset and timing are random unless given."""
    random = np.random.default_rng(seed)
    elements, carrier_hz = ((LOW, 437.2e6), (POLAR, 401.5e6), (LOW, 145.9e6))[seed % 3]
    chosen = high_passes(elements)[seed // 3 % len(high_passes(elements))]
    length_s = int(random.uniform(200, 560))
    start_utc_s = round((chosen.start_utc_s + chosen.end_utc_s - length_s) / 2 + random.uniform(-40, 40))
    record = ObservationRecord(
        1_000_000 + seed, elements.satellite, SITE, elements, carrier_hz, start_utc_s, start_utc_s + length_s
    )
    elapsed_s = (np.arange(rows) + 0.5) / rows * (length_s - START_DELAY_S)
    x_hz, time_s = (np.arange(channels) / channels - 0.5) * RATE_HZ, elapsed_s[:, None]

    def doppler_hz(shift_s):
        knots_s = np.linspace(0, length_s, 300)
        knots_utc_s = start_utc_s + START_DELAY_S + knots_s + shift_s
        rates_km_s = tle_range_rates_km_s(*format_tle(elements), SITE, knots_utc_s)
        return np.interp(time_s, knots_s, -carrier_hz * rates_km_s / 299_792.458)

    def bursts(on_s, period_s):
        return (time_s + random.uniform(0, period_s)) % period_s < on_s

    def fading():
        return 10 ** (0.3 * np.sin(time_s / random.uniform(10, 40) + random.uniform(0, 6)))

    followed_hz = doppler_hz(0)
    ground_hz = x_hz + followed_hz
    offset_hz = random.uniform(-5e-6, 5e-6) * carrier_hz if offset_hz is None else offset_hz
    true_hz = doppler_hz(random.uniform(-8, 8) if early_s is None else early_s) + offset_hz
    true_hz += random.uniform(-200, 200) * np.exp(-time_s / 150)
    power = np.ones((rows, channels))
    if kind:
        spectrum, top_db, on_s, period_s = KINDS[kind]
        power += (
            10 ** ((top_db + gain_db) / 10)
            * spectrum(ground_hz - true_hz)
            * bursts(on_s, period_s)
            * fading()
        )
    if "ground lines" in nuisances:
        for place_hz in random.uniform(-15e3, 15e3, 4):
            warming_hz = random.uniform(-1e-6, 1e-6) * carrier_hz * np.exp(-time_s / 200)
            power += random.uniform(1, 30) * lines(place_hz)(ground_hz - warming_hz) * fading()
    if "ground hump" in nuisances:
        power += random.uniform(1, 6) * hump(random.uniform(1e3, 5e3), random.uniform(-12e3, 12e3))(ground_hz)
    if "ground bursts" in nuisances:
        power += 30 * hump(4000, random.uniform(-10e3, 10e3))(ground_hz) * bursts(1, random.uniform(10, 60))
    if "other satellite" in nuisances:
        other_hz = doppler_hz(random.choice([-1, 1]) * random.uniform(60, 200)) + random.uniform(-3e3, 3e3)
        power += 30 * hump(3000)(ground_hz - other_hz) * bursts(1.2, 30)
    if "spike" in nuisances:
        power += random.uniform(0.5, 30) * lines(0)(x_hz)
    if "static" in nuisances:
        power += 5 * (random.random((rows, 1)) < 0.05) + 2 * fading() * bursts(40, 170)
    if "dome" in nuisances:
        power *= 1 + hump(random.uniform(8e3, 25e3), order=2)(x_hz)
    # The flowgraph keeps the largest of four spectra.
    power = (power * hump(41_000, order=24)(x_hz) + 1e-3) * random.exponential(size=(4, rows, channels)).max(
        axis=0
    )
    level_db = (10 * np.log10(power) - 90).astype(np.float32)
    waterfall = Waterfall(level_db, elapsed_s, x_hz, start_utc_s + START_DELAY_S)
    return Sky(waterfall, record, carrier_hz + true_hz[:, 0])
