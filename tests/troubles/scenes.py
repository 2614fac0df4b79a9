"""A satellite, its stations and one trouble, all drawn from a seed.

Seeds under 2000 were used in development, and the benchmark reports others.
"""

from dataclasses import dataclass, field

import numpy as np
from scipy.signal import lfilter

from common.formats.tle import parse_tle
from common.observations.doppler import DopplerCurve
from common.sites import Site
from tests.central.scenes import moved
from tests.references import DAY_S, utc
from tests.troubles import truth as sky

# Each with the lowest and highest perigee of its low orbits in km, and its share of high orbits.
TROUBLES = {
    "quiet": (350, 1500, 0.2),
    "neighbour": (350, 1500, 0),
    "all clocks step": (350, 1500, 0),
    "one clock steps": (350, 1500, 0),
    "warm-up": (350, 1500, 0),
    "eclipse drift": (350, 1500, 0),
    "burn": (350, 1500, 0.1),
    "thrust": (350, 1200, 0),
    "storm": (330, 600, 0),
    "unlisted storm": (330, 600, 0),
    "gaps": (350, 1500, 0.1),
    "half passes": (350, 1500, 0.1),
    "decay": (250, 320, 0),
    "re-entry": (215, 260, 0),
}
# The days on which great magnetic storms began.
_STORMS = [(2015, 3, 17), (2015, 6, 22), (2017, 9, 7), (2023, 4, 23), (2024, 5, 10), (2024, 10, 10)]
HIGH_ORBITS = {
    "geostationary": (35_780, 35_792, 0.1),
    "inclined synchronous": (35_700, 35_870, 6),
    "Molniya": (600, 39_750, 63.4),
    "transfer": (300, 35_786, 20),
    "GPS": (20_100, 20_300, 55),
}
_LEAD_IN_DAYS, _MOST_PASSES_A_DAY = 2, 14


@dataclass
class Scene:
    trouble: str
    seed: int
    first_utc_s: float
    days: int
    """There is an update at the end of each."""
    onset_utc_s: float
    perigee_km: float
    apogee_km: float
    truth: sky.Truth = None
    elements: object = None
    sites: list = field(default_factory=list)
    curves: list = field(default_factory=list)
    """Pairs of site and curve."""
    size: object = None
    """Of the trouble: a burn's three components in m/s, a thrust in m/s a day, or a step in seconds."""


def draw(trouble, seed, orbit=None, days=None):
    """`orbit` is the perigee and apogee in km and the inclination, if they are not to be drawn."""
    random = np.random.default_rng([list(TROUBLES).index(trouble), seed])
    lowest_km, highest_km, high_share = TROUBLES[trouble]
    perigee_km = _log_uniform(random, lowest_km, highest_km)
    apogee_km = perigee_km + _log_uniform(random, 2, 15 if highest_km < 400 else 200)
    inclination_deg = random.choice([random.uniform(0, 120), random.uniform(96, 100)], p=[0.7, 0.3])
    if random.random() < high_share:
        perigee_km, apogee_km, inclination_deg = [*HIGH_ORBITS.values()][random.integers(len(HIGH_ORBITS))]
    perigee_km, apogee_km, inclination_deg = orbit or (perigee_km, apogee_km, inclination_deg)
    onset_days = random.uniform(3.5, 5.5)
    first_utc_s = utc(2015, 1, 1) + DAY_S * random.integers(3650)
    if trouble == "storm":
        first_utc_s = utc(*_STORMS[random.integers(len(_STORMS))]) - int(onset_days) * DAY_S
    days = days or (14 if trouble in ("neighbour", "all clocks step", "re-entry") else 10)
    scene = Scene(
        trouble, seed, first_utc_s, days, first_utc_s + round(onset_days * DAY_S), perigee_km, apogee_km
    )
    _fly(scene, sky.state_of(perigee_km, apogee_km, inclination_deg, random), random)
    start = parse_tle(*sky.catalogue_lines(scene.truth, first_utc_s))
    scene.elements = moved(start, random.normal(0, 2))
    clock_sigma_s = random.choice([0.001, 0.02, 0.5])
    for number in range(random.integers(1 + (trouble == "one clock steps"), 6)):
        scene.sites.append(_site(scene, number, clock_sigma_s, random))
    _listen(scene, random)
    return scene


def _log_uniform(random, low, high):
    return float(np.exp(random.uniform(np.log(low), np.log(high))))


def _fly(scene, state_m, random):
    """The air wanders about the model's, by more in a storm or a decay."""
    first_utc_s = scene.first_utc_s - _LEAD_IN_DAYS * DAY_S
    pieces = 8 * (_LEAD_IN_DAYS + scene.days + 1) + 1
    since_days = (first_utc_s + sky.PIECE_S * np.arange(pieces) - scene.onset_utc_s) / DAY_S
    wander, memory = 0.15 if scene.trouble in ("storm", "decay", "re-entry") else 0.1, np.exp(-1 / 8)
    wandering = lfilter([np.sqrt(1 - memory**2)], [1, -memory], random.normal(0, wander, pieces))
    areas_m2_kg, burns, thrust = _log_uniform(random, 0.004, 0.03) * np.exp(wandering), [], None
    if scene.trouble == "unlisted storm":
        areas_m2_kg *= 1 + random.uniform(1, 3) * (since_days > 0) * np.exp(-since_days.clip(0) / 0.7)
    elif scene.trouble == "burn":
        direction = random.normal(size=3) * random.choice(
            [[1, 1, 1], [0, 1, 0], [0, 0, 1]], p=[0.5, 0.3, 0.2]
        )
        scene.size = _log_uniform(random, 0.1, 20) * direction / np.linalg.norm(direction)
        burns = [(scene.onset_utc_s, scene.size)]
    elif scene.trouble == "thrust":
        scene.size = random.choice([-1, 1]) * _log_uniform(random, 0.1, 5)
        thrust = scene.onset_utc_s, scene.size / DAY_S
    # One that falls too soon is made heavier, and one that is to fall and does not, lighter.
    while True:
        scene.truth = sky.fly(state_m, first_utc_s, areas_m2_kg, burns, thrust)
        if scene.truth.down_utc_s < scene.first_utc_s + 4 * DAY_S:
            areas_m2_kg /= 1.8
        elif scene.trouble == "re-entry" and scene.truth.down_utc_s == np.inf:
            areas_m2_kg *= 1.5
        else:
            return


def _site(scene, number, clock_sigma_s, random):
    """Anywhere that has the satellite well up now and then."""
    position_km = scene.truth.position_itrf_km(scene.truth.time_utc_s[::2])
    while True:
        latitude_deg, longitude_deg = (
            np.degrees(np.arcsin(random.uniform(-0.95, 0.95))),
            random.uniform(0, 360),
        )
        site = Site(f"Station {number}", latitude_deg, longitude_deg, 0, clock_sigma_s=float(clock_sigma_s))
        if (sky.elevation_rad(position_km, sky.place_km(site)) > np.radians(20)).mean() > 0.002:
            return site


def _windows(scene, site, random):
    """The times of each pass's points. A high satellite is heard for an hour or two, a few times a day."""
    end_utc_s = min(scene.first_utc_s + scene.days * DAY_S, scene.truth.time_utc_s[-1] - 1200)
    step_s = 10 if scene.apogee_km < 3000 else 30
    time_utc_s = np.arange(scene.first_utc_s, end_utc_s, step_s)
    elevation = sky.elevation_rad(scene.truth.position_itrf_km(time_utc_s), sky.place_km(site))
    up = np.flatnonzero(elevation > np.radians(5))
    for rows in np.split(up, np.flatnonzero(np.diff(up) > 1) + 1):
        for part in np.array_split(rows, 1 + len(rows) * step_s // (8 * 3600)):
            first = random.integers(max(len(part) - 240, 1))
            part = part[first : first + random.integers(120, 240)]
            if len(part) > 12 and elevation[part].max() > np.radians(10):
                yield time_utc_s[part]


def _listen(scene, random):
    carrier_hz, truth = random.choice([145.9e6, 437e6, 2250e6]), scene.truth
    noise_hz, drift_s = carrier_hz * _log_uniform(random, 5e-10, 2e-8), _log_uniform(random, 3e-12, 2e-10)
    if scene.trouble in ("neighbour", "all clocks step", "one clock steps"):
        step_s = _log_uniform(random, 3, 120) * random.choice([-1, 1])
        scene.size = step_s if scene.trouble == "neighbour" else random.choice([step_s, step_s, 18, 3600])
    sender = _transmitter(scene, random)
    heard = [(site, times) for site in scene.sites for times in _windows(scene, site, random)]
    share = min(0.9, _MOST_PASSES_A_DAY * scene.days / len(heard))
    lasting_s = {site: random.normal(0, 0.4 * site.clock_sigma_s) for site in scene.sites}
    gap_days = random.uniform(1.5, 4)
    for site, time_utc_s in (pair for pair in heard if random.random() < share):
        since_days = (time_utc_s[0] - scene.onset_utc_s) / DAY_S
        if scene.trouble == "gaps" and (0 < since_days < gap_days or random.random() < 0.3):
            continue
        if scene.trouble == "half passes":
            time_utc_s = np.array_split(time_utc_s, 2)[(scene.seed + (random.random() < 0.2)) % 2]
        late_s, place = lasting_s[site] + random.normal(0, site.clock_sigma_s), truth.position_itrf_km
        if since_days > 0 and scene.trouble == "neighbour":
            place = _neighbour(truth, scene.size)
        elif (
            since_days > 0 and "step" in scene.trouble and ("all" in scene.trouble or site == scene.sites[0])
        ):
            late_s += scene.size
        error = random.uniform(-1e-6, 1e-6) + random.normal(0, drift_s) * (time_utc_s - time_utc_s[0])
        received = sky.received_share(
            place, sky.place_km(site), time_utc_s, carrier_hz, random.uniform(5, 40)
        )
        frequency_hz = carrier_hz * (1 + error + sender(time_utc_s)) * received
        curve = DopplerCurve(time_utc_s + late_s, frequency_hz + random.normal(0, noise_hz, len(time_utc_s)))
        scene.curves.append((site, curve))
    scene.curves.sort(key=lambda pair: pair[1].start_utc_s)


def _neighbour(truth, ahead_s):
    def position_itrf_km(time_utc_s):
        x, y, z = truth.position_itrf_km(time_utc_s + ahead_s).T
        turned = (x + 1j * y) * np.exp(7.292115e-5j * ahead_s)
        return np.column_stack([turned.real, turned.imag, z])

    return position_itrf_km


def _transmitter(scene, random):
    """The share by which its frequency is off in a pass."""
    size, truth = random.choice([-1, 1]) * _log_uniform(random, 1e-7, 3e-6), scene.truth
    if scene.trouble == "warm-up":
        lag_s, scatter = _log_uniform(random, 40, 400), random.choice([0, 0.1])
        return lambda times: size * random.normal(1, scatter) * np.exp((times[0] - times) / lag_s)
    if scene.trouble == "eclipse drift":
        # The crystal follows the sunlight through two lags: the body's and its own.
        warmth = truth.sunlit.astype(float)
        for lag_s in (_log_uniform(random, 500, 2500), _log_uniform(random, 100, 400)):
            memory = np.exp(-np.diff(truth.time_utc_s[:2])[0] / lag_s)
            warmth = lfilter([1 - memory], [1, -memory], warmth)
        return sky.make_interp_spline(truth.time_utc_s, size * warmth, k=3)
    return lambda times: 0.0
