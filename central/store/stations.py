"""Stations, their keys and their health."""

from collections.abc import Iterable

from sqlalchemy import ColumnElement, Connection, bindparam, func, select

from central.store.database import Database
from central.store.records import Details, HealthReport, Station
from central.store.rows import AnyRow, batches, count_planning_change, from_row, to_row
from central.store.schema import health_reports, metadata, observations, stations
from common.constants import DAY_S
from common.errors import InputError
from common.findings import Finding
from common.observations.observation import ON_BOARD
from common.sites import HorizonMask, Site, find_site

_MAX_NUMBER = 999_999_999

HEALTH_KEPT_S = 30 * DAY_S
NAME_IN_IDS = func.coalesce(stations.c.name_in_ids, stations.c.name)
# The planner does not count on a station that has been out of contact for this long.
ABSENT_S = DAY_S

# Built once: the gateway runs these for every batch of messages.
_IDENTITIES = select(*stations.c["name_key", "id"], NAME_IN_IDS).where(
    stations.c.name_key.in_(bindparam("keys", expanding=True))
)
_CONTACT = (
    stations.update()
    .where(stations.c.id.in_(bindparam("ids", expanding=True)))
    .values(disconnected_utc_s=None)
)
_NEXT_CONTACT = _CONTACT.where(stations.c.last_contact_utc_s >= bindparam("since"))
_OLD_HEALTH = health_reports.delete().where(
    health_reports.c.station_id == bindparam("own_id"), health_reports.c.received_utc_s < bindparam("before")
)


class Stations:
    """A station is known by its name, in any case."""

    def __init__(self, database: Database) -> None:
        self._database = database

    def all(self) -> list[Station]:
        return self._select()

    def get(self, name: str) -> Station | None:
        return next(iter(self._select(stations.c.name_key == _name_key(name))), None)

    def save(self, station: Station) -> None:
        """Add the station, or replace all but the spelling and last contact of the one with its name."""
        number = station.site.number
        if number is not None and not 0 <= number <= _MAX_NUMBER:
            raise InputError(f"station number {number} is not between 0 and {_MAX_NUMBER}")
        name_key = _name_key(station.name)
        values = to_row(station.site) | {
            "public_key": station.public_key,
            "revoked": station.revoked,
            "mask_deg": station.mask and station.mask.corners_deg,
            "radio_span_hz": station.radio_span_hz,
        }
        name = str(values.pop("name"))
        with self._database.write() as connection:
            for column in ("public_key", "number"):
                taken = (stations.c[column] == values[column], stations.c.name_key != name_key)
                if values[column] is not None and (owners := self._select(*taken)):
                    owner = owners[0].name
                    if column == "number":
                        raise InputError(Finding("number-taken", number=number, name=owner))
                    raise InputError(Finding("key-taken", name=owner))
            replacement = stations.update().where(stations.c.name_key == name_key)
            if not connection.execute(replacement, values).rowcount:
                _check_new_name(name)
                names = {"name": name, "name_key": name_key, "name_in_ids": _unused_in_ids(connection, name)}
                connection.execute(stations.insert(), values | names)
            count_planning_change(connection)

    def rename(self, name: str, new_name: str) -> None:
        _check_new_name(new_name)
        with self._database.write() as connection:
            own_id, name_in_ids = station_identity(connection, name)
            if others := self._select(stations.c.name_key == _name_key(new_name), stations.c.id != own_id):
                raise InputError(Finding("name-taken", name=others[0].name))
            names = {"name": new_name, "name_key": _name_key(new_name), "name_in_ids": name_in_ids}
            connection.execute(stations.update().filter_by(id=own_id), names)
            count_planning_change(connection)

    def remove(self, name: str) -> None:
        """With all that it has reported. One that has observations is refused: those are never deleted."""
        with self._database.write() as connection:
            own_id = station_identity(connection, name)[0]
            if count := connection.scalar(select(func.count()).where(observations.c.station_id == own_id)):
                raise InputError(Finding("station-has-passes", name=name, passes=count))
            for table in reversed(metadata.sorted_tables):
                for key in table.foreign_keys:
                    if key.references(stations) and table is not observations:
                        connection.execute(table.delete().where(key.parent == own_id))
            connection.execute(stations.delete().filter_by(id=own_id))
            count_planning_change(connection)

    def name_in_ids(self, name: str) -> str:
        with self._database.read() as connection:
            return station_identity(connection, name)[1]

    def find(self, label: str) -> Station:
        """The station that a file or a user means by a number, a name or a code. Raises InputError."""
        known = {station.site: station for station in self.all()}
        if not known:
            raise InputError(Finding("station-not-added", name=label))
        namesakes = [site for site in known if _name_key(site.name) == _name_key(numbered_name(label, site))]
        if namesakes and not self.get(label):
            if len(namesakes) == 1:
                return known[namesakes[0]]
            numbers = ", ".join(str(site.number) for site in namesakes)
            raise InputError(Finding("which-station", name=label, choices=numbers))
        return known[find_site(known, label)]

    def record_contact(self, name: str, now_utc_s: float, health: Details | None = None) -> None:
        """Note that the station was heard from, and keep its health report if it sent one."""
        with self._database.write() as connection:
            own_id = station_identity(connection, name)[0]
            _note_contacts(connection, [own_id], now_utc_s)
            if health is not None:
                values = {"station_id": own_id, "received_utc_s": now_utc_s, "report": health}
                connection.execute(health_reports.insert(), values)
                connection.execute(_OLD_HEALTH, {"own_id": own_id, "before": now_utc_s - HEALTH_KEPT_S})

    def record_contacts(self, names: Iterable[str], now_utc_s: float) -> None:
        with self._database.write(savepoint=False) as connection:
            for ids in batches(own_id for own_id, _ in station_identities(connection, names).values()):
                _note_contacts(connection, ids, now_utc_s)

    def record_disconnections(self, names: Iterable[str], now_utc_s: float) -> None:
        """A name that is no longer a station's is passed over, and so is one that was never heard."""
        own = stations.c
        connected = stations.update().where(
            own.last_contact_utc_s.is_not(None), own.disconnected_utc_s.is_(None)
        )
        with self._database.write() as connection:
            for keys in batches(map(_name_key, names)):
                connection.execute(connected.where(own.name_key.in_(keys)), {"disconnected_utc_s": now_utc_s})

    def latest_health(self) -> dict[str, HealthReport]:
        """By name, of the stations that have sent any."""
        own = health_reports.alias().c
        latest = select(own.id).where(own.station_id == stations.c.id).correlate(stations)
        last_id = latest.order_by(own.received_utc_s.desc(), own.id.desc()).limit(1).scalar_subquery()
        query = select(stations.c.name, health_reports).select_from(stations)
        query = query.join(health_reports, health_reports.c.id == last_id)
        with self._database.read() as connection:
            return {row.name: from_row(HealthReport, row) for row in connection.execute(query)}

    def health(self, name: str, limit: int | None = None) -> list[HealthReport]:
        """The station's reports, the latest first."""
        query = select(health_reports).join(stations).where(stations.c.name_key == _name_key(name))
        query = query.order_by(health_reports.c.received_utc_s.desc(), health_reports.c.id.desc())
        with self._database.read() as connection:
            return [from_row(HealthReport, row) for row in connection.execute(query.limit(limit))]

    def _select(self, *conditions: ColumnElement[bool]) -> list[Station]:
        query = select(stations).where(*conditions).order_by(stations.c.name_key)
        with self._database.read() as connection:
            return [_station(row) for row in connection.execute(query)]


def _note_contacts(connection: Connection, ids: list[int], now_utc_s: float) -> None:
    values = {"ids": ids, "last_contact_utc_s": now_utc_s}
    if connection.execute(_NEXT_CONTACT, values | {"since": now_utc_s - ABSENT_S}).rowcount < len(ids):
        connection.execute(_CONTACT, values)
        count_planning_change(connection)


def numbered_name(name: str, site: Site) -> str:
    """What a site is called when its observer has several."""
    return f"{name} ({site.number})"


def station_identity(connection: Connection, name: str) -> tuple[int, str]:
    """The station's row id, and the name that the ids of its observations are hashed with."""
    return station_identities(connection, [name])[name]


def station_identities(connection: Connection, names: Iterable[str]) -> dict[str, tuple[int, str]]:
    keys = {name: _name_key(name) for name in names}
    found = {
        row[0]: (row[1], row[2])
        for batch in batches(keys.values())
        for row in connection.execute(_IDENTITIES, {"keys": batch})
    }
    for name, key in keys.items():
        if key not in found:
            raise InputError(Finding("unknown-station", name=name))
    return {name: found[key] for name, key in keys.items()}


def _check_new_name(name: str) -> None:
    if _name_key(" ".join(name.split())) == _name_key(ON_BOARD.name):
        raise InputError(Finding("name-reserved", name=name))


def _unused_in_ids(connection: Connection, name: str) -> str | None:
    """None for the name itself. A renamed station keeps its old one in ids, which no other may share."""
    own = name
    while connection.scalar(select(stations.c.id).filter_by(name_in_ids=own).limit(1)):
        # No name holds a tab.
        own += "\t"
    return None if own == name else own


def _name_key(name: str) -> str:
    return name.strip().casefold()


def _station(row: AnyRow) -> Station:
    mask = row.mask_deg and HorizonMask(tuple((azimuth, elevation) for azimuth, elevation in row.mask_deg))
    site = from_row(Site, row)
    return Station(
        site,
        row.public_key,
        row.revoked,
        mask,
        row.radio_span_hz,
        row.last_contact_utc_s,
        row.disconnected_utc_s,
    )
