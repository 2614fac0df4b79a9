"""`orbeacon demo`."""

import logging
import math
import sys
import tempfile
import time
from contextlib import suppress
from dataclasses import asdict
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from central.cli.app import app
from common.runtime.terminal import JsonFlag, note, print_json, print_table

if TYPE_CHECKING:
    from central.twin.demo import DemoResult

_DEFAULT_PLOT = Path("orbeacon-demo.png")
_PASSES_SHOWN = 3


@app.command()
def demo(
    plot: Annotated[
        Path | None, typer.Option(metavar="FILE", help=f"Default: {_DEFAULT_PLOT}, and none with --json.")
    ] = None,
    keep: Annotated[bool, typer.Option("--keep", help="Leave it running, with the console.")] = False,
    console: Annotated[
        str | None, typer.Option(metavar="HOST:PORT", help="--keep, with the console there.")
    ] = None,
    as_json: JsonFlag = False,
) -> None:
    """Run the whole loop on simulated signals, with a real server and four real agents. Needs no home.

    Example: orbeacon demo
    """
    from central.plots.files import figure_format
    from central.twin.demo import running_demo
    from central.twin.ports import free_loopback_address
    from central.twin.processes import exit_on_sigterm, wait_for

    plot = plot or (None if as_json else _DEFAULT_PLOT)
    if plot:
        figure_format(plot)
    # The twin's drag does not follow the Sun, so the age of the space-weather table is of no matter here.
    logging.getLogger("central.dynamics.space_weather").setLevel(logging.ERROR)
    console = console or (free_loopback_address() if keep else None)
    with (
        exit_on_sigterm(),
        tempfile.TemporaryDirectory(prefix="orbeacon-demo-") as folder,
        running_demo(Path(folder), time.time(), note, console) as (result, checks),
    ):
        if as_json:
            print_json(_as_json(result) | ({"console": f"http://{console}/"} if console else {}))
        else:
            _print(result)
        sys.stdout.flush()
        if plot:
            _plot(result, plot)
        if console:
            note(f"\nThe console is at http://{console}/ and the home is {folder}/server.")
            note("Ctrl-C stops the demo and removes its files.")
            with suppress(KeyboardInterrupt):
                wait_for("Ctrl-C", lambda: False, checks, math.inf)


def _plot(result: "DemoResult", path: Path) -> None:
    from central.plots.demo import plot_demo
    from central.plots.files import save_figure

    errors_km = result.stale_errors_km, result.corrected_errors_km
    save_figure(plot_demo(result.time_utc_s, *errors_km, result.update.sigma_km), path)
    note(f"\nThe plot is in {path}.")


def _as_json(result: "DemoResult") -> dict[str, object]:
    from central.operations.descriptions import describe_update

    return {
        "passes": sum(result.passes_by_station.values()),
        "stale_error_km": result.stale_error_km,
        "corrected_error_km": result.corrected_error_km,
        "update": describe_update(result.update),
        "relay": asdict(result.relay),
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
    relay = result.relay
    print(f"\nGPS relay, from one pass at Belarus CCTP and no starting orbit: {relay.reason}.")
    print(
        f"Distance from the truth: {1000 * relay.pass_error_km:.1f} m RMS over the pass, and "
        f"{relay.next_day_error_km:.2f} km over the next day (expected {relay.next_day_sigma_km:.2f})."
    )
    rows = [
        (name if index == 0 else "", each["start"], each["end"], each["max_elevation_deg"])
        for name, passes in result.schedules.items()
        for index, each in enumerate(passes[:_PASSES_SHOWN])
    ]
    print_table(
        ("Station", "Start", "End", "Highest, deg"), rows, "\nThe new schedules, as each station holds them:"
    )
