"""Two-band passes that the tests run short and the benchmark at length.

The samples are made here from the phase itself. They share nothing with the twin's.
"""

from dataclasses import dataclass, field

import numpy as np
from scipy.interpolate import CubicSpline

from common.propagation import propagate_itrf
from station_agent import api
from tests.signals import CLOSEST_UTC_S, Flyby, blocks_of

LIGHT_M_S = 299_792_458.0
BANDS_HZ = (150e6, 400e6)
_SLOW_RATE_HZ = 200


def wavy_tecu(time_s):
    return 30 + 1.2e-4 * time_s**2 + 0.02 * time_s + 0.6 * np.sin(time_s / 14)


@dataclass
class Band:
    """Functions take seconds from the closest approach."""

    cn0_dbhz: float = 30.0
    gain: object = None
    extra_cycles: object = None
    sidebands_rad: float = 0.0
    spike_dbhz: float | None = None
    rate_hz: float = 8e3
    center_off_hz: float = 0.0
    tuning_error_hz: float = 0.0
    stamps_late_s: float = 0.0
    delay_s: float = 0.0


@dataclass
class Trial:
    first_s: float = -20.0
    duration_s: float = 40.0
    low: Band = field(default_factory=Band)
    high: Band = field(default_factory=Band)
    tecu: object = wavy_tecu
    clock_s: object = None
    """The error of the clock that both bands share."""
    flyby: Flyby = field(default_factory=Flyby)
    bands_hz: tuple = BANDS_HZ
    seed: int = 0

    def __post_init__(self):
        knots_s = round(self.first_s) + np.arange(-10.0, self.duration_s + 10)
        line_km = (
            propagate_itrf(self.flyby.elements, CLOSEST_UTC_S + knots_s)[:, :3]
            - self.flyby.site.position_itrf_km
        )
        self._range_m = CubicSpline(knots_s, 1e3 * np.linalg.norm(line_km, axis=1))

    def cycles(self, time_s, hz):
        path_m = self._range_m(time_s) - 40.308e16 * self.tecu(time_s) / hz**2
        return -hz * (path_m / LIGHT_M_S + (self.clock_s(time_s) if self.clock_s else 0))

    def samples(self, index):
        """Complex samples with noise of unit power, and their rate, centre and start."""
        band, hz = (self.low, self.high)[index], self.bands_hz[index]
        random = np.random.default_rng([self.seed, index])
        count = round((self.duration_s - band.delay_s) * band.rate_hz)
        elapsed_s = np.arange(count) / band.rate_hz
        time_s = self.first_s + band.delay_s + elapsed_s
        slow_s = time_s[0] + np.arange(-2, self.duration_s * _SLOW_RATE_HZ + 3) / _SLOW_RATE_HZ
        cycles = np.interp(
            time_s, slow_s, self.cycles(slow_s, hz) + (band.extra_cycles(slow_s) if band.extra_cycles else 0)
        )
        cycles -= (band.center_off_hz + band.tuning_error_hz) * elapsed_s
        angle_rad = (2 * np.pi * (cycles - np.rint(cycles))).astype(np.float32)
        amplitude = np.sqrt(10 ** (band.cn0_dbhz / 10) / band.rate_hz)
        if band.sidebands_rad:
            tones_hz = random.choice([3e3, 5e3, 7e3], int(50 * self.duration_s) + 1)[
                (50 * elapsed_s).astype(int)
            ]
            turns = np.cumsum(tones_hz) / band.rate_hz
            angle_rad += band.sidebands_rad * np.sin(2 * np.pi * (turns - np.rint(turns)).astype(np.float32))
        signal = np.empty(count, np.complex64)
        signal.real, signal.imag = np.cos(angle_rad), np.sin(angle_rad)
        signal *= (
            np.interp(time_s, slow_s, amplitude * band.gain(slow_s)) if band.gain else np.float32(amplitude)
        )
        signal += random.standard_normal(2 * count, np.float32).view(np.complex64) * np.float32(0.5**0.5)
        if band.spike_dbhz:
            signal += np.float32(np.sqrt(10 ** (band.spike_dbhz / 10) / band.rate_hz))
        return signal, band.rate_hz, hz + band.center_off_hz, CLOSEST_UTC_S + time_s[0] + band.stamps_late_s

    def measure(self, with_elements=False, calibration=None):
        sources = {hz: blocks_of(*self.samples(index)) for index, hz in enumerate(self.bands_hz)}
        orbit = (self.flyby.elements, self.flyby.site) if with_elements else (None, None)
        return api.measure_phase(sources, *orbit, calibration)

    def errors_tecu(self, content):
        """About each arc's mean."""
        errors = content.relative_tecu - self.tecu(content.time_utc_s - CLOSEST_UTC_S)
        return errors - (np.bincount(content.arc, errors) / np.bincount(content.arc).clip(1))[content.arc]

    def largest_step_cycles(self, phase):
        """The most that either band's error changes from one epoch of an arc to the next."""
        steps = []
        for hz in self.bands_hz:
            band = phase.band(hz)
            errors = band.phase_cycles - self.cycles(band.time_utc_s - CLOSEST_UTC_S, hz)
            steps += list(np.abs(np.diff(errors))[np.diff(band.arc) == 0])
        return max(steps)


def spin(depth_db, period_s, at_s=0.0):
    least = 10 ** (-depth_db / 10)
    return lambda time_s: np.sqrt(least + (1 - least) * np.sin(np.pi * (time_s - at_s) / period_s) ** 2)


def outage(first_s, length_s, jump_cycles=0.0):
    """Silence, after which the phase has jumped."""
    return lambda time_s: (
        (time_s < first_s) + (time_s > first_s + length_s) * np.exp(2j * np.pi * jump_cycles)
    )


def random_walk_s(random, per_root_s):
    """The error of a clock whose rate walks at random."""
    knots_s = np.arange(-500, 500, 0.05)
    rate = np.cumsum(random.normal(0, per_root_s * 0.05**0.5, len(knots_s)))
    return CubicSpline(knots_s, np.cumsum(rate - rate[len(rate) // 2]) * 0.05)


def rough_pass(seed, cn0_dbhz=30.0, duration_s=200.0):
    """Any part of a pass, with sidebands, spin fades of 10 to 25 dB, the spike and a wandering oscillator.

    Each band has an outage, and after one of them the phase has jumped.
    """
    random = np.random.default_rng([17, seed])
    first_s = round(random.uniform(-300, 300 - duration_s), 3)

    def gain(jump_cycles):
        fades = spin(random.uniform(10, 25), random.uniform(15, 60), random.uniform(0, 60))
        lost = outage(first_s + duration_s * random.uniform(0.1, 0.9), random.uniform(0.2, 8), jump_cycles)
        return lambda time_s: fades(time_s) * lost(time_s)

    jumps = random.permutation([0.0, random.choice([-1, 1]) * random.uniform(0.22, 0.28)])
    base, wave, period_s = random.uniform([5, 0, 60], [40, 1, 300])
    return Trial(
        first_s,
        duration_s,
        # A swing of one radian leaves the carrier 2.3 dB less than the whole.
        Band(cn0_dbhz + 2.3, gain(jumps[0]), None, 1.0, 45.0, 24e3, random.uniform(-800, 800)),
        Band(cn0_dbhz, gain(jumps[1]), None, 0.0, 45.0, 24e3, random.uniform(-800, 800), delay_s=0.0123),
        lambda t: base * np.hypot(1, t / 200) + 0.01 * t + wave * np.sin(2 * np.pi * t / period_s),
        random_walk_s(random, 10 ** random.uniform(-12, -10.3)),
        Flyby(400e6, random.uniform(13.5, 15.2), random.uniform(-12, 12)),
        seed=seed,
    )
