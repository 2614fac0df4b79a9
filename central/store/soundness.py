"""Looking through a whole database for what should never be there."""

from collections.abc import Iterator
from typing import Any

from sqlalchemy import ColumnElement, Connection, Select, exists, func, select

from central.store.aliases import Aliases
from central.store.arrivals import id_of
from central.store.database import Database
from central.store.schema import (
    element_sets,
    fits,
    metadata,
    numerical_orbits,
    observations,
    planning,
    stations,
    verdicts,
)
from central.store.stations import NAME_IN_IDS
from common.runtime.progress import progress

_MAX_NAMED = 10


def find_problems(database: Database) -> list[str]:
    with database.snapshot() as connection:
        if damage := database.backend.damage(connection):
            return damage
        problems = [
            template.format(found)
            for template, query in (*_half_published(), *_broken_references())
            for found in connection.scalars(query.limit(_MAX_NAMED))
        ]
        if connection.scalar(select(func.count()).select_from(planning)) != 1:
            problems.append("the table planning must have one row")
        return problems + _altered_observations(database, connection)


def _half_published() -> Iterator[tuple[str, Select[Any]]]:
    def fits_where(*conditions: ColumnElement[bool]) -> Select[Any]:
        return select(fits.c.id).where(*conditions)

    sets, is_published = element_sets.c, fits.c.status == "published"
    belong = (
        (fits.c.elements_id == sets.id) & (fits.c.satellite == sets.satellite) & (sets.origin == "fitted")
    )
    has_verdicts = exists().where(verdicts.c.fit_id == fits.c.id)
    # An orbit that is carried through a burn needs no pass.
    is_fitted = fits.c.details["carried_burns"].as_string().is_(None)
    has_orbit = exists().where(numerical_orbits.c.fit_id == fits.c.id) | fits.c.elements_id.is_not(None)
    yield "fit {} is published without its elements", fits_where(is_published, ~exists().where(belong))
    yield "fit {} is published without its verdicts", fits_where(is_published, ~has_verdicts, is_fitted)
    yield "fit {} has an orbit that it did not publish", fits_where(~is_published, has_orbit)
    orphans = select(sets.id).where(sets.origin == "fitted", ~exists().where(belong))
    yield "element set {} is fitted, and has no fit", orphans


def _broken_references() -> Iterator[tuple[str, Select[Any]]]:
    for table in metadata.sorted_tables:
        for key in sorted(table.foreign_keys, key=lambda key: key.parent.name):
            is_lost = key.parent.is_not(None) & ~exists().where(key.column == key.parent)
            template = f"{table.name} refers to {{}} in {key.column.table.name}, which is missing"
            yield template, select(key.parent).where(is_lost).distinct()


def _altered_observations(database: Database, connection: Connection) -> list[str]:
    """An id is a hash of the content, so it shows any change."""
    total = connection.scalar(select(func.count()).select_from(observations))
    query = select(*observations.c["id", "satellite", "arrays"], NAME_IN_IDS).outerjoin(stations)
    problems: list[str] = []
    aliases = Aliases(connection)
    rows = progress(database.backend.stream(connection, query), "Checking observations", total)
    for own_id, satellite, arrays, station in rows:
        ids = (id_of(station or "", number, arrays) for number in aliases.all_of(satellite))
        if own_id not in ids and len(problems) < _MAX_NAMED:
            problems.append(f"observation {own_id} is not what was stored")
    return problems
