"""`fetch`, `list sources` and `import transmitters`: outside data."""

import time
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from central.cli.app import app, import_app, list_app
from central.cli.audit import open_audited_home
from central.cli.home_options import open_home, print_entries
from central.operations.actor import command_actor
from common.elements import MAX_CATALOGUE_NUMBER
from common.errors import InputError, OrbeaconError
from common.runtime.terminal import JsonFlag, note, print_json, time_option

if TYPE_CHECKING:
    from central.fetch_settings import Source
    from central.home import Home
    from central.operations.fetching.visit import Order

_MAX_NOTES_SHOWN = 20


@app.command()
def fetch(
    context: typer.Context,
    names: Annotated[list[str] | None, typer.Argument(metavar="[SOURCE]...")] = None,
    satellites: Annotated[
        list[int] | None,
        typer.Option(
            "--sat",
            metavar="N",
            min=0,
            max=MAX_CATALOGUE_NUMBER,
            help="Whose elements or waterfalls. May repeat. Default: as tracked, or as in the settings.",
        ),
    ] = None,
    start: Annotated[
        str | None, typer.Option("--from", metavar="TIME", help="For GPS orbits and waterfalls.")
    ] = None,
    end: Annotated[str | None, typer.Option("--to", metavar="TIME", help="Default: now.")] = None,
    limit: Annotated[
        int | None,
        typer.Option(metavar="COUNT", min=1, max=500, help="New waterfalls of each satellite. Default: 25."),
    ] = None,
    url: Annotated[
        str | None, typer.Option("--url", metavar="URL", help="The one source's address, for this time.")
    ] = None,
    force: Annotated[
        bool,
        typer.Option("--force", help="Ask again at once. For your own mirror: CelesTrak bans such clients."),
    ] = False,
    as_json: JsonFlag = False,
) -> None:
    """Download outside data into the home.

    SOURCE is earth-orientation, space-weather, gps, elements, transmitters or waterfalls. With none, it
    takes those that the setting `fetch` names, or else whichever the home has a use for.

    Example: orbeacon fetch earth-orientation space-weather

    One satellite: orbeacon fetch elements waterfalls --sat 43689
    """
    from central.operations.fetching.job import audited_fetch
    from central.operations.fetching.run import fetch as fetch_sources
    from central.operations.fetching.visit import DEFAULT_WATERFALLS, Order
    from central.operations.outside.state import shown_url

    order = Order(
        url,
        tuple(dict.fromkeys(satellites or ())),
        None if start is None else time_option(start, "--from"),
        None if end is None else time_option(end, "--to"),
        limit or DEFAULT_WATERFALLS,
        force,
    )
    home = open_home(context)
    sources = _chosen(home, names or [], order)
    _check(home, sources, order)
    values = {"sources": [each.name for each in sources], "satellites": satellites, "from": start, "to": end}
    outcomes = []
    given = values | {"url": url and shown_url(url), "force": force}
    with audited_fetch(home.store, command_actor(), given) as failures:
        for outcome in fetch_sources(home, sources, order):
            outcomes.append(outcome)
            if outcome.failure:
                failures.append(outcome.failure)
                note(f"orbeacon: {outcome}")
            elif not as_json:
                print(outcome, flush=True)
            for finding in outcome.notes[:_MAX_NOTES_SHOWN]:
                note(f"  {finding}")
    if as_json:
        print_json([each.to_json() for each in outcomes])
    if failures:
        raise typer.Exit(OrbeaconError.exit_code)


@list_app.command("sources")
def list_sources(context: typer.Context, as_json: JsonFlag = False) -> None:
    """Show how far each kind of outside data reaches, and how fetching it has gone.

    Example: orbeacon list sources
    """
    from central.operations.outside.state import describe_source, read_sources

    entries = [describe_source(each) for each in read_sources(open_home(context), time.time())]
    print_entries(entries, "source reaches stale last_success last_try next_try error", as_json, "")


@import_app.command()
def transmitters(
    context: typer.Context, file: Annotated[Path, typer.Argument(metavar="FILE")], as_json: JsonFlag = False
) -> None:
    """Keep the SatNOGS DB's list of transmitters, in which `track` finds a frequency.

    FILE is the JSON of https://db.satnogs.org/api/transmitters/

    Example: orbeacon import transmitters transmitters.json
    """
    from central.operations.outside.transmitters import keep_transmitters
    from common.formats.satnogs.transmitters import read_transmitters

    folder, listed = open_audited_home(context).folder, set(read_transmitters(file))
    added = keep_transmitters(folder, sorted(listed, key=lambda each: each.uuid))
    if as_json:
        print_json({"added": added, "known": len(listed) - added})
    else:
        print(f"Imported {added} new or changed transmitter(s), of {len(listed)}.")


def _chosen(home: "Home", names: list[str], order: "Order") -> "list[Source]":
    from central.fetch_settings import ELEMENTS, GPS, SOURCES, WATERFALLS, source_named
    from central.operations.outside.state import needs_gps

    try:
        named = {source_named(name) for name in names}
    except ValueError as error:
        raise InputError(str(error), "SOURCE") from None
    if order.url is not None and len(named) != 1:
        raise InputError("is the address of one source; name that one", "--url")
    if not named and order.satellites:
        named = {ELEMENTS}
    if named := named or {SOURCES[name] for name in home.settings.fetch}:
        return [each for each in SOURCES.values() if each in named]
    has_use = {GPS: needs_gps(home.store, time.time()), WATERFALLS: bool(home.settings.fetch_waterfalls_of)}
    return [each for each in SOURCES.values() if has_use.get(each, True)]


def _check(home: "Home", sources: "list[Source]", order: "Order") -> None:
    from central.fetch_settings import ELEMENTS, GPS, WATERFALLS

    if order.url is not None:
        try:
            sources[0].check_url(order.url)
        except ValueError as error:
            raise InputError(str(error), "--url") from None
    if WATERFALLS in sources and not (order.satellites or home.settings.fetch_waterfalls_of):
        raise InputError("waterfalls need a satellite; give --sat")
    if order.satellites and not {ELEMENTS, WATERFALLS} & set(sources):
        raise InputError("is only for elements and waterfalls", "--sat")
    if (order.start_utc_s, order.end_utc_s) != (None, None) and not {GPS, WATERFALLS} & set(sources):
        raise InputError("--from and --to are only for gps and waterfalls")
    end_utc_s = time.time() if order.end_utc_s is None else min(order.end_utc_s, time.time())
    if order.start_utc_s is not None and order.start_utc_s > end_utc_s:
        raise InputError("is after --to, or in the future", "--from")
