"""Which tracks are the beacons': the ones that move as a satellite does, and as the prediction says."""

from dataclasses import dataclass

import numpy as np

from common.arrays import Floats, even_rows
from common.observations.series import PASS_GAP_S
from station_agent.dsp.beacon import MAX_TIME_SHIFT_S, Beacon, is_centre_spike
from station_agent.dsp.paths.search import interpolate_cubic
from station_agent.dsp.tracking.tracks import FREQUENCY, SIGMA, TIME, Track

_MIN_CURVE_POINTS = 4
_FITTED_POINTS = 80
_KNOT_STEP_S = 4.0
# A spur drifts more slowly than this fraction of the carrier a second. A long pass always has a faster part.
_SPUR_RATES_PER_S = {60.0: 6e-9, 300.0: 1.2e-8}
_DRIFT_SIGMA_PER_S = 2e-9
_GOOD_ELEMENTS_SHIFT_S = 15.0
_MISFIT_OF_SWEEP = 0.015


@dataclass(frozen=True)
class Match:
    """A track that could be the beacon's. It is near `prediction(t + time_shift_s) + offset_hz`."""

    track: Track
    merit: float
    offset_hz: float | None = None
    time_shift_s: float | None = None


@dataclass(frozen=True)
class _Fit:
    time_shift_s: float
    offset_hz: float
    rms_hz: float
    penalty: float


def choose_tracks(beacons: list[Beacon], tracks: list[list[Track]]) -> list[list[Match]]:
    """For each beacon, one track a pass in time order. A signal goes to the beacon that it suits best."""
    offers = [
        (match, index)
        for index, beacon in enumerate(beacons)
        for track in tracks[index]
        if len(track) >= _MIN_CURVE_POINTS and (match := _judge(beacon, track))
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


def _gap_s(one: Track, other: Track) -> float:
    return max(one.start_utc_s - other.end_utc_s, other.start_utc_s - one.end_utc_s)


def _judge(beacon: Beacon, track: Track) -> Match | None:
    # The power of a keyed signal also has weaker lines, a symbol rate from the carrier's.
    merit = np.log(len(track)) + track.cn0_dbhz * (0.05 if beacon.order == 1 else 0.3)
    moves = moves_like_a_satellite(beacon, track)
    fit = _fit_prediction(beacon, track, MAX_TIME_SHIFT_S if moves else _GOOD_ELEMENTS_SHIFT_S)
    if fit and _fits(track, fit) and (moves or _outdoes_a_spur(track, fit)):
        merit -= (
            fit.penalty + _offset_penalty(fit.offset_hz) + np.log1p(fit.rms_hz / _noise_hz(track) / 10) / 2
        )
        return Match(track, merit, fit.offset_hz, fit.time_shift_s)
    offset_hz = track.mean_hz - beacon.frequency_hz
    if moves and not fit:
        return Match(track, merit - _offset_penalty(offset_hz / 3) - 3 * (track.fastest_rate_hz_s() > 0))
    if beacon.steady:
        spike = is_centre_spike(track.mean_hz, track.center_hz)
        return Match(track, merit - _offset_penalty(offset_hz) - 10 - 10 * spike)
    return None


def _offset_penalty(offset_hz: float) -> float:
    return float(np.log1p((offset_hz / 2e3) ** 2) / 2)


def _noise_hz(track: Track) -> float:
    return max(0.1, float(np.sqrt(np.mean(track.points[:, SIGMA] ** 2))))


def _fits(track: Track, fit: _Fit) -> bool:
    return fit.rms_hz < 3 * _noise_hz(track) + _MISFIT_OF_SWEEP * track.sweep_hz


def _outdoes_a_spur(track: Track, fit: _Fit) -> bool:
    """A slow track counts only if it clearly moves, and at the predicted rate with no help from a drift."""
    return (
        track.sweep_hz > 20 * _noise_hz(track) and fit.rms_hz < 2 * _noise_hz(track) + 0.01 * track.sweep_hz
    )


def _fit_prediction(beacon: Beacon, track: Track, max_shift_s: float) -> _Fit | None:
    """The time shift that fits best. A fast track may also differ in scale and drift, within priors."""
    points = track.points[even_rows(len(track), _FITTED_POINTS)]
    first_utc_s = track.start_utc_s - max_shift_s - 4 * _KNOT_STEP_S
    knots = np.arange((track.length_s + 2 * max_shift_s) / _KNOT_STEP_S + 9)
    predicted_hz = beacon.predict(first_utc_s + _KNOT_STEP_S * knots)
    if predicted_hz is None:
        return None
    doppler_hz = predicted_hz - beacon.frequency_hz
    measured_hz = points[:, FREQUENCY] - beacon.frequency_hz
    freedom = 1.0 if max_shift_s > _GOOD_ELEMENTS_SHIFT_S else 1e-3

    def best_of(shifts_s: Floats, misfit_hz: float) -> _Fit:
        steps = (points[:, TIME] + shifts_s[:, None] - first_utc_s) / _KNOT_STEP_S
        model_hz = interpolate_cubic(doppler_hz, steps)
        drift_hz = _DRIFT_SIGMA_PER_S * beacon.frequency_hz * (points[:, TIME] - points[:, TIME].mean())
        scale_hz = (0.02 + 0.1 * np.abs(shifts_s[:, None]) / 100) * (
            model_hz - model_hz.mean(axis=1)[:, None]
        )
        design = freedom * np.stack(np.broadcast_arrays(scale_hz, drift_hz), axis=-1)
        offsets_hz = np.mean(measured_hz - model_hz, axis=1)
        residual_hz = measured_hz - model_hz - offsets_hz[:, None]
        # The misfit is smooth, so the whole track weighs as a few independent points would.
        variance = len(points) * (_noise_hz(track) + misfit_hz) ** 2
        normal = design.swapaxes(1, 2) @ design + variance * np.eye(2)
        terms = np.linalg.solve(normal, design.swapaxes(1, 2) @ residual_hz[..., None])
        squares = np.sum((residual_hz - (design @ terms)[..., 0]) ** 2, axis=1)
        prior = np.sum(terms[..., 0] ** 2, axis=1)
        penalty = np.log1p((shifts_s / _GOOD_ELEMENTS_SHIFT_S) ** 2)
        best = int(np.argmin(squares / variance + prior + penalty))
        # Scale and drift beyond three sigmas explain nothing.
        rms_hz = np.sqrt(squares[best] / len(points)) if prior[best] < 18 else np.inf
        return _Fit(float(shifts_s[best]), float(offsets_hz[best]), float(rms_hz), float(penalty[best]))

    likely_misfit_hz = 0.002 * track.sweep_hz
    rough = best_of(np.arange(-max_shift_s, max_shift_s + 1, 1.0), likely_misfit_hz)
    fine = best_of(rough.time_shift_s + np.linspace(-1, 1, 41), likely_misfit_hz)
    # Where the fit is closer than was feared, the priors should pull the shift less.
    closer = best_of(fine.time_shift_s + np.linspace(-5, 5, 201), min(likely_misfit_hz, 3 * fine.rms_hz))
    return closer if closer.rms_hz < fine.rms_hz else fine


def _with_fragments(beacon: Beacon, match: Match, tracks: list[Track]) -> Match:
    """Add the tracks that a long fade or a jump in frequency cut off, if they lie on the prediction."""
    if match.time_shift_s is None:
        return match
    for other in sorted(tracks, key=lambda track: _gap_s(track, match.track)):
        whole = match.track
        if _gap_s(other, whole) > PASS_GAP_S / 2 or _overlap(other, whole):
            continue
        joined = Track(whole.points, whole.center_hz)
        joined.add(other.points)
        fit = _fit_prediction(beacon, joined, MAX_TIME_SHIFT_S)
        if fit and _fits(joined, fit) and _lies_along(beacon, whole, other, fit.time_shift_s):
            match = Match(joined, match.merit, fit.offset_hz, fit.time_shift_s)
    return match


def _overlap(one: Track, other: Track) -> bool:
    return bool(np.isin(one.points[:, TIME], other.points[:, TIME]).any())


def _lies_along(beacon: Beacon, whole: Track, fragment: Track, time_shift_s: float) -> bool:
    """Whether a fragment has the predicted slope, and the offset that the track has nearest to it."""
    nearest = whole.points[np.abs(whole.points[:, TIME] - fragment.points[:, TIME].mean()).argmin()]
    rows = np.vstack([nearest, fragment.points])
    predicted_hz = beacon.predict(rows[:, TIME] + time_shift_s)
    if predicted_hz is None:
        return False
    residual_hz = rows[:, FREQUENCY] - predicted_hz
    noise_hz = 6 * _noise_hz(fragment)
    bridged_hz = np.ptp(predicted_hz)
    sloped = np.ptp(residual_hz[1:]) < noise_hz + 0.25 * np.ptp(predicted_hz[1:])
    return bool(
        sloped and np.abs(residual_hz[1:] - residual_hz[0]).min() < noise_hz + 100 + 0.03 * bridged_hz
    )
