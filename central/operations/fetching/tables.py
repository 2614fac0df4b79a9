"""Fetching the tables that are one list each: Earth orientation, space weather and transmitters."""

from collections.abc import Callable
from pathlib import Path

from central.dynamics.space_weather import HOME_FILE_NAME, import_table
from central.operations.fetching.visit import Visit
from central.operations.outside.transmitters import keep_transmitters
from common.constants import DAY_S
from common.errors import InputError
from common.formats.finals import read_orientation
from common.formats.satnogs.transmitters import Transmitter, transmitters_of
from common.formats.space_weather import Standing, read_space_weather

# The table that reaches furthest wins, so one wrong date would shut out every good table after it.
_LONGEST_FORECAST_S = 730 * DAY_S
_MAX_TRANSMITTERS = 200_000


def fetch_earth_orientation(visit: Visit) -> None:
    def importer(path: Path) -> int:
        if read_orientation(path).time_utc_s[-1] > visit.clock() + _LONGEST_FORECAST_S:
            raise InputError("reaches more than two years ahead; is this machine's date right?")
        return visit.home.import_earth_orientation(path)

    _fetch_file(visit, importer)


def fetch_space_weather(visit: Visit) -> None:
    def importer(path: Path) -> int:
        table = read_space_weather(path)
        if (table.day[table.standing == Standing.OBSERVED] * DAY_S > visit.clock() + DAY_S).any():
            raise InputError("has observed days that are yet to come; is this machine's date right?")
        return import_table(path, visit.home.folder / HOME_FILE_NAME)

    _fetch_file(visit, importer)


def fetch_transmitters(visit: Visit) -> None:
    """Nothing is kept until the last page has come, since a satellite's entries may be on any."""
    found: list[Transmitter] = []
    for entries, _ in visit.pages(visit.url):
        found += transmitters_of(entries)
        if len(found) > _MAX_TRANSMITTERS:
            raise InputError(f"has more than the limit of {_MAX_TRANSMITTERS:,} transmitters")
    if not found:
        raise InputError("holds no transmitter of a satellite with a catalogue number")
    visit.added += keep_transmitters(visit.home.folder, found)


def _fetch_file(visit: Visit, importer: Callable[[Path], int]) -> None:
    if not visit.is_too_soon(visit.url):
        # A table that another process has imported must not be written over with less.
        visit.home.take_up_tables()
        visit.take(visit.url, visit.get(visit.url), importer)
