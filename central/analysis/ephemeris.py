"""An orbit from tabulated positions."""

import re
from functools import partial
from typing import TYPE_CHECKING

from central.analysis.inputs.arguments import Files, name_of_all, number_of, paths_of, window_utc_s
from central.analysis.naming import Identity
from central.analysis.numerical_trajectory import NumericalTrajectory
from central.analysis.orbit_output import OrbitOutput
from central.analysis.reports import ephemeris as report
from central.analysis.result import OrbitFit, Report
from central.dynamics.gravity import SHIPPED_DEGREE
from central.estimation.numerical.ephemeris_fit import EphemerisFit, fit_ephemeris
from central.estimation.numerical.prediction_check import PredictionCheck, check_prediction
from common.elements import UNKNOWN_SATELLITE
from common.ephemeris import Ephemeris
from common.errors import InputError
from common.formats.ephemeris_files import read_ephemerides, select_ephemeris
from common.formats.text import located
from common.instants import Time
from common.timescales import format_time

if TYPE_CHECKING:
    from matplotlib.figure import Figure


def fit_positions(
    files: Files,
    start: Time | None,
    end: Time | None,
    degree: int | None,
    name: str | None,
    satellite: int | None,
    output: OrbitOutput,
) -> OrbitFit:
    """The prediction to the output's end is compared with the files' later positions."""
    paths, window = paths_of(files), window_utc_s(start, end)
    if degree is not None and not 0 <= degree <= SHIPPED_DEGREE:
        raise InputError(f"{degree} is not a degree from 0 to {SHIPPED_DEGREE}", "--gravity")
    satellite = number_of(satellite)
    tables = read_ephemerides(paths)
    with located(name_of_all(paths)):
        table = select_ephemeris(tables, name)
        arc = table.between(*window)
        if not len(arc):
            first, last = map(format_time, table.time_utc_s[[0, -1]])
            raise InputError(f"has no positions between --from and --to; it runs from {first} to {last}")
        until_utc_s = output.end_utc_s(arc.time_utc_s[0], arc.time_utc_s[-1])
        fit = fit_ephemeris(arc, degree)

    estimates, identity = [each.estimate for each in fit.arcs], _identity(table, satellite)
    tle, cautions = identity.tle(estimates[-1])
    prediction = check_prediction(estimates[-1], table, until_utc_s)
    changes_utc_s = [each.time_utc_s for each in fit.manoeuvres]
    return OrbitFit(
        tle.elements if tle else None,
        NumericalTrajectory(estimates, table.name, table.identifier, changes_utc_s),
        Report(
            [*report.remarks(table.name, fit, prediction, tle), *cautions],
            partial(report.describe, identity, fit, prediction, tle),
            partial(_draw, fit, prediction, identity.title("Numerical fit")),
        ),
    )


def _identity(table: Ephemeris, satellite: int | None) -> Identity:
    """An OEM's identifier may be a catalogue number or a launch designator."""
    if satellite is None:
        is_number = re.fullmatch(r"[0-9]{1,9}", table.identifier)
        satellite = int(table.identifier) if is_number else UNKNOWN_SATELLITE
    is_designator = re.fullmatch(r"(19|20)\d\d-\d{3}[A-Z]{1,3}", table.identifier)
    return Identity(satellite, table.name, table.identifier if is_designator else "")


def _draw(fit: EphemerisFit, prediction: PredictionCheck | None, title: str) -> "Figure":
    from central.plots.ephemeris_fit import plot_ephemeris_fit

    return plot_ephemeris_fit(fit, prediction, title)
