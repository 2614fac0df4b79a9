"""Carrier phase for tests and benchmarks: simulated without the product's model, and DORIS's as it is."""

from dataclasses import dataclass, replace

import numpy as np

from central.analysis.inputs.observations import load_observations
from central.determination.fits import determine, observations_of
from central.determination.numerical.orbit import estimate_of
from central.determination.trial import Prior
from central.estimation.uncertainty import KnownOrbit
from central.twin.ionosphere import Ionosphere
from common.observations.phase import CarrierPhase
from common.sites import Site
from tests import honesty, two_way_data

FAR_EAST = (
    Site("Milkovo", 54.70, 158.62, 160.0),
    Site("Paratunka", 52.97, 158.25, 50.0),
    Site("Yuzhno-Sakhalinsk", 46.96, 142.74, 40.0),
)
BANDS_HZ = (150.012e6, 400.032e6)
_LIGHT_M_S, _SPIN_RAD_S = 299_792_458.0, 7.292115e-5


@dataclass(frozen=True)
class Link:
    """Oscillators are given as shares of the carrier, for the satellite's and for each station's."""

    bands_hz: tuple = BANDS_HZ
    step_s: float = 1.0
    noise_cycles: float = 0.01
    lasting_offset: float = 1e-7
    pass_offset: float = 1e-9
    drift_in_300_s: float = 2e-11
    walk_in_300_s: float = 1e-11
    white_at_1_s: float = 1e-11
    clock_s: float = 1e-4
    """Of each station's lasting error, and of each pass's own."""
    place_m: float = 0.3
    fades: float = 1.0
    """The mean number in a pass, each of which ends an arc."""
    slips: float = 0.5
    """The mean number in a pass that nothing marks."""


def vacuum_path_m(orbit, site, time_utc_s):
    """By iterating light time with the Earth turning, and with the clock's periodic relativity."""
    light_s = np.zeros(len(time_utc_s))
    for _ in range(4):
        x, y, z = orbit(time_utc_s - light_s).T
        turned = (x + 1j * y) * np.exp(-1j * _SPIN_RAD_S * light_s)
        line_km = np.column_stack([turned.real, turned.imag, z]) - site.position_itrf_km
        light_s = 1000 * np.linalg.norm(line_km, axis=1) / _LIGHT_M_S
    later_m2, earlier_m2 = (1e6 * np.sum(orbit(time_utc_s + step_s) ** 2, axis=1) for step_s in (0.5, -0.5))
    return _LIGHT_M_S * light_s + (later_m2 - earlier_m2) / _LIGHT_M_S


def simulate(orbit, seed, first_utc_s=two_way_data.FIRST_UTC_S, days=2.0, link=None, sites=FAR_EAST):
    """Passes above 8°, each with its site as the operator knows it, in time order."""
    random, link = np.random.default_rng(seed), link or Link()
    layer = Ionosphere(random.uniform(5, 30), random.uniform(270, 380), random.uniform(45, 80), 2.0, 0.05)
    beacon_offset, passes = random.normal(0, link.lasting_offset), []
    for site in sites:
        north_m, east_m, up_m = random.normal(0, link.place_m, 3)
        true = Site(
            site.name,
            site.latitude_deg + north_m / 111e3,
            site.longitude_deg + east_m / 7e4,
            site.height_m + up_m,
        )
        own_offset, late_s = random.normal(0, [link.lasting_offset, link.clock_s])
        for tags_utc_s in two_way_data.pass_times(orbit, true, first_utc_s, days, mask_deg=8):
            tags_utc_s = np.arange(tags_utc_s[0], tags_utc_s[-1], link.step_s)
            time_utc_s = tags_utc_s - late_s - random.normal(0, link.clock_s)
            path_m = vacuum_path_m(orbit, true, time_utc_s) * (1 + beacon_offset)
            path_m += two_way_data.troposphere_m(orbit, true, time_utc_s, random.uniform(0.02, 0.3))
            path_m -= _LIGHT_M_S * (beacon_offset - own_offset) * (tags_utc_s - tags_utc_s[0])
            path_m += _LIGHT_M_S * _wander_s(random, link, tags_utc_s)
            # The stations that hear one pass hear the same beacon.
            revolution = int((tags_utc_s.mean() - first_utc_s) // 3000)
            grid_utc_s = first_utc_s + 3000 * revolution + np.arange(-1000, 4000, link.step_s)
            beacon_s = _wander_s(np.random.default_rng([seed, revolution]), link, grid_utc_s)
            path_m += _LIGHT_M_S * np.interp(tags_utc_s, grid_utc_s, beacon_s)
            tecu = layer.slant_tecu(true, orbit(time_utc_s), time_utc_s) * random.lognormal(0, 0.4)
            passes.append(
                (_received(random, link, tags_utc_s, path_m, tecu), replace(site, clock_sigma_s=link.clock_s))
            )
    return sorted(passes, key=lambda own: own[0].start_utc_s)


def _wander_s(random, link, time_utc_s):
    count, spans = len(time_utc_s), (time_utc_s - time_utc_s.mean()) / 300
    shares = random.normal(0, link.pass_offset) + random.normal(0, link.drift_in_300_s) * spans
    shares += np.cumsum(random.normal(0, link.walk_in_300_s * np.sqrt(link.step_s / 300), count))
    return link.step_s * np.cumsum(shares + random.normal(0, link.white_at_1_s / np.sqrt(link.step_s), count))


def _received(random, link, time_utc_s, path_m, tecu):
    count, columns = len(time_utc_s), []
    for band_hz in link.bands_hz:
        cycles = (40.308e16 * tecu / band_hz**2 - path_m) * band_hz / _LIGHT_M_S
        cycles += random.normal(0, link.noise_cycles, count)
        arc, is_heard = np.zeros(count), np.ones(count, bool)
        for row in random.integers(count, size=random.poisson(link.fades / len(link.bands_hz))):
            arc[row:] += 1
            cycles[row:] += random.uniform(-1e4, 1e4)
            is_heard[row : row + round(8 / link.step_s)] = False
        for row in random.integers(count, size=random.poisson(link.slips / len(link.bands_hz))):
            cycles[row:] += random.choice([-3, -1, -0.5, 0.5, 1, 2])
        columns.append(np.array([time_utc_s, np.full(count, band_hz), arc, cycles - cycles[0]])[:, is_heard])
    return CarrierPhase.in_time_order(*np.hstack(columns), sigma_cycles=link.noise_cycles)


def fit(passes, elements, earlier=None):
    """The pipeline's account of passes with their sites."""
    arc = observations_of((measured, site, "") for measured, site in passes)
    return determine([arc], Prior(KnownOrbit(elements)), earlier=earlier)


def doris_passes(data, band_hz=None, clock_sigma_s=1e-6):
    folder = data / "doppler/doris-jason3"
    arc, _ = load_observations([folder / "phase.csv"], folder / "sites.txt", None, clock_sigma_s, None)
    return [(own.measured.band(band_hz) if band_hz else own.measured, own.site) for own in arc]


def error_and_sigma_m(data, found, ahead):
    """RMS against Jason-3's precise orbit, over the arc or over the next day."""
    truth = honesty.tables(data, "Jason-3")[0]
    return 1000 * np.array(honesty.error_and_sigma_km(estimate_of(found.orbit), truth, ahead))
