"""Angle tracks for tests and benchmarks: the public ones as passes, and simulated ones."""

import json
import math
import re
from dataclasses import replace

import erfa
import numpy as np

from central.dynamics.force_model import Force, ForceModel, ForceTerm
from central.dynamics.numerical_orbit import NumericalOrbit
from central.estimation.numerical.forces import choose_gravity
from central.estimation.numerical.start import orbit_from_state
from central.estimation.priors import OrbitPrior
from central.measurements.angles import CLOCK, AngleObservable, AnglePass, Doubts
from common.arrays import rms
from common.constants import EARTH_GM_KM3_S2, EARTH_RADIUS_KM, SPEED_OF_LIGHT_KM_S
from common.formats.angle_files import read_angles
from common.formats.ephemeris_files import read_ephemerides
from common.formats.site_files import read_sites
from common.frames import earth_spin_km_s, rotate, rotation_gcrf_to_itrf
from common.observations.angles import (
    AZEL,
    FLAG_NO_ABERRATION,
    FLAG_NO_REFRACTION,
    RADEC,
    AngleTrack,
    direction_to_angles_deg,
)
from common.sites import Site, find_site
from common.timescales import julian_date, parse_time

ASTRIANET = Site("UTA-ASTRIANet-02", math.degrees(0.57426665348), math.degrees(-1.84183820339), 2225.04)
KISLOVODSK = Site("Kislovodsk", 43.91, 42.72, 0.0)
KISLOVODSK_UTC_S = parse_time("2017-01-22T02:47:13")
KISLOVODSK_STATE_ITRF = np.array([4643.812, 3641.892, 3561.745, -2.08926, -3.64065, 6.43072])
KISLOVODSK_OFFSET = np.array([50.0] * 3 + [0.05] * 3)
EPOCH_UTC_S = parse_time("2020-03-01")
GPS_TRACKS = {"G16": "20200917_04", "G28": "20200917_07"}
# Perigee and apogee heights in km, and inclination.
ORBITS = {
    "low": (700, 730, 98.0),
    "station": (410, 420, 51.6),
    "gps": (20_100, 20_300, 55.0),
    "geostationary": (35_780, 35_792, 0.05),
    "transfer": (300, 35_786, 7.0),
    "molniya": (900, 39_400, 63.4),
}


def astrianet_pass(data, name, flags=()):
    path = next((data / "angles/astrianet").glob(f"{name}*"))
    if path.suffix != ".json":
        return AnglePass(replace(read_angles(path)[0].track, flags=flags), ASTRIANET)
    rows = [
        (parse_time(each["Time"]), each["RightAscension"], each["Declination"])
        for each in json.loads(path.read_text())
    ]
    time_utc_s, *angles_rad = np.array(rows).T
    return AnglePass(AngleTrack(RADEC, time_utc_s, *np.degrees(angles_rad), flags=flags), ASTRIANET)


def iod_passes(data, name):
    sites = read_sites(data / "angles/iod/sat_tracking_observatories.txt")
    return [
        AnglePass(each.track, find_site(sites, each.station))
        for each in read_angles(data / "angles/iod" / name)
    ]


def w3b_passes(data):
    listed = re.findall(
        r"station\.(?:name|latitude|longitude|altitude) .*= *(\S+)",
        (data / "angles/w3b/stations_and_apriori.txt").read_text(),
    )
    rows = [
        line.split() for line in (data / "angles/w3b/W3B.aer").read_text().splitlines() if "AZ_EL" in line
    ]
    passes = []
    for name, *place in np.reshape(listed, (-1, 4)).tolist():
        columns = np.array(
            [(parse_time(row[0]), float(row[3]), float(row[4])) for row in rows if row[2] == name]
        ).T
        passes += [
            AnglePass(track, Site(name, *map(float, place)))
            for track in AngleTrack(AZEL, *columns).split_passes()
        ]
    return passes


def simulate(
    orbit,
    site,
    time_utc_s,
    kind,
    noise_arcsec=0.0,
    random=None,
    clock_s=0.0,
    bias_arcsec=(0, 0),
    wild_share=0.0,
):
    """Worked out in the GCRF, apart from the product's model. There is no refraction, and the track says so.

    The noise is on each angle as a mount reads it, or on the sky for RA and Dec.
    """
    to_itrf = rotation_gcrf_to_itrf(time_utc_s)
    site_km = site.position_itrf_km @ to_itrf
    light_s = np.zeros(len(time_utc_s))
    for _ in range(3):
        path_km = orbit.states_gcrf(time_utc_s - light_s)[:, :3] - site_km
        light_s = np.linalg.norm(path_km, axis=1) / SPEED_OF_LIGHT_KM_S
    sight = path_km / np.linalg.norm(path_km, axis=1)[:, None]
    if kind == AZEL:
        sight = rotate(to_itrf, sight) + earth_spin_km_s(site.position_itrf_km) / SPEED_OF_LIGHT_KM_S
        angles_deg = np.array(site.azimuth_elevation_deg(site.position_itrf_km + 1e4 * sight))
    else:
        angles_deg = np.array(
            direction_to_angles_deg(sight - erfa.epv00(*julian_date(time_utc_s))[1]["v"] / erfa.DC)
        )
    if noise_arcsec:
        errors = random.normal(0, noise_arcsec, angles_deg.shape)
        wild = random.random(len(time_utc_s)) < wild_share
        errors[:, wild] *= 10 ** random.uniform(1.5, 3.5, wild.sum()) / np.maximum(1, noise_arcsec / 5)
        errors[0] /= 1 if kind == AZEL else np.cos(np.radians(angles_deg[1]))
        angles_deg += errors / 3600
    first_deg, second_deg = angles_deg + np.array(bias_arcsec)[:, None] / 3600
    track = AngleTrack(
        kind, time_utc_s + clock_s, first_deg % 360, second_deg.clip(-90, 90), flags=(FLAG_NO_REFRACTION,)
    )
    return AnglePass(track, site)


def kislovodsk_orbit(offset=0.0):
    return orbit_from_state(KISLOVODSK_UTC_S, KISLOVODSK_STATE_ITRF + offset)


def kislovodsk_pass(seed, **options):
    return simulate(
        kislovodsk_orbit(),
        KISLOVODSK,
        KISLOVODSK_UTC_S + np.arange(378.0),
        AZEL,
        1.0,
        np.random.default_rng(seed),
        **options,
    )


def kislovodsk_bound():
    """The Cramér-Rao covariance of the Earth-fixed state, from differences of noiseless angles."""
    steps, time_utc_s = np.array([1e-2] * 3 + [1e-4] * 3), KISLOVODSK_UTC_S + np.arange(378.0)

    def arcsec(offset):
        track = simulate(kislovodsk_orbit(offset), KISLOVODSK, time_utc_s, AZEL).track
        return 3600 * np.concatenate([np.unwrap(track.angle_1_deg, period=360), track.angle_2_deg])

    design = np.array([arcsec(step) - arcsec(-step) for step in np.diag(steps)]) / 2
    return np.linalg.inv(design @ design.T) * np.outer(steps, steps)


def true_orbit(name, random):
    """With drag and sunlight that the fit is not told of, and a random node, perigee and phase."""
    near_km, far_km = (EARTH_RADIUS_KM + each for each in ORBITS[name][:2])
    speed_km_s = math.sqrt(2 * EARTH_GM_KM3_S2 * far_km / near_km / (near_km + far_km))
    node_rad, perigee_rad = random.uniform(0, math.tau, 2)
    turn = erfa.rz(perigee_rad, erfa.rx(math.radians(ORBITS[name][2]), erfa.rz(node_rad, np.eye(3))))
    state = np.concatenate([near_km * turn[0], speed_km_s * turn[1]])
    terms = (ForceTerm(Force.DRAG, 0.01, False), ForceTerm(Force.SOLAR_PRESSURE, 0.025, False))
    return NumericalOrbit(EPOCH_UTC_S, state, ForceModel(choose_gravity(state).gravity_degree, terms=terms))


def site_under(orbit, time_utc_s, random, name="Scope"):
    x, y, z = orbit.states_itrf(np.array([time_utc_s]))[0, :3]
    aside_deg = (
        random.uniform(0.3, 1, 2) * random.choice([-1, 1], 2) * (6 if math.hypot(x, y, z) < 10_000 else 35)
    )
    latitude_deg = np.clip(math.degrees(math.atan2(z, math.hypot(x, y))) + aside_deg[0], -75, 75)
    return Site(name, float(latitude_deg), (math.degrees(math.atan2(y, x)) + aside_deg[1]) % 360, 500.0)


def track_times(orbit, site, earliest_utc_s, length_s, points):
    """The first stretch of that length above 15° within two days of a time, or None."""
    grid_utc_s = earliest_utc_s + np.arange(0, 172_800, 30.0)
    high = site.azimuth_elevation_deg(orbit.states_itrf(grid_utc_s)[:, :3])[1] > 15
    width = int(length_s // 30) + 2
    starts = np.flatnonzero(np.convolve(high, np.ones(width), "valid") == width)
    return grid_utc_s[starts[0]] + np.linspace(0, length_s, points).round(3) if len(starts) else None


def campaign(name, seed, starts_h, length_s, points, kind=RADEC, noise_arcsec=1.0, **options):
    """The true orbit, and one station's first track after each of those hours."""
    random = np.random.default_rng(seed)
    orbit = true_orbit(name, random)
    first_utc_s = EPOCH_UTC_S + random.uniform(2, 8) * 3600
    site, passes = site_under(orbit, first_utc_s + length_s / 2, random), []
    for start_h in starts_h:
        earliest_utc_s = max(
            [first_utc_s + 3600 * start_h, *(each.track.end_utc_s + 1300 for each in passes)]
        )
        if (time_utc_s := track_times(orbit, site, earliest_utc_s, length_s, points)) is not None:
            passes.append(simulate(orbit, site, time_utc_s, kind, noise_arcsec, random, **options))
    return orbit, passes


def precise_orbit(data, name):
    return read_ephemerides([data / "angles/astrianet/COD21234.EPH_M"])[name]


def against_sp3(data, name, aberration, free_clock):
    """A real track's RMS miss on the sky, both axes together, and its clock error if that is fitted."""
    source = astrianet_pass(data, GPS_TRACKS[name], () if aberration else (FLAG_NO_ABERRATION,))
    observable, orbit, effects = AngleObservable([source]), precise_orbit(data, name), np.zeros((1, 4))
    for _ in range(3):
        found = observable.predict(orbit.states_itrf(observable.true_time_utc_s(effects)), effects)
        by_clock = found.by_effect[:, CLOCK]
        effects[0, CLOCK] -= free_clock * (by_clock @ found.value) / (by_clock @ by_clock)
    return math.sqrt(2) * rms(found.value), effects[0, CLOCK]


def error_and_chi_squared(fit, orbit):
    """The position error in km at the fit's epoch, and the whole state's error against its covariance."""
    estimate = fit.fit.estimate
    epoch = np.array([estimate.orbit.epoch_utc_s])
    (error,) = estimate.orbit.states_gcrf(epoch) - orbit.states_gcrf(epoch)
    return math.hypot(*error[:3]), error @ np.linalg.solve(estimate.covariances_gcrf(epoch)[0], error)


def kislovodsk_error(orbit):
    return orbit.states_itrf(np.array([KISLOVODSK_UTC_S]))[0] - KISLOVODSK_STATE_ITRF


def kislovodsk_problem(seed):
    """The paper's start, a prior too wide to matter, and the angles with their true noise and no biases."""
    start = replace(kislovodsk_orbit(KISLOVODSK_OFFSET), model_error_km=np.zeros(3))
    source = kislovodsk_pass(seed)
    sigmas = np.column_stack([np.cos(np.radians(source.track.angle_2_deg)), np.ones(len(source.track))])
    prior = OrbitPrior(start.parameters, np.diag([1e4] * 3 + [10.0] * 3))
    return start, prior, [AngleObservable([source], [sigmas], [Doubts(1e-9, 0, 1e-9, 0)])]


def edited(source, **columns):
    return replace(source, track=replace(source.track, **columns))


def w3b_range_misses_km(data, fit):
    """The antennas' ranges, which no fit sees, less the orbit's. Their listed delays are about 19 km."""
    sites = {each.observation.site.name: each.observation.site for each in fit.passes}
    rows = [
        line.split() for line in (data / "angles/w3b/W3B.aer").read_text().splitlines() if " RANGE " in line
    ]
    time_utc_s, range_km = np.array([(parse_time(row[0]), float(row[3])) for row in rows]).T
    position_km = fit.fit.estimate.orbit.states_itrf(time_utc_s - range_km / SPEED_OF_LIGHT_KM_S)[:, :3]
    return (
        range_km - 19 - np.linalg.norm(position_km - [sites[row[2]].position_itrf_km for row in rows], axis=1)
    )
