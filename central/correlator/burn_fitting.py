"""An update across entered burns: fit what came before, carry it through, and let later passes judge that."""

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from central.correlator import archive
from central.correlator.job import Job
from central.correlator.outcome import Outcome
from central.determination.gate import are_curves
from central.determination.trial import Prior
from central.dynamics.burns import Burn
from central.estimation.burns import UNSEEN_SHARE, through_burn
from central.estimation.doppler.arc_fit import NEWER_ELEMENTS_S
from central.estimation.uncertainty import KnownOrbit, distance_km, expected_error_km
from central.store.records import Verdict
from common.arrays import norm
from common.elements import ElementSet
from common.errors import PropagationError
from common.findings import Finding
from common.formats.tle import round_as_tle
from common.observations.observation import Observations
from common.propagation import propagate_teme
from common.timescales import format_time

Attempt = Callable[[Job], Outcome]

# A TLE's epoch is rounded to less than this.
_EPOCH_STEP_S = 1e-3
# An orbit is plainly nearer to one of two others if it is within this share of their distance.
_NEAR_SHARE = 1 / 3
_NOTABLE_SIGMAS = 4.0
# What one pass with an ordinary clock cannot tell from no offset at all.
_ONE_PASS_KM = 10.0
# A burn that the passes do not show within this time may only have been put off.
_LATE_S = 6 * 3600.0


@dataclass(frozen=True, eq=False)
class _Guess:
    """What the passes after a burn give, if it is taken to have been made, or not."""

    prior: KnownOrbit
    outcome: Outcome

    @property
    def support(self) -> tuple[bool, int]:
        return self.outcome.elements is not None, sum(verdict.used for verdict in self.outcome.verdicts)

    def apart_km(self, elements: ElementSet, at_utc_s: float) -> float:
        """Infinite if the passes give no orbit."""
        found = self.outcome.elements or self.outcome.tentative
        try:
            return distance_km(found, elements, at_utc_s) if found else math.inf
        except PropagationError:
            return math.inf

    def foretold_km(self, burnt: ElementSet, unburnt: ElementSet, effect_km: float) -> float:
        """One pass shows only how far off the guess is so far. That grows as the burn's own effect does."""
        if (found := self.outcome.tentative) is None:
            return 0.0
        then_utc_s = np.array([found.epoch_utc_s])
        miss_km, so_far_km = (
            float(norm((propagate_teme(one, then_utc_s) - propagate_teme(other, then_utc_s))[0, :3]))
            for one, other in ((found, self.prior.elements), (burnt, unburnt))
        )
        return effect_km * miss_km / math.hypot(so_far_km, _ONE_PASS_KM)


def across_burns(job: Job, attempt: Attempt) -> Outcome:
    """It always has elements: fitted to the passes after the last burn, or else carried through it."""
    # No set in force foretold the passes on both sides of a burn, so none is scored by them.
    job = replace(job, checks=replace(job.checks, stated_km=None))
    assert job.origin is not None and job.header.base is not None
    known, outcome = archive.known_orbit(job.origin), _before(job, attempt)
    verdicts, electrons = list(outcome.verdicts), dict(outcome.electrons)
    warnings, doubt_km = list(outcome.warnings), outcome.doubt_km
    inherited = {
        name: details[name]
        for details in (job.origin.fit.details if job.origin.fit else {}, outcome.details)
        for name in ("drag_scale", "clock_scatter_s")
        if name in details
    }
    is_own = known.covariance is not None or outcome.elements is not None
    for burns, passes in _stretches(job):
        known = KnownOrbit(outcome.elements, outcome.details["covariance"]) if outcome.elements else known
        outcome = _after(replace(job, burns=burns, observations=passes), known, is_own, attempt)
        verdicts += outcome.verdicts
        electrons |= outcome.electrons
        warnings += outcome.warnings
        is_fitted = "carried_burns" not in outcome.details
        is_own, doubt_km = is_own or is_fitted, max(outcome.doubt_km, 0 if is_fitted else doubt_km)
    verdicts += [
        Verdict.of(each.id, Finding("during-burn"))
        for each in job.observations
        if any(each.measured.start_utc_s < burn.time_utc_s < each.measured.end_utc_s for burn in job.burns)
    ]
    if "carried_burns" in outcome.details:
        carried = {"carried_burns": [burn.id for burn in job.burns]}
        outcome = replace(outcome, details={**inherited, **outcome.details, **carried})
    outcome = replace(
        outcome,
        verdicts=verdicts,
        electrons=electrons,
        warnings=list(dict.fromkeys(warnings)),
        doubt_km=doubt_km,
    )
    return _dated_after(outcome, job.header.base.elements.epoch_utc_s)


def _before(job: Job, attempt: Attempt) -> Outcome:
    assert job.origin is not None
    passes = _between(job.observations, -math.inf, job.burns[0].time_utc_s)
    if not passes or job.origin.elements.epoch_utc_s > passes[-1].measured.end_utc_s + NEWER_ELEMENTS_S:
        return Outcome(Finding("nothing-observed"))
    return attempt(
        replace(job, header=replace(job.header, base=job.origin), observations=passes, numerical=False)
    )


def _stretches(job: Job) -> Iterator[tuple[list[Burn], Observations]]:
    """Burns with no pass between them are judged as one, by the passes up to the next."""
    burns: list[Burn] = []
    for burn, end_utc_s in zip(
        job.burns, [*(each.time_utc_s for each in job.burns[1:]), math.inf], strict=True
    ):
        burns.append(burn)
        if (passes := _between(job.observations, burn.time_utc_s, end_utc_s)) or end_utc_s == math.inf:
            yield burns, passes
            burns = []


def _between(passes: Observations, start_utc_s: float, end_utc_s: float) -> Observations:
    return [
        each
        for each in passes
        if start_utc_s <= each.measured.start_utc_s and each.measured.end_utc_s <= end_utc_s
    ]


def _after(job: Job, known: KnownOrbit, is_own: bool, attempt: Attempt) -> Outcome:
    """`job` has only these burns, and the passes that follow them."""
    burn_utc_s, at_utc_s = job.burns[-1].time_utc_s, job.header.at_utc_s

    def guess(prior: KnownOrbit) -> _Guess:
        # An outside set may be stale by any amount, which a fit allows for only if it has no covariance.
        start = Prior(prior if is_own else KnownOrbit(prior.elements))
        return _Guess(prior, attempt(replace(job, prior=start, earlier=None, earliest_utc_s=burn_utc_s)))

    burnt, unburnt = (_through(known, job.burns, True, is_skipped) for is_skipped in (False, True))
    effect_km = distance_km(burnt.elements, unburnt.elements, at_utc_s)
    best = made = guess(burnt)
    miss_km = made.apart_km(burnt.elements, at_utc_s)
    if job.observations and (miss_km > _NEAR_SHARE * effect_km or made.support[1] < len(job.observations)):
        skipped = guess(unburnt)
        if (skipped.support, -skipped.apart_km(unburnt.elements, at_utc_s)) > (made.support, -miss_km):
            best = skipped
    if (fitted := best.outcome.elements) is None:
        return _carried(
            job, best, best is made, best.foretold_km(burnt.elements, unburnt.elements, effect_km)
        )
    own_km = archive.expected_km(fitted, best.outcome.details, at_utc_s)
    if best is made and are_curves(job.observations):
        # A fit bounds its prior, so a large burn counts for more than its sigma allows. Its pull is measured.
        others = (
            guess(_through(known, [_erring(burn, sign) for burn in job.burns], True, False))
            for sign in (1, -1)
        )
        pulls_km = [km for other in others if math.isfinite(km := other.apart_km(fitted, at_utc_s))]
        if (pull_km := max(pulls_km, default=0)) > own_km:
            own_km, doubt_km = pull_km, max(best.outcome.doubt_km, pull_km)
            best = replace(best, outcome=replace(best.outcome, doubt_km=doubt_km))
    outcome, time = best.outcome, format_time(burn_utc_s)
    outcome = replace(outcome, reason=Finding("after-burn", time=time, fit=outcome.reason))
    miss_km = best.apart_km(burnt.elements, at_utc_s)
    stated_km = expected_error_km(_through(known, job.burns, False, False), at_utc_s)
    if not is_own or miss_km < _NOTABLE_SIGMAS * math.hypot(own_km, stated_km):
        return outcome
    if best.apart_km(unburnt.elements, at_utc_s) > _NEAR_SHARE * effect_km:
        return replace(
            outcome, warnings=[*outcome.warnings, Finding("burn-differs", time=time, apart_km=miss_km)]
        )
    may_be_late = fitted.epoch_utc_s < burn_utc_s + _LATE_S
    return replace(
        outcome,
        warnings=[*outcome.warnings, Finding("burn-not-seen", time=time)],
        doubt_km=max(outcome.doubt_km, UNSEEN_SHARE * effect_km * may_be_late),
    )


def _carried(job: Job, guess: _Guess, is_made: bool, foretold_km: float) -> Outcome:
    """The guess itself is published, in doubt by as much as the few passes stray from it."""
    burn_utc_s, outcome = job.burns[-1].time_utc_s, guess.outcome
    time, cause = format_time(burn_utc_s), outcome.reason if job.observations else Finding("no-pass-since")
    miss_km = guess.apart_km(guess.prior.elements, job.header.at_utc_s)
    if is_made:
        reason = Finding("carried-through-burn", time=time, cause=cause)
    else:
        reason = Finding("carried-without-burn", time=time, cause=cause)
    carried = replace(
        outcome,
        reason=reason,
        elements=guess.prior.elements,
        doubt_km=max(outcome.doubt_km, foretold_km, miss_km if math.isfinite(miss_km) else 0),
        warnings=[*outcome.warnings, Finding("burn-unconfirmed", time=time)],
        details={**outcome.details, "covariance": guess.prior.covariance, "carried_burns": []},
    )
    return _dated_after(carried, burn_utc_s + _EPOCH_STEP_S)


def _erring(burn: Burn, sigmas: float) -> Burn:
    """The error along the track is the one that grows."""
    return replace(burn, along_m_s=burn.along_m_s + sigmas * burn.sigma_m_s)


def _through(known: KnownOrbit, burns: Sequence[Burn], is_unseen: bool, is_skipped: bool) -> KnownOrbit:
    for burn in burns:
        known = through_burn(known, burn, is_unseen, is_skipped)
    return known


def _dated_after(outcome: Outcome, epoch_utc_s: float) -> Outcome:
    """A set must be the latest to come into force, and no earlier than a burn to count as holding it."""
    assert outcome.elements is not None
    if outcome.elements.epoch_utc_s >= epoch_utc_s:
        return outcome
    wanted_utc_s = round_as_tle(
        replace(outcome.elements, epoch_utc_s=epoch_utc_s + _EPOCH_STEP_S)
    ).epoch_utc_s
    nothing = Burn(outcome.elements.satellite, wanted_utc_s, 0, 0, 0, 0)
    moved = through_burn(KnownOrbit(outcome.elements, outcome.details["covariance"]), nothing)
    details = {**outcome.details, "covariance": moved.covariance}
    return replace(outcome, elements=round_as_tle(moved.elements), details=details)
