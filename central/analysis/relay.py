"""A GPS relay's orbit, and the electron content under it, from summed ranges."""

from functools import partial
from typing import TYPE_CHECKING

from central.analysis.inputs.arguments import Files, choice_of, number_of, paths_of
from central.analysis.inputs.doppler import Curves, load_passes
from central.analysis.inputs.elements import Elements, load_elements
from central.analysis.inputs.relay import load_relay_passes
from central.analysis.inputs.sites import Sites, load_sites
from central.analysis.naming import Identity
from central.analysis.numerical_trajectory import NumericalTrajectory
from central.analysis.orbit_output import OrbitOutput
from central.analysis.reports import relay as report
from central.analysis.reports.electron_content import format_contents
from central.analysis.result import RelayOrbitFit, Report
from central.determination.fits import fit_kind, observations_of
from central.estimation.pass_fit import PassFit
from central.estimation.relay.three_step_fit import fit_three_step
from common.errors import InputError
from common.findings import Finding
from common.formats.gnss_files import read_gnss_orbits
from common.observations.kinds import Measured
from common.sites import Site

if TYPE_CHECKING:
    from matplotlib.figure import Figure

METHODS = ("joint", "three-step")


def fit_ranges(
    files: Files,
    gps: Files,
    sites: Sites,
    elements: Elements | None,
    satellite: int | None,
    station: str | None,
    method: str,
    doppler: Curves | None,
    output: OrbitOutput,
) -> RelayOrbitFit:
    satellite = number_of(satellite)
    if (method := choice_of(method, METHODS, "--method")) != "joint" and doppler:
        raise InputError("Doppler curves join only the joint fit", "--doppler")
    network = load_sites(sites, station)
    passes = load_relay_passes(paths_of(files), network)
    last_utc_s = max(each.ranges.end_utc_s for each in passes)
    output.end_utc_s(passes[0].ranges.start_utc_s, last_utc_s)
    guide = None if elements is None else load_elements(elements).nearest(satellite, last_utc_s)
    number = guide.satellite if guide else satellite
    curves = load_passes(doppler, network.sites, station, satellite=number) if doppler else []
    orbits = read_gnss_orbits(paths_of(gps))
    heard, cautions = list[PassFit](), list[Finding]()
    if method == "joint":
        given: list[tuple[Measured, Site, str]] = [(own.ranges, own.site, own.label) for own in passes]
        given += [(own.curve, own.site, own.label) for own in curves]
        arc = observations_of(sorted(given, key=lambda own: own[0].start_utc_s))
        fit, decision = fit_kind("ranges", arc, guide, orbits)
        heard, cautions = (
            [own for own in decision.passes if own.observation.kind == "doppler"],
            decision.cautions,
        )
    else:
        fit = fit_three_step(passes, orbits)

    identity = Identity.of(guide, satellite)
    tle, no_tle = identity.tle(fit.estimate)
    return RelayOrbitFit(
        tle.elements if tle else None,
        NumericalTrajectory(fit.estimates, identity.name, identity.designator, fit.handovers_utc_s),
        Report(
            [*report.remarks(fit, heard, tle), *cautions, *no_tle],
            partial(report.describe, method, fit, heard, tle),
            partial(_draw, [*fit.passes, *heard], identity.title(f"Relay fit ({method})")),
        ),
        format_contents([(own.observation.label, own.content) for own in fit.passes if own.content]),
    )


def _draw(passes: list[PassFit], title: str) -> "Figure":
    from central.plots.relay_fit import plot_relay_fit

    return plot_relay_fit(passes, title)
