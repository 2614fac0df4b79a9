"""The decision on curves that have no elements: search for the orbit, and fit it if it has no rival."""

from collections.abc import Sequence
from dataclasses import replace

from central.determination import gate
from central.determination.pipeline import Decision, decide
from central.determination.rough import RoughModel, Unstarted
from central.determination.trial import Trial
from central.estimation.doppler.first_orbit.parting import parting_pass
from central.estimation.doppler.first_orbit.search import Candidate, OrbitSearch, find_orbits
from central.estimation.doppler.first_orbit.start import rough_orbit
from central.estimation.pass_fit import PassFit
from central.estimation.uncertainty import element_covariance
from central.measurements.doppler import DopplerPass
from common.findings import Finding
from common.observations.observation import Observations

# With fewer, the passes hardly outnumber what is fitted to them.
_SETTLED_PASSES = 5
_MOST_RIVALS_TOLD = 5
# What the search's own simple model of the orbit can leave.
_SEARCH_KM = 50.0


def decide_first(arcs: Sequence[Observations], satellite: int, now_utc_s: float = 0.0) -> Decision:
    """`now_utc_s` is when a pass could next be heard, where that is later than the last."""
    arc = arcs[-1]
    search = find_orbits([DopplerPass(curve.curve, curve.site) for curve in arc], satellite)
    if search.objection:
        return _refusal(arc, search, now_utc_s)
    best = search.candidates[0]
    strays = {arc[number].id for number in search.searched if number not in best.used}
    start, doubt = rough_orbit(best), element_covariance(best.elements, best.doubt_km)
    decision = decide(arcs, lambda own: RoughModel(None, start, doubt, strays, own, best.temper))
    if (orbit := decision.trial.orbit) is None:
        return decision
    is_settled = len(decision.trial.used) >= _SETTLED_PASSES and gate.is_useful(orbit)
    # The search and the fit model the passes differently, so a wide gap between them is the data's own doubt.
    apart_km = gate.moved_km(orbit, best.elements)
    doubt_km = apart_km if apart_km > max(_SEARCH_KM, 3 * orbit.sigma_km) else 0.0
    return replace(decision, doubt_km=doubt_km, is_provisional=bool(doubt_km) or not is_settled)


def _refusal(arc: Observations, search: OrbitSearch, now_utc_s: float) -> Decision:
    assert search.objection is not None
    objection, rivals = search.objection, search.rivals
    if rivals:
        sites = list({curve.site.name: curve.site for curve in reversed(arc)}.values())
        after_utc_s = max(now_utc_s, *(curve.measured.end_utc_s for curve in arc))
        objection = Finding(
            "which-orbit",
            rivalry=objection,
            orbits=[_describe(each) for each in rivals[:_MOST_RIVALS_TOLD]],
            advice=parting_pass([each.elements for each in rivals], sites, after_utc_s),
        )
    unjudged = Finding("no-orbit-to-judge")
    fits = [PassFit(curve, search.rejected.get(number, unjudged)) for number, curve in enumerate(arc)]
    return Decision(Unstarted(), arc, Trial(fits), objection, (), rivals=rivals)


def _describe(rival: Candidate) -> Finding:
    return Finding(
        "rival-orbit",
        rev_day=rival.elements.mean_motion_rev_day,
        inclination_deg=rival.elements.inclination_deg,
        node_deg=rival.elements.node_deg,
        percent=100 * rival.chance,
    )
