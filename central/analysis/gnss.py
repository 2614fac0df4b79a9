"""An orbit from the satellite's own GPS or GLONASS receiver."""

from functools import partial
from typing import TYPE_CHECKING

from central.analysis.inputs.arguments import Files, number_of, paths_of, window_utc_s
from central.analysis.inputs.elements import Elements, load_elements
from central.analysis.inputs.gnss import load_ranges
from central.analysis.naming import Identity
from central.analysis.numerical_trajectory import NumericalTrajectory
from central.analysis.orbit_output import OrbitOutput
from central.analysis.reports import gnss as report
from central.analysis.result import OrbitFit, Report
from central.determination.fits import fit_kind, observations_of
from central.estimation.gnss.fit import GnssFit
from common.formats.gnss_files import read_gnss_orbits
from common.instants import Time
from common.observations.observation import ON_BOARD

if TYPE_CHECKING:
    from matplotlib.figure import Figure


def fit_pseudoranges(
    files: Files,
    gps: Files,
    elements: Elements | None,
    satellite: int | None,
    start: Time | None,
    end: Time | None,
    output: OrbitOutput,
) -> OrbitFit:
    satellite = number_of(satellite)
    marker, ranges = load_ranges(paths_of(files), *window_utc_s(start, end))
    output.end_utc_s(ranges.start_utc_s, ranges.end_utc_s)
    guide = None if elements is None else load_elements(elements).nearest(satellite, ranges.start_utc_s)
    arc = observations_of([(ranges, ON_BOARD, marker)])
    fit, _ = fit_kind("gnss", arc, guide, read_gnss_orbits(paths_of(gps)))

    identity = Identity.of(guide, satellite, marker)
    tle, cautions = identity.tle(fit.estimate)
    return OrbitFit(
        tle.elements if tle else None,
        NumericalTrajectory([fit.estimate], identity.name, identity.designator),
        Report(
            [*report.remarks(fit, ranges, tle), *cautions],
            partial(report.describe, identity.name, fit, ranges, tle),
            partial(_draw, fit, identity.title("GNSS fit")),
        ),
    )


def _draw(fit: GnssFit, title: str) -> "Figure":
    from central.plots.gnss_fit import plot_gnss_fit

    return plot_gnss_fit(fit, title)
