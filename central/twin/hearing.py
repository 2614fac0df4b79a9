"""What a simulated station gets of one pass: a recording, or straight away its curve."""

from collections.abc import Callable
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np
from scipy.interpolate import CubicSpline

from central.twin.ionosphere import Ionosphere
from central.twin.iq_bursts import Bursts, WarmUp
from central.twin.iq_files import write_sigmf
from central.twin.iq_ground import random_birdie, random_ground_sender
from central.twin.iq_modulations import Keying
from central.twin.iq_scene import Fading, Scene, Spur, Transmitter
from common.arrays import Floats, norm
from common.doppler import doppler_factor
from common.observations.doppler import DopplerCurve
from common.planning.passes import Pass
from common.sites import Site

Truth = Callable[[Floats], Floats]
"""ITRF states at UTC times."""

_OSCILLATOR_PPM, _OSCILLATOR_DRIFT_PPM_S = 1.0, 2e-5
_VERTICAL_TECU = (8.0, 40.0)
_WARM_UP_TIMES_S = (100.0, 250.0)
_GROUND_SENDERS = 2
# The synthesiser looks a minute ahead.
_KNOT_STEP_S, _MARGIN_S = 1.0, 70.0


@dataclass(frozen=True)
class Downlink:
    """What a satellite sends, and the sample rate that it is recorded at."""

    frequency_hz: float
    rate_hz: float
    cn0_at_1000_km_dbhz: float
    warm_up_hz: float
    """How far its frequency is off as a recording begins, give or take a third."""
    modulation: str = "cw"
    symbol_rate_hz: float | None = None
    keying: Keying = field(default_factory=Keying)
    bursts: Bursts | None = None


def pass_scene(
    truth: Truth,
    site: Site,
    window: Pass,
    downlink: Downlink,
    clock_error_s: float,
    random: np.random.Generator,
) -> Scene:
    """The satellite, first, through an ionosphere, among ground senders and the faults of a cheap radio."""
    knots_utc_s = np.arange(window.start_utc_s - _MARGIN_S, window.end_utc_s + _MARGIN_S, _KNOT_STEP_S)
    states, site_km = truth(knots_utc_s), site.position_itrf_km
    ionosphere = Ionosphere(random.uniform(*_VERTICAL_TECU))
    received_hz = downlink.frequency_hz * doppler_factor(states, site_km)
    received_hz += ionosphere.doppler_hz(site, states[:, :3], knots_utc_s, downlink.frequency_hz)
    level_dbhz = downlink.cn0_at_1000_km_dbhz - 20 * np.log10(norm(states[:, :3] - site_km) / 1000)
    satellite = Transmitter(
        CubicSpline(knots_utc_s, received_hz),
        lambda time_utc_s: np.interp(time_utc_s, knots_utc_s, level_dbhz),
        Fading(depth_db=12, period_s=random.uniform(30, 90)),
        downlink.modulation,
        downlink.symbol_rate_hz,
        downlink.keying,
        downlink.bursts,
        WarmUp(downlink.warm_up_hz * random.normal(1, 1 / 3), random.uniform(*_WARM_UP_TIMES_S)),
        on_utc_s=window.start_utc_s - clock_error_s,
    )
    reach_hz = 0.4 * downlink.rate_hz
    ground = [random_ground_sender(random, downlink.frequency_hz, reach_hz) for _ in range(_GROUND_SENDERS)]
    return Scene(
        (satellite, *ground),
        (Spur(random.uniform(-reach_hz, reach_hz), 40), random_birdie(random, reach_hz)),
        centre_spike_dbhz=45,
        oscillator_error_ppm=random.uniform(-1, 1) * _OSCILLATOR_PPM,
        oscillator_drift_ppm_s=random.normal() * _OSCILLATOR_DRIFT_PPM_S,
        clock_error_s=clock_error_s,
        seed=int(random.integers(2**31)),
    )


def record_pass(stem: Path, scene: Scene, window: Pass, downlink: Downlink) -> Path:
    """Write SigMF, and give its metadata file."""
    duration_s = window.end_utc_s - window.start_utc_s
    return write_sigmf(stem, scene, downlink.rate_hz, downlink.frequency_hz, window.start_utc_s, duration_s)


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
    """A curve with only noise, oscillator and clock errors, at a thousandth of the cost of a recording."""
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
