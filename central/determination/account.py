"""A decision in terms that an operator can act on: its reason, each pass's fate, and faulty stations."""

import math
from collections import Counter
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cached_property

from central.determination import gate
from central.determination.pipeline import Decision
from central.determination.sgp4 import FittedElements
from central.determination.trial import FittedOrbit
from central.determination.vote import PLAIN_FLOORS, clock_error, timing_floor_s
from central.estimation.decay import Reentry, reentry_of
from central.estimation.doppler.diagnosis import FITTED_SLACK_S, STALE_SLACK_S, likely_mistake
from central.estimation.pass_fit import PassFit, overall_rms
from central.estimation.uncertainty import KnownOrbit
from central.measurements.doppler import DopplerPass
from common.constants import DAY_S
from common.errors import OrbeaconError
from common.findings import Finding

_MOST_REMARKS, _LEAST_MISTAKEN = 5, 3
_BLAMELESS = ("too-little-doppler", "before-manoeuvre", "before-break")


@dataclass(frozen=True, eq=False)
class Determination:
    decision: Decision
    reason: Finding
    passes: list[PassFit]
    """One for each observation of the arc, in its order."""
    warnings: list[Finding]

    @property
    def orbit(self) -> FittedOrbit | None:
        """None unless it is to be published."""
        return self.decision.trial.orbit if self.decision.published else None

    @property
    def is_provisional(self) -> bool:
        return self.decision.published and self.decision.is_provisional

    @cached_property
    def reentry(self) -> Reentry | None:
        """Of an orbit that is to be published."""
        # There may be no TLE of a numerical orbit.
        with suppress(OrbeaconError):
            if orbit := self.orbit:
                known = orbit.fit.orbit if isinstance(orbit, FittedElements) else KnownOrbit(orbit.elements)
                return reentry_of(known, orbit.last_utc_s)
        return None


def explain(decision: Decision) -> Determination:
    orbit, passes = decision.trial.orbit if decision.published else None, decision.passes
    mistakes = dict(_mistakes(decision, orbit))
    for number, fit in enumerate(passes):
        if mistake := mistakes.get(fit.observation.id):
            rejection = Finding("would-fit", rejection=fit.rejection or Finding("misfit"), mistake=mistake)
            passes[number] = replace(fit, rejection=rejection)
    first_utc_s = min(observation.middle_utc_s for observation in decision.trial.observations)
    current = [fit for fit in passes if not decision.cut or fit.observation.middle_utc_s >= first_utc_s]
    judged = [fit for fit in current if not (fit.rejection and fit.rejection.code in _BLAMELESS)]
    warnings = list(dict.fromkeys(_station_warnings(decision, judged, mistakes)))
    warnings += decision.trial.warnings[-_MOST_REMARKS:]
    warnings += decision.warnings
    reason = _describe(decision, orbit, current) if orbit else decision.objection
    assert reason is not None
    if orbit and decision.is_provisional:
        reason = Finding("provisional", fit=reason)
        warnings.append(Finding("provisional-orbit", passes=len(decision.trial.used)))
    return Determination(decision, reason, passes, warnings)


def _mistakes(decision: Decision, orbit: FittedOrbit | None) -> Iterator[tuple[str, Finding]]:
    """By id, the set-up mistake that would explain a curve which does not fit."""
    judge, slack_s = (orbit, FITTED_SLACK_S) if orbit else (decision.model.prior, STALE_SLACK_S)
    doubtful = [
        fit
        for fit in decision.passes
        if not (orbit and fit.used) and not (fit.rejection and fit.rejection.code in _BLAMELESS)
    ]
    # There may be no TLE of a numerical orbit.
    with suppress(OrbeaconError):
        for curve in (fit.observation for fit in doubtful if fit.observation.kind == "doppler"):
            if judge and (
                mistake := likely_mistake(judge.elements, DopplerPass(curve.curve, curve.site), slack_s)
            ):
                yield curve.id, mistake


def _station_warnings(
    decision: Decision, passes: list[PassFit], mistakes: dict[str, Finding]
) -> Iterator[Finding]:
    outvoted = {dissent.source: dissent for dissent in decision.dissents}
    used_kinds = {observation.kind for observation in decision.trial.used}
    orbit = decision.trial.orbit if decision.published else None
    for source in sorted({fit.observation.source for fit in passes}):
        own, (name, kind) = [fit for fit in passes if fit.observation.source == source], source
        site, rejected = own[0].observation.site, sum(not fit.used for fit in own)
        counts = Counter(mistakes[fit.observation.id] for fit in own if fit.observation.id in mistakes)
        mistake, count = counts.most_common(1)[0] if counts else (None, 0)
        bias_s, bias_sigma_s = decision.trial.clock_biases_s.get(source, (0, 0))
        is_new = [mistakes.get(fit.observation.id) for fit in own[-_LEAST_MISTAKEN:]] == [
            mistake
        ] * _LEAST_MISTAKEN
        if mistake and (is_new or (count >= len(own) / 3 and rejected > len(own) / 2)):
            yield Finding("station-mistaken", name, rejected=rejected, passes=len(own), mistake=mistake)
        elif dissent := outvoted.get(source):
            yield from [dissent.warning] * (dissent.until_utc_s == math.inf)
        elif used_kinds and kind not in used_kinds:
            yield Finding("kind-rejected", name, passes=len(own), kind=kind)
        elif orbit and rejected > max(len(own) / 2, 2):
            yield Finding("station-rejected", name, rejected=rejected, passes=len(own))
        # The model's error differs from place to place, and a station's clock takes that up.
        elif orbit and abs(bias_s) > max(2 * site.clock_sigma_s, 3 * bias_sigma_s):
            yield from [clock_error(bias_s).at(name)] * (abs(bias_s) > PLAIN_FLOORS * timing_floor_s(orbit))


def _describe(decision: Decision, orbit: FittedOrbit, passes: list[PassFit]) -> Finding:
    prior, used = decision.model.prior, [fit for fit in passes if fit.used]
    days = (orbit.last_utc_s - min(fit.observation.measured.start_utc_s for fit in used)) / DAY_S
    moved_km = gate.moved_km(orbit, prior.elements) if prior else None
    if moved_km is not None and gate.are_curves(decision.trial.used):
        fitted = Finding(
            "corrected",
            used=len(used),
            passes=len(passes),
            days=days,
            postfit_hz=overall_rms(used),
            prefit_hz=overall_rms(used, prefit=True) or math.nan,
            moved_km=moved_km,
        )
    else:
        units = {fit.observation.kind: fit.residuals.unit for fit in used if fit.residuals}
        scatters = {kind: overall_rms(fit for fit in used if fit.observation.kind == kind) for kind in units}
        fitted = Finding(
            "fitted",
            used=len(used),
            passes=len(passes),
            span=Finding("days", days=days) if days >= 0.1 else Finding("minutes", minutes=1440 * days),
            rms=[
                Finding("rms-of-kind", rms=scatters[kind], unit=units[kind], kind=kind)
                for kind in sorted(units)
            ],
            change=Finding("first-orbit") if moved_km is None else Finding("orbit-moved", moved_km=moved_km),
        )
    if (burn := decision.manoeuvre) is None:
        return fitted
    return Finding("manoeuvre", time=burn.when, size=burn.size, fit=fitted)
