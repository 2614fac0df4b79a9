"""A signal's correlation in each code period, at delays round its model's.

Rows of samples are cut where the model says that periods begin, which follows the code's slide and keeps each
row inside one data bit. One matrix product then correlates them with a few fixed replicas, and what is left
of the delay, under a sample, is interpolated between those.
"""

from dataclasses import dataclass
from functools import cache, lru_cache

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from common.arrays import Floats, Ints
from common.gnss.ca_code import CHIP_M, CHIP_RATE_HZ, PERIOD_S, filtered_code
from common.gnss.states import SPEED_OF_LIGHT_M_S
from station_agent.dsp.complexes import SMALL_PRODUCT, Complexes, phasors
from station_agent.dsp.relay.stretch import Signal, Stretch

WIDE_STEP_M = CHIP_M / 3
FINE_OFFSETS_M = 0.15 * CHIP_M * np.arange(-3, 4)

_FINE_TAPS = 6
_FRACTIONS = 128
# Rows that stay in the processor's cache, and rows over which the carrier's frequency counts as steady.
_SAMPLES_AT_ONCE = 90_000
_PERIODS_A_CARRIER = 272
_LEAST_BATCH = 6
# The taps lie close enough for the main lobe, but not for the side lobes.
_WIDEST_HALF_BAND_HZ = 1.1e6


@dataclass(frozen=True, eq=False)
class Correlations:
    period: Ints
    time_s: Floats
    """When the middle of each period arrived."""
    values: Complexes
    """By period and delay, with the model's carrier removed."""


def correlate_fine(stretch: Stretch, signal: Signal) -> Correlations:
    """At exactly `FINE_OFFSETS_M` from the model."""
    rough, late_samples = _correlate(stretch, signal, _FINE_TAPS)
    weights = _interpolators(round(stretch.rate_hz))[np.rint((late_samples + 0.5) * _FRACTIONS).astype(int)]
    parts = weights @ rough.values.view(np.float32).reshape(-1, _FINE_TAPS, 2)
    return Correlations(rough.period, rough.time_s, parts.view(np.complex64)[..., 0])


def correlate_wide(stretch: Stretch, signal: Signal, reach: int) -> Correlations:
    """At `reach` steps of `WIDE_STEP_M` to each side of the model, to the nearest sample."""
    return _correlate(stretch, signal, 2 * reach + 1)[0]


def _correlate(stretch: Stretch, signal: Signal, taps: int) -> tuple[Correlations, Floats]:
    """Also gives by how many samples each period is later than its row."""
    rate_hz = stretch.rate_hz
    replicas = _replicas(signal.prn, round(rate_hz), taps)
    length = replicas.shape[1]
    period, time_s = _arrivals(stretch, signal)
    exact = (time_s - stretch.start_s) * rate_hz - (length - 1) / 2
    first = np.rint(exact).astype(np.int64)
    inside = (first >= 0) & (first + length <= len(stretch.samples))
    period, time_s, exact, first = period[inside], time_s[inside], exact[inside], first[inside]
    values = np.empty((len(first), taps), np.complex64)
    rows = sliding_window_view(stretch.samples, length)
    in_row_s = (np.arange(length) - (length - 1) / 2) / rate_hz
    for start in range(0, len(first), _PERIODS_A_CARRIER):
        some = slice(start, start + _PERIODS_A_CARRIER)
        doppler_hz = signal.doppler_hz + signal.drift_hz_s * (time_s[some].mean() - signal.time_s)
        carrier = phasors((doppler_hz + stretch.band_offset_hz) * in_row_s)
        values[some] = _products(rows, first[some], replicas, carrier)
    row_s = (first + (length - 1) / 2) / rate_hz
    values *= phasors(-signal.cycles(stretch.start_s + row_s) - stretch.band_offset_hz * row_s)[:, None]
    return Correlations(period, time_s, values), exact - first


def _products(rows: Complexes, first: Ints, replicas: NDArray[np.float32], carrier: Complexes) -> Complexes:
    """Those rows times each replica on the carrier. Real numbers in small batches are twice as quick."""
    taps, length = replicas.shape
    # Against a row's I and Q, the carrier's own pairs give the real part, and a quarter turn the imaginary.
    bank = (replicas[:, None] * np.stack([carrier, 1j * carrier])).view(np.float32).reshape(2 * taps, -1).T
    batch = SMALL_PRODUCT // bank.size
    batch = batch if batch >= _LEAST_BATCH else max(_SAMPLES_AT_ONCE // length, _LEAST_BATCH)
    batches = np.resize(first, (-(-len(first) // batch), batch))
    parts = np.empty((*batches.shape, 2 * taps), np.float32)
    at_once = max(_SAMPLES_AT_ONCE // (batch * length), 1)
    for start in range(0, len(batches), at_once):
        some = slice(start, start + at_once)
        np.matmul(rows[batches[some]].view(np.float32), bank, out=parts[some])
    return parts.view(np.complex64).reshape(-1, taps)[: len(first)]


def _arrivals(stretch: Stretch, signal: Signal) -> tuple[Ints, Floats]:
    ends_s = stretch.start_s + np.array([0.0, stretch.length_s])
    first, last = np.floor((ends_s - signal.delays_m(ends_s) / SPEED_OF_LIGHT_M_S) / PERIOD_S).astype(
        np.int64
    )
    period = np.arange(first, last + 1)
    sent_s = (period + 0.5) * PERIOD_S
    return period, sent_s + signal.delays_m(sent_s + signal.delay_m / SPEED_OF_LIGHT_M_S) / SPEED_OF_LIGHT_M_S


def half_band_hz(rate_hz: float) -> float:
    return min(_WIDEST_HALF_BAND_HZ, 0.47 * rate_hz)


def _tap_delays_s(taps: int) -> Floats:
    return (np.arange(taps) - (taps - 1) / 2) * WIDE_STEP_M / SPEED_OF_LIGHT_M_S


@lru_cache(maxsize=48)
def _replicas(prn: int, rate_hz: int, taps: int) -> NDArray[np.float32]:
    length = int(rate_hz * PERIOD_S + 0.1)
    in_period_s = PERIOD_S / 2 + (np.arange(length) - (length - 1) / 2) / rate_hz
    return filtered_code(prn, half_band_hz(rate_hz), in_period_s - _tap_delays_s(taps)[:, None])


@cache
def _interpolators(rate_hz: int) -> NDArray[np.float32]:
    """By fraction of a sample, offset and tap: the least-squares weights for the code's spectrum."""
    frequency_hz = (np.arange(64) + 0.5) / 64 * half_band_hz(rate_hz)
    spectrum = np.sinc(frequency_hz / CHIP_RATE_HZ) ** 2 + 0.01

    def likeness(delays_s: Floats) -> Floats:
        apart_s = delays_s[..., None] - _tap_delays_s(_FINE_TAPS)
        return np.asarray(np.cos(2 * np.pi * apart_s[..., None] * frequency_hz) @ spectrum / spectrum.sum())

    late_s = (np.arange(_FRACTIONS + 1) / _FRACTIONS - 0.5) / rate_hz
    inverse = np.linalg.inv(likeness(_tap_delays_s(_FINE_TAPS)) + 1e-7 * np.eye(_FINE_TAPS))
    return np.asarray(likeness(late_s[:, None] + FINE_OFFSETS_M / SPEED_OF_LIGHT_M_S) @ inverse, np.float32)
