"""The ways into the pipeline. Each chooses the model, and only a numerical one loads numba."""

from collections.abc import Iterable, Sequence
from functools import partial
from typing import TYPE_CHECKING, Any

from central.determination.account import Determination, explain
from central.determination.first_orbit import decide_first
from central.determination.gate import are_curves
from central.determination.pipeline import Decision, decide, fit_whole
from central.determination.provisional import with_first_correction
from central.determination.sgp4 import Sgp4Model
from central.determination.trial import Prior
from central.determination.twins import with_twin_curves, without_twin_curves
from central.estimation.uncertainty import KnownOrbit
from common.elements import UNKNOWN_SATELLITE, ElementSet
from common.errors import OrbeaconError
from common.gnss.orbits import GnssOrbits
from common.observations.kinds import Measured
from common.observations.observation import Observation, Observations
from common.sites import Site

if TYPE_CHECKING:
    from central.estimation.numerical.estimate import OrbitEstimate


def determine(
    arcs: Sequence[Observations],
    prior: Prior | None,
    gps: GnssOrbits | None = None,
    earlier: "OrbitEstimate | None" = None,
    satellite: int = UNKNOWN_SATELLITE,
    now_utc_s: float = 0.0,
) -> Determination:
    """A new orbit, or why the old one stays. Curves alone correct its SGP4 elements; all else is numerical.

    The arcs grow and end together. `earlier` is the numerical orbit kept beside the prior's elements. Curves
    with no prior are searched for an orbit, which gets the number `satellite`; a pass that would part its
    rivals is looked for from `now_utc_s` on.
    """
    if are_curves(arcs[-1]):
        if prior is None:
            return explain(decide_first(arcs, satellite, now_utc_s))
        return explain(with_first_correction(decide(arcs, partial(Sgp4Model, prior)), prior))
    from central.determination.kinds.part import Context
    from central.determination.numerical.model import NumericalModel

    model_for = partial(NumericalModel, Context(prior, gps or GnssOrbits()), earlier)
    return with_twin_curves(
        explain(decide([without_twin_curves(arc)[0] for arc in arcs], model_for)), arcs[-1]
    )


def fit_kind(
    kind: str,
    observations: Observations,
    elements: ElementSet | None,
    gps: GnssOrbits | None = None,
    **options: object,
) -> tuple[Any, Decision]:
    """One kind's own account of a numerical fit of all the passes, and the decision behind it.

    The elements are only a guide and nothing is replaced, so an objection is for the caller to pass on.
    With no orbit it raises OrbeaconError. `options` go to the kind's own first fit.
    """
    from central.determination.kinds.part import Context
    from central.determination.numerical.model import NumericalModel

    context = Context(Prior(KnownOrbit(elements)) if elements else None, gps or GnssOrbits(), {kind: options})
    decision = fit_whole(observations, NumericalModel(context, None, observations))
    if (report := decision.trial.reports.get(kind)) is None:
        causes = (fit.rejection for fit in decision.passes if fit.observation.kind == kind)
        raise decision.trial.error or OrbeaconError(next(causes))
    return report(), decision


def observations_of(passes: Iterable[tuple[Measured, Site, str]]) -> Observations:
    """Passes that no store has numbered, each given with its site and label."""
    return [
        Observation(str(number), 0, site, measured, label=label)
        for number, (measured, site, label) in enumerate(passes)
    ]
