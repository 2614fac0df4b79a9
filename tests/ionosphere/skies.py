"""Passes through ionospheres that share no code and no shape of layer with the tomography's prior."""

from dataclasses import dataclass, replace
from functools import cache

import numpy as np

from central.ionosphere.chains import Track
from central.twin.network import STATIONS, cosmos_2414
from common.formats.content_files import format_relative_contents
from common.formats.element_files import format_elements
from common.formats.site_files import format_sites
from common.observations.phase import CarrierPhase
from common.propagation import propagate_itrf
from common.relative_content import RelativeContent
from common.sites import Site

EPOCH_UTC_S = 1_709_251_200.0
KAMCHATKA = (
    Site("Ozernovsky", 51.50, 156.50, 20.0, number=11),
    Site("Paratunka", 52.96, 158.25, 50.0, number=2),
    Site("Milkovo", 54.70, 158.62, 150.0, number=1),
    Site("Klyuchi", 56.32, 160.85, 30.0, number=12),
    Site("Palana", 59.08, 159.95, 40.0, number=13),
)
YUZHNO = STATIONS[2]
SHAPES = ("epstein", "beta-chapman", "parabola", "two-layers", "varying-chapman")
A_KM, E2 = 6378.137, 0.00669438


def geodetic(points_km):
    """Bowring's formula."""
    x, y, z = np.moveaxis(points_km, -1, 0)
    p, b_km = np.hypot(x, y), A_KM * np.sqrt(1 - E2)
    u = np.arctan2(z * A_KM, p * b_km)
    latitude = np.arctan2(z + E2 / (1 - E2) * b_km * np.sin(u) ** 3, p - E2 * A_KM * np.cos(u) ** 3)
    height_km = p * np.cos(latitude) + z * np.sin(latitude) - A_KM * np.sqrt(1 - E2 * np.sin(latitude) ** 2)
    return np.degrees(latitude), np.degrees(np.arctan2(y, x)), height_km


@dataclass(frozen=True)
class Sky:
    shape: str
    peak_m3: float
    peak_km: float
    thickness_km: float
    slope_per_deg: float
    tilt_km_per_deg: float
    trough_deg: float
    trough_depth: float
    trough_width_deg: float
    trough_lift_km: float
    wave_share: float
    wave_km: float
    wave_lean: float
    wave_phase: float
    eastward_per_deg: float = 0.0
    wave_km_s: float = 0.0
    wave_eastward: float = 0.0

    @classmethod
    def draw(cls, seed, restless=False):
        """A restless one also changes with longitude, and its wave travels at an angle to the chain."""
        u = np.random.default_rng([17, seed]).uniform
        sky = cls(
            SHAPES[seed % len(SHAPES)],
            *(10 ** u(11.3, 12.1), u(240, 400), u(38, 72), u(-0.04, 0.0), u(-2, 2)),
            *(u(53, 58), u(0.35, 0.7), u(0.8, 2.0), u(0, 30) * (seed % 2)),
            *(u(0.04, 0.12), u(200, 600), u(-2, 2), u(0, 6.3)),
        )
        moving = {
            "eastward_per_deg": u(-0.01, 0.01),
            "wave_km_s": u(-0.15, 0.15),
            "wave_eastward": u(-0.5, 0.5),
        }
        return replace(sky, **moving) if restless else sky

    def density_m3(self, latitude_deg, height_km, longitude_deg=159.0, since_s=0.0):
        north_deg, east_deg = latitude_deg - 55, (longitude_deg - 159 + 180) % 360 - 180
        trough = np.exp(-(((latitude_deg - self.trough_deg) / self.trough_width_deg) ** 2) / 2)
        above_km = height_km - self.peak_km - self.tilt_km_per_deg * north_deg - self.trough_lift_km * trough
        way_km = 111 * north_deg + self.wave_lean * (height_km - 300) + self.wave_eastward * 64 * east_deg
        wave = np.sin(2 * np.pi * (way_km - self.wave_km_s * since_s) / self.wave_km + self.wave_phase)
        level = np.exp(self.slope_per_deg * north_deg + self.eastward_per_deg * east_deg)
        structure = level * (1 - self.trough_depth * trough) * (1 + self.wave_share * wave)
        return self.peak_m3 * self._profile(above_km, height_km) * structure

    def _profile(self, above_km, height_km):
        z = (above_km / self.thickness_km).clip(-6)
        if self.shape == "epstein":
            return np.cosh(np.where(z < 0, 0.8 * z, z / (1.7 + 0.12 * np.abs(z)))) ** -2
        if self.shape == "beta-chapman":
            return np.exp(1 - z / 1.4 - np.exp(-z / 1.4))
        if self.shape == "parabola":
            return np.where(z < 0.8, 1 - (z / 2.2) ** 2, 0.868 * np.exp(-(z - 0.8) / 2.6)).clip(0)
        if self.shape == "two-layers":
            ledge = 0.25 * np.exp(-(((height_km - 180) / 35) ** 2)) + 0.12 * np.exp(
                -(((height_km - 110) / 12) ** 2)
            )
            return np.exp(-np.where(z < 0, z**2 / 2.5, np.hypot(z, 1.2) / 2 - 0.6)) + ledge + 0.01 * (z > 0)
        z = z / (1 + 0.06 * z)
        return np.exp((1 - z - np.exp(-z)) / 2)

    def slant_tecu(self, site, position_km, since_s):
        line_km = position_km - site.position_itrf_km
        points_km = site.position_itrf_km + line_km[:, None] * ((np.arange(200) + 0.5) / 200)[:, None]
        latitude_deg, longitude_deg, height_km = geodetic(points_km)
        density_m3 = self.density_m3(latitude_deg, height_km, longitude_deg, since_s[:, None])
        return density_m3.mean(axis=1) * np.linalg.norm(line_km, axis=1) * 1e-13


@cache
def overflight(aside_deg=0.0, southward=False):
    """Elements that cross 55° N that far east of the chain, and the time when they do."""
    elements = cosmos_2414(EPOCH_UTC_S)
    time_utc_s = EPOCH_UTC_S + np.arange(0, 6300, 5.0)
    latitude_deg, longitude_deg, _ = geodetic(propagate_itrf(elements, time_utc_s)[:, :3])
    at = np.argmin(np.abs(latitude_deg - 55) + 99 * ((np.gradient(latitude_deg) < 0) != southward))
    node_deg = (elements.node_deg + 159 + aside_deg - longitude_deg[at]) % 360
    return replace(elements, node_deg=round(node_deg, 4)), time_utc_s[at]


def observe(sky, sites=KAMCHATKA, seed=0, aside_deg=0.0, step_s=2.0, noise_tecu=0.01, mask_deg=10.0):
    """The elements, each station's track with up to three arcs, and the true slant content along it."""
    random = np.random.default_rng([18, seed])
    elements, middle_utc_s = overflight(aside_deg, bool(seed % 2))
    since_s = np.arange(-700, 700, step_s)
    position_km = propagate_itrf(elements, middle_utc_s + since_s)[:, :3]
    tracks, truths = [], []
    for site in sites:
        seen = site.azimuth_elevation_deg(position_km)[1] > mask_deg
        tecu = sky.slant_tecu(site, position_km[seen], since_s[seen])
        arc = 1 + np.searchsorted(
            np.sort(random.integers(0, len(tecu), random.integers(0, 3))), np.arange(len(tecu))
        )
        relative = tecu + random.uniform(-50, 50, 4)[arc] + random.normal(0, noise_tecu, len(tecu))
        content = RelativeContent(middle_utc_s + since_s[seen], arc, relative, np.full(len(tecu), noise_tecu))
        tracks.append(Track(site, content, position_km[seen]))
        truths.append(tecu)
    return elements, tracks, truths


def judge(image, sky, tracks):
    """Errors from 51 to 59° N, as RMS over the truth's RMS. `within` is of the whole image."""
    over = (image.latitude_deg >= 51) & (image.latitude_deg <= 59)
    latitude_deg, longitude_deg = image.latitude_deg[:, None], image.longitude_deg[:, None]
    true_m3 = sky.density_m3(latitude_deg, image.height_km, longitude_deg)
    under_deg, _, top_km = geodetic(np.concatenate([track.position_itrf_km for track in tracks]))
    top_km = top_km[np.abs(under_deg - latitude_deg).argmin(axis=1)]
    heights_km = top_km[:, None] * (np.arange(400) + 0.5) / 400
    true_tecu = sky.density_m3(latitude_deg, heights_km, longitude_deg).mean(axis=1) * top_km * 1e-13
    layer = np.ix_(over, (image.height_km >= 200) & (image.height_km <= 500))
    errors_m3, near = image.density_m3 - true_m3, np.abs(image.latitude_deg - sky.trough_deg) < 2.5
    within = np.abs(errors_m3) < 2 * image.sigma_m3
    lowest = [image.latitude_deg[near][np.argmin(tecu[near])] for tecu in (image.vertical_tecu, true_tecu)]
    return {
        "vertical": np.linalg.norm((image.vertical_tecu - true_tecu)[over]) / np.linalg.norm(true_tecu[over]),
        "bias": np.mean(image.vertical_tecu[over] / true_tecu[over]) - 1,
        "density": np.linalg.norm(errors_m3[layer]) / np.linalg.norm(true_m3[layer]),
        "trough_deg": abs(lowest[0] - lowest[1]),
        "within": within.mean(),
        "layer_within": within[layer].mean(),
        "vertical_within": np.mean(
            (np.abs(image.vertical_tecu - true_tecu) < 2 * image.vertical_sigma_tecu)[over]
        ),
        "sigma": np.linalg.norm(image.sigma_m3[layer]) / np.linalg.norm(true_m3[layer]),
    }


def phase_of(track):
    """The track as two bands of phase, with a patch of scintillation."""
    content, bands_hz = track.content, np.array([149.97e6, 399.92e6])
    since_s = (content.time_utc_s - content.start_utc_s)[:, None]
    range_m = 1000 * np.linalg.norm(track.position_itrf_km - track.site.position_itrf_km, axis=1)[:, None]
    cycles = (40.308e16 * content.relative_tecu[:, None] / bands_hz - range_m * bands_hz) / 299_792_458
    s4 = (
        (0.05 + 0.4 * np.exp(-(((since_s - 9 * track.site.latitude_deg) / 50) ** 2))) * bands_hz[0] / bands_hz
    )
    columns = np.broadcast_arrays(content.time_utc_s[:, None], bands_hz, content.arc[:, None], cycles)
    return CarrierPhase.in_time_order(
        *(each.ravel() for each in columns), s4=s4.ravel(), sigma_phi_rad=0.8 * s4.ravel()
    )


def write_files(folder, elements, tracks):
    """Gives the arguments of the command that images them."""
    (folder / "old.tle").write_text(format_elements([elements], "tle"))
    (folder / "sites.txt").write_text(format_sites([*KAMCHATKA, YUZHNO]))
    (folder / "content.csv").write_text(
        format_relative_contents([(str(each.site.number), each.content) for each in tracks])
    )
    return [
        "tomography",
        folder / "content.csv",
        "--elements",
        folder / "old.tle",
        "--sites",
        folder / "sites.txt",
    ]
