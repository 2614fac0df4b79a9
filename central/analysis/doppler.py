"""An orbit from Doppler curves: a TLE, corrected or searched for, or a numerical orbit that refines it."""

from central.analysis.inputs.arguments import choice_of, number_of
from central.analysis.inputs.doppler import Curves, listed, load_passes, satellite_named
from central.analysis.inputs.elements import Elements, load_elements
from central.analysis.inputs.sites import Sites
from central.analysis.orbit import numerical_result, sgp4_result
from central.analysis.orbit_output import OrbitOutput
from central.analysis.result import OrbitFit
from central.analysis.sgp4_trajectory import refuse_oem_of_tle
from central.determination.fits import determine, observations_of
from central.determination.trial import Prior
from central.estimation.doppler.first_orbit.search import find_orbits
from central.estimation.uncertainty import KnownOrbit
from common.elements import ElementSet
from common.errors import OrbeaconError

MODELS = ("sgp4", "numerical")


def fit_curves(
    curves: Curves,
    elements: Elements | None,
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
    if catalogue := None if elements is None else load_elements(elements):
        satellite = catalogue.nearest(satellite, 0.0).satellite
    elif satellite is None:
        satellite = satellite_named(curves := listed(curves))
    passes = load_passes(curves, sites, station, clock_sigma_s, satellite)
    output.end_utc_s(passes[0].curve.start_utc_s, max(source.curve.end_utc_s for source in passes))
    old = catalogue.nearest(satellite, passes[len(passes) // 2].middle_utc_s) if catalogue else None
    arc = observations_of((source.curve, source.site, source.label) for source in passes)
    prior = Prior(KnownOrbit(old), allows_provisional=model == "sgp4") if old else None
    found = determine([arc], prior, satellite=satellite)
    return (numerical_result if model == "numerical" else sgp4_result)(found, satellite)


def search_orbits(
    curves: Curves, *, sites: Sites | None = None, satellite: int | None = None, station: str | None = None
) -> list[ElementSet]:
    """Every low orbit that Doppler curves allow, likeliest first. More than one means that they are rivals.

    Each may be tens of km off, and is a start for `fit_doppler` or a candidate for `identify`.
    """
    if (satellite := number_of(satellite)) is None:
        satellite = satellite_named(curves := listed(curves))
    search = find_orbits(load_passes(curves, sites, station, None, satellite), satellite)
    if search.objection and not search.rivals:
        raise OrbeaconError(search.objection)
    return [candidate.elements for candidate in search.candidates]
