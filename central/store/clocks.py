"""The stations' calibrations, one for each of their last days, and the passes that they are made from."""

import math
from collections.abc import Mapping
from dataclasses import dataclass

from sqlalchemy import ColumnElement, exists, func, select

from central.calibration.records import Calibration
from central.store.database import Database
from central.store.observations import DOPPLER
from central.store.schema import exclusions, observations, station_clocks, stations
from central.store.stations import station_identities
from common.constants import DAY_S

# Each holds a month's curve, so the older ones serve only a replay of the last days.
_KEPT_DAYS = 10


@dataclass(frozen=True)
class CalibrationRecord:
    at_utc_s: float
    fingerprint: str
    calibration: Calibration


@dataclass(frozen=True)
class CurveEntry:
    id: str
    station: str
    satellite: int
    start_utc_s: float


class Clocks:
    def __init__(self, database: Database) -> None:
        self._database = database

    def as_of(self, at_utc_s: float = math.inf, station: str | None = None) -> dict[str, CalibrationRecord]:
        """By name, each station's last calibration from an update at that time or before."""
        own = station_clocks.alias().c
        last_day = select(func.max(own.day)).where(own.station_id == stations.c.id).correlate(stations)
        if math.isfinite(at_utc_s):
            last_day = last_day.where(own.at_utc_s <= at_utc_s)
        query = select(stations.c.name, station_clocks).join(stations)
        query = query.where(station_clocks.c.day == last_day.scalar_subquery()).order_by(stations.c.name_key)
        if station is not None:
            query = query.where(stations.c.name == station)
        with self._database.read() as connection:
            return {
                row.name: CalibrationRecord(
                    row.at_utc_s, row.fingerprint, Calibration.from_json(row.calibration)
                )
                for row in connection.execute(query)
            }

    def calibrations(self, at_utc_s: float = math.inf, station: str | None = None) -> dict[str, Calibration]:
        return {name: record.calibration for name, record in self.as_of(at_utc_s, station).items()}

    def save(self, at_utc_s: float, fingerprint: str, calibrations: Mapping[str, Calibration]) -> None:
        """Each takes the place of its station's earlier one of that day."""
        day, own = math.floor(at_utc_s / DAY_S), station_clocks.c
        with self._database.write() as connection:
            for name, (station_id, _) in station_identities(connection, calibrations).items():
                is_spent = (own.day == day) | (own.day < day - _KEPT_DAYS)
                connection.execute(station_clocks.delete().where(own.station_id == station_id, is_spent))
                row = {"station_id": station_id, "day": day, "at_utc_s": at_utc_s, "fingerprint": fingerprint}
                connection.execute(
                    station_clocks.insert(), row | {"calibration": calibrations[name].to_json()}
                )

    def last_curve_utc_s(self, before_utc_s: float) -> float | None:
        """When the last curve of any satellite began that had ended by then."""
        start = observations.c.start_utc_s
        query = select(start).where(start <= before_utc_s, *_usable(before_utc_s)).order_by(start.desc())
        with self._database.read() as connection:
            start_utc_s: float | None = connection.scalar(query.limit(1))
        return start_utc_s

    def curves(self, after_utc_s: float, before_utc_s: float) -> list[CurveEntry]:
        """Those of all satellites that lie between the two times, in time order."""
        query = select(observations.c.id, stations.c.name, *observations.c["satellite", "start_utc_s"]).join(
            stations
        )
        query = query.where(
            observations.c.start_utc_s.between(after_utc_s, before_utc_s), *_usable(before_utc_s)
        )
        with self._database.read() as connection:
            rows = connection.execute(query.order_by(observations.c.start_utc_s, observations.c.id))
            return [CurveEntry(*row) for row in rows]


def _usable(before_utc_s: float) -> list[ColumnElement[bool]]:
    # The sums keep the planner on the index of starts.
    return [
        observations.c.kind.concat("") == DOPPLER,
        observations.c.end_utc_s + 0 <= before_utc_s,
        ~exists().where(exclusions.c.observation_id == observations.c.id),
    ]
