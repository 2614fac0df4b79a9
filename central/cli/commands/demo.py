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
    from central.twin.demo_correction import Correction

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
    from central.plots.demo import Errors, plot_demo
    from central.plots.files import save_figure

    satellites = [
        Errors(
            correction.name,
            correction.time_utc_s,
            correction.stale_errors_km,
            correction.corrected_errors_km,
            correction.sigma_km,
        )
        for correction in (result.cosmos, result.cubesat)
    ]
    save_figure(plot_demo(satellites), path)
    note(f"\nThe plot is in {path}.")


def _as_json(result: "DemoResult") -> dict[str, object]:
    return {
        **_describe(result.cosmos),
        "cubesat": _describe(result.cubesat),
        "relay": asdict(result.relay),
        "stations": [
            {"name": name, "passes": count, "next_passes": result.schedules[name]}
            for name, count in result.cosmos.passes_by_station.items()
        ],
    }


def _describe(correction: "Correction") -> dict[str, object]:
    from central.operations.descriptions import describe_update

    updates = [describe_update(update) for update in correction.updates]
    return {
        "passes": sum(correction.passes_by_station.values()),
        "stale_error_km": correction.stale_error_km,
        "corrected_error_km": correction.corrected_error_km,
        "moved_km": correction.moved_km,
        "update": updates[-1],
        "updates": updates,
    }


def _print(result: "DemoResult") -> None:
    _print_correction(result.cosmos, "a steady carrier")
    _print_correction(result.cubesat, "bursts of GMSK that the stations were not told about")
    relay = result.relay
    print(f"\nGPS relay, from one pass at Belarus CCTP and no starting orbit: {relay.reason}.")
    print(
        f"Distance from the truth: {1000 * relay.pass_error_km:.1f} m RMS over the pass, and "
        f"{relay.next_day_error_km:.2f} km over the next day (expected {relay.next_day_sigma_km:.2f})."
    )
    rows = [
        (
            name if index == 0 else "",
            *(stretch[key] for key in ("satellite", "start", "end", "max_elevation_deg")),
        )
        for name, passes in result.schedules.items()
        for index, stretch in enumerate(passes[:_PASSES_SHOWN])
    ]
    print_table(
        ("Station", "Satellite", "Start", "End", "Highest, deg"),
        rows,
        "\nThe new schedules, as each station holds them:",
    )


def _print_correction(correction: "Correction", signal: str) -> None:
    heard = ", ".join(f"{name} {count}" for name, count in correction.passes_by_station.items())
    print(
        f"\n{correction.name} ({correction.elements.satellite}) sends {signal}.\nPasses delivered: {heard}."
    )
    for day, update in enumerate(correction.updates, 1):
        print(f"Day {day}, {update.status}: {'; '.join([update.reason, *update.warnings])}.")
    print_table(
        ("TLE", "RMS, km", "Worst, km", "Expected RMS, km"),
        [
            ("stale", f"{correction.stale_error_km:.2f}", f"{correction.stale_errors_km.max():.2f}", ""),
            (
                "corrected",
                f"{correction.corrected_error_km:.2f}",
                f"{correction.corrected_errors_km.max():.2f}",
                f"{correction.sigma_km:.2f}",
            ),
        ],
        f"Over the next day the corrected TLE is {correction.moved_km:.1f} km from the stale one. "
        "Distance from the simulated true orbit:",
    )
