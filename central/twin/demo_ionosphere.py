"""The demo's two-band beacon: one pass over Kamchatka, from the stations' phase to the server's image."""

from dataclasses import dataclass, replace

import numpy as np

from central.home import Home
from central.ionosphere.image import Image
from central.operations.image_folder import ImageFolder
from central.operations.imaging import passes_to_image
from central.twin.demo_sky import MASK
from central.twin.ionosphere import Ionosphere
from central.twin.network import KAMCHATKA, cosmos_2414
from central.twin.processes import Program
from common.arrays import Floats, norm, rms
from common.constants import SPEED_OF_LIGHT_KM_S
from common.errors import OrbeaconError
from common.formats.phase_files import format_phase
from common.observations.phase import CarrierPhase
from common.observations.ranges import IONOSPHERE_M_HZ2_PER_TECU
from common.planning.passes import find_passes
from common.propagation import propagate_itrf
from common.relative_content import geodetic, pierce_points_itrf_km
from common.sites import Site

BEACON = 99003
_BANDS_HZ = np.array([149.97e6, 399.92e6])
_SKY = Ionosphere(peak_km=300, scale_height_km=60, wave_share=0.08, trough_depth=0.5, trough_deg=56.0)
_AGO_S = 2700.0
_NOISE_CYCLES, _QUIET_S4, _WALL_S4 = 0.004, 0.04, 0.3
_JUDGED_DEG = 4.0


@dataclass(frozen=True, eq=False)
class IonosphereResult:
    image: Image
    true_vertical_tecu: Floats
    """At the image's latitudes."""

    @property
    def figures(self) -> dict[str, float]:
        """Near the chain: the RMS error of vertical content and its sigma, and where the trough lies."""
        image, true_tecu = self.image, self.true_vertical_tecu
        near = np.abs(image.latitude_deg - image.latitude_deg[image.middle_row]) <= _JUDGED_DEG
        return {
            "vertical_tecu": float(true_tecu[near].mean()),
            "vertical_error_tecu": rms((image.vertical_tecu - true_tecu)[near]),
            "vertical_sigma_tecu": rms(image.vertical_sigma_tecu[near]),
            "trough_deg": float(image.latitude_deg[near][np.argmin(image.vertical_tecu[near])]),
            "true_trough_deg": float(image.latitude_deg[near][np.argmin(true_tecu[near])]),
        }


class IonosphereDemo:
    def __init__(self, now_utc_s: float) -> None:
        self._middle_utc_s = middle_utc_s = round(now_utc_s - _AGO_S)
        # Its orbit is turned so that it passes over the chain just then.
        rough = replace(cosmos_2414(middle_utc_s), satellite=BEACON, name="DEMO BEACON", designator="")
        rough = replace(rough, perigee_deg=0.0, mean_anomaly_deg=54.0)
        longitude_deg = geodetic(propagate_itrf(rough, np.array([middle_utc_s]))[:, :3])[1][0]
        self.elements = replace(
            rough, node_deg=(rough.node_deg + KAMCHATKA[0].longitude_deg - longitude_deg) % 360
        )

    def observe(self, agents: dict[Site, Program]) -> None:
        """Have each agent of the chain spool its phase."""
        for site in KAMCHATKA:
            path = agents[site].home / "phase.csv"
            path.write_text(format_phase([(site.name, self._phase(site))]))
            agents[site].run("submit", path, "--sat", BEACON)

    def result(self, home: Home) -> IonosphereResult | None:
        """None until the server has made its image."""
        folder = ImageFolder(home.folder)
        for heard in passes_to_image(home.store):
            if (record := folder.record(heard.key)) and not record.images:
                raise OrbeaconError(f"the server made no image of the ionosphere: {record.reasons[0]}")
            for image in folder.images(heard.key):
                top_km = float(geodetic(self._places_km(np.array([self._middle_utc_s])))[2][0])
                places = zip(image.latitude_deg, image.longitude_deg, strict=True)
                feet = [
                    Site("under", latitude_deg, longitude_deg, 0) for latitude_deg, longitude_deg in places
                ]
                starts_km, ups = np.array(
                    [(foot.position_itrf_km, foot.axes_enu[2]) for foot in feet]
                ).swapaxes(0, 1)
                lengths_km, times_utc_s = np.full((len(feet), 2), [top_km, self._middle_utc_s]).T
                return IonosphereResult(image, _SKY.ray_tecu(starts_km, ups, lengths_km, times_utc_s))
        return None

    def _phase(self, site: Site) -> CarrierPhase:
        """What the tracker would give. Tracking it from samples would make the demo a tenth longer."""
        (window,) = find_passes(self.elements, site, self._middle_utc_s - 900, self._middle_utc_s + 900, MASK)
        time_utc_s = np.arange(np.ceil(window.start_utc_s), window.end_utc_s)
        places_km = self._places_km(time_utc_s)
        advance_m = (
            IONOSPHERE_M_HZ2_PER_TECU * _SKY.slant_tecu(site, places_km, time_utc_s)[:, None] / _BANDS_HZ**2
        )
        path_km = norm(places_km - site.position_itrf_km)[:, None] - advance_m / 1000
        random = np.random.default_rng(site.number)
        cycles = random.normal(-path_km * _BANDS_HZ / SPEED_OF_LIGHT_KM_S, _NOISE_CYCLES)
        # Irregularities lie on the trough's poleward wall.
        aside_deg = (
            geodetic(pierce_points_itrf_km(site, places_km))[0] - _SKY.trough_deg - _SKY.trough_width_deg
        )
        s4 = (_QUIET_S4 + _WALL_S4 * np.exp(-(aside_deg**2)))[:, None] * (_BANDS_HZ[0] / _BANDS_HZ) ** 1.5
        s4, sigma_phi_rad = s4.ravel() * random.lognormal(0, 0.1, (2, s4.size))
        rows = np.repeat(time_utc_s, 2), np.tile(_BANDS_HZ, len(cycles))
        return CarrierPhase.in_time_order(*rows, 1, cycles.ravel(), s4=s4, sigma_phi_rad=sigma_phi_rad)

    def _places_km(self, time_utc_s: Floats) -> Floats:
        return propagate_itrf(self.elements, time_utc_s)[:, :3]
