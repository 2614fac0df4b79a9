"""One transmitter as the synthesiser follows it: its carrier's phase, and what it sends when."""

import math
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.interpolate import CubicSpline, PPoly

from central.twin.iq_bursts import Burst, Bursts
from central.twin.iq_scene import Scene, Transmitter
from central.twin.iq_waveform import Waveform

_KNOT_STEP_S = 0.5
_SPLINE_S = 60.0


class Stretch(NamedTuple):
    """Samples of a chunk during which a transmitter is on the air, and what it does to its carrier."""

    samples: slice
    angles_rad: NDArray[np.float32] | None
    envelope: NDArray[Any] | None
    hop_hz: float = 0.0


class Carrier:
    def __init__(
        self,
        transmitter: Transmitter,
        scene: Scene,
        rate_hz: float,
        center_hz: float,
        true_start_utc_s: float,
        random: np.random.Generator,
    ) -> None:
        self.transmitter = transmitter
        self._scene = scene
        self._rate_hz = rate_hz
        self._center_hz = center_hz
        self._true_start_utc_s = true_start_utc_s
        self._phase = PPoly(np.array([[random.random()]]), np.array([-1.0, 0.0]))
        self._waveform = Waveform(1.0) if transmitter.bursts else transmitter.waveform(math.inf, random)
        self._burst: Burst | None = None
        self._burst_cycles = 0.0

    def phase(self, first_s: float, last_s: float) -> PPoly:
        """Cycles at baseband by the seconds elapsed: the integral of a spline through the frequency.

        It holds at least between these two times.
        """
        if last_s > self._phase.x[-1]:
            knots_s = np.arange(first_s, last_s + _SPLINE_S, _KNOT_STEP_S)
            error = 1e-6 * (self._scene.oscillator_error_ppm + self._scene.oscillator_drift_ppm_s * knots_s)
            seen_hz = self.transmitter.carrier_hz(self._true_start_utc_s + knots_s) / (1 + error)
            cycles = float(self._phase(first_s)) % 1
            self._phase = CubicSpline(knots_s, seen_hz - self._center_hz).antiderivative()
            self._phase.c[-1] += cycles
        return self._phase

    def stretches(self, first: int, count: int) -> Iterator[Stretch]:
        """Of the `count` samples from the stream's `first`."""
        bursts = self.transmitter.bursts
        if bursts is None:
            yield Stretch(slice(0, count), *self._modulation(first, count))
            return
        first_utc_s = self._true_start_utc_s + first / self._rate_hz
        for burst in bursts.between(first_utc_s, first_utc_s + count / self._rate_hz):
            on, off = (
                (time_utc_s - self._true_start_utc_s) * self._rate_hz - first
                for time_utc_s in (burst.start_utc_s, burst.end_utc_s)
            )
            samples = slice(max(math.ceil(on), 0), min(math.ceil(off), count))
            if samples.stop > samples.start:
                yield self._in_burst(bursts, burst, samples, samples.start - on)

    def _in_burst(self, bursts: Bursts, burst: Burst, samples: slice, samples_sent: float) -> Stretch:
        if burst != self._burst:
            random = np.random.default_rng([bursts.seed, abs(burst.number), self._scene.seed, 1])
            self._burst, self._burst_cycles = burst, random.random()
            self._waveform = self.transmitter.waveform(burst.end_utc_s - burst.start_utc_s, random)
        count = samples.stop - samples.start
        on_s = (samples_sent + np.arange(count)) / self._rate_hz
        cycles = self._burst_cycles + burst.hop_hz * on_s
        if bursts.warm_up:
            cycles += bursts.warm_up.cycles(on_s)
        angles_rad = (2 * np.pi * (cycles - np.rint(cycles))).astype(np.float32)
        keyed_rad, envelope = self._modulation(samples_sent, count)
        return Stretch(
            samples, angles_rad if keyed_rad is None else angles_rad + keyed_rad, envelope, burst.hop_hz
        )

    def _modulation(self, first: float, count: int) -> tuple[NDArray[np.float32] | None, NDArray[Any] | None]:
        waveform = self._waveform
        if waveform.angles_rad is None and waveform.envelope is None:
            return None, None
        knots = (first + np.arange(count, dtype=np.float64)) * (waveform.knot_rate_hz / self._rate_hz)
        return waveform.angles_at(knots), waveform.envelope_at(knots)
