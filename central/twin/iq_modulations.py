"""The twin's modulations. A new one is a function and a row of `MODULATIONS`."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from scipy.signal import butter, sosfilt, upfirdn
from scipy.special import ndtr

from central.twin.iq_waveform import Waveform, frequency_modulated
from common.arrays import Floats, Ints

# A signal that outlasts these starts its data again.
_MAX_SYMBOLS, _MAX_KNOTS = 1 << 17, 1 << 21
_KNOTS_A_SYMBOL = 16
_PULSE_REACH_SYMBOLS = 6
_AUDIO_RATE_HZ = 48_000.0
_BELL_202_HZ = np.array([2200.0, 1200.0])
_PARUS_TONES_HZ, _PARUS_KNOT_RATE_HZ = np.array([3000.0, 5000.0, 7000.0]), 100_000.0
_VOICE_FILTER = butter(2, (300.0, 3000.0), "bandpass", fs=_AUDIO_RATE_HZ, output="sos")
_KEY_EDGE_S = 0.005
_LORA_KNOTS_A_CHIP, _LORA_LONGEST_PAYLOAD = 2, 300


@dataclass(frozen=True)
class Keying:
    """A modulation's settings. Each reads only those that concern it."""

    index: float = 1.0
    """FSK and GFSK: the distance between the tones over the symbol rate."""
    bandwidth_time: float = 0.5
    """GFSK and GMSK: the Gaussian filter's BT."""
    deviation_hz: float = 3000.0
    """AFSK and voice: the peak."""
    roll_off: float | None = None
    """BPSK and QPSK: of a root-raised-cosine pulse. None is a square pulse."""
    preamble_bits: str = "01" * 16
    """What each burst begins with."""
    ones_share: float = 0.5
    bandwidth_hz: float = 125e3
    """LoRa's, as are the rest."""
    spreading_factor: int = 7
    preamble_chirps: int = 8
    sync_word: int = 0x12


class Message(NamedTuple):
    """One burst, or with an infinite duration a continuous signal."""

    keying: Keying
    symbol_rate_hz: float
    duration_s: float
    random: np.random.Generator

    def length(self, rate_hz: float, most: int) -> int:
        return math.ceil(min(self.duration_s * rate_hz + 1, most))

    def symbols(self, order: int = 2, most: int = _MAX_SYMBOLS) -> Ints:
        count, ones_share = self.length(self.symbol_rate_hz, most), self.keying.ones_share
        if ones_share == 0.5:
            symbols = self.random.integers(order, size=count)
        else:
            bits = self.random.random((count, order // 2)) < ones_share
            symbols = bits @ (1 << np.arange(order // 2))
        if math.isfinite(self.duration_s):
            preamble = [int(bit) * order // 2 for bit in self.keying.preamble_bits[:count]]
            symbols[: len(preamble)] = preamble
        return symbols


def _carrier(message: Message) -> Waveform:
    return Waveform(1.0)


def _morse(message: Message) -> Waveform:
    """Dots and dashes with soft edges. A symbol is one dot long."""
    count = message.length(message.symbol_rate_hz / 2, _MAX_SYMBOLS // 128)
    marks = message.random.choice([1, 3], count)
    gaps = message.random.choice([1, 3, 7], count, p=[0.7, 0.24, 0.06])
    knots_a_dot = math.ceil(1 / (_KEY_EDGE_S * message.symbol_rate_hz))
    down = np.repeat(
        np.tile(np.array([1, 0], np.float32), count), np.column_stack([marks, gaps]).ravel() * knots_a_dot
    )
    return Waveform(message.symbol_rate_hz * knots_a_dot, envelope=down)


def _fsk(message: Message) -> Waveform:
    deviation_hz = message.keying.index * message.symbol_rate_hz / 2
    return frequency_modulated(message.symbol_rate_hz, deviation_hz * (2 * message.symbols() - 1))


def _gfsk(message: Message) -> Waveform:
    sigma_symbols = np.sqrt(np.log(2)) / (2 * np.pi * message.keying.bandwidth_time)
    time_symbols = _pulse_times() + 0.5 / _KNOTS_A_SYMBOL
    pulse = ndtr((time_symbols + 0.5) / sigma_symbols) - ndtr((time_symbols - 0.5) / sigma_symbols)
    deviation_hz = message.keying.index * message.symbol_rate_hz / 2
    levels = _shaped(2.0 * message.symbols() - 1, pulse)
    return frequency_modulated(message.symbol_rate_hz * _KNOTS_A_SYMBOL, deviation_hz * levels)


def _minimum_shift(modulate: Callable[[Message], Waveform]) -> Callable[[Message], Waveform]:
    return lambda message: modulate(message._replace(keying=replace(message.keying, index=0.5)))


def _afsk(message: Message) -> Waveform:
    """Bell 202 tones of continuous phase, on FM."""
    knots_a_bit = math.ceil(_AUDIO_RATE_HZ / message.symbol_rate_hz)
    knot_rate_hz = knots_a_bit * message.symbol_rate_hz
    tones_hz = _BELL_202_HZ[message.symbols(most=_MAX_KNOTS // knots_a_bit)]
    cycles = np.cumsum(np.repeat(tones_hz / knot_rate_hz, knots_a_bit)) + message.random.random()
    return frequency_modulated(knot_rate_hz, message.keying.deviation_hz * np.sin(2 * np.pi * cycles))


def _parus(message: Message) -> Waveform:
    """A carrier phase-modulated by a subcarrier that is keyed between tones. It keeps 59 % of its power."""
    knots_a_bit = math.ceil(_PARUS_KNOT_RATE_HZ / message.symbol_rate_hz)
    knot_rate_hz = knots_a_bit * message.symbol_rate_hz
    tones_hz = _PARUS_TONES_HZ[message.symbols(len(_PARUS_TONES_HZ), _MAX_KNOTS // knots_a_bit)]
    cycles = np.cumsum(np.repeat(tones_hz / knot_rate_hz, knots_a_bit))
    return Waveform(knot_rate_hz, np.sin(2 * np.pi * cycles))


def _voice(message: Message) -> Waveform:
    """Glottal pulses of wandering pitch on FM. A symbol is a syllable, and a quarter of them are pauses."""
    syllables = (
        np.arange(message.length(_AUDIO_RATE_HZ, _MAX_KNOTS)) * message.symbol_rate_hz / _AUDIO_RATE_HZ
    )
    count = int(syllables[-1]) + 2
    pitch_hz = np.interp(syllables, np.arange(count), message.random.uniform(100, 220, count))
    loudness = message.random.uniform(0.4, 1, count) * (message.random.random(count) > 0.25)
    loudness[0] = 1
    # A sawtooth falls off with frequency as speech does, and is as lopsided.
    glottis = np.cumsum(pitch_hz / _AUDIO_RATE_HZ) % 1 - 0.5
    glottis *= loudness[syllables.astype(np.int64)] * np.abs(np.sin(np.pi * syllables))
    audio = sosfilt(_VOICE_FILTER, glottis)
    # A transmitter's limiter clips the loudest peaks, and its filter follows.
    audio = np.tanh(audio / (2 * audio.std()))
    audio = sosfilt(_VOICE_FILTER, audio)
    return frequency_modulated(_AUDIO_RATE_HZ, message.keying.deviation_hz * audio / np.abs(audio).max())


def _psk(order: int) -> Callable[[Message], Waveform]:
    def modulate(message: Message) -> Waveform:
        angles_rad = (message.symbols(order) * 2 * np.pi / order).astype(np.float32)
        if message.keying.roll_off is None:
            return Waveform(message.symbol_rate_hz, angles_rad, held=True)
        pulse = _root_raised_cosine(message.keying.roll_off)
        envelope = _shaped(np.cos(angles_rad), pulse) + 1j * _shaped(np.sin(angles_rad), pulse)
        return Waveform(message.symbol_rate_hz * _KNOTS_A_SYMBOL, envelope=envelope.astype(np.complex64))

    return modulate


def _lora(message: Message) -> Waveform:
    """Up-chirps, the sync word, 2.25 down-chirps and a payload; then the next packet, if there is time."""
    keying, chips = message.keying, 1 << message.keying.spreading_factor
    knot_rate_hz, knots_a_chirp = keying.bandwidth_hz * _LORA_KNOTS_A_CHIP, chips * _LORA_KNOTS_A_CHIP
    sweep = (np.arange(knots_a_chirp) + 0.5) / knots_a_chirp

    def up_chirps(symbols: Ints) -> Floats:
        return np.asarray((sweep + symbols[:, None] / chips) % 1 - 0.5).ravel()

    sync = [8 * (keying.sync_word >> 4), 8 * (keying.sync_word & 15)]
    head = up_chirps(np.array([0] * keying.preamble_chirps + sync))
    down_chirps = np.resize(0.5 - sweep, 9 * knots_a_chirp // 4)
    parts: list[Floats] = []
    while (left := message.length(knot_rate_hz, 4 * _MAX_KNOTS) - sum(map(len, parts))) > 0:
        payload = message.random.integers(chips, size=min(left // knots_a_chirp, _LORA_LONGEST_PAYLOAD))
        parts += [head, down_chirps, up_chirps(payload)]
    return frequency_modulated(knot_rate_hz, keying.bandwidth_hz * np.concatenate(parts))


def _pulse_times() -> Floats:
    """In symbols from the pulse's middle."""
    reach = _PULSE_REACH_SYMBOLS * _KNOTS_A_SYMBOL
    return np.arange(-reach, reach + 1) / _KNOTS_A_SYMBOL


def _shaped(levels: Floats, pulse: Floats) -> Floats:
    first = len(pulse) // 2 - _KNOTS_A_SYMBOL // 2
    return np.asarray(upfirdn(pulse, levels, _KNOTS_A_SYMBOL)[first : first + len(levels) * _KNOTS_A_SYMBOL])


def _root_raised_cosine(roll_off: float) -> Floats:
    """Scaled to keep the carrier's power. This form has no zero over zero."""
    time = _pulse_times()
    pulse = (1 - roll_off) * np.sinc((1 - roll_off) * time) + roll_off * sum(
        np.sinc(roll_off * time + side) * np.cos(np.pi * (time + side)) for side in (0.25, -0.25)
    )
    return np.asarray(pulse * np.sqrt(_KNOTS_A_SYMBOL / (pulse @ pulse)))


class Modulator(NamedTuple):
    modulate: Callable[[Message], Waveform]
    usual_symbol_rate_hz: float = 1200.0


MODULATIONS = {
    "cw": Modulator(_carrier),
    "morse": Modulator(_morse, 16.0),
    "fsk": Modulator(_fsk),
    "msk": Modulator(_minimum_shift(_fsk)),
    "gfsk": Modulator(_gfsk, 4800.0),
    "gmsk": Modulator(_minimum_shift(_gfsk), 4800.0),
    "afsk": Modulator(_afsk),
    "parus": Modulator(_parus, 50.0),
    "voice": Modulator(_voice, 4.0),
    "bpsk": Modulator(_psk(2)),
    "qpsk": Modulator(_psk(4)),
    "lora": Modulator(_lora),
}
