"""What shapes a pass of summed ranges besides the orbit: each effect's metres a unit, and its prior."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from central.measurements.atmosphere import ionosphere_slant_factor, troposphere_km
from central.measurements.observable import Spread, Term
from common.arrays import Floats, Ints, norm
from common.constants import EARTH_RADIUS_KM, L1_HZ
from common.gnss.relay_path import RelayPaths
from common.gnss.states import SatelliteStates
from common.observations.ranges import IONOSPHERE_M_HZ2_PER_TECU
from common.sites import Site

TAG, DELAY, TROPOSPHERE = range(3)
CONTENT_CHANGES = Spread("changes of electron content under the relay", least=0.003, most=10)

_GPS_ERRORS = Spread("GPS orbits and clocks", least=0.05, most=10)
_LAYER_CONTENT = Spread("electron content round the relay", least=0.02, most=5)
LIMB_CONTENT = Spread("electron content at the limb", least=0.005, most=5)
DENSE_LIMB_CONTENT = Spread("electron content at the limb of a dense ionosphere", least=1, most=5)
_DELAY_M = 1e4
# A station may or may not have taken the troposphere out, so its share is a half, give or take a half.
_TROPOSPHERE_SHARE = 0.5
_CONTENT_TECU, _CHANGE_TECU, _CONTENT_WAVES = 50.0, 1.5, 14
_UPLINK_TECU, _USUAL_HEIGHT_KM, _SLAB_HEIGHTS = 5.0, 450.0, 3.0
_LAYER_TECU, _LAYER_PEAK_KM, _LAYER_FADE_KM, _LAYER_KM = 15.0, 330.0, 140.0, 250.0
_LEAST_LAYER_TECU, _LAYER_SLOPE = 0.5, 0.2
# The content of a ray that dips under the relay, as bumps in its lowest height: middle, width and TECU.
_LIMB_BUMPS = (
    (200.0, 330.0, 200.0),
    *((0.0, 130.0, 50.0), (130.0, 100.0, 50.0), (220.0, 80.0, 60.0), (290.0, 80.0, 60.0)),
    *((370.0, 90.0, 50.0), (470.0, 110.0, 30.0), (600.0, 140.0, 20.0), (800.0, 200.0, 10.0)),
)
_LEAST_BUMP_TECU = 3.0
_USUAL_HALF_PASS_S = 350.0
# Above this, a GPS satellite's error bends enough within a pass to matter.
_ROUGH_GPS_M = 10.0

_Effect = tuple[Floats, float, Spread | None]


@dataclass(frozen=True, eq=False)
class Effects:
    expected_m: Floats
    columns: Floats
    """Shape (ranges, effects)."""
    terms: list[Term]
    """One an effect."""
    first_of_gps: int
    """The effects from here on differ between GPS satellites. Those before, but for TAG, do not."""


def relay_effects(
    site: Site,
    time_utc_s: Floats,
    prn: Ints,
    frequency_hz: Floats,
    gps: SatelliteStates,
    relay_itrf: Floats,
    paths: RelayPaths,
) -> Effects:
    half_s = max(np.ptp(time_utc_s) / 2, 1.0)
    phase = (time_utc_s - time_utc_s.min()) / half_s - 1
    length = half_s / _USUAL_HALF_PASS_S
    air_m = 1000 * troposphere_km(relay_itrf[:, :3], site.position_itrf_km, site.height_m)
    slant = ionosphere_slant_factor(relay_itrf[:, :3], site.position_itrf_km)
    shared: list[_Effect] = [
        (-paths.range_rate_m_s, 0.0, None),
        (np.ones(len(prn)), _DELAY_M, None),
        (air_m, _TROPOSPHERE_SHARE, None),
        *_downlink(frequency_hz, slant, phase, length),
    ]
    listed = [*shared, *_uplink(prn, gps.l1_sigma_m, relay_itrf, paths, phase, length)]
    terms = [Term(index, sigma, spread, judged=False) for index, (_, sigma, spread) in enumerate(listed)]
    terms[TROPOSPHERE] = Term(TROPOSPHERE, _TROPOSPHERE_SHARE, shared_as=f"troposphere over {site.name}")
    return Effects(
        _TROPOSPHERE_SHARE * air_m, np.column_stack([each[0] for each in listed]), terms, len(shared)
    )


def _downlink(frequency_hz: Floats, slant: Floats, phase: Floats, length: float) -> Iterator[_Effect]:
    """The vertical electron content as a slope and a series of cosines, and the delays between bands."""
    per_tecu_m = IONOSPHERE_M_HZ2_PER_TECU / frequency_hz**2
    yield per_tecu_m * slant, _CONTENT_TECU, None
    yield per_tecu_m * slant * phase, _CHANGE_TECU * length, CONTENT_CHANGES
    for wave in range(1, _CONTENT_WAVES + 1):
        shape = np.cos(wave * np.pi * (phase + 1) / 2)
        yield per_tecu_m * slant * shape, _CHANGE_TECU * length / wave**1.5, CONTENT_CHANGES
    bands_hz = np.unique(frequency_hz)
    if len(bands_hz) > 1:
        # Between two bands, a delay looks like electron content that does not change.
        yield per_tecu_m, _CONTENT_TECU, None
    for band_hz in bands_hz[1:-1]:
        yield 1.0 * (frequency_hz == band_hz), _DELAY_M, None


def _uplink(
    prn: Ints, sigma_m: Floats, relay_itrf: Floats, paths: RelayPaths, phase: Floats, length: float
) -> Iterator[_Effect]:
    per_tecu_m = IONOSPHERE_M_HZ2_PER_TECU / L1_HZ**2
    for shape, tecu, spread in _topside(relay_itrf, paths, phase, length):
        yield per_tecu_m * shape, tecu, spread
    # A ray from below the relay's horizon runs along the layer.
    dip = (-paths.gps_elevation_deg / 10).clip(0, 1)
    bumps = [
        (dip * np.exp(-(((paths.clearance_km - middle_km) / width_km) ** 2)), tecu)
        for middle_km, width_km, tecu in _LIMB_BUMPS
    ]
    for number in np.unique(prn):
        own = prn == number
        error_m = float(sigma_m[own].mean())
        yield 1.0 * own, error_m, _GPS_ERRORS
        yield own * phase, 0.5 * error_m * length, _GPS_ERRORS
        if error_m * length > _ROUGH_GPS_M:
            yield own * phase**2, 0.1 * error_m * length**2, _GPS_ERRORS
        for shape, tecu in bumps:
            if shape[own].max() * tecu > _LEAST_BUMP_TECU:
                yield per_tecu_m * own * shape, tecu, LIMB_CONTENT


def _topside(relay_itrf: Floats, paths: RelayPaths, phase: Floats, length: float) -> Iterator[_Effect]:
    """Slant over vertical content of slabs on top of the relay, and the vertical content to expect."""
    radius_km, angle = float(norm(relay_itrf[:, :3]).mean()), np.radians(paths.gps_elevation_deg)
    height_km = max(radius_km - EARTH_RADIUS_KM, _LAYER_PEAK_KM)

    def slab(thickness_km: float) -> Floats:
        path_km = np.sqrt((radius_km + thickness_km) ** 2 - (radius_km * np.cos(angle)) ** 2)
        return np.asarray((path_km - radius_km * np.sin(angle)) / thickness_km)

    # The plasmasphere, which higher up is thicker and emptier.
    yield slab(_SLAB_HEIGHTS * height_km), _UPLINK_TECU * (_USUAL_HEIGHT_KM / height_km) ** 2, None
    # A low relay flies in the layer itself, whose content changes along its way and to each side.
    tecu = _LAYER_TECU * np.exp(-(height_km - _LAYER_PEAK_KM) / _LAYER_FADE_KM)
    if tecu > _LEAST_LAYER_TECU:
        thin, level = slab(_LAYER_KM), np.cos(angle)
        yield thin, tecu, _LAYER_CONTENT
        yield thin * phase, _LAYER_SLOPE * tecu * length, _LAYER_CONTENT
        for component in paths.gps_direction.T:
            yield thin * level * component, _LAYER_SLOPE * tecu, _LAYER_CONTENT
