"""What a fit made of each pass, in terms that an operator can act on."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from central.dynamics.sgp4_orbit import Sgp4Orbit, sgp4_floor_km
from central.estimation.doppler.arc_fit import ArcFit
from central.estimation.doppler.diagnosis import likely_mistake
from central.estimation.doppler.dissent import Dissent, clock_error
from central.estimation.doppler.screening import ScreenedPass, residuals_by_track_hz
from central.measurements.doppler import (
    CLOCK,
    DRIFT,
    EFFECT_COUNT,
    OFFSET,
    WANDER_SPAN_S,
    DopplerPass,
    clock_bias_name,
)
from common.arrays import Floats, rms
from common.elements import ElementSet
from common.findings import Finding

# Leads within which a mended pass must fit: of an orbit just fitted, and of one that may be stale.
_FITTED_SLACK_S, _STALE_SLACK_S = 4.0, 40.0


@dataclass(frozen=True, eq=False)
class PassSolution:
    """Residuals are at the normal points. Those before the fit have only a frequency offset taken out."""

    time_utc_s: Floats
    before_hz: Floats
    after_hz: Floats
    carrier_hz: float
    drift_hz_s: float
    clock_error_s: float
    wild_points: int


@dataclass(frozen=True, eq=False)
class PassOutcome:
    source: DopplerPass
    rejection: Finding | None
    """Why the pass was not used, or None if it was."""
    solution: PassSolution | None = None
    mistake: Finding | None = None

    def summary(self, residuals: bool = False) -> dict[str, Any]:
        """Plain numbers and lists, for JSON."""
        if (solved := self.solution) is None:
            return {}
        points = {
            "elapsed_s": (solved.time_utc_s - self.source.curve.start_utc_s).round(1).tolist(),
            "residuals_before_hz": solved.before_hz.round(2).tolist(),
            "residuals_hz": solved.after_hz.round(3).tolist(),
        }
        return {
            "rms_before_hz": rms(solved.before_hz),
            "rms_hz": rms(solved.after_hz),
            "carrier_hz": solved.carrier_hz,
            "drift_hz_s": solved.drift_hz_s,
            "clock_error_s": solved.clock_error_s,
            "wild_points": solved.wild_points,
        } | (points if residuals else {})


def pass_outcomes(
    passes: Sequence[DopplerPass],
    rejected: dict[int, Finding],
    old: ElementSet,
    fit: ArcFit | None,
    trusted: bool,
) -> list[PassOutcome]:
    """One for each pass, in the order given. `rejected` holds those that never reached the fit."""
    outcomes = [PassOutcome(source, rejected.get(number)) for number, source in enumerate(passes)]
    if fit is not None:
        for number, outcome in _fitted_outcomes(fit, old).items():
            outcomes[number] = outcome
    elements, slack_s = (fit.orbit.elements, _FITTED_SLACK_S) if fit and trusted else (old, _STALE_SLACK_S)
    for number, outcome in enumerate(outcomes):
        if (outcome.rejection or not trusted) and (
            mistake := likely_mistake(elements, outcome.source, slack_s)
        ):
            rejection = Finding(
                "would-fit", rejection=outcome.rejection or Finding("misfit"), mistake=mistake
            )
            outcomes[number] = replace(outcome, rejection=rejection, mistake=mistake)
    return outcomes


def overall_rms_hz(outcomes: Sequence[PassOutcome]) -> tuple[float, float] | None:
    """Of the passes used, before and after the fit. None if there are none."""
    used = [outcome.solution for outcome in outcomes if outcome.solution and not outcome.rejection]
    if not used:
        return None
    before_hz, after_hz = np.hstack([(solved.before_hz, solved.after_hz) for solved in used])
    return rms(before_hz), rms(after_hz)


def station_warnings(
    outcomes: Sequence[PassOutcome], fit: ArcFit | None, dissents: Sequence[Dissent] = ()
) -> list[Finding]:
    """What is wrong with a station as a whole. Give a fit only if it can be trusted."""
    warnings, outvoted = [], {each.station: each for each in dissents}
    # SGP4's error differs from place to place, and a station's clock takes that up.
    elements = fit.orbit.elements if fit else None
    unseen_s = 3 * sgp4_floor_km(elements) / elements.mean_speed_km_s if elements else 0.0
    for name in sorted({outcome.source.site.name for outcome in outcomes}):
        own = [outcome for outcome in outcomes if outcome.source.site.name == name]
        site, rejected = own[0].source.site, sum(outcome.rejection is not None for outcome in own)
        mistakes = Counter(outcome.mistake for outcome in own if outcome.mistake).most_common(1)
        bias_s, bias_sigma_s = fit.solution.shared.get(clock_bias_name(site), (0, 0)) if fit else (0, 0)
        if mistakes and mistakes[0][1] >= len(own) / 3 and rejected > len(own) / 2:
            warnings.append(
                Finding("station-mistaken", name, rejected=rejected, passes=len(own), mistake=mistakes[0][0])
            )
        elif dissent := outvoted.get(name):
            warnings += [dissent.warning] if dissent.until_utc_s == np.inf else []
        elif fit and rejected > max(len(own) / 2, 2):
            warnings.append(Finding("station-rejected", name, rejected=rejected, passes=len(own)))
        elif abs(bias_s) > max(2 * site.clock_sigma_s, 3 * bias_sigma_s, unseen_s):
            warnings.append(clock_error(bias_s).at(name))
    return warnings


def solved_pass(screened: ScreenedPass, before_hz: Floats, after_hz: Floats, effects: Floats) -> PassSolution:
    return PassSolution(
        screened.track.time_utc_s,
        before_hz - before_hz.mean(),
        after_hz,
        carrier_hz=float(screened.track.carrier_hz + effects[OFFSET]),
        drift_hz_s=float(effects[DRIFT] / WANDER_SPAN_S),
        clock_error_s=float(effects[CLOCK]),
        wild_points=screened.wild_points,
    )


def _fitted_outcomes(fit: ArcFit, old: ElementSet) -> dict[int, PassOutcome]:
    (results,) = fit.solution.passes
    bare_tracks = [replace(each.track, effects=np.zeros(EFFECT_COUNT)) for each in fit.passes]
    before_hz = residuals_by_track_hz(Sgp4Orbit(old), bare_tracks)
    after_hz = np.split(results.residuals, np.cumsum([len(each) for each in before_hz])[:-1])
    outcomes = {}
    for index, each in enumerate(fit.passes):
        solution = solved_pass(each, before_hz[index], after_hz[index], results.effects[index])
        rejection = None if results.used[index] else _why_rejected(fit, index, rms(after_hz[index]))
        outcomes[each.number] = PassOutcome(each.track.source, rejection, solution)
    return outcomes


def _why_rejected(fit: ArcFit, index: int, rms_hz: float) -> Finding:
    (results,) = fit.solution.passes
    radial_km, along_km, cross_km = results.model_error_km[index]
    late_s = results.effects[index, CLOCK] - along_km / fit.orbit.elements.mean_speed_km_s
    aside_km = np.hypot(radial_km, cross_km)
    if results.misshapen[index]:
        return Finding("misshapen", postfit_hz=rms_hz)
    if (
        abs(late_s) > 4 * fit.leads.clock_sigma_s[index]
        and abs(late_s) * fit.orbit.elements.mean_speed_km_s > aside_km
    ):
        return Finding("pass-late" if late_s > 0 else "pass-early", offset_s=abs(late_s))
    if aside_km > 3 * np.linalg.norm(fit.solution.orbit.model_error_km):
        return Finding("pass-aside", aside_km=aside_km)
    return Finding("frequency-wanders")
