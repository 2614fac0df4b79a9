"""Taking in observations, each once, with a few statements however many they are."""

import time
from collections.abc import Mapping, Sequence
from typing import Any

from sqlalchemy import Connection, bindparam, select

from central.store.aliases import Aliases
from central.store.rows import batches, count_planning_change
from central.store.schema import observations, tracked_satellites
from central.store.stations import station_identities
from common.elements import MAX_CATALOGUE_NUMBER
from common.errors import InputError
from common.observations.kinds import ON_BOARD_KINDS, Measured, kind_of
from common.protocol.codec import encoded_content_id, stored_id

Arrival = tuple[str | None, int, Measured, bytes]
"""A station's name, a satellite, a pass, and what `encode_pass` makes of that."""

# Built once: the gateway runs these for every batch of passes.
_KNOWN = select(observations.c.id).where(observations.c.id.in_(bindparam("ids", expanding=True)))
_TRACKED = select(tracked_satellites.c.satellite)
_TRACKED_AMONG = _TRACKED.where(tracked_satellites.c.satellite.in_(bindparam("satellites", expanding=True)))
_BY_PAIR = (
    select(observations.c.id)
    .where(observations.c.station_id == bindparam("station_id"))
    .where(observations.c.satellite == bindparam("satellite"))
    .limit(1)
)


def insert_new(connection: Connection, passes: Sequence[Arrival]) -> list[tuple[str, bool]]:
    """Each one's id, and whether it was new. Bad input is refused before anything is written."""
    names = {name or "" for name, _, measured, _ in passes if kind_of(measured) not in ON_BOARD_KINDS}
    identities = station_identities(connection, names)
    aliases = Aliases(connection)
    rows = [_row(identities, aliases, *each) for each in passes]
    seen = {
        own_id
        for ids in batches(own_id for _, possible_ids in rows for own_id in possible_ids)
        for own_id in connection.scalars(_KNOWN, {"ids": ids})
    }
    outcomes, new = [], []
    for row, possible_ids in rows:
        known_id = min(possible_ids & seen, default=None)
        outcomes.append((known_id or row["id"], known_id is None))
        if known_id is None:
            seen.add(row["id"])
            new.append(row)
    if new:
        if _changes_a_plan(connection, new):
            count_planning_change(connection)
        connection.execute(observations.insert(), new)
    return outcomes


def id_of(station_name: str, satellite: int, arrays: bytes) -> str:
    """The codec's `observation_id`, of a pass that is encoded already."""
    return stored_id(station_name, encoded_content_id(satellite, arrays))


def _row(
    identities: Mapping[str, tuple[int, str]],
    aliases: Aliases,
    name: str | None,
    satellite: int,
    measured: Measured,
    arrays: bytes,
) -> tuple[dict[str, Any], set[str]]:
    """Also the ids that the pass may be stored under. Its own is the one that its station's report names."""
    if not 0 <= satellite <= MAX_CATALOGUE_NUMBER:
        raise InputError(f"catalogue number {satellite} is not between 0 and {MAX_CATALOGUE_NUMBER}")
    kind = kind_of(measured)
    station_id, stored_name = (None, "") if kind in ON_BOARD_KINDS else identities[name or ""]
    current = aliases.current(satellite)
    ids = {number: id_of(stored_name, number, arrays) for number in aliases.all_of(current)}
    row = {
        "id": ids[satellite],
        "kind": kind,
        "station_id": station_id,
        "satellite": int(current),
        "start_utc_s": float(measured.start_utc_s),
        "end_utc_s": float(measured.end_utc_s),
        "points": len(measured),
        "received_utc_s": time.time(),
        "arrays": arrays,
    }
    return row, set(ids.values())


def _changes_a_plan(connection: Connection, new: Sequence[Mapping[str, Any]]) -> bool:
    """A station's plan carries the elements of the tracked satellites, and of any other it has observed."""
    pairs = {(row["station_id"], row["satellite"]) for row in new if row["station_id"] is not None}
    tracked = {
        satellite
        for satellites in batches({satellite for _, satellite in pairs})
        for satellite in connection.scalars(_TRACKED_AMONG, {"satellites": satellites})
    }
    return any(
        not connection.scalar(_BY_PAIR, {"station_id": station_id, "satellite": satellite})
        for station_id, satellite in pairs
        if satellite not in tracked
    )
