"""The demo's two-band beacon: one pass over Kamchatka, from samples to the server's image."""

from dataclasses import dataclass, replace

import numpy as np

from central.home import Home
from central.ionosphere.image import Image
from central.operations.image_folder import ImageFolder
from central.operations.imaging import passes_to_image
from central.twin.demo_sky import MASK
from central.twin.ionosphere import Ionosphere
from central.twin.iq_two_bands import BandRadio, TwoBandPass, scintillation
from central.twin.network import KAMCHATKA, cosmos_2414
from central.twin.processes import Program
from common.arrays import Floats, norm, rms
from common.constants import SPEED_OF_LIGHT_KM_S
from common.doppler import doppler_factor
from common.errors import OrbeaconError
from common.formats.element_files import format_elements
from common.formats.phase_files import format_phase
from common.observations.phase import CarrierPhase
from common.observations.ranges import IONOSPHERE_M_HZ2_PER_TECU
from common.planning.passes import find_passes
from common.propagation import propagate_itrf
from common.relative_content import geodetic
from common.sites import Site

BEACON = 99003
_BANDS_HZ = np.array([149.97e6, 399.92e6])
_SKY = Ionosphere(peak_km=300, scale_height_km=60, wave_share=0.08, trough_depth=0.5, trough_deg=56.0)
_AGO_S = 2700.0
# A second of samples takes long to make and to track, so one station records, and only the pass's middle.
_RECORDED_AT, _RECORDED_S = KAMCHATKA[1].name, 360.0
_NOISE_CYCLES, _S4, _SIGMA_PHI_RAD = 0.004, 0.25, 0.2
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
        own = {site: agent for site, agent in agents.items() if site in KAMCHATKA}
        for site, agent in own.items():
            if site.name == _RECORDED_AT:
                self._record(site, agent)
            else:
                (agent.home / "phase.csv").write_text(format_phase([(site.name, self._phase(site))]))
        for agent in own.values():
            agent.run("submit", agent.home / "phase.csv", "--sat", BEACON)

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

    def _record(self, site: Site, agent: Program) -> None:
        start_utc_s, random = self._middle_utc_s - _RECORDED_S / 2, np.random.default_rng(0)
        gains = scintillation(
            _BANDS_HZ.tolist(), _S4, _SIGMA_PHI_RAD, (start_utc_s, start_utc_s + _RECORDED_S), random
        )
        low, high = (
            BandRadio(band_hz, rate_hz, 0.0, 40.0, gain=gain)
            for band_hz, rate_hz, gain in zip(_BANDS_HZ.tolist(), (10e3, 24e3), gains, strict=True)
        )
        scene = TwoBandPass(
            lambda time_utc_s: doppler_factor(
                propagate_itrf(self.elements, time_utc_s), site.position_itrf_km
            ),
            lambda time_utc_s: _SKY.slant_tecu(site, self._places_km(time_utc_s), time_utc_s),
            start_utc_s,
            _RECORDED_S,
            (low, high),
        )
        recordings = [scene.write_band(agent.home / f"band-{band}", band) for band in (0, 1)]
        (agent.home / "beacon.tle").write_text(format_elements([self.elements], "tle"))
        place = f"--site={site.latitude_deg},{site.longitude_deg},{site.height_m}"
        options = [f"--frequency={band_hz}" for band_hz in _BANDS_HZ]
        options += ["--elements", str(agent.home / "beacon.tle"), place, "--station", site.name]
        agent.run("phase", *recordings, *options, "--out", agent.home / "phase.csv")

    def _phase(self, site: Site) -> CarrierPhase:
        """What a tracker would have given."""
        (window,) = find_passes(self.elements, site, self._middle_utc_s - 900, self._middle_utc_s + 900, MASK)
        time_utc_s = np.arange(np.ceil(window.start_utc_s), window.end_utc_s)
        places_km = self._places_km(time_utc_s)
        advance_m = (
            IONOSPHERE_M_HZ2_PER_TECU * _SKY.slant_tecu(site, places_km, time_utc_s)[:, None] / _BANDS_HZ**2
        )
        path_km = norm(places_km - site.position_itrf_km)[:, None] - advance_m / 1000
        cycles = np.random.default_rng(0).normal(-path_km * _BANDS_HZ / SPEED_OF_LIGHT_KM_S, _NOISE_CYCLES)
        return CarrierPhase.in_time_order(
            np.repeat(time_utc_s, 2), np.tile(_BANDS_HZ, len(cycles)), 1, cycles.ravel()
        )

    def _places_km(self, time_utc_s: Floats) -> Floats:
        return propagate_itrf(self.elements, time_utc_s)[:, :3]
