"""Where each pass by itself puts the satellite, measured from an element set."""

import math
from collections import defaultdict
from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from central.determination.sgp4 import FittedElements
from central.determination.trial import Points, Trial
from central.estimation.doppler.screening import screen
from central.estimation.model_error import model_error_partials
from central.measurements.doppler import DopplerPass
from central.measurements.robust import MAD_TO_SIGMA
from common.arrays import Floats, norm, rms
from common.elements import ElementSet
from common.frames import orbit_axes, state_teme_to_itrf
from common.observations.observation import Observations
from common.propagation import propagate_teme

# Radial, along-track and cross-track. An orbit's error is mostly along the track.
_PRIOR_KM = np.array([5.0, 1000.0, 5.0])
_MOST_ROUNDS, _SETTLED_SIGMAS, _SETTLED_KM = 10, 0.3, 0.01
_FULL_WEIGHT_SIGMAS = 3.0
# A station's clock is judged by this many passes. With fewer, its stated sigma is believed.
_LEAST_CLOCK_PASSES = 5


@dataclass(frozen=True)
class Displacement:
    time_utc_s: float
    along_km: float
    sigma_km: float
    """Of that, from the pass's noise, its clock and its other unknowns."""
    aside_km: float = 0.0
    """In height and plane, as far as the pass plainly shows it."""


def displacements(elements: ElementSet, trial: Trial, passes: Observations) -> list[Displacement]:
    """Of those of the trial's passes that can be measured. The trial started from these elements."""
    found = list(_of_curves(elements, trial, [own for own in passes if own.kind == "doppler"]))
    if ids := {own.id for own in passes if own.kind != "doppler"}:
        found += [each for points in trial.points for each in _of_points(elements, points, ids)]
    return found


def _of_curves(elements: ElementSet, trial: Trial, curves: Observations) -> Iterator[Displacement]:
    if not curves:
        return
    if isinstance(trial.orbit, FittedElements):
        # The fit has timed them against these elements already.
        wanted = {id(own.curve) for own in curves}
        timed = [own for own in trial.orbit.fit.passes if id(own.track.source.curve) in wanted]
    else:
        timed = screen(elements, [DopplerPass(own.curve, own.site) for own in curves]).passes
    clocks_s = defaultdict(list)
    for fit in trial.passes:
        if fit.used and fit.observation.kind == "doppler" and "clock_error_s" in fit.extras:
            clocks_s[fit.observation.site.name].append(fit.extras["clock_error_s"])
    time_utc_s = np.array([own.track.source.middle_utc_s for own in timed])
    speeds_km_s = norm(propagate_teme(elements, time_utc_s)[:, 3:]).tolist()
    for own, speed_km_s in zip(timed, speeds_km_s, strict=True):
        source = own.track.source
        seen_s = clocks_s[source.site.name]
        is_known = len(seen_s) >= _LEAST_CLOCK_PASSES and source.curve.clock_sigma_s is None
        clock_s = rms(np.array(seen_s)) if is_known else source.clock_sigma_s
        sigma_s = math.hypot(own.lead_sigma_s, clock_s)
        yield Displacement(source.middle_utc_s, own.lead_s * speed_km_s, sigma_s * speed_km_s)


def _of_points(elements: ElementSet, points: Points, ids: Collection[str]) -> Iterator[Displacement]:
    """Each pass is solved for a lasting shift of the orbit, with its own unknowns under their priors."""
    observable, index = points.observable, points.observable.pass_index
    is_wanted = np.array([any(own.id in ids for own in group) for group in points.groups])
    if not (numbers := np.unique(index[is_wanted[points.group_of_point]]).tolist()):
        return
    effects = observable.start_effects.copy()
    priors = np.hstack([np.tile(_PRIOR_KM**2, (len(effects), 1)), np.full(effects.shape, 1e-20)])
    for number in numbers:
        for term in observable.terms(number):
            priors[number, 3 + term.effect] += term.sigma**2
    unknowns = np.hstack([np.zeros((len(effects), 3)), effects])
    sigmas_km, unsettled = np.zeros((len(effects), 3)), set(numbers)
    for _ in range(_MOST_ROUNDS):
        states = _shifted_itrf(elements, observable.true_time_utc_s(unknowns[:, 3:]), unknowns[index, :3])
        prediction = observable.predict(states, unknowns[:, 3:])
        partials = np.hstack([model_error_partials(states, prediction.by_state_itrf), prediction.by_effect])
        misfits = (observable.observed - prediction.value) / observable.sigma
        for number in sorted(unsettled):
            rows, scales = index == number, np.sqrt(priors[number])
            design = partials[rows] / observable.sigma[rows, None] * scales
            step, sigmas = _step(design, misfits[rows], unknowns[number] / scales)
            unknowns[number] += step * scales
            sigmas_km[number] = (sigmas * scales)[:3]
            if abs(step[1] * scales[1]) < _SETTLED_SIGMAS * sigmas_km[number, 1] + _SETTLED_KM:
                unsettled.remove(number)
        if not unsettled:
            break
    middles_utc_s = points.middles_utc_s
    for number in sorted(set(numbers) - unsettled):
        shift_km, sigma_km = unknowns[number, :3], sigmas_km[number]
        aside_km = math.sqrt((shift_km[::2] ** 2 - 4 * sigma_km[::2] ** 2).clip(0).sum())
        yield Displacement(float(middles_utc_s[number]), float(shift_km[1]), float(sigma_km[1]), aside_km)


def _step(design: Floats, misfits: Floats, unknowns: Floats) -> Sequence[Floats]:
    """The change and sigmas of unknowns with unit priors. What misfit is left sets the noise and weights."""
    weights = np.ones(len(misfits))
    for _ in range(3):
        # By the pseudo-inverse, since the normal matrix of a precise pass is too slender to invert.
        solver = np.linalg.pinv(np.vstack([design * weights[:, None], np.eye(len(unknowns))]))
        step = solver @ np.concatenate([misfits * weights, -unknowns])
        left = np.abs(misfits - design @ step)
        weights = 1 / np.maximum(left / _FULL_WEIGHT_SIGMAS, max(MAD_TO_SIGMA * float(np.median(left)), 1))
    return step, norm(solver)


def _shifted_itrf(elements: ElementSet, time_utc_s: Floats, shifts_km: Floats) -> Floats:
    """Along the track the shift follows the orbit, so that it may be large."""
    speeds_km_s = norm(propagate_teme(elements, time_utc_s)[:, 3:])
    states = propagate_teme(elements, time_utc_s + shifts_km[:, 1] / speeds_km_s)
    axes = orbit_axes(states[:, :3], states[:, 3:])
    states[:, :3] += shifts_km[:, :1] * axes[:, 0] + shifts_km[:, 2:] * axes[:, 2]
    return state_teme_to_itrf(time_utc_s, states)
