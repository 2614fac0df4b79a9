"""Bursts of each kind from their definitions, without the twin. All are centred on zero, with unit power."""

from dataclasses import dataclass
from functools import partial

import numpy as np
from scipy.ndimage import gaussian_filter1d
from scipy.signal import butter, fftconvolve, sosfilt


def turns(cycles):
    """exp(2πj·cycles), in the single precision that samples have, which is several times quicker."""
    angle_rad = (2 * np.pi * (cycles - np.rint(cycles))).astype(np.float32)
    return np.stack([np.cos(angle_rad), np.sin(angle_rad)], axis=-1).view(np.complex64)[..., 0]


def _bits(time_s, baud, random, ones=0.5, preamble=32):
    bits = random.random(int(time_s[-1] * baud) + 2) < ones
    bits[:preamble] = np.arange(preamble)[: len(bits)] % 2
    return bits[(time_s * baud + 1e-6).astype(int)]


def _frequency_modulated(deviation_hz, time_s):
    return turns(np.cumsum(deviation_hz, dtype=float) * time_s[1])


def plain(time_s, random):
    return np.ones(len(time_s), complex)


def morse(time_s, random, baud=16):
    """Each element starts on a new phase."""
    on = random.random(int(time_s[-1] * baud) + 2) < 0.6
    on[:2] = True
    element = np.cumsum(~on)
    return (on * turns(random.random(len(on))[element]))[(time_s * baud).astype(int)]


def fsk(time_s, random, baud, index, bt=None, ones=0.5):
    """The keying is made eight times as finely, so that symbols need not be whole samples."""
    fine_s = np.arange(8 * len(time_s)) * time_s[1] / 8
    keying = (2.0 * _bits(fine_s, baud, random, ones) - 1).reshape(-1, 8).mean(axis=1)
    if bt:
        keying = gaussian_filter1d(keying, np.sqrt(np.log(2)) / (2 * np.pi * bt * baud * time_s[1]))
    return _frequency_modulated(index * baud / 2 * keying, time_s)


def afsk(time_s, random, deviation_hz=3000):
    tone_hz = np.where(_bits(time_s, 1200, random), 1200, 2200)
    return _frequency_modulated(deviation_hz * _frequency_modulated(tone_hz, time_s).imag, time_s)


def voice(time_s, random, deviation_hz=2500):
    band = butter(4, (300, 3000), "band", fs=1 / time_s[1], output="sos")
    audio = sosfilt(band, random.standard_normal(len(time_s)))
    syllables = 0.2 + np.sin(2 * np.pi * (2.3 * time_s + random.random())) ** 2
    return _frequency_modulated(deviation_hz * audio / audio.std() * syllables, time_s)


def psk(time_s, random, baud, phases, roll_off=None):
    count = int(time_s[-1] * baud) + 2
    symbols = np.exp(2j * np.pi * random.integers(phases, size=count) / phases)
    signal = symbols[(time_s * baud).astype(int)]
    if roll_off:
        # A root raised cosine, less the sinc that the square symbols already have.
        ratio = np.abs(np.fft.fftfreq(len(time_s), time_s[1])) / baud
        edge = np.cos(np.pi / 2 * ((ratio - (1 - roll_off) / 2) / roll_off).clip(0, 1))
        signal = np.fft.ifft(np.fft.fft(signal) * edge / np.sinc(ratio.clip(0, 0.8)))
    return signal / np.sqrt(np.mean(np.abs(signal) ** 2))


def lora(time_s, random, bandwidth_hz, factor):
    size = 2**factor
    chip = time_s * bandwidth_hz
    is_down = (chip >= 10 * size) & (chip < 12.25 * size)
    symbol, chip = np.divmod(np.where(chip >= 12.25 * size, chip - 0.25 * size, chip), size)
    values = np.concatenate([np.zeros(8), [8, 16, 0, 0, 0], random.integers(size, size=int(symbol[-1]) + 1)])
    value = values[symbol.astype(int)]
    cycles = chip**2 / (2 * size) + (value / size - 0.5) * chip - (chip + value - size).clip(0)
    return turns(np.where(is_down, -cycles, cycles))


def noise_like(time_s, random, width_hz):
    """What a signal of many carriers looks like."""
    taps = np.sinc(width_hz * time_s[1] * np.arange(-100, 101)) * np.hanning(201)
    signal = fftconvolve(random.standard_normal(2 * len(time_s)).view(complex), taps, "same")
    return signal / np.sqrt(np.mean(np.abs(signal) ** 2))


@dataclass(frozen=True)
class Kind:
    make: object
    bit_rate: float
    name: str
    """What extraction should call it."""
    rate_hz: float = 48e3
    shortest_s: float = 0.25

    def cn0_dbhz(self, ebn0_db):
        return ebn0_db + 10 * np.log10(self.bit_rate)


KINDS = {
    "carrier": Kind(plain, 300, "carrier"),
    "morse": Kind(morse, 300, "carrier"),
    "fsk-1200-wide": Kind(partial(fsk, baud=1200, index=4.3), 1200, "FSK"),
    "fsk-1200-whole": Kind(partial(fsk, baud=1200, index=1), 1200, "FSK"),
    "fsk-2400-unbalanced": Kind(partial(fsk, baud=2400, index=1.7, ones=0.7), 2400, "FSK"),
    "gfsk-9600": Kind(partial(fsk, baud=9600, index=0.67, bt=0.5), 9600, "FSK"),
    "gmsk-2400": Kind(partial(fsk, baud=2400, index=0.5, bt=0.3), 2400, "GMSK"),
    "gmsk-4800-unbalanced": Kind(partial(fsk, baud=4800, index=0.5, bt=0.5, ones=0.7), 4800, "GMSK or FSK"),
    "gfsk-4800-unbalanced": Kind(partial(fsk, baud=4800, index=0.8, bt=0.5, ones=0.7), 4800, "FSK"),
    "gmsk-9600": Kind(partial(fsk, baud=9600, index=0.5, bt=0.5), 9600, "GMSK"),
    "afsk": Kind(afsk, 1200, "AFSK on FM"),
    "voice": Kind(voice, 3000, "FM"),
    "bpsk-1200": Kind(partial(psk, baud=1200, phases=2), 1200, "BPSK"),
    "bpsk-9600": Kind(partial(psk, baud=9600, phases=2, roll_off=0.35), 9600, "BPSK"),
    "qpsk-4800": Kind(partial(psk, baud=4800, phases=4, roll_off=0.35), 9600, "QPSK"),
    "lora-15k-sf7": Kind(partial(lora, bandwidth_hz=15625, factor=7), 854, "LoRa"),
    "lora-62k-sf8": Kind(partial(lora, bandwidth_hz=62.5e3, factor=8), 1953, "LoRa", 240e3),
    "lora-125k-sf10": Kind(partial(lora, bandwidth_hz=125e3, factor=10), 1221, "LoRa", 240e3),
    "lora-125k-sf12": Kind(partial(lora, bandwidth_hz=125e3, factor=12), 366, "LoRa", 240e3, 0.7),
}
