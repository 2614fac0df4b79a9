"""A smooth line through a few places in a picture, in the shape of a pass."""

from dataclasses import replace

import numpy as np
from scipy.optimize import least_squares

from common.arrays import Floats
from common.signals.waterfalls.course import Course, fit_course
from common.signals.waterfalls.expectation import Expectation
from common.signals.waterfalls.points import Points

# A low orbit's largest shift, and the time that its range takes to grow to 1.4 times the least.
_USUAL_SHIFT_SHARE, _USUAL_TURN_S = 2.2e-5, 130.0
# A course's leeway is set for this band, and grows with the carrier beyond it.
_COURSE_CARRIER_HZ = 450e6


def flyby_hz(elapsed_s: Floats, points: Points) -> Floats:
    """The Doppler curve of a straight flight that best fits the points. With few, it is a low orbit's."""
    middle_s, middle_hz = float(np.mean(points.elapsed_s)), float(np.mean(points.offset_hz))
    usual_hz = _USUAL_SHIFT_SHARE * middle_hz

    def curve_hz(terms: Floats, time_s: Floats) -> Floats:
        since_s = time_s - middle_s - 300 * terms[1]
        turn_s = _USUAL_TURN_S * np.exp(0.6 * terms[2])
        return np.asarray(
            middle_hz + usual_hz * (terms[0] - (1 + 0.15 * terms[3]) * since_s / np.hypot(since_s, turn_s))
        )

    def misfits(terms: Floats) -> Floats:
        return np.append((curve_hz(terms, points.elapsed_s) - points.offset_hz) / points.sigma_hz, terms)

    starts = ([0, shift, 0, 0] for shift in (-0.7, 0, 0.7))
    fits = (least_squares(misfits, start, bounds=(-8, 8), loss="soft_l1", max_nfev=40) for start in starts)
    return curve_hz(min(fits, key=lambda fit: fit.cost).x, elapsed_s)


def course_about(shape_hz: Floats, elapsed_s: Floats, points: Points) -> Course:
    """The shape, moved and bent to the points. Their `offset_hz` and its track are whole frequencies."""
    carrier_hz = float(np.mean(shape_hz))
    scale = max(1.0, carrier_hz / _COURSE_CARRIER_HZ)
    rate_hz_s = np.gradient(shape_hz, elapsed_s)
    apart_hz = points.offset_hz - np.interp(points.elapsed_s, elapsed_s, shape_hz)
    usual_hz = np.median(apart_hz)
    course = fit_course(
        replace(points, offset_hz=(apart_hz - usual_hz) / scale, sigma_hz=points.sigma_hz / scale),
        Expectation(carrier_hz, elapsed_s, shape_hz - carrier_hz, rate_hz_s / scale),
    )
    kept = course.points
    kept_hz = scale * kept.offset_hz + usual_hz + np.interp(kept.elapsed_s, elapsed_s, shape_hz)
    return replace(
        course,
        points=replace(kept, offset_hz=kept_hz, sigma_hz=scale * kept.sigma_hz),
        scatter_hz=scale * course.scatter_hz,
        track_hz=shape_hz + usual_hz + scale * course.track_hz,
    )


def guide_hz(elapsed_s: Floats, places: Points, predicted_hz: Floats | None) -> tuple[Floats, Floats | None]:
    """A line within the places' sigmas, and the predicted shape if that was any use in drawing it.

    It is the prediction where that will go through them, else any pass's curve, else straight strokes.
    """
    for own_hz in [None] if predicted_hz is None else [predicted_hz, None]:
        shape_hz = flyby_hz(elapsed_s, places) if own_hz is None else own_hz
        track_hz = course_about(shape_hz, elapsed_s, places).track_hz
        misses = np.abs(np.interp(places.elapsed_s, elapsed_s, track_hz) - places.offset_hz) / places.sigma_hz
        if np.quantile(misses, 0.9, method="higher") < 3:
            return track_hz, own_hz
    return np.interp(elapsed_s, places.elapsed_s, places.offset_hz), None
