"""How well a track is explained by the beacon's prediction, by any low pass, and by a warming oscillator."""

from dataclasses import dataclass, replace

import numpy as np
from scipy.optimize import least_squares, nnls

from common.arrays import Floats, even_rows, rms
from station_agent.dsp.beacon import Beacon
from station_agent.dsp.paths.search import interpolate_cubic
from station_agent.dsp.tracking.tracks import FREQUENCY, TIME, Track

GOOD_ELEMENTS_SHIFT_S = 15.0

_FITTED_POINTS = 80
_KNOT_STEP_S = 4.0
_DRIFT_SIGMA_PER_S = 2e-9
# What is left of the freedom in scale and drift when a fit must show that the orbit is this very one.
_EXACT_SCALE, _EXACT_FREEDOM = 0.02, 0.2
# Half the sweep as a fraction of the carrier, and distance over speed at the closest approach.
_HALF_SWEEPS, _FLYBY_TIMES_S = (1.2e-5, 3.4e-5), (25.0, 1200.0)
# An oscillator settles by at most this fraction of its frequency, or else drifts no faster than this.
_MOST_WARM_UP, _MOST_DRIFT_PER_S = 25e-6, 6e-8
_WARM_UP_TIMES_S = np.append(np.geomspace(10, 3000, 50), 1e6)


@dataclass(frozen=True)
class Fit:
    """The track is `rms_hz` from `prediction(t + time_shift_s) + offset_hz`, after some scale and drift."""

    time_shift_s: float
    offset_hz: float
    rms_hz: float
    penalty: float


def flyby(time_s: Floats, middle_s: Floats | float, flyby_s: float) -> Floats:
    """The Doppler curve of a straight pass, from 1 to -1. `flyby_s` is its least distance over its speed."""
    return np.asarray((middle_s - time_s) / np.hypot(time_s - middle_s, flyby_s))


def fit_prediction(beacon: Beacon, track: Track, max_shift_s: float, exact: bool = False) -> Fit | None:
    """The time shift that fits best. A fast track may also differ in scale and drift, within priors."""
    points = track.points[even_rows(len(track), _FITTED_POINTS)]
    first_utc_s = track.start_utc_s - max_shift_s - 4 * _KNOT_STEP_S
    knots = np.arange((track.length_s + 2 * max_shift_s) / _KNOT_STEP_S + 9)
    predicted_hz = beacon.predict(first_utc_s + _KNOT_STEP_S * knots)
    if predicted_hz is None:
        return None
    doppler_hz = predicted_hz - beacon.frequency_hz
    measured_hz = points[:, FREQUENCY] - beacon.frequency_hz
    freedom = 1e-3 if max_shift_s <= GOOD_ELEMENTS_SHIFT_S else _EXACT_FREEDOM if exact else 1.0

    def best_of(shifts_s: Floats, misfit_hz: float) -> Fit:
        steps = (points[:, TIME] + shifts_s[:, None] - first_utc_s) / _KNOT_STEP_S
        model_hz = interpolate_cubic(doppler_hz, steps)
        drift_hz = _DRIFT_SIGMA_PER_S * beacon.frequency_hz * (points[:, TIME] - points[:, TIME].mean())
        scale = _EXACT_SCALE if exact else 0.02 + 0.1 * np.abs(shifts_s[:, None]) / 100
        scale_hz = scale * (model_hz - model_hz.mean(axis=1)[:, None])
        design = freedom * np.stack(np.broadcast_arrays(scale_hz, drift_hz), axis=-1)
        offsets_hz = np.mean(measured_hz - model_hz, axis=1)
        residual_hz = measured_hz - model_hz - offsets_hz[:, None]
        # The misfit is smooth, so the whole track weighs as a few independent points would.
        variance = len(points) * (track.noise_hz + misfit_hz) ** 2
        normal = design.swapaxes(1, 2) @ design + variance * np.eye(2)
        terms = np.linalg.solve(normal, design.swapaxes(1, 2) @ residual_hz[..., None])
        squares = np.sum((residual_hz - (design @ terms)[..., 0]) ** 2, axis=1)
        prior = np.sum(terms[..., 0] ** 2, axis=1)
        penalty = np.log1p((shifts_s / GOOD_ELEMENTS_SHIFT_S) ** 2)
        best = int(np.argmin(squares / variance + prior + penalty))
        # Scale and drift beyond three sigmas explain nothing.
        rms_hz = np.sqrt(squares[best] / len(points)) if prior[best] < 18 else np.inf
        return Fit(float(shifts_s[best]), float(offsets_hz[best]), float(rms_hz), float(penalty[best]))

    likely_misfit_hz = 0.002 * track.sweep_hz
    rough = best_of(np.arange(-max_shift_s, max_shift_s + 1, 1.0), likely_misfit_hz)
    fine = best_of(rough.time_shift_s + np.linspace(-1, 1, 41), likely_misfit_hz)
    # Where the fit is closer than was feared, the priors should pull the shift less.
    closer = best_of(fine.time_shift_s + np.linspace(-5, 5, 201), min(likely_misfit_hz, 3 * fine.rms_hz))
    return closer if closer.rms_hz < fine.rms_hz else fine


def fit_exactly(beacon: Beacon, track: Track, rough: Fit) -> Fit:
    """The closer of two fits with next to no freedom: for a wrong clock, and for a late satellite."""
    beacons = [beacon]
    if beacon.orbit:
        beacons.append(replace(beacon, prediction=beacon.orbit.for_early_satellite(rough.time_shift_s)))
    fits = [fit_prediction(each, track, abs(rough.time_shift_s) + 30, exact=True) for each in beacons]
    return min(
        (fit for fit in fits if fit), key=lambda fit: fit.rms_hz, default=replace(rough, rms_hz=np.inf)
    )


def flyby_misfit_hz(track: Track, carrier_hz: float) -> float:
    """The RMS about the straight pass of a plausible speed and distance that fits best."""
    time_s, frequency_hz = _centred(track)
    least_hz, most_hz = (share * carrier_hz for share in _HALF_SWEEPS)

    def misses_hz(middle_s: Floats | float, flyby_s: float) -> Floats:
        shape = flyby(time_s, middle_s, flyby_s)
        shape -= shape.mean(axis=-1, keepdims=True)
        half_hz = np.clip(shape @ frequency_hz / np.sum(shape**2, axis=-1), least_hz, most_hz)
        return np.asarray(frequency_hz - half_hz[..., None] * shape)

    starts = []
    for flyby_s in np.geomspace(*_FLYBY_TIMES_S, 16)[1:-1]:
        middles_s = np.linspace(-2 * flyby_s, time_s[-1] + 2 * flyby_s, 200)
        squares = np.sum(misses_hz(middles_s[:, None], flyby_s) ** 2, axis=1)
        starts.append((squares.min(), middles_s[squares.argmin()], flyby_s))
    bounds = ([-np.inf, _FLYBY_TIMES_S[0]], [np.inf, _FLYBY_TIMES_S[1]])

    def residuals_hz(terms: Floats) -> Floats:
        return misses_hz(terms[0], terms[1])

    return rms(least_squares(residuals_hz, min(starts)[1:], bounds=bounds, max_nfev=40).fun)


def warm_up_misfit_hz(track: Track, carrier_hz: float) -> float:
    """The RMS about the best sum of exponentials that all settle the same way."""
    time_s, frequency_hz = _centred(track)
    most_hz = carrier_hz * np.maximum(_MOST_WARM_UP, _MOST_DRIFT_PER_S * _WARM_UP_TIMES_S)
    design = (
        most_hz * np.expm1(-time_s[:, None] / _WARM_UP_TIMES_S) * np.sign(frequency_hz[0] - frequency_hz[-1])
    )
    design = np.pad(design - design.mean(axis=0), ((0, 0), (0, 1)))
    # A heavy last row, with a spare column, keeps the shares of those limits from adding up to more than one.
    heavy = 10 * float(np.abs(design).max()) + 1
    rows = np.vstack([design, np.full(design.shape[1], heavy)])
    try:
        shares, _ = nnls(rows, np.append(frequency_hz, heavy), maxiter=2000)
    except RuntimeError:
        return 0.0
    return rms(frequency_hz - design @ shares)


def _centred(track: Track) -> tuple[Floats, Floats]:
    points = track.points[even_rows(len(track), _FITTED_POINTS)]
    return points[:, TIME] - points[0, TIME], points[:, FREQUENCY] - points[:, FREQUENCY].mean()
