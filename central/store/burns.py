"""The burns that the operator has entered."""

import time
from collections import defaultdict

from sqlalchemy import ColumnElement, select

from central.dynamics.burns import Burn
from central.store.database import Database
from central.store.rows import count_planning_change, from_row, to_row
from central.store.schema import burns


class Burns:
    """Lists are in time order."""

    def __init__(self, database: Database) -> None:
        self._database = database

    def add(self, burn: Burn) -> Burn:
        values = to_row(burn) | {"stored_utc_s": time.time()}
        del values["id"]
        with self._database.write() as connection:
            count_planning_change(connection)
            return from_row(Burn, connection.execute(burns.insert().returning(burns), values).one())

    def remove(self, burn_id: int) -> Burn | None:
        with self._database.write() as connection:
            if row := connection.execute(burns.delete().filter_by(id=burn_id).returning(burns)).first():
                count_planning_change(connection)
            return from_row(Burn, row) if row else None

    def of_satellite(self, satellite: int) -> list[Burn]:
        return self._where(burns.c.satellite == satellite)

    def by_satellite(self) -> dict[int, list[Burn]]:
        found = defaultdict(list)
        for burn in self._where():
            found[burn.satellite].append(burn)
        return dict(found)

    def _where(self, *conditions: ColumnElement[bool]) -> list[Burn]:
        query = select(burns).where(*conditions).order_by(*burns.c["satellite", "time_utc_s"])
        with self._database.read() as connection:
            return [from_row(Burn, row) for row in connection.execute(query)]
