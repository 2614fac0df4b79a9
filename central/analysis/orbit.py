"""An orbit from files of any kinds, and what the pipeline finds as a fit's result."""

from collections.abc import Callable
from functools import partial
from typing import TYPE_CHECKING

from central.analysis.inputs.arguments import Files, number_of, paths_of
from central.analysis.inputs.elements import Elements, load_elements
from central.analysis.inputs.observations import load_observations
from central.analysis.inputs.sites import Sites
from central.analysis.orbit_output import OrbitOutput
from central.analysis.reports import orbit as report
from central.analysis.result import OrbitFit, RefusedFitError, Report, draw_residuals
from central.analysis.sgp4_trajectory import Sgp4Trajectory
from central.determination.account import Determination, explain
from central.determination.fits import determine
from central.determination.gate import are_curves
from central.determination.sgp4 import FittedElements
from central.determination.trial import Prior
from central.estimation.error_budget import brought_to, tle_budget
from central.estimation.uncertainty import KnownOrbit, expected_error_km
from common.elements import UNKNOWN_SATELLITE
from common.errors import InputError
from common.formats.gnss_files import read_gnss_orbits
from common.observations.kinds import NEED_GPS_KINDS

if TYPE_CHECKING:
    from matplotlib.figure import Figure


def fit_observations(
    files: Files,
    sites: Sites | None,
    elements: Elements | None,
    gps: Files | None,
    satellite: int | None,
    station: str | None,
    clock_sigma_s: float | None,
    output: OrbitOutput,
) -> OrbitFit:
    satellite, catalogue = number_of(satellite), None if elements is None else load_elements(elements)
    if catalogue and (satellite is not None or len({own.satellite for own in catalogue.sets}) == 1):
        satellite = catalogue.nearest(satellite, 0.0).satellite
    arc, satellite = load_observations(paths_of(files), sites, station, clock_sigma_s, satellite)
    if not gps and (needy := next((own for own in arc if own.kind in NEED_GPS_KINDS), None)):
        raise InputError(
            "needs the day's GPS orbits; give an SP3 or RINEX navigation file with --gps", needy.label
        )
    output.end_utc_s(arc[0].measured.start_utc_s, max(observation.measured.end_utc_s for observation in arc))
    old = catalogue.nearest(satellite, arc[len(arc) // 2].middle_utc_s) if catalogue else None
    satellite = UNKNOWN_SATELLITE if satellite is None else satellite
    orbits = read_gnss_orbits(paths_of(gps)) if gps else None
    found = determine([arc], Prior(KnownOrbit(old)) if old else None, orbits, satellite=satellite)
    return numerical_result(found, satellite)


def sgp4_result(found: Determination, satellite: int) -> OrbitFit:
    """Raises RefusedFitError, with a report on any old elements, unless the fit is to be published."""
    prior, doubt_km = found.decision.model.prior, found.decision.doubt_km
    fit = found.orbit.fit if isinstance(found.orbit, FittedElements) else None
    known, drag_scale = (fit.orbit, fit.drag_scale) if fit else (prior.known if prior else None, 1.0)
    if known is None:
        describe = partial(report.describe_search, found, satellite)
        told = Report([*report.search_remarks(found)], describe, _drawing(found, satellite))
        raise RefusedFitError(f"no orbit: {found.reason}", told)
    end_utc_s = max(observation.measured.end_utc_s for observation in found.decision.arc)
    sigma_km = max(expected_error_km(known, end_utc_s, drag_scale), doubt_km)
    own = tle_budget(known, end_utc_s, drag_scale, fit.covariance_parts if fit else None)
    summary = [f"{found.reason}. Expected error over the next day: {sigma_km:.2f} km RMS."] * bool(fit)
    told = Report(
        [*report.remarks(found), *summary],
        partial(report.describe_sgp4, found, known, sigma_km, brought_to(own, sigma_km, "doubt")),
        _drawing(found, known.elements.satellite),
    )
    if fit is None:
        raise RefusedFitError(f"keep the old elements: {found.reason}", told)
    return OrbitFit(known.elements, Sgp4Trajectory(known, sigma_km, drag_scale, doubt_km), told)


def numerical_result(found: Determination, satellite: int) -> OrbitFit:
    """Curves that have given elements are refined first. No orbit raises RefusedFitError."""
    prior, advice = found.decision.model.prior, ""
    if are_curves(found.decision.arc) and found.orbit is None:
        return sgp4_result(found, satellite)
    # Here, so that the TLE fit does not wait for numba to load.
    from central.analysis.naming import Identity
    from central.analysis.numerical_trajectory import NumericalTrajectory
    from central.determination.numerical.orbit import estimate_of
    from central.determination.numerical.refinement import refine

    if isinstance(found.orbit, FittedElements):
        found, advice = explain(refine(found.decision)), "; `fit doppler` without --model numerical holds"
    identity, estimate = Identity.of(prior.elements if prior else None, satellite), estimate_of(found.orbit)
    tle, cautions = identity.tle(estimate) if estimate else (None, [])
    told = Report(
        [*report.remarks(found), *report.numerical_remarks(found, estimate), *cautions],
        partial(report.describe_numerical, found, identity.satellite, estimate, tle),
        _drawing(found, identity.satellite),
    )
    if estimate is None:
        raise RefusedFitError(f"{found.reason}{advice}", told)
    measured = [observation.measured for observation in found.decision.arc]
    # The OEM starts at the first observation, unless a manoeuvre lies between.
    first_utc_s = estimate.first_utc_s if found.decision.cut else measured[0].start_utc_s
    observed_utc_s = first_utc_s, max(series.end_utc_s for series in measured)
    name = identity.name or str(identity.satellite)
    trajectory = NumericalTrajectory([estimate], name, identity.designator, observed_utc_s=observed_utc_s)
    return OrbitFit(tle.elements if tle else None, trajectory, told)


def _drawing(found: Determination, satellite: int) -> "Callable[[], Figure]":
    return partial(
        draw_residuals, found.passes, f"Fit of {satellite}" + ", not accepted" * (found.orbit is None)
    )
