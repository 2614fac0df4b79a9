"""LoRa, by its preamble: the up-chirps give frequency less delay, and the down-chirps frequency plus delay.

That settles the frequency to a bin. The turn of phase from one up-chirp to the next gives the fraction.
Frequencies here are in bins, which are cycles a symbol, and delays are in chips.
"""

import numpy as np
from scipy.fft import fft, ifft

from common.arrays import Floats
from station_agent.dsp.bursts.detection import Reading
from station_agent.dsp.bursts.signal import Signal
from station_agent.dsp.complexes import Complexes, phasors
from station_agent.dsp.paths.cells import parabola_top

_BANDWIDTHS_HZ = 500e3 / np.array([64, 48, 32, 24, 16, 12, 8, 4, 2, 1])
_SPREADING_FACTORS = range(5, 13)
_LEAST_UP_CHIRPS, _MOST_SYMBOLS = 5, 72
# The burst's start is known to this, and the first up-chirps must lie within it.
_START_S = 0.08
_LEAST_SNR = 8.0
_PADDING = 4


def measure_lora(signal: Signal) -> Reading | None:
    # A flat spectrum holds nine tenths of its power in nine tenths of its width.
    if signal.power_near(0.4 * signal.width_hz, 0.08 * signal.width_hz) < 0.55 * signal.power_near(
        0, 0.25 * signal.width_hz
    ):
        return None
    leeway = 0.12 if signal.cn0_hz > signal.width_hz else 0.35
    for bandwidth_hz in _BANDWIDTHS_HZ[np.abs(np.log(0.9 * _BANDWIDTHS_HZ / signal.width_hz)) < leeway]:
        spectrum = signal.spectrum_at(bandwidth_hz)
        chips = ifft(spectrum)[: int(signal.duration_s * bandwidth_hz)]
        for sense in (1, -1):
            # Some senders swap I and Q.
            samples = chips if sense == 1 else np.conj(chips)
            if (preamble := _find_preamble(samples, bandwidth_hz)) and (
                found := _measure(samples, *preamble)
            ):
                size, chip_s = preamble[0], 1 / (len(spectrum) * signal.bin_hz)
                chip, bins, sigma_bins = found
                return Reading(
                    "LoRa",
                    chip * chip_s,
                    sense * bins / size / chip_s,
                    sigma_bins / size / chip_s,
                    8 * size * chip_s,
                )
    return None


def _up_chirp(size: int) -> Complexes:
    chip = np.arange(size)
    return phasors(chip * (chip / size - 1) / 2)


def _find_preamble(samples: Complexes, bandwidth_hz: float) -> tuple[int, int, int] | None:
    """The chips in a symbol, the first of some symbols that are alike, and the bin that they de-chirp to."""
    best, found = _LEAST_SNR, None
    for size in (1 << factor for factor in _SPREADING_FACTORS):
        count = min(len(samples) // size, _LEAST_UP_CHIRPS + 3 + int(_START_S * bandwidth_hz / size))
        if len(samples) < (_LEAST_UP_CHIRPS + 5) * size:
            break
        power = np.square(
            np.abs(fft(samples[: count * size].reshape(count, size) * np.conj(_up_chirp(size))))
        )
        power += np.roll(power, -1, axis=1)
        least = power[: count - _LEAST_UP_CHIRPS + 1].copy()
        for later in range(1, _LEAST_UP_CHIRPS):
            np.minimum(least, power[later : later + len(least)], out=least)
        if (snr := 2 * least.max() / max(float(power.mean()), 1e-30)) > best:
            symbol, column = divmod(int(least.argmax()), size)
            best, found = snr, (size, symbol, column)
    return found


def _peaks(symbols: Complexes, reach: float | None = None) -> tuple[Floats, Complexes]:
    """Each de-chirped symbol's strongest bin, within that reach of zero, and its phasor at mid-symbol."""
    size = symbols.shape[1]
    amplitude = np.abs(fft(symbols, _PADDING * size))
    columns = np.fft.fftfreq(_PADDING * size, 1 / size)
    rows = np.arange(len(symbols))
    tops = (amplitude if reach is None else amplitude * (np.abs(columns) <= reach)).argmax(axis=1)
    beside = (amplitude[rows, (tops + step) % len(columns)] for step in (-1, 0, 1))
    bins = columns[tops] + parabola_top(*beside) / _PADDING
    return bins, (symbols * phasors(-bins[:, None] * (np.arange(size) / size - 0.5))).sum(axis=1)


def _symbols(samples: Complexes, size: int, start: float, count: int, shift_bins: float) -> Complexes:
    """That many symbols from a fractional chip, moved down by a frequency. Beyond the burst is silence."""
    first, margin = int(np.floor(start)), 16
    rows = first - margin + np.arange(count * size + 2 * margin)
    part = samples.take(rows, mode="clip") * ((rows >= 0) & (rows < len(samples)))
    spectrum = np.asarray(fft(part, 1 << (len(part) - 1).bit_length()), np.complex64)
    turns = phasors((start - first) * np.asarray(np.fft.fftfreq(len(spectrum)), np.float64))
    moved = np.asarray(ifft(spectrum * turns)[margin : margin + count * size], np.complex64)
    moved *= phasors(-shift_bins / size * np.arange(count * size, dtype=np.float64))
    return moved.reshape(count, size)


def _measure(samples: Complexes, size: int, symbol: int, column: int) -> tuple[float, float, float] | None:
    """The chip in the middle of the preamble, the frequency there, and its sigma."""
    up = _up_chirp(size)
    # On this grid the up-chirps fall in bin zero, and the down-chirps at twice the frequency.
    start = float(symbol * size - column)
    count = min(_MOST_SYMBOLS, int((len(samples) - start) / size))
    if (downs := _first_down_chirp(samples[max(0, int(start)) :], int(start), up, count)) is None:
        return None
    first_down, twice_bins = downs
    shift_bins = twice_bins / 2
    start += shift_bins
    # Two symbols of the sync word lie between the two kinds of chirp.
    ups = min(first_down - 2, 16)
    start += (first_down - 2 - ups) * size
    for _ in range(2):
        symbols = _symbols(samples, size, start, ups + 4, shift_bins)
        up_bins, phasor = _peaks(symbols[:ups] * np.conj(up), 3)
        down_bins, down_phasor = _peaks(symbols[-2:] * up, 3)
        whole = np.flatnonzero(np.abs(phasor) > 0.6 * np.median(np.abs(phasor[-_LEAST_UP_CHIRPS:])))
        if (
            len(whole) < _LEAST_UP_CHIRPS - 1
            or np.abs(down_phasor).min() < 0.4 * np.abs(phasor[whole]).mean()
        ):
            return None
        x = whole - whole.mean()
        turns = np.unwrap(np.angle(phasor[whole][1:] * np.conj(phasor[whole][:-1]))) / (2 * np.pi)
        cycles = np.concatenate([[0], np.cumsum(turns)])
        bend, fraction, _ = fit = np.polyfit(x, cycles, 2)
        # Down-chirps drift by the frequency's change plus the delay's, and up-chirps by their difference.
        drift = 4 * bend - np.polyfit(x, up_bins[whole], 1)[0] * (size >= 1024) - 2 * bend * (size < 1024)
        down = down_bins.mean() - drift * (ups + 2.5 - whole.mean())
        coarse, late = (up_bins[whole].mean() + down) / 2, (down - up_bins[whole].mean()) / 2
        found_bins = shift_bins + fraction + round(coarse - fraction)
        miss_bins = found_bins - shift_bins - coarse
        start, shift_bins = start + late, shift_bins + coarse
    if np.ptp(np.diff(whole)) or abs(miss_bins) > 0.35:
        return None
    snr = np.mean(np.abs(phasor[whole]) ** 2) / size / max(_noise(symbols[whole], phasor[whole]), 1e-30)
    noise_cycles = 1 / (2 * np.pi * np.sqrt(2 * snr))
    scatter_cycles = np.sqrt(np.sum((cycles - np.polyval(fit, x)) ** 2) / (len(x) - 3))
    sigma_cycles = scatter_cycles if scatter_cycles > 1.8 * noise_cycles else noise_cycles
    return start + (whole.mean() + 0.5) * size, found_bins, sigma_cycles / np.sqrt(x @ x)


def _noise(symbols: Complexes, phasor: Complexes) -> float:
    """The power of one chip that the tone does not explain."""
    return float(np.mean(np.abs(symbols) ** 2) - np.mean(np.abs(phasor / symbols.shape[1]) ** 2))


def _first_down_chirp(samples: Complexes, start: int, up: Complexes, count: int) -> tuple[int, float] | None:
    """Which symbol from `start` is the first of the two whole down-chirps, and their bin."""
    size = len(up)
    symbols = np.concatenate([np.zeros(max(0, -start), np.complex64), samples])[: count * size].reshape(
        -1, size
    )
    if count < _LEAST_UP_CHIRPS + 3:
        return None
    power = np.square(np.abs(fft(symbols * up, 2 * size)))
    pairs = np.minimum(power[:-1], power[1:])[_LEAST_UP_CHIRPS + 1 :]
    symbol, column = divmod(int(pairs.argmax()), 2 * size)
    if pairs.max() < _LEAST_SNR * power.mean():
        return None
    return symbol + _LEAST_UP_CHIRPS + 1, (column / 2 + size / 2) % size - size / 2
