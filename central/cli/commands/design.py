"""`design repeat`, `constellation`, `forces` and `close`."""

import math
import time
from pathlib import Path
from typing import Annotated

import typer

from central.cli.app import app
from central.cli.numerical import prepare_dynamics
from common.constants import DAY_S
from common.errors import InputError, OrbeaconError
from common.runtime.progress import working
from common.runtime.terminal import JsonFlag, new_app, note, time_option

design_app = new_app(
    "Design orbits whose ground track repeats. Needs no home.",
    "orbeacon design repeat --altitude-km 500 --tolerance-km 4 --inclination-deg 88",
)
app.add_typer(design_app, name="design")

_ALTITUDE_HELP = "Semi-major axis at the ascending node, less 6371 km."
_Tolerance = Annotated[
    float, typer.Option(metavar="D", help="How far an altitude may be from that asked for.")
]
_Inclination = Annotated[float, typer.Option(metavar="I", help="From 0 to 180.")]
_Plot = Annotated[Path | None, typer.Option(metavar="FILE", help="Draw the ground track: PNG, SVG or PDF.")]
_Drag = Annotated[float, typer.Option(metavar="B", help="Drag coefficient times area over mass.")]
_SolarPressure = Annotated[float, typer.Option(metavar="S", help="Reflectivity times area over mass.")]
_USUAL_M2_KG = 0.01


@design_app.command()
def repeat(
    altitude_km: Annotated[float, typer.Option(metavar="H", help=_ALTITUDE_HELP)],
    tolerance_km: _Tolerance,
    inclination_deg: _Inclination,
    plot: _Plot = None,
    as_json: JsonFlag = False,
) -> None:
    """Find the shortest repeat cycle within a band of altitudes.

    Example: orbeacon design repeat --altitude-km 500 --tolerance-km 4 --inclination-deg 88
    """
    from central.cli import design_files, design_tables
    from central.design.repeat import shortest_repeat

    orbit = shortest_repeat(altitude_km, tolerance_km, inclination_deg)
    design_files.plot_designs([orbit], plot)
    design_tables.print_repeat(orbit, as_json)


@design_app.command()
def constellation(
    altitude_km: Annotated[
        list[float], typer.Option(metavar="H", help=f"{_ALTITUDE_HELP} One for each orbit.")
    ],
    tolerance_km: _Tolerance,
    inclination_deg: Annotated[float, typer.Option(metavar="I", help="Of the first orbit.")],
    plot: _Plot = None,
    as_json: JsonFlag = False,
) -> None:
    """Find orbits at different altitudes whose planes turn together and whose tracks share a cycle.

    Example: orbeacon design constellation --altitude-km 500 --altitude-km 1100 --tolerance-km 4
    --inclination-deg 88
    """
    from central.cli import design_files, design_tables
    from central.design.constellation import design_constellation

    designed = design_constellation(altitude_km, tolerance_km, inclination_deg)
    design_files.plot_designs(designed.orbits, plot)
    design_tables.print_constellation(designed, as_json)


@design_app.command()
def forces(
    context: typer.Context,
    within_km: Annotated[float, typer.Option(metavar="D", help="The worst distance allowed.")],
    files: Annotated[list[Path] | None, typer.Argument(metavar="FILE", help="SP3 or OEM orbits.")] = None,
    name: Annotated[
        str | None, typer.Option("--object", metavar="NAME", help="One of the files' objects.")
    ] = None,
    altitude_km: Annotated[
        list[float] | None, typer.Option(metavar="H", help="Simulate a circular orbit. May repeat.")
    ] = None,
    inclination_deg: Annotated[
        list[float] | None, typer.Option(metavar="I", help="One for all the altitudes, or one for each.")
    ] = None,
    start: Annotated[
        str | None, typer.Option("--from", metavar="TIME", help="Default: the files' start, or today.")
    ] = None,
    days: Annotated[float, typer.Option(metavar="N", help="The span to follow.")] = 30.0,
    fit_days: Annotated[
        float | None,
        typer.Option(metavar="N", help="Fit these first days and predict the rest. Default: all."),
    ] = None,
    drag_m2_kg: _Drag = _USUAL_M2_KG,
    solar_pressure_m2_kg: _SolarPressure = _USUAL_M2_KG,
    as_json: JsonFlag = False,
) -> None:
    """Find the cheapest force model that keeps each orbit near its reference.

    A reference is a precise orbit from files, or a circular one flown in the full model.

    Example: orbeacon design forces --altitude-km 1103 --inclination-deg 88 --within-km 12
    """
    from central.cli import design_tables
    from central.design.force_choice import check_limits, choose_forces
    from central.design.reference import Reference, full_model
    from common.formats.ephemeris_files import read_ephemerides, select_ephemeris

    fit_days = math.inf if fit_days is None else fit_days
    check_limits(within_km, fit_days)
    altitudes_km, inclinations_deg = altitude_km or [], inclination_deg or []
    if not (files or altitudes_km):
        raise InputError("give SP3 or OEM files, or --altitude-km and --inclination-deg")
    if len(inclinations_deg) == 1:
        inclinations_deg *= len(altitudes_km)
    if len(inclinations_deg) != len(altitudes_km):
        raise InputError("give one --inclination-deg for all the altitudes, or one for each")
    prepare_dynamics(context)
    full, start_utc_s = full_model(drag_m2_kg, solar_pressure_m2_kg), _time_or_today(start, "--from")
    references = [
        Reference.simulated(*orbit, start_utc_s, days, full)
        for orbit in zip(altitudes_km, inclinations_deg, strict=True)
    ]
    if files:
        tables = read_ephemerides(files)
        for table in tables.values() if name is None else [select_ephemeris(tables, name)]:
            references.append(Reference.measured(table, None if start is None else start_utc_s, days))
    choices = []
    for reference in references:
        note(f"Trying force models on {reference.name} over {reference.days:.3g} days...")
        with working("Fitting"):
            choices.append(choose_forces(reference, within_km, fit_days))
    design_tables.print_choices(references, choices, within_km, as_json)
    if missed := [
        each.name for each, choice in zip(references, choices, strict=True) if not choice.is_within
    ]:
        hint = "; a manoeuvre may lie in the span" if files else ""
        raise OrbeaconError(f"no model stays within {within_km:g} km of {'; '.join(missed)}{hint}")


@design_app.command()
def close(
    context: typer.Context,
    revolutions: Annotated[int, typer.Option(metavar="M", help="In one cycle.")],
    days: Annotated[int, typer.Option(metavar="N", help="Effective days in one cycle.")],
    inclination_deg: _Inclination,
    epoch: Annotated[
        str | None, typer.Option(metavar="TIME", help="Of the first node. Default: today.")
    ] = None,
    longitude_deg: Annotated[float, typer.Option(metavar="DEG", help="Of the first node, east.")] = 0.0,
    max_eccentricity: Annotated[float, typer.Option(metavar="E", help="The most the orbit may have.")] = 0.01,
    gravity: Annotated[
        int, typer.Option(metavar="DEGREE", min=2, help="Degree and order of the field.")
    ] = 70,
    gravity_file: Annotated[
        Path | None, typer.Option(metavar="FILE", help="ICGEM. Default: EGM2008.")
    ] = None,
    drag_m2_kg: _Drag = _USUAL_M2_KG,
    solar_pressure_m2_kg: _SolarPressure = _USUAL_M2_KG,
    out: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Write the cycle as an OEM in ITRF.")
    ] = None,
    plot: _Plot = None,
    as_json: JsonFlag = False,
) -> None:
    """Correct a repeat orbit until its track closes in the full force model.

    Example: orbeacon design close --revolutions 67 --days 5 --inclination-deg 61.5 --epoch 2025-01-01
    """
    from dataclasses import replace

    from central.analysis.orbit_output import check_outputs
    from central.cli import design_files, design_tables
    from central.design.closure import close_track
    from central.design.reference import full_model
    from central.design.repeat import repeat_orbit

    check_outputs([out], plot, [gravity_file])
    prepare_dynamics(context)
    design = repeat_orbit(revolutions, days, inclination_deg)
    file = None if gravity_file is None else str(gravity_file.resolve())
    model = replace(full_model(drag_m2_kg, solar_pressure_m2_kg), gravity_degree=gravity, gravity_file=file)
    with working("Closing the track"):
        history = close_track(
            design, _time_or_today(epoch, "--epoch"), model, longitude_deg, max_eccentricity
        )
    design_files.write_cycle(design, history[-1], out, plot)
    design_tables.print_closure(design, history, as_json)


def _time_or_today(text: str | None, option: str) -> float:
    return time.time() // DAY_S * DAY_S if text is None else time_option(text, option)
