"""SGP4 as the pipeline's model: Doppler curves correct the elements in force."""

from collections import Counter
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from central.determination.reading import Reading
from central.determination.trial import TRUST_DAYS, WITNESSES, Break, Doubt, Points, Prior, Trial
from central.dynamics.sgp4_orbit import Sgp4Orbit
from central.dynamics.sgp4_traits import sgp4_floor_km
from central.estimation.conditioning import is_enough
from central.estimation.doppler.arc_fit import ArcFit, fit_arc
from central.estimation.doppler.arc_start import Course
from central.estimation.doppler.outcomes import curve_fits
from central.estimation.doppler.screening import ScreenedPass, screen
from central.estimation.manoeuvre import Manoeuvre
from central.estimation.pass_fit import PassFit
from central.estimation.uncertainty import DragNoise, KnownOrbit, expected_error_km
from central.measurements.doppler import CLOCK, CONTENT, DRIFT, EFFECT_COUNT, OFFSET, DopplerPass
from common.arrays import Bools, Floats
from common.constants import DAY_S
from common.elements import ElementSet
from common.errors import OrbeaconError, PropagationError
from common.findings import Finding
from common.observations.observation import Observations

# The data is enough once its share of the next day's error is within this many times SGP4's own.
_ENOUGH_FLOORS = 3.0
# An orbit rests mostly on the passes of this long before its epoch.
_RESTING_DAYS = 1.5


@dataclass(frozen=True, eq=False)
class FittedElements:
    fit: ArcFit
    includes_prior = True

    @property
    def elements(self) -> ElementSet:
        return self.fit.orbit.elements

    @property
    def last_utc_s(self) -> float:
        return self.elements.epoch_utc_s

    @property
    def radius_km(self) -> float:
        return self.elements.semi_major_axis_km

    @cached_property
    def sigma_km(self) -> float:
        return expected_error_km(self.fit.orbit, self.last_utc_s, self.fit.drag_scale)

    @property
    def has_enough_data(self) -> bool:
        assert self.fit.orbit.covariance is not None
        next_day_utc_s = self.last_utc_s + np.linspace(0, DAY_S, 24)
        try:
            partials = Sgp4Orbit(self.elements).states_and_partials_teme(next_day_utc_s)[1][:, :3]
        except PropagationError:
            return True
        # Older passes say nothing of tomorrow's drag.
        drag_km = DragNoise.of(self.elements).lead_covariance(1.0)[0, 0] ** 0.5
        enough_km = max(_ENOUGH_FLOORS * sgp4_floor_km(self.elements), drag_km)
        return bool(is_enough(self.fit.orbit.covariance, partials, enough_km))

    def states_itrf(self, time_utc_s: Floats) -> Floats:
        return self.fit.solution.orbit.states_itrf(time_utc_s)


def voting_effects(passes: Sequence[ScreenedPass]) -> tuple[int, ...]:
    """An unsteady transmitter can mimic a shift of the orbit with any of its effects."""
    is_unsteady = any(screened.track.is_unsteady for screened in passes)
    return tuple(range(EFFECT_COUNT)) if is_unsteady else (CLOCK, OFFSET, DRIFT, CONTENT)


def arc_fit_of(trial: Trial) -> ArcFit:
    assert isinstance(trial.orbit, FittedElements)
    return trial.orbit.fit


class ScreenedArc:
    """An arc's curves, each screened once against some elements."""

    def __init__(self, elements: ElementSet, arc: Observations) -> None:
        self._arc = arc
        self._error: OrbeaconError | None = None
        self.passes: Sequence[ScreenedPass] = ()
        try:
            screening = screen(elements, [DopplerPass(curve.curve, curve.site) for curve in arc])
            self.passes = screening.passes
            self._rejected = {arc[number].id: cause for number, cause in screening.rejected.items()}
        except PropagationError as error:
            self._error, self._rejected = OrbeaconError(Finding("no-fit", cause=error.finding)), {}

    def of(self, observations: Observations) -> list[ScreenedPass]:
        ids = {curve.id for curve in observations}
        return [curve for curve in self.passes if self._arc[curve.number].id in ids]

    def fit(
        self,
        observations: Observations,
        known: KnownOrbit,
        course: Course,
        rejections: Mapping[str, Finding],
        trusted: Callable[[Observations], Bools | None],
        old: ElementSet,
    ) -> Trial:
        """Correct the elements that they were screened against. The prefit residuals are from `old`."""
        rejected = {**self._rejected, **rejections}
        fits = [
            PassFit(curve, rejected.get(curve.id, Finding("orbit-not-computable"))) for curve in observations
        ]
        if not (screened := self.of([curve for curve in observations if curve.id not in rejected])):
            return Trial(fits, error=self._error or _all_rejected(fits))
        curves = [self._arc[curve.number] for curve in screened]
        try:
            fit = fit_arc(known, screened, course, trusted(curves))
            fitted = {own.observation.id: own for own in curve_fits(fit, curves, old)}
        except PropagationError as error:
            return Trial(fits, error=OrbeaconError(Finding("no-fit", cause=error.finding)))
        groups, observable = [[curve] for curve in curves], fit.observable
        return Trial(
            [fitted.get(own.observation.id, own) for own in fits],
            FittedElements(fit),
            converged=fit.solution.converged,
            points=[
                Points(
                    observable, groups, observable.pass_index, "Hz", voting_effects=voting_effects(screened)
                )
            ],
            biases=fit.solution.shared,
        )


class Sgp4Model:
    """Fits that follow `find_break` allow for what it has read in the arc."""

    def __init__(self, prior: Prior, arc: Observations) -> None:
        self.prior, self._arc, self._screened = prior, arc, ScreenedArc(prior.elements, arc)
        self._reading: Reading | None = None
        self._readings: dict[int, Reading] = {}
        """By the number of passes, since a vote only takes some away."""

    def solve(self, observations: Observations, manoeuvre: Manoeuvre | None = None) -> Trial:
        prior, reading = self.prior, self._reading
        course = reading.course if reading else Course(in_air=prior.memory.in_air)
        rejections = reading.rejections if reading else {}
        trial = self._screened.fit(
            observations, prior.known, course, rejections, self._trusted, prior.elements
        )
        return replace(trial, manoeuvre=manoeuvre)

    def is_explained(self, whole: Trial) -> bool:
        return (reading := self._read(whole.observations)) is not None and reading.explains_all

    def clears(self, trial: Trial, source: tuple[str, str]) -> bool:
        return (reading := self._reading or self._read(self._arc)) is not None and reading.clears(source)

    def find_break(self, whole: Trial) -> Break | None:
        """The arc's end if the satellite was moved, or else the arc without its wrong passes."""
        self._reading = reading = self._read(whole.observations)
        if reading is None:
            return None
        if reading.objection:
            return Break(whole, objection=reading.objection)
        if not (
            reading.cut
            or reading.course != Course(in_air=reading.course.in_air)
            or reading.disowns_any(whole.used)
        ):
            return None
        offered = [curve for curve in whole.observations if reading.offers(curve)]
        after = replace(self.solve(offered, reading.manoeuvre), dissents=reading.dissents)
        if reading.manoeuvre:
            return Break(after, self.doubt(after, is_accepted=False).sigma_km)
        return Break(after, is_explained=True, cut=reading.cut)

    def discontinuity(self, trial: Trial) -> Finding | None:
        """A fit must add to the network's own orbit, and may not simply drop the passes that it rests on."""
        known, orbit = self.prior.known, trial.orbit
        if known.covariance is None or orbit is None or not self.prior.is_fresh(orbit.last_utc_s):
            return None
        last = max(trial.passes, key=lambda fit: fit.observation.middle_utc_s)
        is_news = any(curve.middle_utc_s > known.elements.epoch_utc_s for curve in trial.used)
        if last.rejection and last.observation.middle_utc_s > known.elements.epoch_utc_s and not is_news:
            return Finding("no-new-usable-pass", cause=last.rejection)
        older = [
            fit
            for fit in trial.of_working_sources
            if fit.residuals
            and 0 < known.elements.epoch_utc_s - fit.observation.middle_utc_s < _RESTING_DAYS * DAY_S
        ]
        dropped = sum(not fit.used for fit in older)
        if dropped <= max(len(older) / 2, WITNESSES):
            return None
        return Finding("drops-old-passes", dropped=dropped, passes=len(older), trust_days=TRUST_DAYS)

    def doubt(self, trial: Trial, is_accepted: bool) -> Doubt:
        if self._reading is None:
            return Doubt()
        if is_accepted and trial.orbit:
            return self._reading.doubt_of_fit(arc_fit_of(trial), trial.orbit.sigma_km)
        return self._reading.doubt_of_prior()

    def _read(self, observations: Observations) -> Reading | None:
        screened = self._screened.of(observations)
        if screened and len(screened) not in self._readings:
            with suppress(PropagationError):
                self._readings[len(screened)] = Reading(self.prior, screened, self._arc)
        return self._readings.get(len(screened))

    def _trusted(self, curves: Observations) -> Bools | None:
        """Strong drag takes good passes far from any smooth trend, so the reading's word counts too."""
        reading = self._reading or self._read(self._arc)
        if reading is None or (reading.cut and not self._reading):
            return None
        return np.array([reading.vouches_for(curve) for curve in curves])


def _all_rejected(fits: list[PassFit]) -> OrbeaconError:
    causes = [fit.rejection for fit in fits if fit.rejection]
    counts = Counter(cause.code for cause in causes)
    return OrbeaconError(
        Finding("all-passes-rejected", cause=max(causes, key=lambda cause: counts[cause.code]))
    )
