"""Relay passes for the tests and the benchmark: GRACE-B's, and the twin's."""

from dataclasses import replace
from functools import cache

import numpy as np

from central.estimation.numerical.start import orbit_from_state
from central.measurements.relay_range import RelayPass
from central.twin.constellation import gps_constellation
from central.twin.relay import BANDS_HZ, MINSK, Ionosphere, RelayScene, state_over
from common.arrays import norm, rms
from common.constants import DAY_S, SPEED_OF_LIGHT_KM_S
from common.ephemeris import Ephemeris
from common.formats.gnss_files import read_gnss_orbits
from common.formats.range_files import read_ranges
from common.formats.rinex.observations import read_pseudoranges
from common.formats.site_files import read_sites
from common.frames import rotate, rotation_gcrf_to_itrf
from common.observations.ranges import RelayRanges
from common.sites import Site
from common.timescales import parse_time

NOON_UTC_S = parse_time("2024-03-20T12:00")


@cache
def grace_truth(data):
    rows = np.loadtxt(data / "gnss/grace-b/grcb_truth.csv", delimiter=",", usecols=range(2, 8))
    time_utc_s = parse_time("2010-07-27") - 15 + 10.0 * np.arange(len(rows))
    return Ephemeris(
        "GRACE-B", time_utc_s, rows[:, :3], rows[:, 3:] / 1e4, np.nan * time_utc_s, time_utc_s < 0
    )


@cache
def grace_gps(data):
    return read_gnss_orbits([data / "gnss/grace-b/COD15942.EPH"])


@cache
def grace_passes(data):
    folder = data / "relay/grace-b-simulated"
    (site,) = read_sites(folder / "sites.txt")
    return [RelayPass(ranges, site) for _, ranges in read_ranges([folder / "ranges.csv"])]


@cache
def grace_tecu(data):
    rows = [
        line.split(",") for line in (data / "relay/grace-b-simulated/true-tec.csv").read_text().split()[1:]
    ]
    return {parse_time(time): float(tecu) for time, tecu in rows}


@cache
def twin_gps():
    return gps_constellation(NOON_UTC_S - DAY_S, NOON_UTC_S + 8 * DAY_S)


def twin_scene(height_km=900.0, heading_deg=20.0, aside_km=400.0, **options):
    """A relay that passes Minsk at noon."""
    orbit = orbit_from_state(NOON_UTC_S, state_over(MINSK, height_km, heading_deg, aside_km))
    return RelayScene(orbit, twin_gps(), **{"delay_m": 800.0, **options})


def twin_pass(scene, seconds=600.0, site=MINSK, step_s=10.0, **options):
    (ranges,) = scene.ranges(site, NOON_UTC_S - seconds / 2, NOON_UTC_S + seconds / 2, step_s, **options)
    return RelayPass(ranges, site)


def changed(source, **columns):
    return replace(source, ranges=replace(source.ranges, **columns))


def chosen(source, rows):
    return replace(source, ranges=source.ranges.select(rows))


def errors_m(estimate, truth, time_utc_s=None):
    """The true and the stated RMS position error, by default over the arc."""
    if time_utc_s is None:
        time_utc_s = np.linspace(estimate.first_utc_s, estimate.last_utc_s, 60)
    apart_km = estimate.orbit.states_itrf(time_utc_s)[:, :3] - truth.states_itrf(time_utc_s)[:, :3]
    return 1000 * rms(norm(apart_km)), 1000 * rms(norm(estimate.sigmas_km(time_utc_s)))


def flight_passes(data, windows=None):
    """GRACE-B's real L1 pseudoranges with a computed downlink on both bands, and a delay.

    `windows` holds a site, a start and an end for each pass. By default they are the four over Minsk.
    """
    ((_, flight),) = read_pseudoranges([data / "gnss/grace-b/GRCB2080.10D.gz"])
    over_minsk = [(each.site, each.ranges.start_utc_s, each.ranges.end_utc_s) for each in grace_passes(data)]
    passes = []
    for site, start_utc_s, end_utc_s in windows or over_minsk:
        heard = flight.select((flight.time_utc_s >= start_utc_s) & (flight.time_utc_s <= end_utc_s))
        # In the inertial frame, and so apart from the product's own model of the downlink.
        sent_utc_s, flight_s = heard.time_utc_s, np.zeros(len(heard))
        relay_km = grace_truth(data).states_itrf(sent_utc_s)[:, :3]
        relay_gcrf_km = rotate(rotation_gcrf_to_itrf(sent_utc_s).swapaxes(1, 2), relay_km)
        for _ in range(3):
            site_gcrf_km = site.position_itrf_km @ rotation_gcrf_to_itrf(sent_utc_s + flight_s)
            flight_s = norm(site_gcrf_km - relay_gcrf_km) / SPEED_OF_LIGHT_KM_S
        summed_m = heard.range_m + 1000 * SPEED_OF_LIGHT_KM_S * flight_s + 500.0
        content = 40.308e16 * Ionosphere().slant_tecu(site, relay_km, sent_utc_s)
        range_m = np.concatenate([summed_m + content / band_hz**2 for band_hz in BANDS_HZ])
        columns = (
            np.tile(sent_utc_s + flight_s, 2),
            np.tile(heard.satellite, 2),
            np.repeat(BANDS_HZ, len(heard)),
        )
        passes.append(RelayPass(RelayRanges.in_time_order(*columns, range_m, 2.0), site))
    return passes


def windows_round_the_world(data, count):
    """Passes of eight minutes through GRACE-B's day, each over a station placed beside its track."""
    truth, windows = grace_truth(data), []
    for row in np.linspace(100, len(truth) - 100, count).astype(int):
        x, y, z = truth.position_itrf_km[row] + [300, 300, 300]
        site = Site("under", np.degrees(np.arctan2(z, np.hypot(x, y))), np.degrees(np.arctan2(y, x)), 0.0)
        windows.append((site, truth.time_utc_s[row] - 240, truth.time_utc_s[row] + 240))
    return windows
