"""Why a measured track might not be the satellite's, in words that follow "a signal"."""

import numpy as np

from common.signals.waterfalls.course import Course
from common.signals.waterfalls.expectation import MOST_TIME_SHIFT_S, Expectation
from common.signals.waterfalls.profile import Profile

FEWEST_POINTS = 4

_LEAST_LIKENESS = 0.9
_WORST_SCATTER_HZ, _WORST_SCATTER_COLUMNS = 200.0, 1.5
# Points that scatter far more than their noise are of several senders, unless that is still within a pixel.
_WORST_EXCESS = 3.0
# A warming crystal on the ground moves by up to this share of its frequency in a pass.
_LEAST_SWEEP_SHARE, _LEAST_SWEEP_SIGMAS = 3e-6, 10.0
# A few bursts fit some track whatever sent them, so they must lie where they were predicted.
_FEWEST_BURSTS, _PLENTY_BURSTS, _BURST_GAP_S = 5, 7, 4.0
_NEAR_SHARE, _UPRIGHT_SHARE = 0.35, 0.15
# Among many like them, a few line up on some leaning track by chance.
_CROWDED_SHARE, _STRAIGHT_SIGMAS = 0.5, 8.0
_STEADY_DB, _FAINT_DB = 1.0, 1.5


def fault(course: Course, profile: Profile, column_hz: float) -> str | None:
    """Why the signal's centre is not known well enough, or None."""
    if profile.is_cut:
        return "reaches the edge of the receiver's filter, which hides its centre"
    if profile.likeness < _LEAST_LIKENESS:
        return "has a lopsided spectrum with no centre"
    scatter_hz = max(course.scatter_hz, float(np.median(course.points.sigma_hz)))
    if course.excess > _WORST_EXCESS and scatter_hz > column_hz:
        return f"does not keep to one track: its centre scatters by {scatter_hz:.0f} Hz"
    if scatter_hz > max(_WORST_SCATTER_HZ, _WORST_SCATTER_COLUMNS * column_hz):
        return f"is too weak to measure: its centre scatters by {scatter_hz:.0f} Hz"
    return None


def other_sender(
    course: Course, profile: Profile, expected: Expectation, column_hz: float, share: float
) -> str | None:
    """Why something else may have sent it, or None. `share` is its part of the signals of its width."""
    points = course.points
    doppler_hz = np.interp(points.elapsed_s, expected.elapsed_s, expected.doppler_hz)
    if np.std(points.offset_hz + doppler_hz) < 1.5 * np.std(points.offset_hz):
        return "keeps its frequency as one from the ground does"
    # Where the pass is flat a neighbour looks upright too, so a leaning track must show its time shift well.
    shift_s = abs(course.time_shift_s)
    if (
        shift_s + min(3 * course.time_shift_sigma_s, shift_s) > MOST_TIME_SHIFT_S
        or abs(course.offset_hz) > expected.most_offset_hz
    ):
        timing = f"{abs(course.time_shift_s):.0f} s {'early' if course.time_shift_s > 0 else 'late'}"
        return f"is {course.offset_hz / 1000:+.1f} kHz off and {timing}, so probably another satellite's"
    is_centred = np.abs(points.offset_hz).mean() < column_hz + 0.05 * profile.width_hz
    lasts = np.ptp(points.elapsed_s) > 0.8 * np.ptp(expected.elapsed_s)
    is_unbroken = points.duty > 0.8 or np.median(points.height_db) < _FAINT_DB
    if is_centred and lasts and is_unbroken and np.std(points.height_db) < _STEADY_DB:
        return "stays on the tuning centre at one strength, so it is the receiver's own"
    return _too_little(course, expected, share)


def _too_little(course: Course, expected: Expectation, share: float) -> str | None:
    points = course.points
    bursts_s = [points.elapsed_s[0]]
    for elapsed_s in points.elapsed_s:
        if elapsed_s > bursts_s[-1] + _BURST_GAP_S:
            bursts_s.append(elapsed_s)
    doppler_hz = np.interp(bursts_s, expected.elapsed_s, expected.doppler_hz)
    # One burst at either end may be there by chance.
    sweep_hz = float(np.ptp(doppler_hz[1:-1] if len(bursts_s) >= _PLENTY_BURSTS else doppler_hz))
    sigma_hz = float(np.median(points.sigma_hz))
    if sweep_hz < max(_LEAST_SWEEP_SHARE * expected.carrier_hz, _LEAST_SWEEP_SIGMAS * sigma_hz):
        return f"cannot be told from one on the ground: it lasts for only {sweep_hz:.0f} Hz of Doppler shift"
    is_near = abs(np.median(points.offset_hz)) < _NEAR_SHARE * expected.most_offset_hz
    is_upright = np.ptp(points.offset_hz) < _UPRIGHT_SHARE * sweep_hz
    is_chance = share < _CROWDED_SHARE and np.ptp(points.offset_hz) > _STRAIGHT_SIGMAS * sigma_hz
    is_likely = is_near and not is_chance and (is_upright or len(bursts_s) >= _FEWEST_BURSTS)
    if len(bursts_s) < _PLENTY_BURSTS and not is_likely:
        return "comes too seldom to show that it is this satellite's"
    return None
