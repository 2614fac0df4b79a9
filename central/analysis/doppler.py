"""An orbit from Doppler curves: a TLE, or a numerical orbit that refines it."""

from collections.abc import Sequence
from functools import partial
from typing import TYPE_CHECKING

from central.analysis.inputs.arguments import choice_of, number_of
from central.analysis.inputs.doppler import Curves, load_passes
from central.analysis.inputs.elements import Elements, load_elements
from central.analysis.inputs.sites import Sites
from central.analysis.orbit_output import OrbitOutput
from central.analysis.reports import doppler as report
from central.analysis.result import OrbitFit, RefusedFitError, Report
from central.analysis.sgp4_trajectory import Sgp4Trajectory, refuse_oem_of_tle
from central.estimation.doppler.correction import Correction, correct_elements
from central.estimation.doppler.outcomes import PassOutcome
from central.estimation.uncertainty import KnownOrbit

if TYPE_CHECKING:
    from matplotlib.figure import Figure

MODELS = ("sgp4", "numerical")


def fit_curves(
    curves: Curves,
    elements: Elements,
    sites: Sites | None,
    satellite: int | None,
    station: str | None,
    clock_sigma_s: float | None,
    model: str,
    output: OrbitOutput,
) -> OrbitFit:
    satellite = number_of(satellite)
    if (model := choice_of(model, MODELS, "--model")) == "sgp4":
        refuse_oem_of_tle(output)
    catalogue = load_elements(elements)
    satellite = catalogue.nearest(satellite, 0.0).satellite
    passes = load_passes(curves, sites, station, clock_sigma_s, satellite)
    output.end_utc_s(passes[0].curve.start_utc_s, max(each.curve.end_utc_s for each in passes))
    old = catalogue.nearest(satellite, passes[len(passes) // 2].middle_utc_s)
    correction = correct_elements(KnownOrbit(old), passes)
    return _refined(correction) if model == "numerical" and correction.published else _corrected(correction)


def _corrected(correction: Correction) -> OrbitFit:
    sigma_km = correction.sigma_km(max(each.source.curve.end_utc_s for each in correction.passes))
    told = Report(
        list(report.remarks_on_tle(correction, sigma_km)),
        partial(report.describe_correction, correction, sigma_km),
        partial(_draw, correction.passes, correction.orbit.elements.satellite, correction.published),
    )
    if not (correction.published and correction.fit):
        raise RefusedFitError(f"keep the old elements: {correction.reason}", told)
    trajectory = Sgp4Trajectory(correction.orbit, sigma_km, correction.fit.drag_scale, correction.doubt_km)
    return OrbitFit(correction.orbit.elements, trajectory, told)


def _refined(correction: Correction) -> OrbitFit:
    # Here, so that the TLE fit does not wait for numba to load.
    from central.analysis.naming import Identity
    from central.analysis.numerical_trajectory import NumericalTrajectory
    from central.estimation.doppler.numerical_fit import fit_numerical

    identity, refined = Identity.of(correction.orbit.elements), fit_numerical(correction)
    tle, cautions = identity.tle(refined.estimate) if refined.estimate else (None, [])
    told = Report(
        [*report.remarks_on_numerical(correction, refined), *cautions],
        partial(report.describe_numerical, correction, refined, tle.elements if tle else None),
        partial(_draw, refined.passes, identity.satellite, refined.estimate is not None),
    )
    if (estimate := refined.estimate) is None:
        raise RefusedFitError(f"{refined.objection}; the fit without --model numerical holds", told)
    curves = [each.source.curve for each in refined.passes]
    # The OEM starts at the first observation, unless a manoeuvre lies between.
    first_utc_s = estimate.first_utc_s if correction.manoeuvre else min(each.start_utc_s for each in curves)
    trajectory = NumericalTrajectory(
        [estimate],
        identity.name or str(identity.satellite),
        identity.designator,
        observed_utc_s=(first_utc_s, max(each.end_utc_s for each in curves)),
    )
    return OrbitFit(tle.elements if tle else None, trajectory, told)


def _draw(outcomes: Sequence[PassOutcome], satellite: int, accepted: bool) -> "Figure":
    from central.plots.doppler_fit import plot_doppler_fit

    return plot_doppler_fit(outcomes, f"Doppler fit of {satellite}" + ", not accepted" * (not accepted))
