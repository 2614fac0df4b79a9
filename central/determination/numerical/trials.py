"""What a numerical fit makes of its observations."""

from collections.abc import Iterable
from dataclasses import replace
from functools import partial

import numpy as np

from central.determination.kinds.part import Part
from central.determination.numerical.orbit import FittedState
from central.determination.trial import Trial
from central.estimation.numerical.estimate import OrbitEstimate
from central.estimation.numerical.fit import NumericalFit
from central.estimation.pass_fit import PassFit
from central.measurements.doppler import common_clock_sigma_s
from common.elements import ElementSet
from common.findings import Finding
from common.observations.kinds import NEED_GPS_KINDS
from common.observations.observation import Observations


def trial_of(
    observations: Observations, parts: dict[str, Part], fit: NumericalFit | None, old: ElementSet | None
) -> Trial:
    """What a fit of the parts' points, in that order, makes of the observations."""
    fitted = {kind: part for kind, part in parts.items() if part.points}
    dissents = [dissent for part in parts.values() for dissent in part.dissents]
    rejected = {own_id: cause for part in parts.values() for own_id, cause in part.rejected.items()}
    results = (
        list(zip(fitted.values(), fit.solution.passes, strict=False))
        if fit and fit.solution.converged
        else []
    )
    fits = {own.observation.id: own for part, result in results for own in part.pass_fits(result, old)}
    trial = Trial(
        [
            fits.get(observation.id)
            or PassFit(observation, rejected.get(observation.id, Finding("no-orbit-to-judge")))
            for observation in observations
            if not any(dissent.covers(observation) for dissent in dissents)
        ],
        points=[part.points for part in fitted.values() if part.points],
        warnings=[warning for part in parts.values() for warning in part.warnings],
        dissents=dissents,
        reports={
            kind: partial(part.report, fit, place)
            for place, (kind, part) in enumerate(fitted.items())
            if fit and part.report
        },
        electrons={own_id: content for part in parts.values() for own_id, content in part.electrons.items()},
    )
    if fit is None or not trial.used:
        return trial
    # A rejected pass says nothing of the orbit, so the estimate's span leaves it out.
    used_utc_s = np.concatenate(
        [
            points.time_utc_s[result.used[points.observable.pass_index]]
            for points, (_, result) in zip(trial.points, results, strict=True)
        ]
    )
    estimate = replace(fit.estimate, first_utc_s=float(used_utc_s.min()), last_utc_s=float(used_utc_s.max()))
    return replace(
        trial,
        orbit=FittedState(_with_common_clock(estimate, trial.used, fitted.values())),
        biases=fit.solution.shared,
    )


def _with_common_clock(estimate: OrbitEstimate, used: Observations, parts: Iterable[Part]) -> OrbitEstimate:
    """An error that all the clocks share moves the orbit in time, unless GPS signals show it."""
    if any(observation.kind in NEED_GPS_KINDS for observation in used):
        return estimate
    sigma_s = min(common_clock_sigma_s(own.site, own.clock_sigma_s) for own in used)
    return estimate.with_common_clock(min([sigma_s, *(part.clock_sigma_s or sigma_s for part in parts)]))
