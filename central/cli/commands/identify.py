"""`orbeacon identify`."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from central.cli.app import app
from central.cli.fit_options import (
    ClockSigmaOption,
    CurveFiles,
    ElementsOption,
    SitesOption,
)
from central.cli.home_options import StationOption
from common.findings import describe_reason
from common.runtime.progress import working
from common.runtime.terminal import JsonFlag, print_json, print_table

if TYPE_CHECKING:
    from central.estimation.doppler.identification import Identification

_ROWS_SHOWN = 10


@app.command()
def identify(
    files: CurveFiles,
    elements: ElementsOption,
    sites: SitesOption,
    station: StationOption = None,
    clock_sigma_s: ClockSigmaOption = None,
    together: Annotated[
        str | None,
        typer.Option(
            metavar="carrier|folder|file",
            help="The curves are of several transmitters, each on its own object. Tell them apart by this.",
        ),
    ] = None,
    plot: Annotated[
        Path | None, typer.Option("--plot", metavar="FILE", help="Draw the candidates, as PNG, SVG or PDF.")
    ] = None,
    as_json: JsonFlag = False,
) -> None:
    """Name the object that a transmitter rides on, or say that it is none of these, or that several fit.

    Example: orbeacon identify curves/*.dat --elements launch.tle --sites sites.txt
    """
    from central.analysis import identification
    from central.analysis.orbit_output import check_outputs

    check_outputs([], plot, [*files, elements, sites])
    given: dict[str, Any] = {"sites": sites, "station": station, "clock_sigma_s": clock_sigma_s}
    with working("Comparing"):
        if together is None:
            found = [identification.identify(files, elements=elements, **given)]
        else:
            found = identification.identify_together(files, elements=elements, by=together, **given)
    described = list(map(_describe, found))
    if as_json:
        print_json(described[0] if together is None else {"transmitters": described})
    else:
        for number, each in enumerate(described, 1):
            if together is not None:
                names = each["files"][0] + f" and {len(each['files']) - 1} more" * (len(each["files"]) > 1)
                print("\n" * (number > 1) + f"Transmitter {number}: {names}")
            _print(each)
    if plot:
        with working("Drawing"):
            identification.plot_identification(found, plot)


def _describe(found: "Identification") -> dict[str, Any]:
    from common.timescales import format_time

    candidates = [
        {
            "satellite": each.elements.satellite,
            "name": each.elements.name,
            "rms_hz": round(each.rms_hz, 2),
            "carrier_hz": round(each.carrier_hz),
            "epoch": format_time(each.elements.epoch_utc_s),
            "plausible": each.plausible,
            "lead_s": _rounded(each.lead_s),
            "allowed_lead_s": _rounded(each.allowed_lead_s),
        }
        for each in found.candidates
    ]
    return {
        "identified": found.identified,
        "ambiguous": found.ambiguous,
        **describe_reason(found.finding),
        "noise_hz": _rounded(found.noise_hz),
        "files": list(dict.fromkeys(each.label for each in found.passes)),
        "candidates": candidates,
    }


def _rounded(value: float | None) -> float | None:
    return None if value is None else round(value, 2)


def _print(found: dict[str, Any]) -> None:
    rows = [
        entry | {"plausible": "yes" if entry["plausible"] else "", "lead_s": entry["lead_s"] or ""}
        for entry in found["candidates"][:_ROWS_SHOWN]
    ]
    if rows:
        headings = [name for name in rows[0] if name != "allowed_lead_s"]
        print_table(headings, [[row[name] for name in headings] for row in rows])
    print(f"{'Ambiguous' if found['ambiguous'] else 'Identified'}: {found['reason']}.")
