"""`orbeacon open`."""

import os
import sys
from contextlib import ExitStack
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from central.cli.app import app
from central.cli.home_options import SatelliteOption, StationOption
from common.errors import InputError
from common.runtime.terminal import note

if TYPE_CHECKING:
    from central.store.store import Store

_MAX_PROBLEMS_SHOWN = 20
_RAW = "Bare samples, as in `orbeacon-station extract`"


@app.command("open")
def open_files(
    paths: Annotated[list[Path], typer.Argument(metavar="FILE|FOLDER")],
    satellite: SatelliteOption = None,
    station: StationOption = None,
    site: Annotated[
        str | None,
        typer.Option(metavar="LAT,LON,HEIGHT_M", help="Where the recordings and curves were taken."),
    ] = None,
    frequency: Annotated[
        float | None, typer.Option(metavar="HZ", help="The beacon's nominal frequency. A recording needs it.")
    ] = None,
    sample_format: Annotated[
        str | None, typer.Option("--format", metavar="cu8|ci8|ci16|cf32", help=f"{_RAW}.")
    ] = None,
    rate: Annotated[str | None, typer.Option(metavar="HZ", help="Their rate.")] = None,
    center: Annotated[str | None, typer.Option(metavar="HZ", help="Their centre frequency.")] = None,
    start: Annotated[str | None, typer.Option(metavar="TIME", help="When they begin.")] = None,
    keep: Annotated[
        Path | None, typer.Option(metavar="DIR", help="Make the home in this new folder, and leave it there.")
    ] = None,
    port: Annotated[int, typer.Option(metavar="N", min=0, max=65535, help="Default: any that is free.")] = 0,
    no_browser: Annotated[bool, typer.Option("--no-browser", help="Only print the address.")] = False,
) -> None:
    """Open recordings, waterfalls, curves, elements and sites in the console. Needs no home.

    There you can edit, identify, fit and download the TLE. Ctrl-C ends it, and deletes its temporary home.

    \b
    Examples:
      orbeacon open 14383506.png catalogue.tle
      orbeacon open pass.sigmf-meta launch.tle --frequency 437.15e6 --site=52.83,6.38,10
    """
    import signal
    import webbrowser
    from tempfile import TemporaryDirectory

    from central.console.address import Address, listen
    from central.console.serving import new_server
    from central.home import Home
    from central.operations.opening import Given, fill_home
    from central.settings import DATABASE_URL_VARIABLE
    from common.formats.site_files import parse_place

    if site and station:
        raise InputError("give --site or --station, not both")
    if keep and keep.exists() and not (keep.is_dir() and not any(keep.iterdir())):
        raise InputError(
            "exists already; --keep takes a new folder, and `serve` opens one that was kept", keep
        )
    raw = {"format": sample_format, "rate": rate, "center": center, "start": start}
    options = [f"--{name}={value}" for name, value in raw.items() if value is not None]
    given = Given(satellite, station, parse_place(site, "Site") if site else None, frequency, options)
    # The files must never reach a network's own database.
    os.environ.pop(DATABASE_URL_VARIABLE, None)
    # However it is ended, the temporary home goes.
    for number in (signal.SIGTERM, signal.SIGHUP):
        signal.signal(number, signal.default_int_handler)
    with ExitStack() as held:
        listener = held.enter_context(listen(Address("127.0.0.1", port), has_login=False))
        folder = keep or Path(held.enter_context(TemporaryDirectory(prefix="orbeacon-open-")))
        home = held.enter_context(Home.create(folder))
        problems = fill_home(home.store, paths, given)
        for problem in problems[:_MAX_PROBLEMS_SHOWN]:
            note(f"orbeacon: {problem}")
        if len(problems) > _MAX_PROBLEMS_SHOWN:
            note(f"orbeacon: and {len(problems) - _MAX_PROBLEMS_SHOWN} more problems")
        if (page := _first_page(home.store)) is None:
            if problems:
                raise typer.Exit(InputError.exit_code)
            raise InputError("the files hold no passes and no elements")
        url = f"http://127.0.0.1:{listener.getsockname()[1]}{page}"
        try:
            print(url, flush=True)
            fate = f"The home stays in {keep}." if keep else "What you have not downloaded is then deleted."
            note(f"Ctrl-C ends it. {fate}")
            if not no_browser and sys.stdout.isatty() and _has_screen():
                webbrowser.open(url)
            new_server(home, listener, "127.0.0.1").run([listener])
        except KeyboardInterrupt:
            return


def _has_screen() -> bool:
    """Without one, Python would start a text browser in this terminal, and wait for it."""
    return sys.platform == "darwin" or bool(os.environ.keys() & {"DISPLAY", "WAYLAND_DISPLAY"})


def _first_page(store: "Store") -> str | None:
    from central.console.pages.waterfalls import picture_query

    if pictured := store.pass_reports.pictured(False, 2):
        return "/waterfalls" if pictured[1:] else f"/waterfall?{picture_query(pictured[0])}"
    if store.observations.satellites():
        return "/observations"
    return "/satellites" if store.elements.satellites() else None
