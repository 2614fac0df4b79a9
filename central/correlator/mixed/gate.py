"""Whether the data supports a mixed fit well enough to publish it."""

import numpy as np

from central.correlator import archive
from central.correlator.mixed.joint import Trial
from central.correlator.mixed.part import Observations
from central.estimation.conditioning import is_enough
from central.estimation.numerical.estimate import OrbitEstimate
from central.estimation.numerical.geometry import Shape
from central.store.records import ElementRecord
from common.arrays import norm, rms, unit
from common.constants import DAY_S
from common.errors import PropagationError
from common.findings import Finding
from common.frames import earth_spin_km_s
from common.propagation import propagate_itrf

# After this long with no fit, the passes are believed even if the old orbit cannot be joined to them.
TRUST_DAYS = 7.0

# Shares of the orbit's radius, which make 0.1, 10 and 100 km in a low orbit. The first is far less than a TLE
# holds. The second is published even if the old orbit seemed as good. The third still finds the next pass.
_ENOUGH_SHARE, _USEFUL_SHARE, _FIRST_ORBIT_SHARE = 1.4e-5, 1.4e-3, 1.4e-2
# An error that grows with time has its RMS over a day about here.
_TYPICAL_LEAD_S = 0.6 * DAY_S
_OTHER_PLANE_DEG = 2.0
# The old orbit's sigma is a forecast that nothing has tested, so a fresh one may be this much larger.
_TOLERATED_LOSS = 3.0


def has_enough_data(estimate: OrbitEstimate) -> bool:
    """The conditioning test, on the state in the day to come."""
    covariance = estimate.covariances_gcrf(np.array([estimate.last_utc_s + _TYPICAL_LEAD_S]))[0]
    return bool(is_enough(covariance, np.eye(3, 6), _ENOUGH_SHARE * _radius_km(estimate)))


def next_day_km(trial: Trial) -> float:
    """Expected RMS error over the day after its last observation. Infinite where there is no orbit."""
    try:
        return trial.estimate.expected_error_km(trial.estimate.last_utc_s) if trial.estimate else np.inf
    except PropagationError:
        return np.inf


def newest_rejected(trial: Trial) -> Observations:
    """What came after the last observation that was used, from sources that are not simply broken."""
    last_utc_s = max((each.measured.start_utc_s for each in trial.used), default=np.inf)
    return [each for each in of_working_sources(trial) if each.measured.start_utc_s > last_utc_s]


def disunity(trial: Trial) -> Finding | None:
    used, offered = len(trial.used), len(of_working_sources(trial))
    return Finding("passes-disagree", used=used, passes=offered) if used <= offered / 2 else None


def weakness(trial: Trial, base: ElementRecord | None) -> Finding | None:
    assert trial.estimate is not None
    sigma_km, radius_km = next_day_km(trial), _radius_km(trial.estimate)
    if not np.isfinite(sigma_km):
        return Finding("comes-down")
    if base is None:
        if sigma_km <= _FIRST_ORBIT_SHARE * radius_km:
            return None
        return Finding("first-orbit-weak", sigma_km=sigma_km)
    old_km = archive.sigma_km(base, trial.estimate.last_utc_s)
    is_useful = sigma_km <= min(_USEFUL_SHARE * radius_km, _TOLERATED_LOSS * old_km)
    if is_useful or sigma_km <= max(old_km, moved_km(trial.estimate, base) / _TOLERATED_LOSS):
        return None
    return Finding("no-gain", sigma_km=sigma_km)


def other_plane(estimate: OrbitEstimate, base: ElementRecord) -> Finding | None:
    """Recent elements may be far off along the track, but not in their plane."""
    time_utc_s = np.array([estimate.last_utc_s])
    if abs(estimate.last_utc_s - base.elements.epoch_utc_s) > TRUST_DAYS * DAY_S:
        return None
    try:
        states = np.vstack(
            [estimate.orbit.states_itrf(time_utc_s), propagate_itrf(base.elements, time_utc_s)]
        )
    except PropagationError:
        return None
    poles = unit(np.cross(states[:, :3], states[:, 3:] + earth_spin_km_s(states[:, :3])))
    angle_deg = np.degrees(np.arccos(np.clip(poles[0] @ poles[1], -1, 1)))
    if angle_deg <= _OTHER_PLANE_DEG + 3 * np.degrees(
        estimate.sigmas_km(time_utc_s)[0, 2] / _radius_km(estimate)
    ):
        return None
    return Finding("other-plane", angle_deg=angle_deg, trust_days=TRUST_DAYS)


def moved_km(estimate: OrbitEstimate, base: ElementRecord) -> float:
    """RMS distance from the elements in force over the day after the last observation."""
    time_utc_s = estimate.last_utc_s + np.linspace(0, DAY_S, 98)
    try:
        return rms(
            norm((estimate.orbit.states_itrf(time_utc_s) - propagate_itrf(base.elements, time_utc_s))[:, :3])
        )
    except PropagationError:
        return 2 * base.elements.semi_major_axis_km


def of_working_sources(trial: Trial) -> Observations:
    """A station with nothing right of a kind is broken in that kind, and says nothing about the orbit."""
    working = {(each.site.name, each.kind) for each in trial.used}
    return [each for each in trial.observations if (each.site.name, each.kind) in working]


def _radius_km(estimate: OrbitEstimate) -> float:
    return Shape.of(estimate.fitted.state_gcrf).semi_major_axis_km
