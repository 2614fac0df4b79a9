"""Each update's score of the prediction that was in force, against the sigma that was stated for it.

A fit's details hold the score as `check`, and as `checked` what the next fit needs to go on from there.
"""

import logging
import math
from dataclasses import replace

import numpy as np

from central.correlator import archive
from central.correlator.job import CheckHistory, Job
from central.correlator.outcome import Outcome
from central.determination.account import Determination
from central.determination.hindsight import measure_error, witnesses
from central.store.records import Details, ElementRecord, Fit
from central.store.store import Store
from common.arrays import rms
from common.constants import DAY_S
from common.errors import OrbeaconError
from common.findings import Finding
from common.timescales import format_time

_log = logging.getLogger(__name__)

# Updates that failed, or that waited for GPS orbits, saw no pass. This many of them are looked past.
_LOOKED_BACK = 50
_RECENT, _NEWEST = 10, 3
# Sigmas are plainly too small if this many recent scores are over this size. One burn spoils up to two.
_TOO_MANY_OVER = {3: 3, 2: 5}


def read_history(store: Store, satellite: int, base: ElementRecord | None) -> CheckHistory:
    fits = store.fits.latest(satellite, 1)
    if not fits or base is None:
        return CheckHistory()
    if "checked" not in fits[0].details:
        fits = store.fits.latest(satellite, _LOOKED_BACK)
    checked: Details = next((fit.details["checked"] for fit in fits if "checked" in fit.details), {})
    stated = next((fit for fit in fits if (fit.elements_id or fit.base_elements_id) == base.id), base.fit)
    history = CheckHistory(checked.get("until_utc_s", -math.inf), tuple(checked.get("recent_sigmas", ())))
    if stated is None or stated.sigma_km is None:
        return history
    doubt_km = stated.details.get("doubt_km") or 0.0
    return replace(history, stated_utc_s=stated.at_utc_s, stated_km=stated.sigma_km, doubt_km=doubt_km)


def with_check(outcome: Outcome, found: Determination, job: Job) -> Outcome:
    try:
        check = _score(found, job)
    # The orbit must not be lost to its predecessor's score.
    except (OrbeaconError, np.linalg.LinAlgError):
        _log.debug("the check of %d failed", job.header.satellite, exc_info=True)
        check = None
    # No sigma promises to cover a burn.
    recent = [*job.checks.recent_sigmas, *([check["sigmas"]] if check and not check["manoeuvre"] else [])]
    until_utc_s = max(job.checks.until_utc_s, *(fit.observation.measured.end_utc_s for fit in found.passes))
    checked = {"until_utc_s": until_utc_s, "recent_sigmas": recent[-_RECENT:]}
    warning = check and _too_small(recent[-_RECENT:])
    return replace(
        outcome,
        details={**outcome.details, "check": check, "checked": checked},
        warnings=[*outcome.warnings, *([warning] if warning else [])],
    )


def sigmas_too_small(fit: Fit) -> Finding | None:
    """Whether the scores up to this fit show that."""
    return _too_small(fit.details.get("checked", {}).get("recent_sigmas", []))


def _too_small(recent_sigmas: list[float]) -> Finding | None:
    for sigmas, least in _TOO_MANY_OVER.items():
        is_over = [score > sigmas for score in recent_sigmas]
        if sum(is_over) >= least and any(is_over[-_NEWEST:]):
            return Finding("sigmas-too-small", over=sum(is_over), checks=len(is_over), sigmas=sigmas)
    return None


def _score(found: Determination, job: Job) -> Details | None:
    base, history = job.header.base, job.checks
    if base is None or history.stated_km is None:
        return None
    passes = witnesses(found, history.until_utc_s)
    # Passes from before the epoch test no prediction.
    passes = [own for own in passes if own.middle_utc_s > base.elements.epoch_utc_s]
    if not passes:
        return None
    days = [math.floor((own.middle_utc_s - history.stated_utc_s) / DAY_S) for own in passes]
    stated_km = {day: _stated_km(base, history, day) for day in set(days)}
    sigma_km = rms(np.array([stated_km[day] for day in days]))
    if (measured := measure_error(base.elements, found, passes, sigma_km)) is None:
        return None
    score = measured.error_km / math.hypot(sigma_km, measured.uncertainty_km)
    if not math.isfinite(score):
        return None
    burn = found.decision.manoeuvre
    return {
        "start": format_time(min(own.measured.start_utc_s for own in passes)),
        "end": format_time(max(own.measured.end_utc_s for own in passes)),
        "passes": len(passes),
        "error_km": round(measured.error_km, 4),
        "uncertainty_km": round(measured.uncertainty_km, 4),
        "sigma_km": round(sigma_km, 4),
        "sigmas": round(score, 2),
        "manoeuvre": burn is not None and burn.time_utc_s > base.elements.epoch_utc_s,
    }


def _stated_km(base: ElementRecord, history: CheckHistory, day: int) -> float:
    """The update's own figure for the day after it, and what the console showed for any other day."""
    assert history.stated_km is not None
    if day == 0:
        return history.stated_km
    start_utc_s = max(history.stated_utc_s + day * DAY_S, base.elements.epoch_utc_s)
    return max(archive.sigma_km(base, start_utc_s), history.doubt_km)
