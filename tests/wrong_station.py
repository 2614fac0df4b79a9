"""Jason-3's simulated curves, with one station's made wrong in ways that look right by themselves."""

from dataclasses import replace
from functools import cache
from itertools import combinations
from types import SimpleNamespace

import numpy as np

from central.correlator.update import update_satellite
from central.home import Home
from central.measurements.doppler import DopplerPass
from central.store.records import Station
from central.twin.constellation import gps_constellation
from central.twin.network import STATIONS
from central.twin.receivers import Receiver
from central.twin.relay import MINSK
from common.doppler import doppler_factor
from common.formats.curve_files import read_curves
from common.formats.element_files import format_elements, read_elements
from common.formats.ephemeris_files import read_ephemerides
from common.formats.site_files import read_sites
from common.frames import state_itrf_to_gcrf
from common.observations.angles import RADEC
from common.planning.passes import find_passes
from common.propagation import propagate_itrf
from common.sites import HorizonMask, find_site
from tests import two_way_data
from tests.angle_data import simulate
from tests.central.correlator.mixed_scenes import relay_passes
from tests.central.scenes import fill
from tests.doppler_data import JASON3, rms, unpack_jason3
from tests.references import DAY_S, jason3_errors_km, utc

START_UTC_S = utc(2019, 12, 4)
HIGH = HorizonMask.flat(20)


@cache
def jason3_orbit(data):
    (truth,) = read_ephemerides(sorted((data / "orbits/jason3-2019").glob("*.sp3.gz"))).values()
    return truth


def late(seconds, a_day=0.0, vouched_s=None):
    def spoil(curve, site, elements, days):
        time_utc_s = curve.time_utc_s + seconds + a_day * days
        return [replace(curve, time_utc_s=time_utc_s, clock_sigma_s=vouched_s)]

    return spoil


def elsewhere(north_km=0.0, east_km=0.0, node_deg=0.0):
    """As if heard from another place, or of a neighbouring object."""

    def spoil(curve, site, elements, days):
        there = replace(
            site,
            latitude_deg=site.latitude_deg + north_km / 111.2,
            longitude_deg=site.longitude_deg + east_km / 111.2 / np.cos(np.radians(site.latitude_deg)),
        )
        other = replace(elements, node_deg=elements.node_deg + node_deg)
        right, wrong = (
            doppler_factor(propagate_itrf(orbit, curve.time_utc_s), place.position_itrf_km)
            for orbit, place in ((elements, site), (other, there))
        )
        return [replace(curve, frequency_hz=curve.frequency_hz * wrong / right)]

    return spoil


def stretched(share):
    """As with a wrong sample rate."""

    def spoil(curve, site, elements, days):
        centre_hz = np.median(curve.frequency_hz)
        return [replace(curve, frequency_hz=centre_hz + (1 + share) * (curve.frequency_hz - centre_hz))]

    return spoil


def repeated(copies, inner):
    """Each pass sent many times with other points, which could outvote the good stations."""

    def spoil(*arguments):
        (curve,) = inner(*arguments)
        return [curve.select(np.arange(first, len(curve))) for first in range(copies)]

    return spoil


FAULTS = {
    "clock 1 s fast": late(1),
    "clock 3 s slow": late(-3),
    "clock 20 s fast": late(20),
    "clock gains 0.5 s a day": late(0, a_day=0.5),
    "clock 2 s fast, said to be GPS": late(2, vouched_s=1e-6),
    "moved 10 km north": elsewhere(north_km=10),
    "moved 30 km east": elsewhere(east_km=30),
    "a neighbouring object": elsewhere(node_deg=0.1),
    "sample rate 1 % off": stretched(0.01),
    "clock 5 s fast, each pass 3 times": repeated(3, late(5)),
}


def track_of(truth, site, window):
    """RA and Dec every 15 s, with 2 arcsec of noise."""
    inertial = SimpleNamespace(states_gcrf=lambda at: state_itrf_to_gcrf(at, truth.states_itrf(at)))
    time_utc_s = np.arange(window.start_utc_s, window.end_utc_s, 15)
    return simulate(
        inertial, site, time_utc_s, RADEC, 2, np.random.default_rng(round(window.start_utc_s))
    ).track


def _add_angles(store, truth, start, day):
    site = replace(STATIONS[2], name="Telescope", number=None, code="", clock_sigma_s=0.001)
    window = find_passes(start, site, START_UTC_S + day * DAY_S, START_UTC_S + (day + 1) * DAY_S, HIGH)[0]
    _store(store, site, track_of(truth, site, window))


def _add_ranges(store, truth, _start, day):
    gps = _gps(store, day)
    ranges = relay_passes(truth, gps, START_UTC_S + day * DAY_S, START_UTC_S + (day + 1) * DAY_S, mask_deg=20)
    _store(store, replace(MINSK, name="Relay station", number=None, code=""), ranges[0])


def _add_gnss(store, truth, _start, day):
    first_utc_s = START_UTC_S + (day + 0.2) * DAY_S
    receiver = Receiver(truth, _gps(store, day), two_bands=True)
    store.observations.add(None, JASON3, receiver.pseudoranges(first_utc_s, first_utc_s + 900, 10))


def _add_two_way(store, truth, start, day):
    site = replace(STATIONS[1], name="Ranging station", number=None, code="", clock_sigma_s=1e-6)
    passes, _ = two_way_data.simulate(
        lambda at: truth.states_itrf(at)[:, :3], 1, START_UTC_S + day * DAY_S, 1, sites=[site]
    )
    _store(store, site, max((source.measured for source in passes), key=len))


def _gps(store, day):
    gps = gps_constellation(START_UTC_S + (day - 1) * DAY_S, START_UTC_S + (day + 2) * DAY_S)
    store.gnss.add(gps, "twin")
    return gps


def _store(store, site, measured):
    store.stations.save(Station(site))
    store.observations.add(site.name, JASON3, measured)


# Each adds one correct pass of its kind, simulated from the precise orbit.
OTHER_KINDS = {"angles": _add_angles, "ranges": _add_ranges, "gnss": _add_gnss, "two-way-range": _add_two_way}
MIXES = [mix for size in range(len(OTHER_KINDS)) for mix in combinations(OTHER_KINDS, size + 1)]


def replay(data, clocks, spoil, folder, station=0, from_day=3, days=range(2, 10), kinds=()):
    """Daily updates, judged from day 3 against the precise orbit. Other kinds join as the fault begins."""
    curves = unpack_jason3(data, clocks, folder)
    sites, (start,) = (
        read_sites(curves / "sites.txt"),
        read_elements(data / "doppler/jason3-simulated/start.tle").sets,
    )
    passes = []
    for each in (each for path in sorted(curves.glob("*.dat")) for each in read_curves(path)):
        site, day = find_site(sites, each.station), (each.curve.start_utc_s - START_UTC_S) / DAY_S
        if day < days[-1]:
            is_wrong = spoil and site == sites[station] and day >= from_day
            sent = spoil(each.curve, site, start, day - from_day) if is_wrong else [each.curve]
            passes += [DopplerPass(curve, site) for curve in sent]
    with Home.create(folder / "home") as home:
        fill(home.store, start, passes)
        for kind in kinds:
            OTHER_KINDS[kind](home.store, jason3_orbit(data), start, from_day)
        updates = [update_satellite(home.store, JASON3, START_UTC_S + day * DAY_S, False) for day in days]
    errors_km = [
        jason3_errors_km(data, *format_elements([each.elements], "tle").splitlines()[-2:], each.at_utc_s)
        for each in updates
        if each.at_utc_s >= START_UTC_S + 3 * DAY_S
    ]
    named = [{warning.station for warning in each.warnings} for each in updates]
    return SimpleNamespace(
        updates=updates,
        median_km=np.median([rms(each) for each in errors_km]),
        worst_km=max(each.max() for each in errors_km),
        flagged=[sites[station].name in each for each in named],
        wronged=[bool(each & {site.name for site in sites} - {sites[station].name}) for each in named],
    )
