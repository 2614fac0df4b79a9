"""What a simulated station gets of one pass: a recording, or straight away its curve."""

from collections.abc import Callable
from pathlib import Path

import numpy as np

from central.twin.iq_files import write_sigmf
from central.twin.iq_scene import Fading, Scene, Spur, Transmitter
from common.arrays import Floats, norm
from common.doppler import doppler_factor
from common.observations.doppler import DopplerCurve
from common.planning.passes import Pass
from common.sites import Site

Truth = Callable[[Floats], Floats]
"""ITRF states at UTC times."""

# Just wide enough for a low orbit's Doppler at 400 MHz.
_RATE_HZ = 24_000.0
_CN0_AT_1000_KM_DBHZ = 42.0
_OSCILLATOR_PPM, _OSCILLATOR_DRIFT_PPM_S = 1.0, 2e-5


def record_pass(
    stem: Path,
    truth: Truth,
    site: Site,
    window: Pass,
    beacon_hz: float,
    clock_error_s: float,
    random: np.random.Generator,
) -> Path:
    """Write SigMF with fading, a spur, the centre spike and oscillator error. Gives its metadata file."""
    site_km = site.position_itrf_km
    beacon = Transmitter(
        lambda time_utc_s: beacon_hz * doppler_factor(truth(time_utc_s), site_km),
        lambda time_utc_s: (
            _CN0_AT_1000_KM_DBHZ - 20 * np.log10(norm(truth(time_utc_s)[:, :3] - site_km) / 1000)
        ),
        Fading(depth_db=12, period_s=random.uniform(30, 90)),
    )
    scene = Scene(
        (beacon,),
        (Spur(random.uniform(-0.4, 0.4) * _RATE_HZ, 40),),
        centre_spike_dbhz=45,
        oscillator_error_ppm=random.uniform(-1, 1) * _OSCILLATOR_PPM,
        oscillator_drift_ppm_s=random.normal() * _OSCILLATOR_DRIFT_PPM_S,
        clock_error_s=clock_error_s,
        seed=int(random.integers(2**31)),
    )
    return write_sigmf(
        stem, scene, _RATE_HZ, beacon_hz, window.start_utc_s, window.end_utc_s - window.start_utc_s
    )


def simulate_curve(
    truth: Truth,
    site: Site,
    window: Pass,
    beacon_hz: float,
    clock_error_s: float,
    random: np.random.Generator,
    noise_hz: float = 1.0,
    step_s: float = 5.0,
) -> DopplerCurve:
    """The curve that a recording would give, at a thousandth of the cost."""
    time_utc_s = np.arange(window.start_utc_s, window.end_utc_s, step_s)
    error_ppm = random.uniform(-1, 1) * _OSCILLATOR_PPM
    drift_ppm = random.normal() * _OSCILLATOR_DRIFT_PPM_S * (time_utc_s - window.start_utc_s)
    frequency_hz = (
        beacon_hz
        * (1 - 1e-6 * (error_ppm + drift_ppm))
        * doppler_factor(truth(time_utc_s), site.position_itrf_km)
    )
    return DopplerCurve(
        time_utc_s + clock_error_s, frequency_hz + random.normal(0, noise_hz, len(time_utc_s))
    )
