"""Quiet satellites of which the truth is known, seen by each kind of observation.

A scene takes the data folder and a seed, and gives the fitted estimate and the true orbit as a table. The
seed draws the noise, and on a real orbit the days or hours that are fitted.
"""

import gzip
from dataclasses import replace
from functools import cache
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np

import central.dynamics
from central.analysis.inputs.doppler import load_passes
from central.determination.fits import determine, observations_of
from central.determination.numerical.orbit import estimate_of
from central.determination.numerical.refinement import refine
from central.determination.trial import Prior
from central.dynamics.force_model import Force, ForceModel, ForceTerm
from central.dynamics.numerical_orbit import NumericalOrbit
from central.estimation.angles.fit import fit_angles
from central.estimation.numerical.best_tle import best_tle
from central.estimation.numerical.ephemeris_fit import fit_ephemeris
from central.estimation.numerical.start import orbit_from_table
from central.estimation.uncertainty import KnownOrbit
from central.measurements.doppler import DopplerPass
from central.measurements.relay_range import RelayPass
from central.twin.constellation import gps_constellation
from central.twin.ionosphere import Ionosphere
from central.twin.receivers import Receiver
from central.twin.relay import MINSK, state_over
from common.arrays import norm, rms
from common.constants import DAY_S, SPEED_OF_LIGHT_KM_S
from common.ephemeris import Ephemeris
from common.formats.element_files import read_elements
from common.formats.ephemeris_files import read_ephemerides
from common.frames import earth_spin_km_s
from common.observations.angles import FLAG_NO_ABERRATION, RADEC
from common.observations.doppler import DopplerCurve
from common.sites import Site
from common.timescales import parse_time
from tests import angle_data, relay_data, two_way_data
from tests.benchmarks.bench_gnss import simulate as simulate_receiver
from tests.central.correlator.mixed_scenes import relay_passes
from tests.central.estimation.gnss.scenes import Grace, thin_and_spoil
from tests.doppler_data import unpack_jason3
from tests.fits import fit_gnss, fit_relay

HOUR_S = 3600.0
_FILES = {
    "Jason-3": "orbits/jason3-2019/*.sp3.gz",
    "Jason-2": "orbits/others/grg*",
    "GRACE-FO": "orbits/others/GFZ*",
    "LAGEOS-2": "orbits/others/ilrs*",
    "GPS": "gnss/grace-b/COD*",
}
_AFTER_JASON3_BURN_UTC_S = parse_time("2019-12-04")
_ROWS, _FINE_DEGREE, _BEACON_HZ = 300, 110, 401e6


def error_and_sigma_km(estimate, truth, ahead=False):
    """RMS over the arc, or over the next day. None if the truth covers under half of that time."""
    first_utc_s, last_utc_s = estimate.first_utc_s, estimate.last_utc_s
    time_utc_s = np.linspace(
        *((last_utc_s, last_utc_s + DAY_S) if ahead else (first_utc_s, last_utc_s)), _ROWS
    )
    time_utc_s = time_utc_s[truth.covers(time_utc_s)]
    if len(time_utc_s) < _ROWS * 0.45:
        return None
    errors_km = (estimate.orbit.states_itrf(time_utc_s) - truth.states_itrf(time_utc_s))[:, :3]
    return rms(norm(errors_km)), rms(norm(estimate.sigmas_km(time_utc_s)))


def ratio(estimate, truth, ahead=False):
    return np.divide(*error_and_sigma_km(estimate, truth, ahead))


@cache
def tables(data, name):
    return list(read_ephemerides(sorted(data.glob(_FILES[name]))).values())


def precise(data, name, seed, hours):
    """A real orbit, and a start that leaves it half a day or more after so many hours."""
    random = np.random.default_rng([seed, round(hours)])
    truth = relay_data.grace_truth(data) if name == "GRACE-B" else _pick(tables(data, name), random)
    if name == "Jason-3":
        truth = truth.between(_AFTER_JASON3_BURN_UTC_S, np.inf)
    first_utc_s, last_utc_s = truth.time_utc_s[[0, -1]] + [600, -hours * HOUR_S]
    spare_s = DAY_S if last_utc_s - first_utc_s > 1.2 * DAY_S else DAY_S / 2
    return truth, 60 * np.ceil(random.uniform(first_utc_s, last_utc_s - spare_s) / 60)


def _pick(tables, random):
    return tables[random.integers(len(tables))]


def tabulated(orbit, first_utc_s, last_utc_s):
    time_utc_s = np.arange(first_utc_s - 600, last_utc_s + 600, 30.0)
    states = orbit.states_itrf(time_utc_s)
    return Ephemeris("", time_utc_s, states[:, :3], states[:, 3:], np.nan * time_utc_s, time_utc_s < 0)


def _beside(estimate, orbit):
    return estimate, tabulated(orbit, estimate.first_utc_s, estimate.last_utc_s + DAY_S)


def positions(data, seed, name, hours):
    truth, first_utc_s = precise(data, name, seed, hours)
    return fit_ephemeris(truth.between(first_utc_s, first_utc_s + hours * HOUR_S)).arcs[-1].estimate, truth


def flight_pseudoranges(data, seed, hours, sparse=False):
    truth, first_utc_s = precise(data, "GRACE-B", seed, hours)
    grace = Grace(data)
    first_h = (first_utc_s - grace.ranges.start_utc_s) / HOUR_S
    ranges = grace.hours(first_h, first_h + hours)
    return fit_gnss(thin_and_spoil(ranges) if sparse else ranges, grace.orbits).estimate, truth


@cache
def _fine_field():
    """The shipped field, continued at random by Kaula's rule. The folder lasts as long as it is held."""
    folder, random = TemporaryDirectory(), np.random.default_rng(0)
    shipped = Path(central.dynamics.__file__).parent / "data/egm2008_70.gfc.gz"
    text = gzip.decompress(shipped.read_bytes()).decode()
    text = text.replace("max_degree              70", f"max_degree {_FINE_DEGREE}")
    for degree in range(71, _FINE_DEGREE + 1):
        for order in range(degree + 1):
            cosine, sine = random.normal(0, 1e-5 / degree**2, 2)
            text += f"gfc {degree} {order} {cosine:e} {sine * bool(order):e}\n"
    (path := Path(folder.name) / "fine.gfc").write_text(text)
    return str(path), folder


def very_low_orbit(seed, days, drag_m2_kg):
    """At 260 km in a finer field than the fit's. The air wanders by 15 % in a day and by 7 % in an hour."""
    random = np.random.default_rng(seed)
    epoch_utc_s = parse_time("2010-01-01") + 60 * random.integers(1_000_000)
    edges_utc_s = epoch_utc_s + 1200.0 * np.arange(-1, 72 * days + 2)
    apart_s = np.abs(edges_utc_s[1:, None] - edges_utc_s[1:])
    shares = np.linalg.cholesky(0.15**2 * np.exp(-apart_s / DAY_S) + 0.07**2 * np.exp(-apart_s / HOUR_S))
    drags_m2_kg = drag_m2_kg * np.exp(shares @ random.normal(size=len(shares)))
    terms = [
        ForceTerm(Force.DRAG, float(drag), False, *window)
        for drag, *window in zip(drags_m2_kg, edges_utc_s, edges_utc_s[1:], strict=False)
    ]
    terms.append(ForceTerm(Force.SOLAR_PRESSURE, 0.01, False))
    forces = ForceModel(_FINE_DEGREE, gravity_file=_fine_field()[0], terms=tuple(terms))
    return NumericalOrbit.from_itrf(epoch_utc_s, state_over(MINSK, 260, random.uniform(-40, 40)), forces)


def very_low_pseudoranges(_data, seed, hours, drag_m2_kg):
    orbit = very_low_orbit(seed, hours / 24 + 1, drag_m2_kg)
    span_utc_s = orbit.epoch_utc_s, orbit.epoch_utc_s + hours * HOUR_S
    gps = gps_constellation(*span_utc_s, seed)
    ranges = Receiver(orbit, gps, two_bands=True, noise_m=0.5).pseudoranges(*span_utc_s, 30.0, seed)
    return _beside(fit_gnss(ranges, gps).estimate, orbit)


def high_pseudoranges(_data, seed, make_orbit):
    orbit, _, glonass, ranges = simulate_receiver(make_orbit, 1, seed)
    return _beside(fit_gnss(ranges, glonass).estimate, orbit)


@cache
def _flight_passes(data):
    return relay_data.flight_passes(data, relay_data.windows_round_the_world(data, 72)[:36])


def flight_relay(data, seed):
    source = _pick(_flight_passes(data), np.random.default_rng(seed))
    return fit_relay([source], relay_data.grace_gps(data)).estimate, relay_data.grace_truth(data)


def relay(data, seed, name, hours):
    truth, first_utc_s = precise(data, name, seed, hours)
    span_utc_s = first_utc_s, first_utc_s + hours * HOUR_S
    gps = gps_constellation(*span_utc_s, seed)
    passes = [RelayPass(ranges, MINSK) for ranges in relay_passes(truth, gps, *span_utc_s, mask_deg=5)]
    return fit_relay(passes, gps).estimate, truth


def _elements(truth, time_utc_s):
    return best_tle(orbit_from_table(truth.between(time_utc_s, time_utc_s + HOUR_S), 8), 1).elements


def two_way(data, seed, name, hours):
    truth, first_utc_s = precise(data, name, seed, hours)
    sites = [replace(site, clock_sigma_s=1e-6) for site in two_way_data.SITES]
    passes, _ = two_way_data.simulate(
        lambda time_utc_s: truth.states_itrf(time_utc_s)[:, :3], seed, first_utc_s, hours / 24, sites=sites
    )
    arc = observations_of((source.measured, source.site, "") for source in passes)
    return estimate_of(determine([arc], Prior(KnownOrbit(_elements(truth, first_utc_s)))).orbit), truth


def _from_curves(passes, elements):
    arc = observations_of((source.curve, source.site, "") for source in passes)
    decision = refine(determine([arc], Prior(KnownOrbit(elements))).decision)
    return estimate_of(decision.trial.orbit)


def _without_ionosphere(source, folder):
    """The delay goes as the inverse square of the frequency, so the two bands' phases tell it."""
    rows = [line.split(",") for line in (folder / "phase.csv").read_text().split()[1:]]
    time_utc_s, station, band_hz, _, cycles = np.array(
        [(parse_time(row[0]), *row[1:]) for row in rows], float
    ).T
    curve, (low_hz, high_hz) = source.curve, np.unique(band_hz)
    own = (
        (station == source.site.number)
        & (time_utc_s > curve.start_utc_s - 1)
        & (time_utc_s < curve.end_utc_s + 1)
    )
    apart = cycles[own & (band_hz == low_hz)] - cycles[own & (band_hz == high_hz)] * low_hz / high_hz
    shift_hz = np.gradient(apart, curve.time_utc_s, edge_order=2) / (1 - (low_hz / high_hz) ** 2)
    return replace(source, curve=replace(curve, frequency_hz=curve.frequency_hz - shift_hz))


def doris(data, _seed, ionosphere=True):
    folder = data / "doppler/doris-jason3"
    passes = load_passes(sorted(folder.glob("curves/*.dat")), folder / "sites.txt", None, 1e-6)
    passes = passes if ionosphere else [_without_ionosphere(source, folder) for source in passes]
    return _from_curves(passes, read_elements(folder / "start.tle").sets[0]), tables(data, "Jason-3")[0]


def curves(data, seed, days=3):
    first = np.datetime64("2019-12-04") + np.random.default_rng(seed).integers(30 - days)
    with TemporaryDirectory() as name:
        folder = unpack_jason3(data, "clocks-gps", Path(name))
        paths = [path for path in folder.glob("*.dat") if str(first) <= path.name < str(first + days)]
        passes = load_passes(paths, folder / "sites.txt", None, 1e-3)
    return _from_curves(passes, two_way_data.stale_elements(data, 0)), tables(data, "Jason-3")[0]


def beacon(data, seed, name):
    """A day of curves at eight stations round the world, of a noise of 0.01 to 1 Hz under 1 to 40 TECU.

    The stations' oscillators drift by 0.01 to 10 Hz in a pass, each by its own habit.
    """
    truth, first_utc_s = precise(data, name, seed, 24)
    random, passes = np.random.default_rng(seed), []
    noise_hz = 10 ** random.uniform(-2, 0)
    ionosphere = Ionosphere(10 ** random.uniform(0, 1.6), wave_share=0.01)

    def orbit(time_utc_s):
        return truth.states_itrf(time_utc_s)[:, :3]

    def path_km(site, time_utc_s):
        light_s = two_way_data.true_range_m(orbit, site, time_utc_s) / (1000 * SPEED_OF_LIGHT_KM_S)
        sent_km = orbit(time_utc_s - light_s)
        line_km = sent_km - light_s[:, None] * earth_spin_km_s(sent_km) - site.position_itrf_km
        return norm(line_km) + two_way_data.troposphere_m(orbit, site, time_utc_s, 0.15) / 1000

    for number in range(8):
        site = Site(
            f"S{number}", random.uniform(-60, 60), random.uniform(-180, 180), 100.0, clock_sigma_s=1e-6
        )
        drift_hz = 10 ** random.uniform(-2, 1)
        for time_utc_s in two_way_data.pass_times(orbit, site, first_utc_s, 1, 5.0)[number % 2 :: 2]:
            rate_km_s = (path_km(site, time_utc_s + 0.25) - path_km(site, time_utc_s - 0.25)) / 0.5
            frequency_hz = _BEACON_HZ * (1 - rate_km_s / SPEED_OF_LIGHT_KM_S)
            frequency_hz += ionosphere.doppler_hz(site, orbit(time_utc_s), time_utc_s, _BEACON_HZ)
            wander_hz = drift_hz * random.normal(0, [0.1, 1, 3])
            frequency_hz += np.polyval(wander_hz, (time_utc_s - time_utc_s.mean()) / 300)
            passes.append(DopplerPass(DopplerCurve(time_utc_s, random.normal(frequency_hz, noise_hz)), site))
    passes.sort(key=lambda source: source.middle_utc_s)
    return _from_curves(passes, _elements(truth, first_utc_s)), truth


def telescope(data, seed):
    """Each seed of three is one of ASTRIANet's real GPS satellites. G16's track is too short by itself."""
    name, nights, flags, satellite = (
        ("G04", ("20200916", "20200918"), (FLAG_NO_ABERRATION,), None),
        ("G28", ("20200917_07",), (FLAG_NO_ABERRATION,), None),
        ("G16", ("20200917_04",), (), 27663),
    )[seed % 3]
    catalogue = read_elements(data / "angles/astrianet/gps_catalog20200924.tle").sets
    elements = next((own for own in catalogue if own.satellite == satellite), None)
    passes = [angle_data.astrianet_pass(data, night, flags) for night in nights]
    return fit_angles(passes, elements).fit.estimate, angle_data.precise_orbit(data, name)


_CAMPAIGNS = (
    ("low", [0], 200, 100, RADEC, 2),
    ("low", [0, 1], 120, 40, RADEC, 3),
    ("gps", [0, 47.9], 600, 80, RADEC, 0.5),
    ("molniya", [0, 26], 600, 60, RADEC, 1),
)


def with_timing_bursts(source, random, noise_arcsec):
    """In three runs, about a third of the track, the tags are off by 1 to 4 times the noise on the sky."""
    track = source.track
    rate_arcsec_s = (
        206_265
        * np.median(norm(np.diff(source.sight_axes_itrf[:, 2], axis=0)))
        / np.median(np.diff(track.time_utc_s))
    )
    late_s, count = np.zeros(len(track)), len(track)
    for first in random.integers(-count // 10, count, 3):
        size_s = random.choice([-1, 1]) * random.uniform(1, 4) * noise_arcsec / max(rate_arcsec_s, 15)
        late_s[max(first, 0) : max(first + random.integers(count // 20, count // 5), 0)] = size_s
    return angle_data.edited(source, time_utc_s=track.time_utc_s + late_s)


def angles(_data, seed, bursts=False):
    name, *plan = _CAMPAIGNS[seed % len(_CAMPAIGNS)]
    orbit, passes = angle_data.campaign(name, seed, *plan, wild_share=0.03)
    if bursts:
        random = np.random.default_rng(seed)
        passes = [with_timing_bursts(source, random, plan[-1]) for source in passes]
    return _beside(fit_angles(passes).fit.estimate, orbit)
