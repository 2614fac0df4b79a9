"""Whether the data supports a fit well enough to publish it."""

import numpy as np

from central.estimation.doppler.arc_fit import ArcFit
from central.estimation.uncertainty import KnownOrbit, distance_km, expected_error_km
from common.arrays import Bools
from common.constants import DAY_S
from common.findings import Finding
from common.timescales import format_time

LEAST_PASSES = 3
LEAST_REVOLUTIONS = 2
# A fit this good is published even if the old orbit was believed to be as good.
_USEFUL_SIGMA_KM = 10.0
# After this long with no fit, the passes are believed even if the old orbit cannot be joined to them.
_TRUST_DAYS = 7.0
_JUMP_S = 5.0
_MANOEUVRE_SIGMAS = 5.0


def objection(fit: ArcFit, known: KnownOrbit, passes_by_station: dict[str, int]) -> Finding | None:
    """Why the fit must not replace the known orbit, or None. The counts include passes screened out."""
    used = fit.solution.passes[0].used
    if shortage := too_few(int(used.sum()), len(set(fit.leads.revolution[used]))):
        return shortage
    if not fit.solution.converged:
        return Finding("not-converged")
    # A station with nothing right is a broken station, and says nothing about the orbit.
    offered = sum(passes_by_station[name] for name in _working_stations(fit))
    if used.sum() <= offered / 2:
        return Finding("passes-disagree", used=used.sum(), passes=offered)
    if (newest := newest_rejected(fit)).sum() >= 2:
        since_utc_s = fit.passes[int(newest.argmax())].track.source.curve.start_utc_s
        evidence = Finding("last-passes-disagree", passes=newest.sum(), since=format_time(since_utc_s))
        return Finding("curves-undecided", evidence=evidence)
    if jump := _jump(fit, known):
        return jump
    epoch_utc_s = fit.orbit.elements.epoch_utc_s
    sigma_km = expected_error_km(fit.orbit, epoch_utc_s, fit.drag_scale)
    old_km = max(
        expected_error_km(known, epoch_utc_s), distance_km(known.elements, fit.orbit.elements, epoch_utc_s)
    )
    if sigma_km > max(_USEFUL_SIGMA_KM, old_km / 2):
        return Finding("no-gain", sigma_km=sigma_km)
    return None


def too_few(passes: int, revolutions: int) -> Finding | None:
    if passes >= LEAST_PASSES and revolutions >= LEAST_REVOLUTIONS:
        return None
    return Finding(
        "too-few-passes",
        passes=passes,
        revolutions=revolutions,
        least_passes=LEAST_PASSES,
        least_revolutions=LEAST_REVOLUTIONS,
    )


def newest_rejected(fit: ArcFit) -> Bools:
    """The passes of working stations that come after the last revolution that the fit could use."""
    used = fit.solution.passes[0].used
    stations = _working_stations(fit)
    working = np.array([each.track.source.site.name in stations for each in fit.passes])
    return np.asarray(working & (fit.leads.revolution > fit.leads.revolution[used].max(initial=-1)))


def _working_stations(fit: ArcFit) -> set[str]:
    used = fit.solution.passes[0].used
    return {each.track.source.site.name for each, in_use in zip(fit.passes, used, strict=True) if in_use}


def _jump(fit: ArcFit, known: KnownOrbit) -> Finding | None:
    """A satellite drifts away from a good orbit. It does not turn up elsewhere on it."""
    age_days = (fit.leads.epoch_utc_s - known.elements.epoch_utc_s) / DAY_S
    if known.covariance is None or age_days > _TRUST_DAYS:
        return None
    if fit.manoeuvre is not None:
        jumped = fit.solution.prior_sigmas > _MANOEUVRE_SIGMAS
    else:
        room_s = (
            _JUMP_S + 5 * expected_error_km(known, fit.leads.epoch_utc_s) / known.elements.mean_speed_km_s
        )
        jumped = np.abs(fit.trend.lead_s(np.linspace(-age_days - 3, 0, 2000))).min() > room_s
    if not jumped:
        return None
    jump_km = distance_km(known.elements, fit.orbit.elements, fit.leads.epoch_utc_s)
    return Finding("orbit-jumped", apart_km=jump_km, trust_days=_TRUST_DAYS)
