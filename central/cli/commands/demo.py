"""`orbeacon demo`."""

import tempfile
import time
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from central.cli.app import app
from common.terminal import JsonFlag, note, print_json, print_table

if TYPE_CHECKING:
    from central.twin.demo import DemoResult

_DEFAULT_PLOT = Path("orbeacon-demo.png")
_PASSES_SHOWN = 3


@app.command()
def demo(
    plot: Annotated[
        Path | None, typer.Option(metavar="FILE", help=f"Default: {_DEFAULT_PLOT}, and none with --json.")
    ] = None,
    as_json: JsonFlag = False,
) -> None:
    """Run the whole loop on simulated signals, with a real server and four real agents. Needs no home.

    Example: orbeacon demo
    """
    from central.plots.demo import plot_demo
    from central.plots.style import figure_format, save_figure
    from central.twin.demo import run_demo
    from central.twin.processes import exit_on_sigterm

    plot = plot or (None if as_json else _DEFAULT_PLOT)
    if plot:
        figure_format(plot)
    with exit_on_sigterm(), tempfile.TemporaryDirectory(prefix="orbeacon-demo-") as folder:
        result = run_demo(Path(folder), time.time(), note)
    if as_json:
        print_json(_as_json(result))
    else:
        _print(result)
    if plot:
        errors_km = result.stale_errors_km, result.corrected_errors_km
        save_figure(plot_demo(result.time_utc_s, *errors_km, result.update.sigma_km), plot)
        note(f"\nThe plot is in {plot}.")


def _as_json(result: "DemoResult") -> dict[str, object]:
    from central.operations.descriptions import describe_update

    return {
        "passes": sum(result.passes_by_station.values()),
        "stale_error_km": result.stale_error_km,
        "corrected_error_km": result.corrected_error_km,
        "update": describe_update(result.update),
        "stations": [
            {"name": name, "passes": count, "next_passes": result.schedules[name]}
            for name, count in result.passes_by_station.items()
        ],
    }


def _print(result: "DemoResult") -> None:
    heard = ", ".join(f"{name} {count}" for name, count in result.passes_by_station.items())
    print(f"\nPasses delivered: {heard}.\nUpdate: {result.update.reason}.")
    print_table(
        ("TLE", "RMS, km", "Worst, km", "Expected RMS, km"),
        [
            ("stale", f"{result.stale_error_km:.2f}", f"{result.stale_errors_km.max():.2f}", ""),
            (
                "corrected",
                f"{result.corrected_error_km:.2f}",
                f"{result.corrected_errors_km.max():.2f}",
                f"{result.update.sigma_km:.2f}",
            ),
        ],
        "\nDistance from the simulated true orbit over the next day:",
    )
    rows = [
        (name if index == 0 else "", each["start"], each["end"], each["max_elevation_deg"])
        for name, passes in result.schedules.items()
        for index, each in enumerate(passes[:_PASSES_SHOWN])
    ]
    print_table(
        ("Station", "Start", "End", "Highest, deg"), rows, "\nThe new schedules, as each station holds them:"
    )
