"""The numerical orbit as the pipeline's model, for passes of any kinds."""

from dataclasses import replace

import numpy as np

from central.determination.kinds.part import Context
from central.determination.numerical.changes import find_break
from central.determination.numerical.comparison import agree, plane_angle_deg
from central.determination.numerical.joint import fit_together
from central.determination.numerical.orbit import estimate_of
from central.determination.trial import TRUST_DAYS, WITNESSES, Break, Doubt, Trial
from central.estimation.manoeuvre import Manoeuvre
from central.estimation.numerical.estimate import OrbitEstimate
from common.constants import DAY_S
from common.findings import Finding
from common.observations.observation import Observations

_OTHER_PLANE_DEG = 2.0


class NumericalModel:
    def __init__(self, context: Context, earlier: OrbitEstimate | None, arc: Observations) -> None:
        """`earlier` is the numerical orbit kept beside the elements in force."""
        self.prior, self._context, self._earlier = context.prior, context, earlier
        is_fresh = earlier and arc[-1].measured.end_utc_s <= earlier.last_utc_s + TRUST_DAYS * DAY_S
        self._previous = earlier if is_fresh else None

    def solve(self, observations: Observations, manoeuvre: Manoeuvre | None = None) -> Trial:
        return replace(fit_together(observations, self._context, self._earlier), manoeuvre=manoeuvre)

    def is_explained(self, whole: Trial) -> bool:
        """Looking for a break costs several fits, so the vote comes first."""
        return False

    def clears(self, trial: Trial, source: tuple[str, str]) -> bool:
        return False

    def find_break(self, whole: Trial) -> Break | None:
        return find_break(whole, self.solve, self._previous)

    def discontinuity(self, trial: Trial) -> Finding | None:
        estimate, prior, previous = estimate_of(trial.orbit), self.prior, self._previous
        if estimate is None or prior is None or trial.manoeuvre:
            return None
        is_overruled = prior.passes_used <= WITNESSES < len(trial.used)
        if previous is None:
            # Recent elements may be far off along the track, but not in their plane.
            angle_deg, sigma_deg = plane_angle_deg(estimate, prior.elements)
            if prior.is_fresh(estimate.last_utc_s) and angle_deg > _OTHER_PLANE_DEG + 3 * sigma_deg:
                return Finding("other-plane", angle_deg=angle_deg, trust_days=TRUST_DAYS)
        elif estimate.last_utc_s > previous.last_utc_s + 1:
            if not is_overruled and not agree(previous, estimate):
                return Finding("undecided", evidence=Finding("orbit-unconnected"))
        elif len(trial.used) == prior.passes_used:
            last = trial.passes[
                int(np.argmax([fit.observation.measured.start_utc_s for fit in trial.passes]))
            ]
            if last.rejection and last.observation.measured.start_utc_s > previous.last_utc_s:
                return Finding("no-new-usable-pass", cause=last.rejection)
        return None

    def doubt(self, trial: Trial, is_accepted: bool) -> Doubt:
        """A numerical orbit's doubts all come from a break."""
        return Doubt()
