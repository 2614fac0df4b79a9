"""The search for a code over every delay and a span of Doppler.

A code that repeats each millisecond has lines 1 kHz apart. So one spectrum of 10 ms serves all satellites and
all Dopplers: each trial picks its lines from it, and transforms back only those of the main lobe.
"""

from dataclasses import dataclass
from functools import cache

import numpy as np
from scipy import fft
from scipy.special import gammainccinv

from common.constants import L1_HZ
from common.gnss.ca_code import PERIOD_S, harmonics
from common.gnss.states import SPEED_OF_LIGHT_M_S
from common.observations.ranges import MILLISECOND_M
from station_agent.dsp.complexes import Complexes, phasors, power
from station_agent.dsp.relay.stretch import Signal, Stretch

DWELLS = 4
# Half a data bit, so that at least every other dwell holds no flip.
DWELL_PERIODS = 10
SEARCH_S = DWELLS * DWELL_PERIODS * PERIOD_S

_LINES = 2048
_ORDERS = np.arange(-_LINES // 2, _LINES // 2)
_KILOHERTZ_A_SLIDE = 4
# Candidates are checked afterwards, so noise may offer one in this share of searches.
_FALSE_CANDIDATES = 0.1
# A bin this far above the mean power is a spur or the centre's spike.
_SPUR_RATIO = 25.0


@dataclass(frozen=True)
class Candidate:
    signal: Signal
    strength: float
    """Power over that of noise."""
    cells: int
    """How many were searched to find it."""


class Searcher:
    """The spectra of a stretch's first 40 ms, or of what there is."""

    def __init__(self, stretch: Stretch) -> None:
        periods = int(stretch.length_s / PERIOD_S + 1e-6)
        dwell_periods = min(DWELL_PERIODS, periods)
        dwells = min(DWELLS, periods // dwell_periods)
        length = min(round(dwell_periods * PERIOD_S * stretch.rate_hz), len(stretch.samples) // dwells)
        self._bins_a_line = 2 * dwell_periods
        self._step_hz = stretch.rate_hz / (2 * length)
        self._band_offset_hz = stretch.band_offset_hz
        self._since_s = np.arange(dwells) * length / stretch.rate_hz
        self._time_s = stretch.start_s + dwells * length / stretch.rate_hz / 2
        self._start_s = stretch.start_s
        spectra = fft.fft(stretch.samples[: dwells * length].reshape(dwells, length), 2 * length)
        self._spectra: Complexes = _without_spurs(spectra)
        self._in_band = np.abs(_ORDERS) < stretch.rate_hz * PERIOD_S / 2

    def search(
        self, prn: int, low_hz: float, high_hz: float, speed_m_s: float | None = None
    ) -> Candidate | None:
        """The strongest cell, unless it is like noise. With no speed, the code is taken to slide as L1's."""
        first, last = (round((hz + self._band_offset_hz) / self._step_hz) for hz in (low_hz, high_hz))
        trials, step = last - first + 1, self._bins_a_line
        combs = self._combs(first, trials)
        code = _matched_lines(prn) * self._in_band
        best = (0.0, 0, 0)
        for kilohertz, trial in enumerate(range(0, trials, step)):
            if kilohertz % _KILOHERTZ_A_SLIDE == 0:
                doppler_hz = (first + trial) * self._step_hz - self._band_offset_hz
                slide = -doppler_hz / L1_HZ if speed_m_s is None else speed_m_s / SPEED_OF_LIGHT_M_S
                # Each dwell is moved to where the code is in the middle of them all.
                moves_s = slide * (self._since_s - self._since_s.mean()) - self._since_s
                matched = (code * phasors(moves_s[:, None] * _ORDERS / PERIOD_S))[:, None]
            products = combs[:, : trials - trial, kilohertz : kilohertz + _LINES] * matched
            parts = fft.ifft(products, overwrite_x=True).view(np.float32)
            parts = np.einsum("dtk,dtk->tk", parts, parts)
            powers = parts[:, ::2] + parts[:, 1::2]
            # A tone raises all delays of one Doppler alike, so each Doppler has its own noise.
            strengths = powers.max(axis=1) / (powers.mean(axis=1) + np.float32(1e-30))
            if strengths[row := int(strengths.argmax())] > best[0]:
                best = (float(strengths[row]), first + trial + row, int(powers[row].argmax()))
        strength, doppler_bin, delay_bin = best
        cells, dwells = trials * _LINES, len(self._since_s)
        if not strength * dwells > gammainccinv(dwells, _FALSE_CANDIDATES / cells):
            return None
        doppler_hz = doppler_bin * self._step_hz - self._band_offset_hz
        delay_m = (self._start_s / PERIOD_S + delay_bin / _LINES) % 1 * MILLISECOND_M
        speed_m_s = -doppler_hz / L1_HZ * SPEED_OF_LIGHT_M_S if speed_m_s is None else speed_m_s
        return Candidate(Signal(prn, self._time_s, delay_m, doppler_hz, speed_m_s), strength, cells)

    def _combs(self, first: int, trials: int) -> Complexes:
        """Bins 1 kHz apart, by dwell and by trial of the first kilohertz. Later trials start further on."""
        step = self._bins_a_line
        lowest = first + _ORDERS[0] * step
        columns = _LINES + trials // step + 1
        bins = self._spectra.take(np.arange(lowest, lowest + columns * step), axis=1, mode="wrap")
        return np.ascontiguousarray(bins.reshape(-1, columns, step).transpose(0, 2, 1), np.complex64)


def _without_spurs(spectra: Complexes) -> Complexes:
    """Scaled to noise of about 1, which keeps any recording's numbers inside single precision."""
    sizes = np.abs(spectra)
    typical = np.quantile(sizes[:, ::7], 0.75) + np.float32(1e-30)
    spectra /= typical
    spectra[:, power(spectra).mean(axis=0) > _SPUR_RATIO] = 0
    return spectra


@cache
def _matched_lines(prn: int) -> Complexes:
    return harmonics(prn, _ORDERS).conj().astype(np.complex64)
