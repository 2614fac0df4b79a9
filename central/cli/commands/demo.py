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
    from central.twin.demo_correction import Correction, Day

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
    # A whole minute, so that a run can be repeated by setting the clock.
    now_utc_s = time.time() // 60 * 60
    with (
        exit_on_sigterm(),
        tempfile.TemporaryDirectory(prefix="orbeacon-demo-") as folder,
        running_demo(Path(folder), now_utc_s, note, console) as (result, checks),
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
    from central.plots.demo import DayErrors, plot_demo
    from central.plots.files import save_figure
    from central.plots.ionosphere import plot_image

    days_by_title = {
        f"{correction.satellite.stale.name}, simulated: {correction.satellite.signal}": [
            DayErrors(day.time_utc_s, day.stale_errors_km, day.corrected_errors_km, day.update.sigma_km)
            for day in correction.days
        ]
        for correction in (result.cosmos, result.cubesat)
    }
    save_figure(plot_demo(days_by_title), path)
    image_path = path.with_stem(f"{path.stem}-ionosphere")
    save_figure(plot_image(result.ionosphere.image, result.ionosphere.true_vertical_tecu), image_path)
    note(f"\nThe plot is in {path}, and the image of the ionosphere in {image_path}.")


def _as_json(result: "DemoResult") -> dict[str, object]:
    from central.analysis.tomography import describe_image

    corrections = result.cosmos, result.cubesat
    passes = {name: sum(each.passes_by_station[name] for each in corrections) for name in result.schedules}
    return {
        "passes": sum(passes.values()),
        **_describe_day(result.cosmos.last),
        "satellites": [_describe(correction) for correction in corrections],
        "relay": asdict(result.relay),
        "ionosphere": describe_image(result.ionosphere.image) | result.ionosphere.figures,
        "stations": [
            {"name": name, "passes": count, "next_passes": result.schedules[name]}
            for name, count in passes.items()
        ],
    }


def _describe(correction: "Correction") -> dict[str, object]:
    return {
        "satellite": correction.satellite.stale.satellite,
        "name": correction.satellite.stale.name,
        "signal": correction.satellite.signal,
        "passes": sum(correction.passes_by_station.values()),
        "days": [_describe_day(day) for day in correction.days],
    }


def _describe_day(day: "Day") -> dict[str, object]:
    from central.operations.descriptions import describe_update
    from common.arrays import rms

    return {
        "stale_error_km": rms(day.stale_errors_km),
        "previous_error_km": rms(day.previous_errors_km),
        "corrected_error_km": rms(day.corrected_errors_km),
        "moved_km": day.moved_km,
        "update": describe_update(day.update),
    }


def _print(result: "DemoResult") -> None:
    print(
        "\nAll signals are simulated, among ground senders and birdies. The fit is not told of the\n"
        "oscillators' warm-up, the ionosphere, or the errors of the three clocks that have no GPS.\n"
        "An update measures its own move over the day from its last pass."
    )
    _print_correction(result.cosmos)
    _print_correction(result.cubesat)
    relay = result.relay
    print(f"\nGPS relay, from one pass at Belarus CCTP and no starting orbit: {relay.reason}.")
    print(
        f"Its numerical orbit is {1000 * relay.pass_error_km:.1f} m RMS from the truth over the pass, and "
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
    print(
        "\nThe ionosphere, from a beacon on 150 and 400 MHz. Its phase at Paratunka and Milkovo is\n"
        "computed, not tracked. The server's image has the vertical content of {vertical_tecu:.1f} TECU\n"
        "to {vertical_error_tecu:.2f} RMS (expected {vertical_sigma_tecu:.2f}), and the trough at "
        "{trough_deg:.1f}° N (truly {true_trough_deg:.1f}).".format(**result.ionosphere.figures)
    )


def _print_correction(correction: "Correction") -> None:
    from common.arrays import rms

    satellite = correction.satellite
    heard = ", ".join(f"{name} {count}" for name, count in correction.passes_by_station.items())
    print(f"\n{satellite.stale.name} ({satellite.stale.satellite}) sends {satellite.signal}.")
    print(f"Passes delivered: {heard}.")
    rows = []
    for number, day in enumerate(correction.days, 1):
        update = day.update
        print(f"Update {number}, {update.status}: {'; '.join(map(str, [update.reason, *update.warnings]))}.")
        errors_km = map(rms, (day.stale_errors_km, day.previous_errors_km, day.corrected_errors_km))
        figures_km = *errors_km, update.sigma_km, day.corrected_errors_km.max()
        rows.append((number, *("" if km is None else f"{km:.2f}" for km in figures_km)))
    print(f"Over the coming day, the corrected TLE is {correction.last.moved_km:.1f} km from the stale one.")
    print_table(
        ("Update", "Stale TLE", "Before it", "After it", "Expected", "Worst moment"),
        rows,
        "\nRMS distance from the true orbit over the day after each update, km:",
    )
