"""A first correction, where a few passes contradict elements from elsewhere but are too few for a fit."""

from central.determination import gate
from central.determination.pipeline import Decision
from central.determination.rough import RoughModel
from central.determination.sgp4 import ScreenedArc
from central.determination.trial import Prior
from central.estimation.doppler.first_correction import first_correction, is_contradicted
from central.estimation.doppler.leads import LEAST_CURVES
from central.measurements.doppler import DopplerPass
from common.errors import PropagationError

# More passes than this fix an orbit if they agree, so a refusal of them is for a better reason.
_MOST_PASSES = 5


def with_first_correction(decision: Decision, prior: Prior) -> Decision:
    """The decision as it was, or a provisional orbit in place of its refusal."""
    arc = decision.arc
    if decision.published or not prior.allows_provisional or len(arc) > _MOST_PASSES:
        return decision
    # The network's own orbit is worth more than a pass or two, until it has gone unheard for long.
    is_own = prior.known.covariance is not None
    if is_own and (len(arc) >= LEAST_CURVES or prior.is_fresh(arc[0].middle_utc_s)):
        return decision
    screened = ScreenedArc(prior.elements, arc)
    if len(screened.passes) == len(arc) and not (prior.is_superseded or is_contradicted(screened.passes)):
        return decision
    try:
        found = first_correction(prior.elements, [DopplerPass(curve.curve, curve.site) for curve in arc])
    except PropagationError:
        return decision
    if found is None:
        return decision
    strays = {arc[number].id for number in found.strays}
    model = RoughModel(prior, found.start, found.doubt, strays, arc, found.temper)
    trial = model.solve(arc)
    used = {curve.id for curve in trial.used}
    old = [each for each in screened.passes if arc[each.number].id in used]
    is_needed = prior.is_superseded or len(old) < len(used) or is_contradicted(old)
    # A curve of no satellite is no witness, but one of two that disagree could as well be the wrong one.
    is_agreed = 2 * len(used) > len(model.screened.passes) and 2 * len(used) >= len(arc)
    if not (is_needed and is_agreed) or gate.objection(trial, model, gate.SOUNDNESS):
        return decision
    return Decision(model, arc, trial, None, (), is_provisional=True)
