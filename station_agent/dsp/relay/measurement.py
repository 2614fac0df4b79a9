"""One signal in one stretch: its carrier, its bits, and the delay at which their power peaks."""

from dataclasses import dataclass, replace

import numpy as np

from common.arrays import Floats
from common.gnss.ca_code import PERIOD_S, PERIODS_PER_BIT
from station_agent.dsp.complexes import Complexes, phasors, power
from station_agent.dsp.relay.bits import edge_evidence, period_noise
from station_agent.dsp.relay.correlator import FINE_OFFSETS_M, Correlations, correlate_fine
from station_agent.dsp.relay.stretch import Signal, Stretch

LEAST_CN0_DBHZ = 26.0

_PROMPT = len(FINE_OFFSETS_M) // 2
_REACH_M = float(FINE_OFFSETS_M[-1])
_ORDERS = np.arange(len(FINE_OFFSETS_M))
_TO_POLYNOMIAL = np.linalg.inv((FINE_OFFSETS_M[:, None] / _REACH_M) ** _ORDERS).T
# The peak's curvature over its height for a 1 MHz band, the bluntest that is taken.
_LEAST_CURVATURE_M2 = 4e-5
_ITERATIONS = 5
_SETTLED_M = 3.0
_HALF_BIT = PERIODS_PER_BIT // 2
# In less than this the bits' edge cannot be told, and sums are kept short instead.
_LEAST_BITS_PERIODS = 90
_SHORT_SUM = 4
# Far above any real signal. It keeps a simulation without noise finite.
_MOST_SNR = 1e7


@dataclass(frozen=True, eq=False)
class Measurement:
    signal: Signal
    """The model that was correlated, with its carrier mended."""
    information: Floats
    """The inverse covariance that the stretch gives of delay, speed and acceleration."""
    pull: Floats
    """The information times the correction that the stretch asks for."""
    cn0_dbhz: float
    level_db: float
    """The signal's power on the samples' own scale."""
    off_centre_m: float
    """The furthest that the peak was from the model."""
    edge_evidence: Floats
    first_period: int
    sums: Complexes
    """One for each whole bit, from that period on."""

    def corrected(self, prior_information: Floats) -> tuple[Signal, Floats]:
        """The signal and its covariance, with a prior that is centred on the model."""
        covariance = np.asarray(np.linalg.inv(self.information + prior_information), float)
        delay_m, speed_m_s, acceleration_m_s2 = (covariance @ self.pull).tolist()
        signal = replace(
            self.signal,
            delay_m=self.signal.delay_m + delay_m,
            speed_m_s=self.signal.speed_m_s + speed_m_s,
            acceleration_m_s2=self.signal.acceleration_m_s2 + acceleration_m_s2,
        )
        return signal, covariance


def measure(
    stretch: Stretch, signal: Signal, prior_information: Floats, earlier_evidence: Floats | float = 0.0
) -> Measurement | None:
    """None if the signal is not there. The model must be within a third of a chip and 20 Hz."""
    found = correlate_fine(stretch, signal)
    if len(found.period) < 2 or not (scale := float(np.abs(found.values[:, _PROMPT]).mean())) > 0:
        return None
    signal, values = _mend_carrier(signal, found)
    values /= np.float32(scale)
    size, skip, evidence = min(_SHORT_SUM, len(values)), 0, np.zeros(PERIODS_PER_BIT)
    prompts = values[:, _PROMPT]
    if len(values) >= _LEAST_BITS_PERIODS:
        evidence = edge_evidence(found.period, prompts, period_noise(prompts) + 1 / _MOST_SNR)
        size = PERIODS_PER_BIT
        skip = int((evidence + earlier_evidence).argmax() - found.period[0]) % size
    whole = slice(skip, skip + (len(values) - skip) // size * size)
    by_bit = values[whole].reshape(-1, size, len(FINE_OFFSETS_M))
    sums = by_bit.sum(axis=1)
    # Medians, as a short sum may hold a flip, and a bit may hold the signal's end. Neither is noise.
    scatter = np.median(by_bit[..., _PROMPT].var(axis=1, ddof=1)) * (size - 1) / (size - 4 / 3)
    noise = size * (float(scatter) + 1 / _MOST_SNR)
    since_s = found.time_s[whole].reshape(-1, size).mean(axis=1) - signal.time_s
    if (peak := _fit_peak(sums, since_s, noise, prior_information)) is None:
        return None
    information, pull, height, off_centre_m = peak
    if (cn0_dbhz := float(10 * np.log10(height / noise / (size * PERIOD_S)))) < LEAST_CN0_DBHZ:
        return None
    first_period = int(found.period[skip])
    level_db = float(10 * np.log10(height) + 20 * np.log10(scale / size))
    return Measurement(
        signal, information, pull, cn0_dbhz, level_db, off_centre_m, evidence, first_period, sums[:, _PROMPT]
    )


def _mend_carrier(signal: Signal, found: Correlations) -> tuple[Signal, Complexes]:
    """By how the squares of 10 ms sums turn. No phase is held for longer, so a noisy oscillator is borne."""
    since_s = found.time_s - signal.time_s
    if len(since_s) < 4 * _HALF_BIT:
        return signal, found.values
    running = np.cumsum(found.values[:, _PROMPT], dtype=complex)
    squares = (running[_HALF_BIT:] - running[:-_HALF_BIT]) ** 2
    turns = squares[_HALF_BIT:] * squares[:-_HALF_BIT].conj()
    middle_s = float(since_s.mean())
    times_s = since_s[_HALF_BIT:-_HALF_BIT] - middle_s
    angle_rad = float(np.angle(turns.sum()))
    turns *= np.exp(-1j * angle_rad)
    slope_rad_s = 0.0
    if len(since_s) >= 2 * _LEAST_BITS_PERIODS and turns.any():
        slope_rad_s = float(times_s @ turns.imag / (times_s**2 @ np.abs(turns)))
    hz_a_rad = 1 / (4 * np.pi * _HALF_BIT * PERIOD_S)
    drift_hz_s = slope_rad_s * hz_a_rad
    offset_hz = angle_rad * hz_a_rad - drift_hz_s * middle_s
    mended = replace(
        signal, doppler_hz=signal.doppler_hz + offset_hz, drift_hz_s=signal.drift_hz_s + drift_hz_s
    )
    return mended, found.values * phasors(-since_s * (offset_hz + since_s * drift_hz_s / 2))[:, None]


def _fit_peak(
    sums: Complexes, since_s: Floats, noise: float, prior_information: Floats
) -> tuple[Floats, Floats, float, float] | None:
    """Newton's method for the parabola in time along which the sums' power is greatest.

    Curvature is measured, not assumed, so the radio's filter need not be known. A sum of signal power S and
    noise power N whose peak has curvature H gives a delay of variance N (S + N) / (H S).
    """
    design = np.stack([np.ones_like(since_s), since_s, since_s**2 / 2], axis=1)
    shape = sums @ _TO_POLYNOMIAL
    slope = shape[:, 1:] * _ORDERS[1:] / _REACH_M
    bend = slope[:, 1:] * _ORDERS[1:-1] / _REACH_M
    late_m = np.zeros_like(since_s)
    for _ in range(_ITERATIONS):
        terms = (late_m[:, None] / _REACH_M) ** _ORDERS
        value, first, second = (
            (each * terms[:, : each.shape[1]]).sum(axis=1) for each in (shape, slope, bend)
        )
        if not (height := float(power(value).mean()) - noise) > 0:
            return None
        curvature = -2 * float((power(first) + (second * value.conj()).real).mean())
        curvature = max(curvature, _LEAST_CURVATURE_M2 * height)
        # A bit in a fade tells less.
        weights = np.maximum(power(value) - noise, 0) / height
        steps_m = 2 * (first * value.conj()).real / curvature
        variance_m2 = noise * (height + noise) / (curvature * height)
        if len(sums) > 10:
            # Interference and multipath scatter the bits by more than noise does.
            variance_m2 = max(variance_m2, float(np.mean(np.diff(steps_m) ** 2)) / 2)
        information = (design.T * weights) @ design / variance_m2
        pull = design.T @ (weights * late_m + steps_m) / variance_m2
        before_m = late_m
        late_m = (design @ np.linalg.solve(information + prior_information, pull)).clip(-_REACH_M, _REACH_M)
        if np.abs(late_m - before_m).max() < _SETTLED_M:
            break
    return information, pull, height, float(np.abs(late_m).max())
