"""`station add`, `set`, `key`, `revoke`, `rename`, `remove` and `list`."""

from dataclasses import replace
from typing import TYPE_CHECKING, Annotated, Any

import typer

from central.cli.app import list_app, station_app
from central.cli.audit import logged_values, open_audited_home
from central.cli.home_options import STATION_HELP, ClockSigmaOption, open_home, print_entries
from common.errors import InputError
from common.runtime.terminal import JsonFlag, note

if TYPE_CHECKING:
    from central.home import Home
    from central.store.records import Station

_Label = Annotated[str, typer.Argument(metavar="NAME", help=STATION_HELP)]
_LATITUDE = typer.Option("--lat", metavar="DEG", help="WGS 84 latitude, north positive.")
_LONGITUDE = typer.Option("--lon", metavar="DEG", help="Longitude, east positive.")
_HEIGHT = typer.Option("--height-m", metavar="M", help="Height above the WGS 84 ellipsoid.")
_Number = Annotated[int | None, typer.Option(metavar="N", help="Its number in STRF and IOD files.")]
_Code = Annotated[str | None, typer.Option("--code", metavar="CODE", help="Its short code in files.")]
_Mask = Annotated[
    str | None,
    typer.Option(
        "--mask",
        metavar="MASK",
        help="Lowest usable elevation, or azimuth:elevation corners such as 0:10,90:5,270:5, or 'default'.",
    ),
]
_Span = Annotated[
    float | None,
    typer.Option("--radio-span-hz", metavar="HZ", help="Beacons this close are recorded together."),
]
_MAX_CODE_LENGTH = 16


@station_app.command()
def add(
    context: typer.Context,
    name: Annotated[str, typer.Argument(metavar="NAME", help="A new name, or that of an imported site.")],
    key: Annotated[str, typer.Option("--key", metavar="KEY", help="What `orbeacon-station init` printed.")],
    latitude_deg: Annotated[float, _LATITUDE],
    longitude_deg: Annotated[float, _LONGITUDE],
    height_m: Annotated[float, _HEIGHT],
    clock_sigma_s: ClockSigmaOption = None,
    number: _Number = None,
    code: _Code = None,
    mask: _Mask = None,
    radio_span_hz: _Span = None,
) -> None:
    """Enrol a station, or give a known one a new key.

    Example: orbeacon station add Milkovo --key='KEY' --lat 54.70 --lon 158.62 --height-m 150
    """
    from central.operations.stations import enrol_station, noting_moves
    from central.store.records import Station
    from common.sites import Site

    home = open_audited_home(context)
    station = Station(Site(name.strip(), latitude_deg, longitude_deg, height_m), _station_key(key, home))
    station = _changed(station, mask, radio_span_hz, code, number=number, clock_sigma_s=clock_sigma_s)
    with noting_moves(home.store, logged_values(context)):
        station = enrol_station(home.store, station, keep_clock_sigma=clock_sigma_s is None)
    print(f"Enrolled {station.name}.")


@station_app.command("set")
def change(
    context: typer.Context,
    label: _Label,
    key: Annotated[
        str | None, typer.Option("--key", metavar="KEY", help="Its public key, in place of any it had.")
    ] = None,
    latitude_deg: Annotated[float | None, _LATITUDE] = None,
    longitude_deg: Annotated[float | None, _LONGITUDE] = None,
    height_m: Annotated[float | None, _HEIGHT] = None,
    clock_sigma_s: ClockSigmaOption = None,
    number: _Number = None,
    code: _Code = None,
    mask: _Mask = None,
    radio_span_hz: _Span = None,
) -> None:
    """Correct a station, or give it a key. Its place and clock apply to its past passes too.

    Example: orbeacon station set Milkovo --mask 0:10,90:5,270:5
    """
    from central.operations.stations import give_key, noting_moves

    place = {"latitude_deg": latitude_deg, "longitude_deg": longitude_deg, "height_m": height_m}
    home = open_audited_home(context)
    store, public_key = home.store, None if key is None else _station_key(key, home)
    with store.transaction(), noting_moves(store, logged_values(context)):
        old = store.stations.find(label)
        new = _changed(old, mask, radio_span_hz, code, number=number, clock_sigma_s=clock_sigma_s, **place)
        store.stations.save(new)
        if public_key is not None:
            new = give_key(store, old.name, public_key)
    print(f"{'Nothing to change at' if new == old else 'Changed'} {old.name}.")


@station_app.command("key")
def new_key(
    context: typer.Context,
    label: _Label,
    key: Annotated[str, typer.Option("--key", metavar="KEY", help="What `orbeacon-station init` printed.")],
) -> None:
    """Give a station a key in place of any that it had, and let it in. Nothing else changes.

    Example: orbeacon station key Milkovo --key='KEY'
    """
    from central.operations.stations import give_key

    home = open_audited_home(context)
    print(f"{give_key(home.store, label, _station_key(key, home)).name} has the new key.")


@station_app.command()
def rename(
    context: typer.Context, label: _Label, to: Annotated[str, typer.Argument(metavar="NEW-NAME")]
) -> None:
    """Call a station by another name. Its key and observations stay with it, and its agent needs no change.

    Example: orbeacon station rename Milkvo Milkovo
    """
    from central.operations.stations import rename_station

    print(f"It is now {rename_station(open_audited_home(context).store, label, to).name}.")


@station_app.command()
def remove(context: typer.Context, label: _Label) -> None:
    """Forget a station that has no observations, with its key, reports and unidentified survey tracks.

    Example: orbeacon station remove Milkvo
    """
    from central.operations.stations import noting_moves, remove_station

    store = open_audited_home(context).store
    with noting_moves(store, logged_values(context)):
        print(f"Removed {remove_station(store, label).name}.")


@station_app.command()
def revoke(context: typer.Context, label: _Label) -> None:
    """Shut a station's key out. Its observations stay.

    Example: orbeacon station revoke Milkovo
    """
    from central.operations.stations import revoke_station

    print(f"Revoked {revoke_station(open_audited_home(context).store, label).name}.")


@station_app.command("list")
@list_app.command("stations")
def list_stations(context: typer.Context, as_json: JsonFlag = False) -> None:
    """Show the stations.

    Example: orbeacon station list --json

    The same: orbeacon list stations
    """
    from central.operations.descriptions import describe_station

    print_entries(
        [describe_station(station) for station in open_home(context).store.stations.all()],
        "name number code latitude_deg longitude_deg height_m clock_sigma_s mask status last_contact",
        as_json,
        "No stations yet. Use `station add` or `import sites`.",
    )


def _station_key(text: str, home: "Home") -> str:
    from common.formats.text import located
    from common.protocol.keys import check_public_key

    with located("--key"):
        key = check_public_key(text)
    if key == home.keys.public_key:
        note("That is the server's own key. A station needs the one that `orbeacon-station init` prints.")
    return key


def _changed(
    station: "Station", mask: str | None, radio_span_hz: float | None, code: str | None, **site_values: Any
) -> "Station":
    """The station with each value that was given."""
    from central.operations.stations import with_mask
    from central.settings import RADIO_SPAN_RANGE_HZ
    from common.formats.text import located

    if code is not None and not (code.isalnum() and len(code) <= _MAX_CODE_LENGTH):
        raise InputError(f"needs 1 to {_MAX_CODE_LENGTH} letters or digits", "--code")
    if mask is not None:
        with located("--mask"):
            station = with_mask(station, mask)
    if radio_span_hz is not None:
        low_hz, high_hz = RADIO_SPAN_RANGE_HZ
        if not low_hz <= radio_span_hz <= high_hz:
            raise InputError(f"is not between {low_hz:g} and {high_hz:g} Hz", "--radio-span-hz")
        station = replace(station, radio_span_hz=radio_span_hz)
    site_values["code"] = code
    given = {name: value for name, value in site_values.items() if value is not None}
    return replace(station, site=replace(station.site, **given))
