"""Whether the data supports a fit well enough to publish it: an ordered list of rules."""

import math
from collections.abc import Callable, Sequence

from central.determination.trial import WITNESSES, FittedOrbit, OrbitModel, Trial
from central.estimation.doppler.leads import revolutions_in, too_few_curves
from central.estimation.uncertainty import day_from
from common.arrays import norm, rms
from common.elements import ElementSet
from common.errors import PropagationError
from common.findings import Finding
from common.observations.observation import Observations
from common.propagation import propagate_itrf
from common.timescales import format_time

# Shares of the orbit's radius, which make 10 and 100 km in a low orbit. The first is published even if the
# old orbit seemed as good. The second still finds the next pass.
_USEFUL_SHARE, _FIRST_ORBIT_SHARE = 1.5e-3, 1.4e-2
# The old orbit's sigma is a forecast that nothing has tested, so a fresh one may be this much larger.
_TOLERATED_LOSS = 3.0

Rule = Callable[[Trial, FittedOrbit, OrbitModel], Finding | None]


def _enough_passes(trial: Trial, _orbit: FittedOrbit, model: OrbitModel) -> Finding | None:
    """One pass of any kind does not show a burn."""
    if model.prior is None or not are_curves(trial.used):
        return Finding("one-witness") if trial.manoeuvre and len(trial.used) < WITNESSES else None
    middles_utc_s = (observation.middle_utc_s for observation in trial.used)
    return too_few_curves(len(trial.used), revolutions_in(middles_utc_s, model.prior.elements.period_s))


def _convergence(trial: Trial, _orbit: FittedOrbit, _model: OrbitModel) -> Finding | None:
    return None if trial.converged else Finding("not-converged")


def _majority(trial: Trial, _orbit: FittedOrbit, _model: OrbitModel) -> Finding | None:
    used, offered = len(trial.used), len(trial.of_working_sources)
    return None if used > offered / 2 else Finding("passes-disagree", used=used, passes=offered)


def _newest_passes(trial: Trial, _orbit: FittedOrbit, _model: OrbitModel) -> Finding | None:
    newest = [fit.observation for fit in trial.newest_rejected if fit.residuals]
    return Finding("undecided", evidence=disagreement(newest)) if len(newest) >= WITNESSES else None


def _continuity(trial: Trial, _orbit: FittedOrbit, model: OrbitModel) -> Finding | None:
    return model.discontinuity(trial)


def _staying_up(_trial: Trial, orbit: FittedOrbit, _model: OrbitModel) -> Finding | None:
    return None if math.isfinite(orbit.sigma_km) else Finding("comes-down")


def _gain(_trial: Trial, orbit: FittedOrbit, model: OrbitModel) -> Finding | None:
    sigma_km = orbit.sigma_km
    if (prior := model.prior) is None:
        is_found = sigma_km <= _FIRST_ORBIT_SHARE * orbit.radius_km
        return None if is_found else Finding("first-orbit-weak", sigma_km=sigma_km)
    # A fit that includes the old orbit has lost nothing of it, but is not credited with its sigma either.
    if is_useful(orbit) and orbit.includes_prior:
        return None
    old_km = prior.sigma_km(orbit.last_utc_s)
    useful_km = min(_USEFUL_SHARE * orbit.radius_km, _TOLERATED_LOSS * old_km)
    goal_km = max(useful_km, old_km / (2 if orbit.includes_prior else 1), moved_km(orbit, prior.elements) / 2)
    return None if sigma_km <= goal_km else Finding("no-gain", sigma_km=sigma_km)


AGREEMENT: tuple[Rule, ...] = (_majority, _newest_passes)
"""The rules that need no orbit in force."""
SOUNDNESS: tuple[Rule, ...] = (_convergence, _newest_passes, _staying_up)
"""The rules that even a provisional orbit must keep."""
RULES: tuple[Rule, ...] = (_enough_passes, _convergence, *AGREEMENT, _continuity, _staying_up, _gain)


def objection(trial: Trial, model: OrbitModel, rules: Sequence[Rule] = RULES) -> Finding | None:
    """Why the trial's orbit must not replace the one in force, by the first rule that it breaks."""
    if (orbit := trial.orbit) is None:
        return trial.error.finding if trial.error else Finding("no-usable-pass")
    return next(filter(None, (rule(trial, orbit, model) for rule in rules)), None)


def is_useful(orbit: FittedOrbit) -> bool:
    return orbit.sigma_km <= _USEFUL_SHARE * orbit.radius_km


def are_curves(observations: Observations) -> bool:
    return all(observation.kind == "doppler" for observation in observations)


def disagreement(newest: Observations) -> Finding:
    since = format_time(min(observation.measured.start_utc_s for observation in newest))
    if len(newest) == 1:
        return Finding("last-pass-disagrees", since=since)
    return Finding("last-passes-disagree", passes=len(newest), since=since)


def moved_km(orbit: FittedOrbit, old: ElementSet) -> float:
    """The RMS distance from the old elements over the day after the last observation."""
    time_utc_s = day_from(orbit.last_utc_s)
    try:
        return rms(norm((orbit.states_itrf(time_utc_s) - propagate_itrf(old, time_utc_s))[:, :3]))
    except PropagationError:
        return 2 * old.semi_major_axis_km
