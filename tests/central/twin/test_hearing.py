"""What the twin does to a pass, against plasma physics and plain geometry."""

from dataclasses import replace

import numpy as np
import pytest
from scipy import constants

from central.twin.hearing import Downlink, pass_scene, record_pass
from central.twin.ionosphere import Ionosphere
from central.twin.network import BEACON_HZ, STATIONS
from common.doppler import doppler_factor
from common.planning.passes import find_passes
from common.propagation import propagate_itrf
from common.sites import HorizonMask
from tests.central.scenes import COSMOS, day

SITE = STATIONS[0]
WINDOW = max(
    find_passes(COSMOS, SITE, day(0), day(1), HorizonMask.flat(10)), key=lambda each: each.max_elevation_deg
)
TIME_UTC_S = np.arange(WINDOW.start_utc_s, WINDOW.end_utc_s, 2.0)
CARRIER = Downlink(BEACON_HZ, rate_hz=24_000.0, cn0_at_1000_km_dbhz=55.0, warm_up_hz=20.0)


def truth(time_utc_s):
    return propagate_itrf(COSMOS, time_utc_s)


def excess_phase_path_m(layer, time_utc_s, frequency_hz):
    """The integral of a cold plasma's refractive index, less 1, through a Chapman layer."""
    heights_km = np.linspace(0, 5000, 50_001)

    def shape(height_km):
        reduced = (height_km - layer.peak_km) / layer.scale_height_km
        return np.exp((1 - reduced - np.exp(-reduced)) / 2)

    peak_m3 = layer.vertical_tecu * 1e16 / np.trapezoid(shape(heights_km), 1000 * heights_km)
    line_km = truth(time_utc_s)[:, :3] - SITE.position_itrf_km
    share = np.linspace(0, 1, 2001)
    radius_km = np.linalg.norm(SITE.position_itrf_km + share[:, None, None] * line_km, axis=-1)
    electrons_m3 = peak_m3 * shape(radius_km - 6371)
    plasma_rad2_s2 = electrons_m3 * constants.e**2 / (constants.epsilon_0 * constants.m_e)
    index = np.sqrt(1 - plasma_rad2_s2 / (2 * np.pi * frequency_hz) ** 2)
    return np.trapezoid(index - 1, share, axis=0) * 1000 * np.linalg.norm(line_km, axis=-1)


@pytest.mark.parametrize("frequency_hz", [150e6, 437.5e6])
def test_the_ionosphere_shifts_a_carrier_as_its_phase_path_changes(frequency_hz):
    layer = Ionosphere(30, equator_ratio=1, wave_share=0)
    later_m, earlier_m = (excess_phase_path_m(layer, TIME_UTC_S + s, frequency_hz) for s in (0.5, -0.5))
    expected_hz = -frequency_hz / constants.c * (later_m - earlier_m)
    shift_hz = layer.doppler_hz(SITE, truth(TIME_UTC_S)[:, :3], TIME_UTC_S, frequency_hz)
    assert shift_hz == pytest.approx(expected_hz, abs=0.005 * expected_hz.max())
    # It works against the geometric shift, which is upwards as the satellite rises.
    assert shift_hz[0] < -0.1 and shift_hz[-1] > 0.1


@pytest.mark.parametrize("seed", range(4))
def test_a_scene_has_an_ionosphere_and_a_warm_up_on_top_of_the_geometry(seed):
    satellite = pass_scene(truth, SITE, WINDOW, CARRIER, 0.0, np.random.default_rng(seed)).transmitters[0]
    states = truth(TIME_UTC_S)
    extra_hz = satellite.frequency_hz(TIME_UTC_S) - BEACON_HZ * doppler_factor(states, SITE.position_itrf_km)
    per_tecu_hz = Ionosphere(1).doppler_hz(SITE, states[:, :3], TIME_UTC_S, BEACON_HZ)
    tecu = extra_hz @ per_tecu_hz / (per_tecu_hz @ per_tecu_hz)
    assert 8 < tecu < 40
    assert extra_hz == pytest.approx(tecu * per_tecu_hz, abs=0.005)

    warm_up_hz = satellite.carrier_hz(TIME_UTC_S) - satellite.frequency_hz(TIME_UTC_S)
    assert 2 < warm_up_hz[0] < 40
    assert 100 < (TIME_UTC_S[50] - TIME_UTC_S[0]) / np.log(warm_up_hz[0] / warm_up_hz[50]) < 250


def test_a_fast_clock_tags_the_samples_late(tmp_path):
    middle_utc_s = round((WINDOW.start_utc_s + WINDOW.end_utc_s) / 2)
    second = replace(WINDOW, start_utc_s=middle_utc_s - 0.125, end_utc_s=middle_utc_s + 0.125)

    def heard_hz(clock_error_s):
        scene = pass_scene(truth, SITE, WINDOW, CARRIER, clock_error_s, np.random.default_rng(1))
        alone = replace(scene, transmitters=scene.transmitters[:1], spurs=(), centre_spike_dbhz=None)
        path = record_pass(tmp_path / "pass", alone, second, CARRIER).with_suffix(".sigmf-data")
        samples = (np.fromfile(path, np.uint8) - 127.5).view(complex)
        return np.fft.fftfreq(1 << 18, 1 / CARRIER.rate_hz)[np.abs(np.fft.fft(samples, 1 << 18)).argmax()]

    range_km = np.linalg.norm(
        truth(middle_utc_s + np.array([-1.3, -0.3, 0.7]))[:, :3] - SITE.position_itrf_km, axis=1
    )
    slope_hz_s = -BEACON_HZ / constants.c * 1000 * np.diff(range_km, 2)[0]
    assert slope_hz_s < -30
    assert heard_hz(0.6) - heard_hz(0.0) == pytest.approx(-0.6 * slope_hz_s, abs=0.5)
