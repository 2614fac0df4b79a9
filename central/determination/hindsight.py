"""How far off the elements in force have turned out to be, by the passes that came after them."""

import math
from dataclasses import dataclass

import numpy as np

from central.determination.account import Determination
from central.determination.displacements import Displacement, displacements
from central.determination.sgp4 import FittedElements
from central.determination.trial import WITNESSES
from central.dynamics.sgp4_traits import sgp4_floor_km
from common.arrays import Floats, norm, rms
from common.elements import ElementSet
from common.frames import orbit_axes, rotate
from common.observations.observation import Observations
from common.propagation import propagate_itrf, propagate_teme

# A prime count, so that the samples do not fall on the same few points of the orbit.
_SAMPLES = 31
# Passes that scatter by this many times their sigmas show the orbit's own error, whatever was expected of it.
_PLAIN_SCATTER = 2.0


@dataclass(frozen=True)
class MeasuredError:
    error_km: float
    """The RMS position error while the passes were observed. It includes the error of this measurement."""
    uncertainty_km: float
    """What the passes would show of a faultless orbit."""


def witnesses(found: Determination, since_utc_s: float) -> Observations:
    """The later passes that the fit used, and a run of rejected ones at the end, which a burn would cause."""
    trial = found.decision.trial
    rejected = [fit.observation for fit in (trial.newest_rejected if trial.used else trial.passes)]
    is_believed = found.orbit is None and (len(rejected) >= WITNESSES or found.decision.doubt_km > 0)
    passes = [*trial.used, *(rejected if is_believed else ())]
    return [own for own in passes if own.measured.end_utc_s > since_utc_s]


def measure_error(
    elements: ElementSet, found: Determination, passes: Observations, expected_km: float
) -> MeasuredError | None:
    """The expected error only weighs precise passes against rough ones. None if no pass can be measured."""
    first_utc_s = min(own.measured.start_utc_s for own in passes)
    time_utc_s = np.linspace(first_utc_s, max(own.measured.end_utc_s for own in passes), _SAMPLES)
    if found.orbit and not isinstance(found.orbit, FittedElements):
        from central.determination.numerical.orbit import estimate_of

        # A numerical orbit owes nothing to the elements, and its covariance holds the passes' own errors.
        estimate = estimate_of(found.orbit)
        assert estimate is not None
        apart_km = (estimate.orbit.states_itrf(time_utc_s) - propagate_itrf(elements, time_utc_s))[:, :3]
        return MeasuredError(rms(norm(apart_km)), rms(norm(estimate.sigmas_km(time_utc_s))))
    # New elements lean on the old ones, so along the track only the passes themselves are a fair test.
    trial = found.decision.trial
    shifts = displacements(elements, trial, passes)
    # A kind may turn a pass away before the fit because it lies far from the others, as after a burn.
    reached = {own.id for points in trial.points for group in points.groups for own in group}
    if away := [own for own in passes if own.kind != "doppler" and own.id not in reached]:
        shifts += displacements(elements, found.decision.model.solve(away), away)
    if not shifts:
        return None
    along_km, uncertainty_km = _along_km(shifts, expected_km)
    aside_km = rms(np.array([shift.aside_km for shift in shifts]))
    if found.orbit:
        aside_km = _aside_km(elements, found.orbit.elements, time_utc_s)
    # A TLE is fitted to be right over the stations, so their passes hide SGP4's own error elsewhere.
    return MeasuredError(math.hypot(along_km, aside_km, sgp4_floor_km(elements)), uncertainty_km)


def _along_km(shifts: list[Displacement], expected_km: float) -> tuple[float, float]:
    """The passes' mean, with as much of their scatter as their own errors leave to the orbit."""
    along_km, noise_km2 = np.array([(shift.along_km, shift.sigma_km**2) for shift in shifts]).T
    excess_km2 = float(np.mean((along_km - np.median(along_km)) ** 2 - _PLAIN_SCATTER**2 * noise_km2))
    own_km2 = max(expected_km**2, excess_km2)
    shares = own_km2 / (own_km2 + noise_km2)
    weights = shares / shares.sum()
    mean_km = weights @ along_km
    error_km2 = mean_km**2 + weights @ (shares * (along_km - mean_km)) ** 2
    leaked_km2 = (weights * (weights + (1 - weights) * shares**2)) @ noise_km2
    return math.sqrt(error_km2), math.sqrt(leaked_km2)


def _aside_km(old: ElementSet, new: ElementSet, time_utc_s: Floats) -> float:
    """In height and plane, of which one curve sees little. Each orbit is taken at the same place along it."""
    states = propagate_teme(new, time_utc_s)
    axes, speeds_km_s = orbit_axes(states[:, :3], states[:, 3:]), norm(states[:, 3:])
    old_km = propagate_teme(old, time_utc_s)[:, :3]
    lead_s = rotate(axes, states[:, :3] - old_km)[:, 1] / speeds_km_s
    old_km = propagate_teme(old, time_utc_s + lead_s)[:, :3]
    return rms(np.hypot(norm(old_km) - norm(states[:, :3]), rotate(axes, old_km)[:, 2]))
