"""Whether two bands can have come through one clock, and what their tuners added.

The lower band's phase less its share of the higher's holds no range and no common clock. What is left must
be something that the ionosphere can do.
"""

from dataclasses import dataclass

import numpy as np

from common.arrays import Floats, Ints, rms
from common.errors import OrbeaconError
from common.relative_content import cycles_per_tecu
from station_agent.dsp.phase.guide import Guide

MOST_ROUNDING_HZ = 220.0
"""Of one tuner."""

_BIN_POINTS = 5
# Beyond any slant content: its mean rate, its change, and its swing about a line.
_MOST_TECU_S, _MOST_CHANGE_TECU, _MOST_SWING_TECU = 1.0, 250.0, 400.0
# The spread of its rates. Less will do as evidence where the bands are out of ratio already.
_MOST_SPREAD_TECU_S, _SUSPECT_SPREAD_TECU_S = 6.0, 1.5
# Content is least near the closest approach. An arch of this height is a clock's.
_MOST_ARCH_TECU = 25.0
_LEAST_SEEN_OFFSET_TECU = 150.0
# The true rate of the content at the closest approach, and anywhere else.
_RATE_SIGMA_TECU_S, _BLIND_RATE_SIGMA_TECU_S = 0.04, 0.15
_LAG, _ORDER, _LEAST_DIFFERENCES, _ROUGHNESS = 4, 6, 16, 2.5
_CURE = "phase needs a two-channel radio, or two radios on one clock"


class NotCoherentError(OrbeaconError):
    def __init__(self, evidence: str, cure: str = _CURE) -> None:
        super().__init__(f"the two bands are not coherent: {evidence}; {cure}")


@dataclass(frozen=True)
class Ramp:
    """A steady rate of the difference, in cycles of the lower band a second."""

    hz: float
    sigma_hz: float
    is_plain: bool
    """Whether it is more than the ionosphere could give."""


def judge_rates(time_s: Floats, rates_hz: Floats, guide: Guide, low_hz: float, high_hz: float) -> Ramp:
    """The ramp in the difference's rates. Raises NotCoherentError if no ionosphere explains the rest."""
    per_tecu = cycles_per_tecu(low_hz, high_hz)
    bins = np.array_split(np.arange(len(time_s)), max(1, len(time_s) // _BIN_POINTS))
    time_s, rates_hz = (np.array([np.median(each[own]) for own in bins]) for each in (time_s, rates_hz))
    usual_hz, length_s = float(np.median(rates_hz)), float(np.ptp(time_s)) + _BIN_POINTS
    is_plain = abs(usual_hz) > per_tecu * min(_MOST_TECU_S, _MOST_CHANGE_TECU / length_s)
    left_hz = rates_hz - rates_hz.mean()
    swing_tecu = np.cumsum(left_hz) * _BIN_POINTS / per_tecu
    spread_hz = float(np.ptp(np.quantile(rates_hz, [0.03, 0.97])))
    slope_hz_s = low_hz * guide.rate_per_s(time_s)
    _check_offset(rates_hz, slope_hz_s, low_hz * guide.shift(time_s), per_tecu)
    if abs(usual_hz) > MOST_ROUNDING_HZ * (1 + low_hz / high_hz):
        raise NotCoherentError(
            f"their frequencies are {abs(usual_hz) / low_hz * 1e6:.2g} ppm out of ratio, "
            "which is more than tuners round by",
            f"{_CURE}, and the exact nominal frequencies and centres",
        )
    if (
        spread_hz > (_SUSPECT_SPREAD_TECU_S if is_plain else _MOST_SPREAD_TECU_S) * per_tecu
        or np.ptp(swing_tecu) > _MOST_SWING_TECU
        or (is_plain and np.median(swing_tecu) > _MOST_ARCH_TECU)
    ):
        raise NotCoherentError(f"they drift apart by {spread_hz:.2g} Hz in a way that no ionosphere gives")
    steepest = int(slope_hz_s.argmin())
    if not _BIN_POINTS <= steepest < len(time_s) - _BIN_POINTS:
        return Ramp(usual_hz, _BLIND_RATE_SIGMA_TECU_S * per_tecu, is_plain)
    # Slant content falls and rises with the range, so it takes no part in the rate at the closest approach.
    approach = guide.shift(time_s) - guide.shift(time_s[steepest : steepest + 1])
    return Ramp(float(np.polyfit(approach, rates_hz, 1)[1]), _RATE_SIGMA_TECU_S * per_tecu, is_plain)


def _check_offset(rates_hz: Floats, slope_hz_s: Floats, shift_hz: Floats, per_tecu: float) -> None:
    """Stamps that are apart leave the Doppler curve's slope in the difference."""
    if len(rates_hz) < 2 * _BIN_POINTS:
        return
    design = np.column_stack([np.ones(len(rates_hz)), shift_hz - shift_hz.mean(), slope_hz_s])
    terms = np.linalg.lstsq(design, rates_hz)[0]
    without = rates_hz - design[:, :2] @ np.linalg.lstsq(design[:, :2], rates_hz)[0]
    is_large = np.ptp(np.cumsum(without)) * _BIN_POINTS > _LEAST_SEEN_OFFSET_TECU / 4 * per_tecu
    if is_large and rms(rates_hz - design @ terms) < 0.15 * rms(without):
        raise NotCoherentError(
            f"the higher band's time stamps seem {abs(terms[2]):.2f} s {'late' if terms[2] > 0 else 'early'}",
            "phase needs the start of each stream to a millisecond",
        )


def check_wander(arc: Ints, cycles: Floats, sigma_cycles: Floats, ratio: float, is_suspect: bool) -> None:
    """Raises NotCoherentError if each band's phase wanders by itself. A row is a band's seconds.

    An oscillator moves the bands in proportion to frequency, and the ionosphere to wavelength, so the two are
    uncorrelated. A second oscillator shows in both.
    """
    reach = _LAG * _ORDER
    whole = (arc[reach:] == arc[: max(0, len(arc) - reach)]) & (arc[reach:] >= 0)

    def rough(values: Floats) -> Floats:
        for _ in range(_ORDER):
            values = values[..., _LAG:] - values[..., :-_LAG]
        return values

    low, high = rough(np.where(arc >= 0, cycles, np.nan))
    if np.sum(whole := whole & np.isfinite(low)) < _LEAST_DIFFERENCES:
        return
    difference = (low - ratio * high)[whole]
    oscillator = (ratio * high - ratio**2 * low)[whole] / (1 - ratio**2)
    gain = rms(rough(np.eye(reach + 1))) * np.sqrt(reach + 1)
    each = gain * np.median(sigma_cycles[:, arc >= 0], axis=1)
    if np.median(np.abs(difference)) < _ROUGHNESS * np.hypot(each[0], ratio * each[1]):
        return
    slope = float(difference @ oscillator / (difference @ difference))
    sigma = rms(oscillator - slope * difference) / rms(difference) / np.sqrt(len(difference) / _LAG)
    # Like oscillators give -0.66 at 150 and 400 MHz, and whatever shakes the lower band alone -0.16.
    alone, alike = -(ratio**2) / (1 - ratio**2), -(1 + ratio**2) / (2 - 2 * ratio**2)
    if slope + 2 * sigma < (alone / 2 if is_suspect else (alone + alike) / 2) and slope < -4 * sigma:
        raise NotCoherentError("each band's phase wanders by itself, as with separate clocks")
