"""Which tracks are the beacons': the ones that move as a satellite does, and as the prediction says."""

from dataclasses import dataclass

import numpy as np

from common.arrays import rms
from common.observations.series import PASS_GAP_S
from station_agent.dsp.beacon import MAX_TIME_SHIFT_S, Beacon, is_centre_spike
from station_agent.dsp.tracking.corrections import echoes_the_correction
from station_agent.dsp.tracking.shapes import (
    GOOD_ELEMENTS_SHIFT_S,
    Fit,
    fit_exactly,
    fit_prediction,
    flyby_misfit_hz,
    warm_up_misfit_hz,
)
from station_agent.dsp.tracking.sidebands import centre_of_family
from station_agent.dsp.tracking.tracks import FREQUENCY, SIGMA, TIME, Track

_MIN_CURVE_POINTS = 4
# A spur drifts more slowly than this fraction of the carrier a second. A long pass always has a faster part.
_SPUR_RATES_PER_S = {60.0: 6e-9, 300.0: 1.2e-8}
# The misfit allowed, as a share of the sweep: on time, off time, far off time, and where a warm-up fits too.
_MISFIT_OF_SWEEP, _LATE_MISFIT, _EXACT_MISFIT, _CLOSE_MISFIT = 0.015, 0.008, 0.0004, 0.003
_SHIFT_BY_AGE_S, _SHIFT_OF_UNKNOWN_ELEMENTS_S = (0.7, 4.0, 20.0), 60.0
# A short piece of any pass is like some piece of any other.
_LEAST_UNLIKELY_S = 55.0
_FASTEST_WARM_UP_PER_S, _LEAST_SLOW_S, _SLOW_MISFIT = 1.5e-7, 25.0, 1e-4
_ECHO_PENALTY = 5.0
# A track has stalled where it moves this share of the prediction, over so many points and at such a rate.
_STALL_SHARE, _STALL_POINTS, _STALL_RATE_PER_S = 0.12, (1, 8), 5e-9


@dataclass(frozen=True)
class Match:
    """A track that could be the beacon's. It is near `prediction(t + time_shift_s) + offset_hz`."""

    track: Track
    merit: float
    offset_hz: float | None = None
    time_shift_s: float | None = None


def choose_tracks(beacons: list[Beacon], tracks: list[list[Track]]) -> list[list[Match]]:
    """For each beacon, one track a pass in time order. A signal goes to the beacon that it suits best."""
    offers = [
        (match, index)
        for index, beacon in enumerate(beacons)
        for track in tracks[index]
        if len(track) >= _MIN_CURVE_POINTS
        and (match := _judge(beacon, _tidied(beacon, track, tracks[index])))
    ]
    chosen: list[list[Match]] = [[] for _ in beacons]
    for match, index in sorted(offers, key=lambda offer: -offer[0].merit):
        taken = any(match.track.shares_points(other.track) for others in chosen for other in others)
        if not taken and all(_gap_s(match.track, other.track) > PASS_GAP_S for other in chosen[index]):
            chosen[index].append(_with_fragments(beacons[index], match, tracks[index]))
    return [sorted(matches, key=lambda match: match.track.start_utc_s) for matches in chosen]


def moves_like_a_satellite(beacon: Beacon, track: Track) -> bool:
    limit = np.interp(track.length_s, list(_SPUR_RATES_PER_S), list(_SPUR_RATES_PER_S.values()))
    return bool(abs(track.fastest_rate_hz_s()) > limit * beacon.frequency_hz)


def could_be_the_beacon(beacon: Beacon, track: Track) -> bool:
    """Whether a track moves, and as any prediction says, even if an oscillator's warm-up might do so too."""
    if len(track) < _MIN_CURVE_POINTS or not moves_like_a_satellite(beacon, track):
        return False
    fit = fit_prediction(beacon, track, min(likely_shift_s(beacon, track.start_utc_s), MAX_TIME_SHIFT_S))
    return fit is None or fits_roughly(track, fit)


def _tidied(beacon: Beacon, track: Track, tracks: list[Track]) -> Track:
    """A line that was followed may be a sideband, or may have gone on along a spur that it crossed."""
    if track.is_of_bursts or not moves_like_a_satellite(beacon, track):
        return track
    return _without_stalls(beacon, centre_of_family(track, tracks) if beacon.sends_anything else track)


def _without_stalls(beacon: Beacon, track: Track) -> Track:
    time_utc_s, frequency_hz = track.points[:, TIME], track.points[:, FREQUENCY]
    if (
        len(track) < 4 * max(_STALL_POINTS)
        or beacon.steady
        or (predicted_hz := beacon.predict(time_utc_s)) is None
    ):
        return track
    stalled = np.zeros(len(track), bool)
    for step in _STALL_POINTS:
        elapsed_s, moved_hz, expected_hz = (
            np.abs(values[step:] - values[:-step]) for values in (time_utc_s, frequency_hz, predicted_hz)
        )
        least_hz = _STALL_RATE_PER_S * beacon.frequency_hz * elapsed_s + 6 * track.noise_hz
        stalled |= (
            np.convolve((expected_hz > least_hz) & (moved_hz < _STALL_SHARE * expected_hz), np.ones(step + 1))
            > 0
        )
    # The points beside a stall are pulled by it.
    stalled = np.convolve(stalled, np.ones(5), "same") > 0
    if not 0 < stalled.mean() < 0.5:
        return track
    kept = track.moved()
    kept.points = kept.points[~stalled]
    return kept


def _gap_s(one: Track, other: Track) -> float:
    return max(one.start_utc_s - other.end_utc_s, other.start_utc_s - one.end_utc_s)


def fits_roughly(track: Track, fit: Fit) -> bool:
    return fit.rms_hz < 3 * track.noise_hz + _MISFIT_OF_SWEEP * track.sweep_hz


def likely_shift_s(beacon: Beacon, time_utc_s: float) -> float:
    """How early or late the satellite may well be. That grows with the square of the elements' age."""
    if beacon.orbit is None:
        return _SHIFT_OF_UNKNOWN_ELEMENTS_S
    age_days = abs(time_utc_s - beacon.orbit.elements.epoch_utc_s) / 86400
    return float(np.polyval(_SHIFT_BY_AGE_S, age_days))


def _judge(beacon: Beacon, track: Track) -> Match | None:
    # The power of a keyed signal also has weaker lines, a symbol rate from the carrier's.
    merit = np.log(len(track)) + track.cn0_dbhz * (0.05 if beacon.order == 1 else 0.3)
    # A short burst is measured better by itself, and a lasting line by following it.
    merit += 0.3 * track.is_of_bursts * (1 if len(track) < 0.7 * track.length_s else -1)
    moves = moves_like_a_satellite(beacon, track)
    fit = fit_prediction(beacon, track, MAX_TIME_SHIFT_S if moves else GOOD_ELEMENTS_SHIFT_S)
    if fit and (moves or _outdoes_a_spur(track, fit)) and _is_this_satellite(beacon, track, fit):
        merit -= fit.penalty + _offset_penalty(fit.offset_hz) + np.log1p(fit.rms_hz / track.noise_hz / 10) / 2
        return Match(
            track,
            merit - _ECHO_PENALTY * echoes_the_correction(beacon, track),
            fit.offset_hz,
            fit.time_shift_s,
        )
    offset_hz = track.mean_hz - beacon.frequency_hz
    if moves and not fit and (beacon.steady or _is_some_satellite(beacon, track)):
        return Match(track, merit - _offset_penalty(offset_hz / 3) - 3 * (track.fastest_rate_hz_s() > 0))
    if beacon.steady:
        spike = is_centre_spike(track.mean_hz, track.center_hz)
        return Match(track, merit - _offset_penalty(offset_hz) - 10 - 10 * spike)
    return None


def _offset_penalty(offset_hz: float) -> float:
    return float(np.log1p((offset_hz / 2e3) ** 2) / 2)


def _outdoes_a_spur(track: Track, fit: Fit) -> bool:
    """A slow track counts only if it clearly moves, and at the predicted rate with no help from a drift."""
    return track.sweep_hz > 20 * track.noise_hz and fit.rms_hz < 2 * track.noise_hz + 0.01 * track.sweep_hz


def _is_this_satellite(beacon: Beacon, track: Track, fit: Fit) -> bool:
    """The farther a track is from the predicted time, the more it must show to be believed."""
    if not fits_roughly(track, fit):
        return False
    noise_hz, warm_up_hz = track.noise_hz, warm_up_misfit_hz(track, beacon.frequency_hz)
    if abs(fit.time_shift_s) <= GOOD_ELEMENTS_SHIFT_S:
        return warm_up_hz > 1.5 * fit.rms_hz + noise_hz or _is_no_coincidence(beacon, track, fit)
    allowed = _LATE_MISFIT
    if abs(fit.time_shift_s) > likely_shift_s(beacon, track.start_utc_s):
        if track.length_s < _LEAST_UNLIKELY_S:
            return False
        fit, allowed = fit_exactly(beacon, track, fit), _EXACT_MISFIT
    return fit.rms_hz < 3 * noise_hz + allowed * track.sweep_hz and warm_up_hz > 2 * fit.rms_hz + noise_hz


def _is_no_coincidence(beacon: Beacon, track: Track, fit: Fit) -> bool:
    """A track on time that a warm-up would explain too must be very fast, or long and just as predicted."""
    if abs(track.fastest_rate_hz_s()) > _FASTEST_WARM_UP_PER_S * beacon.frequency_hz:
        return fit.rms_hz < 3 * track.noise_hz + _CLOSE_MISFIT * track.sweep_hz
    if track.length_s < _LEAST_SLOW_S or track.sweep_hz < 100 * track.noise_hz:
        return False
    exact = fit_exactly(beacon, track, fit)
    is_on_time = abs(exact.time_shift_s) <= GOOD_ELEMENTS_SHIFT_S
    return is_on_time and exact.rms_hz < 1.5 * rms(track.points[:, SIGMA]) + _SLOW_MISFIT * track.sweep_hz


def _is_some_satellite(beacon: Beacon, track: Track) -> bool:
    """With no prediction, a track must be a pass, and be one far more plainly than it is a warm-up."""
    misfit_hz = flyby_misfit_hz(track, beacon.frequency_hz)
    if misfit_hz > 3 * track.noise_hz + _MISFIT_OF_SWEEP * track.sweep_hz:
        return False
    return warm_up_misfit_hz(track, beacon.frequency_hz) > 1.5 * misfit_hz + track.noise_hz


def _with_fragments(beacon: Beacon, match: Match, tracks: list[Track]) -> Match:
    """Add the tracks that a long fade or a jump in frequency cut off, if they lie on the prediction."""
    if match.time_shift_s is None:
        return match
    for other in sorted(tracks, key=lambda track: _gap_s(track, match.track)):
        whole = match.track
        if _gap_s(other, whole) > PASS_GAP_S / 2 or _overlap(other, whole):
            continue
        joined = whole.moved()
        joined.add(other.points)
        fit = fit_prediction(beacon, joined, MAX_TIME_SHIFT_S)
        if fit and fits_roughly(joined, fit) and _lies_along(beacon, whole, other, fit.time_shift_s):
            match = Match(joined, match.merit, fit.offset_hz, fit.time_shift_s)
    return match


def _overlap(one: Track, other: Track) -> bool:
    if one.is_of_bursts or other.is_of_bursts:
        return _gap_s(one, other) < -1
    return bool(np.isin(one.points[:, TIME], other.points[:, TIME]).any())


def _lies_along(beacon: Beacon, whole: Track, fragment: Track, time_shift_s: float) -> bool:
    """Whether a fragment has the predicted slope, and the offset that the track has nearest to it."""
    nearest = whole.points[np.abs(whole.points[:, TIME] - fragment.points[:, TIME].mean()).argmin()]
    rows = np.vstack([nearest, fragment.points])
    predicted_hz = beacon.predict(rows[:, TIME] + time_shift_s)
    if predicted_hz is None:
        return False
    residual_hz = rows[:, FREQUENCY] - predicted_hz
    noise_hz = 6 * fragment.noise_hz
    bridged_hz = np.ptp(predicted_hz)
    sloped = np.ptp(residual_hz[1:]) < noise_hz + 0.25 * np.ptp(predicted_hz[1:])
    return bool(
        sloped and np.abs(residual_hz[1:] - residual_hz[0]).min() < noise_hz + 100 + 0.03 * bridged_hz
    )
