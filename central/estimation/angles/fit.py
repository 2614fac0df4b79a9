"""An orbit from angles, with no options and with or without starting elements."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np

from central.dynamics.numerical_orbit import NumericalOrbit
from central.estimation.angles import verdict
from central.estimation.angles.catalogue import CatalogueObservable
from central.estimation.angles.in_elements import allow_for_curvature
from central.estimation.angles.refinement import Refined, refine, residuals_arcsec
from central.estimation.angles.search import FirstOrbit, find_first_orbits
from central.estimation.angles.verdict import ShortArcError
from central.estimation.numerical.fit import NumericalFit, fit_orbit
from central.estimation.pass_fit import PassFit, Residuals
from central.estimation.variational.newton import VariationalSolution, check_solution
from central.measurements.angles import AngleObservable, AnglePass
from central.measurements.observable import Observable
from common.arrays import Bools, Floats, norm
from common.constants import DAY_S
from common.elements import ElementSet
from common.errors import InputError, OrbeaconError, PropagationError
from common.findings import Finding
from common.observations.angles import AZEL, RADEC
from common.observations.observation import Observation

__all__ = ["BIAS_KEYS", "MAX_ARC_DAYS", "MAX_PASSES", "AngleFit", "ShortArcError", "fit_angles"]

MAX_ARC_DAYS, MAX_PASSES = 60, 120
# In the order of `central.measurements.angles`' effects.
BIAS_KEYS = ("clock_s", "angle_1_arcsec", "angle_2_arcsec", "refraction_share")
_AXES = {AZEL: ("Azimuth × cos elevation", "Elevation"), RADEC: ("RA × cos Dec", "Dec")}
_LEAST_POINTS = 4
# Under this, the usual numerical fit's own prior on the state has no effect.
_FIRM_KM = 10.0
_WRONG_SIGMAS = 8.0


@dataclass(frozen=True, eq=False)
class AngleFit:
    fit: NumericalFit
    observable: AngleObservable
    """The good points of the passes in use, with the noise and the doubts that were learned."""
    passes: list[PassFit]
    """Residuals are on the sky, two a point, with the clock error and biases applied."""
    warnings: list[Finding]
    used_elements: bool
    variational: VariationalSolution | None = None
    """If asked for. `fit.estimate` is then its orbit, while `fit.solution` stays that of least squares."""

    @property
    def rms_arcsec(self) -> Floats:
        """Of each angle, on the sky."""
        kept = [fit.residuals.postfit[fit.residuals.inliers] for fit in self.passes if fit.residuals]
        return np.asarray(np.sqrt(np.mean(np.concatenate(kept).reshape(-1, 2) ** 2, axis=0)))


def fit_angles(
    passes: Sequence[AnglePass],
    elements: ElementSet | None = None,
    variational: bool = False,
    bias_arcsec: float | None = None,
) -> AngleFit:
    """Raises ShortArcError if the angles cannot fix an orbit, and OrbeaconError if no orbit fits them.

    `bias_arcsec` is the 1-sigma of the stations' angle biases, where it is known.
    """
    span_s = max(each.track.end_utc_s for each in passes) - min(each.track.start_utc_s for each in passes)
    if span_s > MAX_ARC_DAYS * DAY_S or len(passes) > MAX_PASSES:
        cause = f"{len(passes):,} passes over {span_s / DAY_S:.1f} days"
        raise InputError(
            f"{cause} are past the limits of {MAX_PASSES} passes and {MAX_ARC_DAYS} days; fit a shorter arc"
        )
    firsts, others, warnings = _start(passes, elements)
    refined = verdict.choose(_refine_each(firsts, passes, others, bias_arcsec), passes, warnings)
    if (
        elements
        and others
        and (doubt := np.abs(refined.fit.solution.passes[1].residuals).max()) > _WRONG_SIGMAS
    ):
        # Elements that are far off in one way cannot be trusted in the others.
        warnings.append(Finding("elements-poor", ratio=doubt))
        others = [CatalogueObservable(elements, max(each.track.end_utc_s for each in passes), doubt)]
        (refined,) = _refine_each(firsts, passes, others, bias_arcsec)
    observables = [refined.observable, *others]
    fit = refined.fit
    verdict.check(fit, refined, passes, bool(others))
    if fit.solution.orbit.forces.fitted_terms and verdict.position_sigma_km(fit) < _FIRM_KM:
        with suppress(PropagationError):
            polished = fit_orbit(fit.restart(refined.start), observables)
            fit = polished if polished.solution.converged else fit
    orbit, effects, found = fit.solution.orbit, fit.solution.passes[0].effects, None
    if variational:
        found = _solve_again(fit, observables, refined.start, warnings)
        orbit, effects = found.orbit, found.effects[0]
        estimate = replace(
            fit.estimate,
            fitted=replace(orbit, model_error_km=fit.estimate.fitted.model_error_km),
            covariance=found.covariance,
            covariance_parts={},
        )
        fit = replace(fit, estimate=estimate)
    fit = replace(fit, estimate=allow_for_curvature(fit.estimate))
    residuals = residuals_arcsec(orbit, passes, refined.used, effects)
    by_pass = dict(zip(refined.used.tolist(), effects, strict=True))
    dropped = set(refined.used[~fit.solution.passes[0].used].tolist())
    outcomes = [
        _pass_fit(each, residuals[index], refined.good[index] & (index not in dropped), by_pass.get(index))
        for index, each in enumerate(passes)
    ]
    warnings += verdict.cautions(fit, refined.observable, bool(others))
    return AngleFit(fit, refined.observable, outcomes, warnings, bool(others), found)


def _pass_fit(source: AnglePass, residuals_arcsec: Floats, good: Bools, effects: Floats | None) -> PassFit:
    track, miss_deg = source.track, np.median(norm(residuals_arcsec)) / 3600
    time_utc_s, axes = track.time_utc_s.repeat(2), np.tile([0, 1], len(track))
    return PassFit(
        Observation("", 0, source.site, track, label=source.label),
        None if good.any() else Finding("track-aside", miss_deg=miss_deg),
        Residuals(
            "arcsec", time_utc_s, residuals_arcsec.ravel(), good.repeat(2), None, axes, _AXES[track.kind]
        ),
        {"biases": None if effects is None else dict(zip(BIAS_KEYS, effects.tolist(), strict=True))},
    )


def _start(
    passes: Sequence[AnglePass], elements: ElementSet | None
) -> tuple[list[FirstOrbit], list[Observable], list[Finding]]:
    """First orbits, the elements as measurements if they are of use, and a warning if they are not."""
    guided, others = list[FirstOrbit](), list[Observable]()
    if elements is not None:
        with suppress(PropagationError):
            others = [CatalogueObservable(elements, max(each.track.end_utc_s for each in passes))]
            guided = find_first_orbits(passes, elements)
        if guided and guided[0].explained_share == 1 and verdict.resembles(guided[0], elements):
            return guided[:1], others, []
    points = sum(len(each.track) for each in passes)
    blind = find_first_orbits(passes) if points >= _LEAST_POINTS else []
    if elements is not None:
        share = blind[0].explained_share if blind else 0
        if guided and guided[0].explained_share >= share and verdict.resembles(guided[0], elements):
            return guided[:1], others, []
        if blind and others and verdict.resembles(blind[0], elements):
            return blind[:1], others, []
    if not blind:
        raise verdict.no_orbit(
            passes,
            Finding("no-orbit-through")
            if points >= _LEAST_POINTS
            else Finding("too-few-points", least_points=_LEAST_POINTS),
            elements is not None,
        )
    return blind, [], [] if elements is None else [Finding("elements-unused")]


def _refine_each(
    firsts: Sequence[FirstOrbit],
    passes: Sequence[AnglePass],
    others: Sequence[Observable],
    bias_arcsec: float | None,
) -> list[Refined]:
    found = []
    for first in firsts:
        with suppress(PropagationError, np.linalg.LinAlgError):
            found.append(refine(first, passes, others, bias_arcsec))
    if not found and firsts[0].explained_share < 0.5:
        raise verdict.no_fit()
    if not found:
        raise verdict.no_orbit(passes, Finding("meets-atmosphere"), bool(others))
    return found


def _solve_again(
    fit: NumericalFit, observables: Sequence[Observable], start: NumericalOrbit, warnings: list[Finding]
) -> VariationalSolution:
    for each in (start, fit.solution.orbit):
        with suppress(PropagationError, np.linalg.LinAlgError):
            if (found := check_solution(fit.solution, observables, each)).converged:
                if each is not start:
                    warnings.append(Finding("variational-restarted"))
                return found
    raise OrbeaconError("the variational method did not converge; least squares does, so use that")
