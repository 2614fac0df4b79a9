"""From Doppler curves and an old element set to a verdict: new elements, or the old ones and why."""

import math
from collections import Counter
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass

import numpy as np

from central.estimation.doppler import gate
from central.estimation.doppler.arc_fit import ArcFit, fit_arc
from central.estimation.doppler.dissent import Dissent, Misses, aside_dissent, aside_suspects, clock_dissent
from central.estimation.doppler.leads import Leads, find_trend
from central.estimation.doppler.manoeuvre import (
    LEAST_REVOLUTIONS,
    Manoeuvre,
    find_manoeuvre,
    possible_drift_km,
)
from central.estimation.doppler.outcomes import PassOutcome, overall_rms_hz, pass_outcomes, station_warnings
from central.estimation.doppler.screening import ScreenedPass, Screening, screen
from central.estimation.uncertainty import KnownOrbit, distance_km, expected_error_km
from central.measurements.doppler import DopplerPass
from common.errors import PropagationError
from common.findings import Finding
from common.timescales import format_time

_NOTABLE_SIGMAS = 4.0


@dataclass(frozen=True, eq=False)
class Correction:
    published: bool
    reason: Finding
    orbit: KnownOrbit
    """The orbit to use from now on: the new one if published, else the old."""
    passes: list[PassOutcome]
    warnings: list[Finding]
    fit: ArcFit | None
    """What was fitted, published or not."""
    doubt_km: float = 0.0
    """How far the newest passes suggest that the satellite is from `orbit`, where they do not bear it out."""

    @property
    def manoeuvre(self) -> Manoeuvre | None:
        return self.fit.manoeuvre if self.fit and self.published else None

    def sigma_km(self, start_utc_s: float) -> float:
        """Expected RMS position error of `orbit` over the 24 hours from a time."""
        drag_scale = self.fit.drag_scale if self.fit and self.published else 1.0
        return max(expected_error_km(self.orbit, start_utc_s, drag_scale), self.doubt_km)


def correct_elements(known: KnownOrbit, passes: Sequence[DopplerPass]) -> Correction:
    """Fit the passes, starting from the known orbit, and judge the result."""
    rejected: dict[int, Finding] = {}
    dissents: list[Dissent] = []
    try:
        screening = screen(known.elements, passes)
        rejected = screening.rejected
        fit, objection = _best_fit(known, passes, screening)
        while fit and (dissent := _next_dissent(known, fit, screening, {each.station for each in dissents})):
            dissents.append(dissent)
            screening = _without(screening, dissent)
            rejected = screening.rejected
            fit, objection = _best_fit(known, passes, screening)
    except PropagationError as error:
        fit, objection = None, Finding("no-fit", cause=error.finding)
        rejected = dict.fromkeys(range(len(passes)), Finding("orbit-not-computable")) | rejected
    if fit is not None and fit.manoeuvre is not None:
        rejected |= dict.fromkeys(_before(passes, fit.manoeuvre), Finding("before-manoeuvre"))
    outcomes = pass_outcomes(passes, rejected, known.elements, fit, trusted=objection is None)
    earlier = _before(passes, fit.manoeuvre if fit else None)
    current = [outcome for number, outcome in enumerate(outcomes) if number not in earlier]
    if fit is None or objection is not None:
        doubt_km = _doubt_km(known, fit) if fit else 0.0
        assert objection is not None
        return Correction(
            False, objection, known, outcomes, station_warnings(current, None, dissents), fit, doubt_km
        )
    warnings = station_warnings(current, fit, dissents)
    drift_km = possible_drift_km(fit.leads, fit.trend, fit.solution.passes[0].used, known.elements)
    if drift_km > _NOTABLE_SIGMAS * expected_error_km(fit.orbit, fit.leads.epoch_utc_s, fit.drag_scale):
        warnings.append(Finding("drifting"))
    else:
        drift_km = 0.0
    return Correction(True, _describe(fit, known, current), fit.orbit, outcomes, warnings, fit, drift_km)


def _best_fit(
    known: KnownOrbit, passes: Sequence[DopplerPass], screening: Screening
) -> tuple[ArcFit | None, Finding | None]:
    if not (screened := screening.passes):
        if not (causes := list(screening.rejected.values())):
            return None, Finding("no-usable-pass")
        counts = Counter(cause.code for cause in causes)
        return None, Finding("all-passes-rejected", cause=max(causes, key=lambda cause: counts[cause.code]))

    def attempt(manoeuvre: Manoeuvre | None) -> tuple[ArcFit, Finding | None]:
        earlier = _before(passes, manoeuvre)
        fit = fit_arc(
            known, [each for each in screened if each.number not in earlier] or screened[-1:], manoeuvre
        )
        counts = Counter(source.site.name for number, source in enumerate(passes) if number not in earlier)
        return fit, gate.objection(fit, known, counts)

    if manoeuvre := _burn_along_track(known, screened):
        fit, objection = attempt(manoeuvre)
        time = format_time(manoeuvre.time_utc_s)
        return fit, objection and Finding("manoeuvre-unfitted", time=time, objection=objection)
    fit, objection = attempt(None)
    if objection and (manoeuvre := _sideways_burn(fit)):
        after_burn, its_objection = attempt(manoeuvre)
        if its_objection is None:
            return after_burn, None
    return fit, objection


def _burn_along_track(known: KnownOrbit, screened: Sequence[ScreenedPass]) -> Manoeuvre | None:
    period_s = known.elements.period_s
    leads = Leads.of(screened, screened[-1].track.source.curve.end_utc_s, period_s)
    return find_manoeuvre(leads, find_trend(leads, period_s), known.elements)


def _next_dissent(known: KnownOrbit, fit: ArcFit, screening: Screening, outvoted: set[str]) -> Dissent | None:
    misses = Misses.of(fit, fit.passes)
    dissent = clock_dissent(misses) or _clock_taken_for_burn(known, fit, screening)
    if dissent and dissent.station not in outvoted:
        return dissent
    for name in sorted(set(aside_suspects(misses)) - outvoted):
        others = [each for each in fit.passes if each.track.source.site.name != name]
        if dissent := aside_dissent(Misses.of(fit_arc(known, others, fit.manoeuvre), fit.passes), name):
            return dissent
    return None


def _clock_taken_for_burn(known: KnownOrbit, fit: ArcFit, screening: Screening) -> Dissent | None:
    """A wrong clock can put a kink in the leads, and the arc after the kink is too short for a vote."""
    if fit.manoeuvre is None or fit.manoeuvre.along_track_m_s is None:
        return None
    with suppress(PropagationError):
        dissent = clock_dissent(Misses.of(fit_arc(known, screening.passes), screening.passes))
        if dissent and not _burn_along_track(known, _without(screening, dissent).passes):
            return dissent
    return None


def _without(screening: Screening, dissent: Dissent) -> Screening:
    left_out = {
        each.number: Finding("outvoted", cause=dissent.warning.values["cause"])
        for each in screening.passes
        if each.track.source.site.name == dissent.station
        and each.track.source.middle_utc_s < dissent.until_utc_s
    }
    passes = [each for each in screening.passes if each.number not in left_out]
    return Screening(passes, screening.rejected | left_out)


def _sideways_burn(fit: ArcFit) -> Manoeuvre | None:
    """A burn that leaves the period alone puts no kink in the leads. It shows as a run of rejected passes."""
    newest = gate.newest_rejected(fit)
    first = int(newest.argmax())
    if first == 0 or len(set(fit.leads.revolution[newest])) < LEAST_REVOLUTIONS:
        return None
    before_utc_s, after_utc_s = (fit.passes[index].track.source.middle_utc_s for index in (first - 1, first))
    return Manoeuvre((before_utc_s + after_utc_s) / 2, (after_utc_s - before_utc_s) / 2, None)


def _before(passes: Sequence[DopplerPass], manoeuvre: Manoeuvre | None) -> set[int]:
    burn_utc_s = -math.inf if manoeuvre is None else manoeuvre.surely_over_utc_s
    return {number for number, source in enumerate(passes) if source.middle_utc_s < burn_utc_s}


def _doubt_km(known: KnownOrbit, fit: ArcFit) -> float:
    """The lead of the newest passes, less what their clocks could explain, or where a burn would take it."""
    newest = fit.leads.revolution == fit.leads.revolution[-1]
    room_s = 2 * np.hypot(fit.leads.clock_sigma_s, fit.leads.measured_sigma_s)
    lead_s = np.median((np.abs(fit.leads.lead_s) - room_s)[newest])
    drift_km = possible_drift_km(fit.leads, fit.trend, np.ones(len(newest), bool), known.elements)
    return float(
        np.clip(
            max(lead_s * known.elements.mean_speed_km_s, drift_km), 0, 2 * known.elements.semi_major_axis_km
        )
    )


def _describe(fit: ArcFit, known: KnownOrbit, outcomes: Sequence[PassOutcome]) -> Finding:
    used = sum(outcome.rejection is None for outcome in outcomes)
    before_hz, after_hz = overall_rms_hz(outcomes) or (math.nan, math.nan)
    moved_km = distance_km(known.elements, fit.orbit.elements, fit.orbit.elements.epoch_utc_s)
    fitted = Finding(
        "corrected",
        used=used,
        passes=len(outcomes),
        days=-fit.leads.days[0],
        postfit_hz=after_hz,
        prefit_hz=before_hz,
        moved_km=moved_km,
    )
    if (burn := fit.manoeuvre) is None:
        return fitted
    along_m_s = burn.along_track_m_s
    size = Finding("burn-across") if along_m_s is None else Finding("burn-along", along_m_s=along_m_s)
    return Finding("manoeuvre", time=format_time(burn.time_utc_s), size=size, fit=fitted)
