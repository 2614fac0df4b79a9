"""Two-way tracking for tests and benchmarks: simulated without the product's model, and W3B's as a TDM."""

import re
from dataclasses import replace

import numpy as np
from scipy.interpolate import make_interp_spline

from central.analysis.inputs.observations import load_observations
from central.determination.fits import determine
from central.measurements.two_way import BIAS, TwoWayObservable, TwoWayPass
from common.formats.element_files import format_elements, read_elements
from common.formats.two_way_files import format_two_way_tdm
from common.observations.two_way import TwoWayRanges, TwoWayRates
from common.sites import Site
from common.timescales import format_time, parse_time
from tests.central.homes import Operator
from tests.references import DAY_S, jason3_truth, utc

JASON3 = 41240
FIRST_UTC_S = utc(2019, 12, 6)
SITES = (
    Site("Khabarovsk", 48.48, 135.08, 70.0),
    Site("Magadan", 59.56, 150.80, 120.0),
    Site("Petropavlovsk", 53.02, 158.65, 90.0),
)
_LIGHT_KM_S, _SPIN_RAD_S = 299_792.458, 7.292115e-5


def jason3_orbit(data):
    """The precise orbit, as a function from times to Earth-fixed positions in km."""
    return make_interp_spline(*jason3_truth(data), k=9)


def stale_elements(data, along_km=100):
    """A catalogue's, a month old, and moved along the track."""
    (elements,) = read_elements(data / "doppler/jason3-simulated/start.tle").sets
    lead_deg = np.degrees(along_km / elements.semi_major_axis_km)
    return replace(elements, mean_anomaly_deg=(elements.mean_anomaly_deg + lead_deg) % 360)


def elevation_rad(orbit, site, time_utc_s):
    return np.radians(site.azimuth_elevation_deg(orbit(time_utc_s))[1])


def true_range_m(orbit, site, time_utc_s, onward=-1):
    """Half the round trip in vacuum, by iterating each leg. `onward` is 1 for times of transmission."""

    def inertial_km(position_km, after_s):
        x, y, z = np.broadcast_to(position_km, (len(after_s), 3)).T
        turned = (x + 1j * y) * np.exp(1j * _SPIN_RAD_S * after_s)
        return np.column_stack([turned.real, turned.imag, z])

    bounce_s = end_s = np.zeros(len(time_utc_s))
    for _ in range(5):
        satellite_km = inertial_km(orbit(time_utc_s + bounce_s), bounce_s)
        bounce_s = onward * np.linalg.norm(satellite_km - site.position_itrf_km, axis=1) / _LIGHT_KM_S
        other_km = satellite_km - inertial_km(site.position_itrf_km, end_s)
        end_s = bounce_s + onward * np.linalg.norm(other_km, axis=1) / _LIGHT_KM_S
    return 500 * _LIGHT_KM_S * np.abs(end_s)


def troposphere_m(orbit, site, time_utc_s, wet_m):
    """Saastamoinen's dry delay and a wet one, under Chao's mapping functions."""
    elevation = elevation_rad(orbit, site, time_utc_s)
    dry_m = 0.002277 * 1013.25 * (1 - 2.2557e-5 * site.height_m) ** 5.2568
    return sum(
        zenith_m / (np.sin(elevation) + a / (np.tan(elevation) + b))
        for zenith_m, a, b in ((dry_m, 0.00143, 0.0445), (wet_m, 0.00035, 0.017))
    )


def pass_times(orbit, site, first_utc_s, days, step_s=10.0, mask_deg=10.0):
    time_utc_s = first_utc_s + np.arange(0, days * DAY_S, step_s)
    time_utc_s = time_utc_s[elevation_rad(orbit, site, time_utc_s) > np.radians(mask_deg)]
    return [
        part for part in np.split(time_utc_s, np.flatnonzero(np.diff(time_utc_s) > 600) + 1) if len(part) > 2
    ]


def simulate(orbit, seed, first_utc_s=FIRST_UTC_S, days=2.0, noise_m=10.0, bias_m=50.0, sites=SITES):
    """Passes of ranges with each station's bias by name, which is drawn with that sigma."""
    random = np.random.default_rng(seed)
    biases_m = {site.name: random.normal(0, bias_m) for site in sites}
    passes = []
    for site in sites:
        for time_utc_s in pass_times(orbit, site, first_utc_s, days):
            range_m = true_range_m(orbit, site, time_utc_s) + biases_m[site.name]
            range_m += troposphere_m(orbit, site, time_utc_s, random.uniform(0.02, 0.3))
            range_m += random.normal(0, noise_m, len(range_m))
            passes.append(TwoWayPass(TwoWayRanges(time_utc_s, range_m), site))
    return sorted(passes, key=lambda source: source.measured.start_utc_s), biases_m


def simulate_rates(orbit, seed, first_utc_s=FIRST_UTC_S, days=2.0, noise_m_s=0.01, count_s=10.0):
    random, passes = np.random.default_rng(seed), []
    for site in SITES:
        for time_utc_s in pass_times(orbit, site, first_utc_s, days):
            wet_m = random.uniform(0.02, 0.3)
            last_m, first_m = (
                true_range_m(orbit, site, ends_utc_s) + troposphere_m(orbit, site, ends_utc_s, wet_m)
                for ends_utc_s in (time_utc_s + count_s / 2, time_utc_s - count_s / 2)
            )
            rate_m_s = (last_m - first_m) / count_s + random.normal(0, noise_m_s, len(time_utc_s))
            passes.append(TwoWayPass(TwoWayRates(time_utc_s, rate_m_s, count_s), site))
    return sorted(passes, key=lambda source: source.measured.start_utc_s)


def edited(source, **fields):
    return replace(source, measured=replace(source.measured, **fields))


def errors_m(data, fitted, first_utc_s, days):
    """An orbit's distance from the precise one, each minute."""
    time_utc_s, position_km = jason3_truth(data)
    rows = (time_utc_s >= first_utc_s) & (time_utc_s <= first_utc_s + days * DAY_S)
    return 1000 * np.linalg.norm(fitted.states_itrf(time_utc_s[rows])[:, :3] - position_km[rows], axis=1)


def w3b_sites(data):
    text = (data / "angles/w3b/stations_and_apriori.txt").read_text()
    listed = re.findall(r"station\.(?:name|latitude|longitude|altitude) .*= *(\S+)", text)
    return [Site(name, *map(float, place)) for name, *place in np.reshape(listed, (-1, 4)).tolist()]


def w3b_tdm(data):
    """The ranges and angles as they are, a segment a station. The listed delays are left to the fit."""
    lines = (data / "angles/w3b/W3B.aer").read_text().splitlines()
    rows = [line.split() for line in lines if line[:1].isdigit()]
    text = "CCSDS_TDM_VERS = 2.0\nCREATION_DATE = 2010-11-03T00:00:00\nORIGINATOR = TEST\n"
    for site in w3b_sites(data):
        text += f"META_START\nTIME_SYSTEM = UTC\nPARTICIPANT_1 = {site.name}\nPARTICIPANT_2 = W3B\n"
        text += (
            "MODE = SEQUENTIAL\nPATH = 1,2,1\nRANGE_UNITS = km\nANGLE_TYPE = AZEL\nMETA_STOP\nDATA_START\n"
        )
        for time, kind, station, *values in rows:
            keywords = ["RANGE"] if kind == "RANGE" else ["ANGLE_1", "ANGLE_2"]
            if station == site.name:
                text += "".join(
                    f"{key} = {time} {value}\n" for key, value in zip(keywords, values, strict=True)
                )
        text += "DATA_STOP\n"
    return text


def write_files(folder, sites, tdm, elements=None):
    """The paths of the sites, the observations and the elements, as a user would have them."""
    paths = [folder / name for name in ("sites.csv", "tracking.tdm", "old.tle")]
    rows = (f"{site.name},{site.latitude_deg},{site.longitude_deg},{site.height_m}\n" for site in sites)
    paths[0].write_text("name,latitude,longitude,height\n" + "".join(rows))
    paths[1].write_text(tdm)
    if elements:
        paths[2].write_text(format_elements([elements], "tle"))
    return paths


def jason3_tdm(passes):
    return format_two_way_tdm([(source.measured, source.site) for source in passes], JASON3)


def jason3_trial(data, folder, seed, first_utc_s=FIRST_UTC_S, command="fit", rates=False):
    """Two days through `fit orbit` or `update`, from elements 100 km off.

    Gives the distances in m from the precise orbit, their stated RMS, and the biases' errors in sigmas.
    """
    orbit, operator, out = jason3_orbit(data), Operator(folder / "home"), folder / "orbit.oem"
    passes, biases_m = simulate(orbit, seed, first_utc_s)
    passes += simulate_rates(orbit, seed + 1000, first_utc_s) if rates else []
    sites, tdm, elements = write_files(folder, SITES, jason3_tdm(passes), stale_elements(data))
    if command == "fit":
        options = "--sites", sites, "--elements", elements, "--clock-sigma", 1e-6
        told = operator.json("fit", "orbit", tdm, *options, "--out", out, "--frame", "ITRF")
    else:
        operator("init")
        operator("import", "sites", sites, "--clock-sigma", 1e-6)
        operator("import", "elements", elements)
        operator("import", "ranges", tdm)
        first, last = format_time(first_utc_s), format_time(first_utc_s + 2 * DAY_S)
        (told,) = operator.json("update", "--at", last)
        operator("export", "ephemeris", "--from", first, "--to", last, "--out", out, "--frame", "ITRF")
    assert told["status"] == "published", told["reason"]
    lines = out.read_text().partition("COVARIANCE_START")
    rows = [line.split() for line in lines[0].splitlines() if line[:1].isdigit()]
    position_km = np.array([row[1:4] for row in rows], float)
    misses_m = 1000 * np.linalg.norm(position_km - orbit([parse_time(row[0]) for row in rows]), axis=1)
    blocks = [block.split("\n")[1:] for block in lines[2].split("COV_REF_FRAME")[1:]]
    variances_km2 = [sum(float(block[axis].split()[axis]) for axis in range(3)) for block in blocks]
    listed = next(
        own["values"]["biases"] for own in told["warning_findings"] if own["code"] == "two-way-biases"
    )
    found = [own["values"] for own in listed]
    scores = [(own["bias"] - biases_m[own["name"]]) / own["sigma"] for own in found]
    return misses_m, 1000 * np.sqrt(np.mean(variances_km2)), np.array(scores)


def fit_w3b(data, folder):
    """The pipeline's account of the real ranges and angles, with no elements, and the ranges' plain RMS.

    That RMS is of every range, with one bias a station and nothing else adjusted.
    """
    sites, tdm, _ = write_files(folder, w3b_sites(data), w3b_tdm(data))
    arc, _ = load_observations([tdm], sites, None, None, None)
    found = determine([arc], None)
    passes = [TwoWayPass(own.measured, own.site) for own in arc if own.kind == "two-way-range"]
    observable = TwoWayObservable(passes, [1.0] * len(passes))
    effects = observable.start_effects
    effects[:, BIAS] = [found.decision.trial.biases[observable.bias_name(own.site)][0] for own in passes]
    predicted = observable.predict(found.orbit.states_itrf(observable.true_time_utc_s(effects)), effects)
    return found, np.sqrt(np.mean((observable.observed - predicted.value) ** 2))
