"""An orbit from azimuth and elevation, or right ascension and declination."""

from dataclasses import replace
from functools import partial

from central.analysis.inputs.angles import choose_elements, load_tracks, place_tracks
from central.analysis.inputs.arguments import (
    Files,
    check_range,
    choice_of,
    name_of_all,
    number_of,
    paths_of,
)
from central.analysis.inputs.elements import Elements, load_elements
from central.analysis.inputs.sites import MAX_CLOCK_SIGMA_S, Sites, load_sites
from central.analysis.naming import Identity
from central.analysis.numerical_trajectory import NumericalTrajectory
from central.analysis.orbit_output import OrbitOutput
from central.analysis.reports import angles as report
from central.analysis.result import OrbitFit, Report, draw_residuals
from central.determination.fits import fit_kind, observations_of
from common.formats.angle_files import tracks_of_satellite
from common.formats.text import located
from common.observations.angles import FLAG_NO_ABERRATION, FLAG_NO_REFRACTION

METHODS = ("least-squares", "variational")
_MAX_BIAS_ARCSEC = 36_000


def fit_tracks(
    files: Files,
    sites: Sites,
    elements: Elements | None,
    satellite: int | None,
    station: str | None,
    method: str,
    refraction: bool,
    aberration: bool,
    clock_sigma_s: float | None,
    bias_sigma_arcsec: float | None,
    output: OrbitOutput,
) -> OrbitFit:
    paths, method = paths_of(files), choice_of(method, METHODS, "--method")
    satellite = number_of(satellite)
    check_range(clock_sigma_s, MAX_CLOCK_SIGMA_S, "--clock-sigma")
    check_range(bias_sigma_arcsec, _MAX_BIAS_ARCSEC, "--bias-sigma")
    tracks = load_tracks(paths)
    start = None if elements is None else choose_elements(load_elements(elements), satellite, tracks)
    satellite = start.satellite if start else satellite
    tracks = tracks_of_satellite(tracks, satellite)
    flags = (FLAG_NO_REFRACTION,) * (not refraction) + (FLAG_NO_ABERRATION,) * (not aberration)
    passes = place_tracks(tracks, load_sites(sites, station), flags, clock_sigma_s)
    # The OEM spans the observations given, even where the first or the last was an outlier.
    observed_utc_s = passes[0].track.start_utc_s, max(each.track.end_utc_s for each in passes)
    output.end_utc_s(*observed_utc_s)
    arc = observations_of((source.track, source.site, source.label) for source in passes)
    with located(name_of_all(paths)):
        options = {"variational": method == "variational", "bias_arcsec": bias_sigma_arcsec}
        fit, decision = fit_kind("angles", arc, start, None, **options)
    outvoted = [own for own in decision.passes if own.observation not in decision.trial.observations]
    fit = replace(
        fit, passes=sorted([*fit.passes, *outvoted], key=lambda own: own.observation.measured.start_utc_s)
    )

    satellite = tracks[0].satellite_number if satellite is None else satellite
    identity, estimate = Identity.of(start, satellite, tracks[0].satellite or ""), fit.fit.estimate
    tle, cautions = identity.tle(estimate)
    name = identity.name or str(identity.satellite)
    return OrbitFit(
        tle.elements if tle else None,
        NumericalTrajectory([estimate], name, identity.designator, observed_utc_s=observed_utc_s),
        Report(
            [*report.remarks(fit), *decision.cautions, *cautions],
            partial(report.describe, fit, satellite, tle),
            partial(draw_residuals, fit.passes, identity.title("Angles fit")),
        ),
    )
