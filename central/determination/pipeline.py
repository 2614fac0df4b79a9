"""From an arc to a verdict: screen, vote on stations, look for a manoeuvre, fit, and accept or refuse."""

import math
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field, replace

from central.determination import gate
from central.determination.memory import Memory
from central.determination.trial import TRUST_DAYS, WITNESSES, Break, Dissent, OrbitModel, Trial
from central.determination.vote import next_dissent
from central.estimation.doppler.first_orbit.search import Candidate
from central.estimation.manoeuvre import Manoeuvre
from central.estimation.pass_fit import PassFit
from common.findings import Finding
from common.observations.observation import Observations
from common.timescales import format_time

# A longer arc must cut the error to this share, or the limit lies in the model and not in the data.
_WORTHWHILE_SHARE = 0.9


@dataclass(frozen=True, eq=False)
class Decision:
    """Which fit of an arc stands, and whether it is to be published."""

    model: OrbitModel
    arc: Observations
    trial: Trial
    objection: Finding | None
    dissents: Sequence[Dissent]
    doubt_km: float = 0.0
    """How far the newest passes suggest that the satellite is from the orbit in force afterwards."""
    cut: Finding | None = None
    """Why the arc's earlier passes were cut off. Later arcs must not reach back to them."""
    is_held: bool = False
    """Only later passes can lift the objection."""
    warnings: Sequence[Finding] = ()
    memory: Memory = field(default_factory=Memory)
    is_provisional: bool = False
    """The orbit is to find the next pass by. No later fit builds on it."""
    rivals: Sequence[Candidate] = ()
    """The orbits that a search could not choose between."""
    first_doubt_km: float | None = None
    """Of a late update: `doubt_km` as it was on the day after the passes."""

    @property
    def published(self) -> bool:
        return self.objection is None

    @property
    def manoeuvre(self) -> Manoeuvre | None:
        return self.trial.manoeuvre if self.published else None

    @property
    def cautions(self) -> list[Finding]:
        """The outvoted stations and the objection, for a caller who takes the orbit all the same."""
        return [dissent.warning for dissent in self.dissents] + ([self.objection] if self.objection else [])

    @property
    def passes(self) -> list[PassFit]:
        """One for each observation of the arc, in its order."""
        fits = {fit.observation.id: fit for fit in self.trial.passes}
        for observation in self.arc:
            if observation.id not in fits:
                dissent = next((dissent for dissent in self.dissents if dissent.covers(observation)), None)
                cause = Finding("outvoted", cause=dissent.warning.values["cause"]) if dissent else self.cut
                fits[observation.id] = PassFit(observation, cause)
        return [fits[observation.id] for observation in self.arc]


def decide(arcs: Iterable[Observations], model_for: Callable[[Observations], OrbitModel]) -> Decision:
    """The decision on the first arc, or on a longer one while more data helps. The arcs end together."""
    first, *longer_arcs = arcs
    best = _decide_arc(first, model_for(first))
    for arc in longer_arcs:
        if not _wants_more(best):
            break
        longer = _decide_arc(arc, model_for(arc))
        is_better = _sigma_km(longer) < _WORTHWHILE_SHARE * _sigma_km(best)
        if best.published and not (is_better and longer.published and not longer.cut):
            break
        # Old passes that disagree say nothing against the newest.
        best = longer if longer.published or (is_better and not longer.doubt_km) else best
    return best


def fit_whole(arc: Observations, model: OrbitModel) -> Decision:
    """The arc as one orbit, less the outvoted stations. Only its passes' agreement is judged."""
    trial, dissents = _vote(model, model.solve(arc), [])
    return Decision(model, arc, trial, gate.objection(trial, model, gate.AGREEMENT), dissents)


def _decide_arc(arc: Observations, model: OrbitModel) -> Decision:
    whole = model.solve(arc)
    whole, dissents = (whole, []) if model.is_explained(whole) else _vote(model, whole, [])
    decision = Decision(model, arc, whole, gate.objection(whole, model), dissents)
    if found := model.find_break(whole):
        decision = _across(found, decision)
    doubt = model.doubt(decision.trial, decision.published)
    return replace(
        decision,
        doubt_km=decision.doubt_km or doubt.sigma_km,
        warnings=doubt.warnings,
        memory=doubt.memory,
        first_doubt_km=doubt.first_day_km,
    )


def _vote(model: OrbitModel, trial: Trial, earlier: Sequence[Dissent]) -> tuple[Trial, list[Dissent]]:
    """The fit that is left once no more stations can be outvoted, and all that were."""
    dissents = [*earlier, *trial.dissents]
    while dissent := next_dissent(trial, model, {dissent.source for dissent in dissents}):
        others = [observation for observation in trial.observations if not dissent.covers(observation)]
        trial = model.solve(others, trial.manoeuvre)
        dissents += [dissent, *trial.dissents]
    return trial, dissents


def _across(found: Break, whole: Decision) -> Decision:
    """Follow the arc's end, hold the old orbit in doubt, or let the whole arc's decision stand."""
    model, apart_km = whole.model, found.apart_km
    if found.objection:
        return replace(whole, objection=found.objection, is_held=True)
    after, dissents = _vote(model, found.after, whole.dissents)
    objection = gate.objection(after, model)
    trial = replace(after, electrons={**whole.trial.electrons, **after.electrons})
    followed = replace(whole, trial=trial, objection=objection, dissents=dissents)
    if after.manoeuvre and objection is None:
        return replace(followed, cut=Finding("before-manoeuvre"))
    if found.is_explained:
        return replace(followed, cut=found.cut)
    if after.manoeuvre and apart_km is not None:
        time = format_time(after.manoeuvre.time_utc_s)
        suspicion = Finding("manoeuvre-suspected", time=time, objection=objection)
        return replace(whole, objection=suspicion, doubt_km=apart_km)
    if after.manoeuvre or len(after.used) < WITNESSES:
        return whole
    if apart_km is None:
        # Whatever spoilt the arc lies before its end, and the end bears out what was known.
        return replace(followed, cut=Finding("before-break")) if whole.objection and not objection else whole
    # The orbit in force may itself have come from a wrong pass or two.
    if model.prior and model.prior.passes_used <= WITNESSES < len(after.used):
        return replace(followed, cut=Finding("other-orbit"))
    evidence = gate.disagreement(after.used)
    objection = Finding("last-passes-elsewhere", evidence=evidence, apart_km=apart_km, trust_days=TRUST_DAYS)
    return replace(whole, objection=objection, doubt_km=apart_km)


def _wants_more(decision: Decision) -> bool:
    """Older passes cannot settle a manoeuvre or a disagreement, and old curves are in the prior already."""
    if decision.cut or decision.doubt_km or decision.is_held:
        return False
    if (orbit := decision.trial.orbit) is None:
        return not gate.are_curves(decision.arc)
    return not orbit.has_enough_data or not (decision.published or orbit.includes_prior)


def _sigma_km(decision: Decision) -> float:
    return decision.trial.orbit.sigma_km if decision.trial.orbit else math.inf
