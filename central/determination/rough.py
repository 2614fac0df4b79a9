"""SGP4 as the pipeline's model from a rough start: an orbit that a search found, or a first correction."""

from collections.abc import Collection
from dataclasses import replace

import numpy as np

from central.determination import gate
from central.determination.sgp4 import FittedElements, ScreenedArc, arc_fit_of
from central.determination.trial import WITNESSES, Break, Doubt, Prior, Trial
from central.estimation.doppler.arc_fit import ArcFit
from central.estimation.doppler.arc_start import Course
from central.estimation.doppler.first_orbit.scoring import Temper
from central.estimation.doppler.first_orbit.start import unusual_drag_covariance, with_temper
from central.estimation.manoeuvre import Manoeuvre
from central.estimation.pass_fit import PassFit
from central.estimation.uncertainty import KnownOrbit
from common.arrays import Floats, rms
from common.findings import Finding
from common.observations.observation import Observations

# What a step leaves is smooth, so it counts as a few points and not as many.
_SMALL_STEP_SHARE, _SMOOTH_FACTOR = 5e-7, 2.0


class Unstarted:
    """With no start it fits nothing. Nor does it look for a change, having no orbit to see one against."""

    prior: Prior | None = None

    def solve(self, observations: Observations, manoeuvre: Manoeuvre | None = None) -> Trial:
        return Trial([PassFit(curve, Finding("no-orbit-to-judge")) for curve in observations])

    def is_explained(self, whole: Trial) -> bool:
        return False

    def clears(self, trial: Trial, source: tuple[str, str]) -> bool:
        return False

    def find_break(self, whole: Trial) -> Break | None:
        return None

    def discontinuity(self, trial: Trial) -> Finding | None:
        return None

    def doubt(self, trial: Trial, is_accepted: bool) -> Doubt:
        return Doubt()


class RoughModel(Unstarted):
    """`strays` are the ids of the passes that the start does not explain.

    `doubt` is the covariance that the other possible starts add.
    """

    def __init__(
        self,
        prior: Prior | None,
        start: KnownOrbit,
        doubt: Floats,
        strays: Collection[str],
        arc: Observations,
        temper: Temper,
    ) -> None:
        self.prior, self._doubt, self._strays = prior, doubt, strays
        self._start, self.screened = start, ScreenedArc(start.elements, arc)
        self.screened.passes = [with_temper(each, temper) for each in self.screened.passes]

    def solve(self, observations: Observations, manoeuvre: Manoeuvre | None = None) -> Trial:
        trial = self._fit(observations)
        if trial.orbit and self._loosen(arc_fit_of(trial)):
            trial = self._fit(observations)
        if trial.orbit is None:
            return trial
        fit = arc_fit_of(trial)
        assert fit.orbit.covariance is not None
        # A first correction has the unusual drags among its other starts.
        doubt = self._doubt + (0 if self.prior else unusual_drag_covariance(self._start, fit.orbit))
        known = replace(fit.orbit, covariance=fit.orbit.covariance + doubt)
        parts = fit.covariance_parts | {"rivals": doubt}
        return replace(trial, orbit=FittedElements(replace(fit, orbit=known, covariance_parts=parts)))

    def discontinuity(self, trial: Trial) -> Finding | None:
        """Strays that end the arc may be the satellite itself, after a burn."""
        newest = [fit.observation for fit in trial.newest_rejected if fit.observation.id in self._strays]
        return Finding("undecided", evidence=gate.disagreement(newest)) if len(newest) >= WITNESSES else None

    def _loosen(self, fit: ArcFit) -> bool:
        """Weigh down the passes that only a small step of the transmitter spoils, and say if there are any.

        With so few passes the timing of each is needed, and the start has already vouched for it.
        """
        (results,), loosened = fit.solution.passes, {}
        for index in np.flatnonzero(results.misshapen).tolist():
            screened, left_hz = fit.passes[index], rms(results.residuals[fit.observable.pass_index == index])
            if left_hz < _SMALL_STEP_SHARE * screened.track.carrier_hz:
                sigma_hz = np.maximum(screened.track.sigma_hz, _SMOOTH_FACTOR * left_hz)
                loosened[screened.number] = replace(
                    screened, track=replace(screened.track, sigma_hz=sigma_hz)
                )
        self.screened.passes = [loosened.get(each.number, each) for each in self.screened.passes]
        return bool(loosened)

    def _fit(self, observations: Observations) -> Trial:
        return self.screened.fit(
            observations,
            self._start,
            Course(),
            dict.fromkeys(self._strays, Finding("outlying-pass")),
            lambda curves: np.ones(len(curves), bool),
            self.prior.elements if self.prior else self._start.elements,
        )
