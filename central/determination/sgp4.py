"""SGP4 as the pipeline's model: Doppler curves correct the elements in force."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from central.determination.trial import TRUST_DAYS, Break, Points, Prior, Trial
from central.dynamics.sgp4_orbit import Sgp4Orbit, sgp4_floor_km
from central.estimation.conditioning import is_enough
from central.estimation.doppler.arc_fit import ArcFit, fit_arc
from central.estimation.doppler.kinks import LEAST_REVOLUTIONS, find_manoeuvre, possible_drift_km
from central.estimation.doppler.leads import Leads, find_trend
from central.estimation.doppler.outcomes import curve_fits
from central.estimation.doppler.screening import ScreenedPass, screen
from central.estimation.manoeuvre import Manoeuvre
from central.estimation.pass_fit import PassFit
from central.estimation.uncertainty import distance_km, expected_error_km
from central.measurements.doppler import CLOCK, DRIFT, OFFSET, DopplerPass
from common.arrays import Floats
from common.constants import DAY_S
from common.elements import ElementSet
from common.errors import OrbeaconError, PropagationError
from common.findings import Finding
from common.observations.observation import Observations

VOTING_EFFECTS = (CLOCK, OFFSET, DRIFT)

# The data is enough once its share of the next day's error is within this many times SGP4's own.
_ENOUGH_FLOORS = 3.0
_NOTABLE_SIGMAS = 4.0
_JUMP_S, _JUMP_SIGMAS = 5.0, 5.0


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
        return bool(
            is_enough(self.fit.orbit.covariance, partials, _ENOUGH_FLOORS * sgp4_floor_km(self.elements))
        )

    def states_itrf(self, time_utc_s: Floats) -> Floats:
        return self.fit.solution.orbit.states_itrf(time_utc_s)


def arc_fit_of(trial: Trial) -> ArcFit:
    assert isinstance(trial.orbit, FittedElements)
    return trial.orbit.fit


class Sgp4Model:
    """Each curve of the arc is screened once, against the elements in force."""

    def __init__(self, prior: Prior, arc: Observations) -> None:
        self.prior, self._arc = prior, arc
        self._error: OrbeaconError | None = None
        self._screened: Sequence[ScreenedPass] = ()
        try:
            screening = screen(prior.elements, [DopplerPass(curve.curve, curve.site) for curve in arc])
            self._screened = screening.passes
            self._rejected = {arc[number].id: cause for number, cause in screening.rejected.items()}
        except PropagationError as error:
            self._error, self._rejected = OrbeaconError(Finding("no-fit", cause=error.finding)), {}

    def solve(self, observations: Observations, manoeuvre: Manoeuvre | None = None) -> Trial:
        fits = [
            PassFit(curve, self._rejected.get(curve.id, Finding("orbit-not-computable")))
            for curve in observations
        ]
        if not (screened := self._screened_of(observations)):
            return Trial(fits, error=self._error or _all_rejected(fits), manoeuvre=manoeuvre)
        curves = [self._arc[curve.number] for curve in screened]
        try:
            fit = fit_arc(self.prior.known, screened, manoeuvre)
            fitted = {own.observation.id: own for own in curve_fits(fit, curves, self.prior.elements)}
        except PropagationError as error:
            return Trial(
                fits, error=OrbeaconError(Finding("no-fit", cause=error.finding)), manoeuvre=manoeuvre
            )
        groups, observable = [[curve] for curve in curves], fit.observable
        return Trial(
            [fitted.get(own.observation.id, own) for own in fits],
            FittedElements(fit),
            converged=fit.solution.converged,
            manoeuvre=manoeuvre,
            points=[Points(observable, groups, observable.pass_index, "Hz", voting_effects=VOTING_EFFECTS)],
            biases=fit.solution.shared,
        )

    def find_break(self, whole: Trial) -> Break | None:
        """A burn along the track puts a kink in the along-track time offsets."""
        if not (screened := self._screened_of(whole.observations)):
            return None
        elements = self.prior.elements
        leads = Leads.of(screened, screened[-1].track.source.curve.end_utc_s, elements.period_s)
        kink = find_manoeuvre(leads, find_trend(leads, elements.period_s), elements)
        if (burn := kink or self._sideways_burn(whole)) is None:
            return None
        # A pass at the kink lies on both lines, so it may be of the old orbit.
        over_utc_s = min(burn.end_utc_s - 0.01 * burn.time_sigma_s, screened[-1].track.source.middle_utc_s)
        after = self.solve([curve for curve in whole.observations if curve.middle_utc_s >= over_utc_s], burn)
        return Break(after, self.doubt_km(after, is_accepted=False) if kink else None)

    def discontinuity(self, trial: Trial) -> Finding | None:
        """A satellite drifts away from a good orbit. It does not turn up elsewhere on it."""
        fit, known = arc_fit_of(trial), self.prior.known
        epoch_utc_s, old = fit.leads.epoch_utc_s, known.elements
        age_days = (epoch_utc_s - old.epoch_utc_s) / DAY_S
        if known.covariance is None or age_days > TRUST_DAYS:
            return None
        if trial.manoeuvre:
            jumped = fit.solution.prior_sigmas > _JUMP_SIGMAS
        else:
            room_s = _JUMP_S + _JUMP_SIGMAS * expected_error_km(known, epoch_utc_s) / old.mean_speed_km_s
            jumped = np.abs(fit.trend.lead_s(np.linspace(-age_days - 3, 0, 2000))).min() > room_s
        if not jumped:
            return None
        apart_km = distance_km(old, fit.orbit.elements, epoch_utc_s)
        return Finding("orbit-jumped", apart_km=apart_km, trust_days=TRUST_DAYS)

    def doubt_km(self, trial: Trial, is_accepted: bool) -> float:
        """Where a possible burn would take it, or the newest passes' offset beyond what clocks explain."""
        if trial.orbit is None:
            return 0.0
        fit, old = arc_fit_of(trial), self.prior.elements
        leads, used = fit.leads, fit.solution.passes[0].used
        drift_km = possible_drift_km(leads, fit.trend, used | (not is_accepted), old)
        if is_accepted:
            return drift_km if drift_km > _NOTABLE_SIGMAS * trial.orbit.sigma_km else 0.0
        room_s = 2 * np.hypot(leads.clock_sigma_s, leads.measured_sigma_s)
        lead_s = np.median((np.abs(leads.lead_s) - room_s)[leads.revolution == leads.revolution[-1]])
        return float(np.clip(max(lead_s * old.mean_speed_km_s, drift_km), 0, 2 * old.semi_major_axis_km))

    def _screened_of(self, observations: Observations) -> list[ScreenedPass]:
        ids = {curve.id for curve in observations}
        return [curve for curve in self._screened if self._arc[curve.number].id in ids]

    def _sideways_burn(self, whole: Trial) -> Manoeuvre | None:
        """A burn that leaves the period alone makes no kink. It shows as a run of rejected passes."""
        if not (ids := {own.observation.id for own in whole.newest_rejected}):
            return None
        fit = arc_fit_of(whole)
        newest = np.array([self._arc[curve.number].id in ids for curve in fit.passes])
        if len(set(fit.leads.revolution[newest])) < LEAST_REVOLUTIONS:
            return None
        first = int(newest.argmax())
        before_utc_s, after_utc_s = (curve.track.source.middle_utc_s for curve in fit.passes[first - 1 :][:2])
        return Manoeuvre.near((before_utc_s + after_utc_s) / 2, (after_utc_s - before_utc_s) / 2)


def _all_rejected(fits: list[PassFit]) -> OrbeaconError:
    causes = [fit.rejection for fit in fits if fit.rejection]
    counts = Counter(cause.code for cause in causes)
    return OrbeaconError(
        Finding("all-passes-rejected", cause=max(causes, key=lambda cause: counts[cause.code]))
    )
