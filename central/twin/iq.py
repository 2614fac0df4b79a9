"""A scene as a radio's samples.

Phase is kept in double precision only at the start of each short piece. Inside a piece it is a parabola in
single precision, whose sine and cosine cost a nanosecond.
"""

from collections.abc import Iterator
from functools import cache
from typing import Any

import numpy as np
from numpy.typing import NDArray

from central.twin.iq_carrier import Carrier
from central.twin.iq_scene import Scene, Spur, Transmitter
from common.arrays import Floats

Complexes = NDArray[np.complex64]

# Type, full scale and zero.
SAMPLE_FORMATS: dict[str, tuple[str, float, float]] = {
    "cu8": ("u1", 127.5, 127.5),
    "ci8": ("i1", 127.0, 0.0),
    "ci16": ("<i2", 32767.0, 0.0),
    "cf32": ("<f4", 1.0, 0.0),
}

_CHUNK_SAMPLES = 1 << 16
_MAX_PIECE_SAMPLES = 512
_MAX_PIECE_S = 0.025
_NOISE_OF_FULL_SCALE = 1 / 16


class Synthesiser:
    """An endless stream that starts at `start_utc_s` by the station's clock. Full scale is 1."""

    def __init__(self, scene: Scene, rate_hz: float, center_hz: float, start_utc_s: float) -> None:
        self._scene = scene
        self._rate_hz = rate_hz
        self._start_utc_s = start_utc_s
        self._true_start_utc_s = start_utc_s - scene.clock_error_s
        self._random = np.random.default_rng([scene.seed, round(abs(start_utc_s) * 1e3)])
        self._piece = min(_MAX_PIECE_SAMPLES, 1 << int(np.log2(rate_hz * _MAX_PIECE_S)))
        self._piece_time_s = np.arange(self._piece) / rate_hz
        self._angle_basis = (2 * np.pi * self._piece_time_s ** np.arange(3)[:, None]).astype(np.float32)
        self._carriers = [
            Carrier(transmitter, scene, rate_hz, center_hz, self._true_start_utc_s, self._random)
            for transmitter in scene.transmitters
        ]
        self._noise_sigma = _noise_sigma(scene, rate_hz)
        self._noise = _normal_table() * np.float32(self._noise_sigma)
        spike = [] if scene.centre_spike_dbhz is None else [Spur(0.0, scene.centre_spike_dbhz)]
        spurs = (*scene.spurs, *spike)
        self._spurs_are_tuned = scene.tuning is not None and scene.tuning.in_software
        self._tuned_cycles = 0.0
        self._moving = [spur for spur in spurs if spur.drift_hz_s or spur.warm_up or self._spurs_are_tuned]
        fixed = [spur for spur in spurs if spur not in self._moving]
        self._fixed_hz = np.array([spur.offset_hz for spur in fixed])
        amplitudes = self._amplitude(np.array([spur.cn0_dbhz for spur in fixed]), self._fixed_hz)
        self._fixed_phasors = amplitudes * np.exp(2j * np.pi * self._random.random(len(fixed)))
        turns = self._fixed_hz[:, None] * self._piece_time_s
        self._fixed_pieces = np.exp(2j * np.pi * turns).astype(np.complex64)
        self._made = 0
        self._waiting = np.empty(0, np.complex64)

    def take(self, count: int) -> Complexes:
        """The next samples. They are the same however the stream is cut up."""
        parts = [self._waiting] if len(self._waiting) else []
        while sum(map(len, parts)) < count:
            parts.append(self._next_chunk())
        stream = parts[0] if len(parts) == 1 else np.concatenate([self._waiting[:0], *parts])
        self._waiting = stream[count:]
        return stream[:count]

    def _next_chunk(self) -> Complexes:
        elapsed_s = (self._made + np.arange(0, _CHUNK_SAMPLES, self._piece)) / self._rate_hz
        draws = self._random.bit_generator.random_raw(_CHUNK_SAMPLES // 4).view(np.uint16)
        pieces = self._noise.take(draws, mode="wrap").reshape(-1, self._piece)
        tuned_hz, turn = self._retune()
        for carrier in self._carriers:
            self._add_carrier(pieces, carrier, elapsed_s, tuned_hz)
        if turn is not None and not self._spurs_are_tuned:
            pieces *= turn
        if len(self._fixed_hz):
            phasors = self._fixed_phasors * np.exp(2j * np.pi * elapsed_s[:, None] * self._fixed_hz)
            pieces += phasors.astype(np.complex64) @ self._fixed_pieces
        for spur in self._moving:
            self._add_spur(pieces, spur, elapsed_s, tuned_hz if self._spurs_are_tuned else 0.0)
        if turn is not None and self._spurs_are_tuned:
            pieces *= turn
        self._made += _CHUNK_SAMPLES
        return pieces.ravel()

    def _retune(self) -> tuple[Floats | float, Complexes | None]:
        """The receiver's shift in each piece of the next chunk, and the factor that applies it."""
        if self._scene.tuning is None:
            return 0.0, None
        elapsed_s = (self._made + np.arange(_CHUNK_SAMPLES + 1)) / self._rate_hz
        cycles = self._tuned_cycles + self._scene.tuning.cycles(self._start_utc_s, elapsed_s)
        self._tuned_cycles = cycles[-1] % 1
        angles = (2 * np.pi * (np.rint(cycles) - cycles))[:-1].astype(np.float32).reshape(-1, self._piece)
        return np.diff(cycles[:: self._piece]) * self._rate_hz / self._piece, _phasors(angles)

    def _add_carrier(
        self, pieces: Complexes, carrier: Carrier, elapsed_s: Floats, tuned_hz: Floats | float
    ) -> None:
        phase = carrier.phase(elapsed_s[0], elapsed_s[-1])
        middle_utc_s = self._true_start_utc_s + elapsed_s + self._piece_time_s.mean()
        angles = None
        for samples, keyed_rad, envelope, hop_hz in carrier.stretches(self._made, _CHUNK_SAMPLES):
            if angles is None:
                frequency_hz, level_dbhz = phase(elapsed_s, 1), carrier.transmitter.level_dbhz(middle_utc_s)
                angles = self._angles(phase(elapsed_s), frequency_hz, phase(elapsed_s, 2)).ravel()
            amplitude: NDArray[Any] = self._amplitude(level_dbhz, frequency_hz + hop_hz - tuned_hz)
            if carrier.transmitter.gain:
                amplitude = (amplitude * carrier.transmitter.gain(middle_utc_s)).astype(np.complex64)
            if not amplitude.any():
                continue
            if keyed_rad is not None:
                angles[samples] += keyed_rad
            factor = np.repeat(amplitude, self._piece)[samples]
            _add_tone(
                pieces.ravel()[samples], angles[samples], factor if envelope is None else factor * envelope
            )

    def _add_spur(self, pieces: Complexes, spur: Spur, elapsed_s: Floats, tuned_hz: Floats | float) -> None:
        frequency_hz = spur.offset_hz + spur.drift_hz_s * elapsed_s
        cycles = (spur.offset_hz + frequency_hz) / 2 * elapsed_s
        rate_hz_s: Floats | float = spur.drift_hz_s
        if spur.warm_up:
            shift_hz = spur.warm_up.shift_hz(elapsed_s)
            cycles, frequency_hz = cycles + spur.warm_up.cycles(elapsed_s), frequency_hz + shift_hz
            rate_hz_s -= shift_hz / spur.warm_up.time_constant_s
        amplitude = self._amplitude(np.array([spur.cn0_dbhz]), frequency_hz - tuned_hz)
        _add_tone(pieces, self._angles(cycles, frequency_hz, rate_hz_s), amplitude[:, None])

    def _angles(self, cycles: Floats, frequency_hz: Floats, rate_hz_s: Floats | float) -> NDArray[np.float32]:
        terms = np.empty((len(cycles), 3), np.float32)
        terms[:, 0], terms[:, 1], terms[:, 2] = cycles % 1, frequency_hz, rate_hz_s / 2
        return terms @ self._angle_basis

    def _amplitude(self, cn0_dbhz: Floats, frequency_hz: Floats) -> NDArray[np.float32]:
        """C = C/N0 * N0, where N0 = 2 sigma^2 / rate. The radio's filter stops what is outside its band."""
        amplitude = self._noise_sigma * np.sqrt(2 * 10 ** (cn0_dbhz / 10) / self._rate_hz)
        return np.where(np.abs(frequency_hz) < self._rate_hz / 2, amplitude, 0).astype(np.float32)


def _add_tone(samples: Complexes, angles: NDArray[np.float32], factor: NDArray[Any]) -> None:
    if np.iscomplexobj(factor):
        samples += _phasors(angles) * factor
    else:
        samples.real += np.cos(angles) * factor
        samples.imag += np.sin(angles) * factor


def _phasors(angles: NDArray[np.float32]) -> Complexes:
    phasors = np.empty(angles.shape, np.complex64)
    phasors.real, phasors.imag = np.cos(angles), np.sin(angles)
    return phasors


def synthesise(
    scene: Scene,
    rate_hz: float,
    center_hz: float,
    start_utc_s: float,
    duration_s: float,
    sample_format: str = "cf32",
) -> Iterator[NDArray[Any]]:
    """Blocks of rows of (I, Q)."""
    synthesiser = Synthesiser(scene, rate_hz, center_hz, start_utc_s)
    total = round(duration_s * rate_hz)
    for first in range(0, total, _CHUNK_SAMPLES):
        yield digitise(synthesiser.take(min(_CHUNK_SAMPLES, total - first)), sample_format)


def digitise(samples: Complexes, sample_format: str) -> NDArray[Any]:
    """Rows of (I, Q) as a converter gives them: rounded, and clipped at full scale."""
    number_type, full_scale, zero = SAMPLE_FORMATS[sample_format]
    values = samples.view(np.float32).reshape(-1, 2)
    if sample_format == "cf32":
        return values
    counts = values * np.float32(full_scale)
    counts += np.float32(zero)
    counts.clip(zero - full_scale, zero + full_scale, out=counts)
    return np.asarray(np.rint(counts, out=counts), number_type)


def _noise_sigma(scene: Scene, rate_hz: float) -> float:
    """The gain, set low enough that the signals of stated level do not clip."""
    sources: list[Transmitter | Spur] = [*scene.transmitters, *scene.spurs]
    levels_dbhz = [scene.centre_spike_dbhz, *(source.cn0_dbhz for source in sources)]
    peak_sigmas = sum(
        np.sqrt(2 * 10 ** (level / 10) / rate_hz) for level in levels_dbhz if isinstance(level, int | float)
    )
    return float(min(_NOISE_OF_FULL_SCALE, 1 / (peak_sigmas + 5)))


@cache
def _normal_table() -> Complexes:
    """Complex normal deviates, to be looked up by 16 random bits, which is far faster than drawing them.

    Their radii are Rayleigh's quantiles, and the golden angle spreads them evenly round the circle.
    """
    index = np.arange(1 << 16)
    radius = np.sqrt(-2 * np.log((index + 0.5) / len(index)))
    table = radius * np.exp(1j * np.pi * (3 - np.sqrt(5)) * index)
    return np.asarray(table - table.mean(), np.complex64)
