"""Why a measured track might not be the satellite's."""

import numpy as np

from common.signals.waterfalls.course import Course
from common.signals.waterfalls.expectation import MOST_TIME_SHIFT_S, Expectation
from common.signals.waterfalls.profile import Profile

FEWEST_POINTS = 4

_LEAST_LIKENESS = 0.8
_WORST_SCATTER_HZ, _WORST_SCATTER_COLUMNS = 200.0, 1.5
# A warming crystal on the ground moves by up to this share of its frequency in a pass.
_LEAST_SWEEP_SHARE, _LEAST_SWEEP_SIGMAS = 2e-6, 10.0
# Three bursts fit some track whatever sent them, so they must lie where they were predicted.
_FEWEST_BURSTS, _BURST_GAP_S = 5, 4.0
_NEAR_SHARE, _UPRIGHT_SHARE = 0.35, 0.08
_STEADY_DB = 1.0


def doubt(course: Course, profile: Profile, expected: Expectation, column_hz: float) -> str | None:
    """What is wrong, in words that follow "a signal", or None."""
    points = course.points
    doppler_hz = np.interp(points.elapsed_s, expected.elapsed_s, expected.doppler_hz)
    sweep_hz, sigma_hz = float(np.ptp(doppler_hz)), float(np.median(points.sigma_hz))
    if profile.is_cut:
        return "reaches the edge of the receiver's filter, which hides its centre"
    if profile.likeness < _LEAST_LIKENESS:
        return "has a lopsided spectrum with no centre"
    if (scatter_hz := max(course.scatter_hz, sigma_hz)) > max(
        _WORST_SCATTER_HZ, _WORST_SCATTER_COLUMNS * column_hz
    ):
        return f"is too weak or ragged to measure: its centre scatters by {scatter_hz:.0f} Hz"
    if sweep_hz < max(_LEAST_SWEEP_SHARE * expected.carrier_hz, _LEAST_SWEEP_SIGMAS * sigma_hz):
        return f"cannot be told from one on the ground: it lasts for only {sweep_hz:.0f} Hz of Doppler shift"
    if np.std(points.offset_hz + doppler_hz) < 1.5 * np.std(points.offset_hz):
        return "keeps its frequency as one from the ground does"
    if abs(course.time_shift_s) > MOST_TIME_SHIFT_S or abs(course.offset_hz) > expected.most_offset_hz:
        timing = f"{abs(course.time_shift_s):.0f} s {'early' if course.time_shift_s > 0 else 'late'}"
        return f"is {course.offset_hz / 1000:+.1f} kHz off and {timing}, so probably another satellite's"
    bursts = len(np.unique((points.elapsed_s - points.elapsed_s[0]) // _BURST_GAP_S))
    is_near = np.abs(points.offset_hz).max() < _NEAR_SHARE * expected.most_offset_hz
    if bursts < _FEWEST_BURSTS and not (is_near and np.ptp(points.offset_hz) < _UPRIGHT_SHARE * sweep_hz):
        return "comes too seldom to show that it is this satellite's"
    is_centred = np.abs(course.track_hz).max() < column_hz + 0.01 * profile.width_hz
    if is_centred and _never_changes(course, expected):
        return "stays on the tuning centre at one strength, so it is the receiver's own"
    return None


def _never_changes(course: Course, expected: Expectation) -> bool:
    points = course.points
    lasts = np.ptp(points.elapsed_s) > 0.8 * np.ptp(expected.elapsed_s)
    return bool(lasts and np.std(points.height_db) < _STEADY_DB and points.duty > 0.8)
