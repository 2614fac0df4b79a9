"""Each run of the update: its outcome, the set it published, and its verdict on every observation."""

import math
import time
from collections.abc import Iterable
from typing import Any

from sqlalchemy import Select, func, select

from central.store.database import Database
from central.store.elements import element_row, select_fits
from central.store.records import Fit, FitRecord, NumericalRecord, Verdict
from central.store.rows import count_planning_change, from_row, to_row
from central.store.schema import element_sets, exclusions, fits, numerical_orbits, observations, verdicts
from common.elements import ElementSet


class Fits:
    def __init__(self, database: Database) -> None:
        self._database = database

    def record(
        self,
        fit: Fit,
        judged: Iterable[Verdict] = (),
        elements: ElementSet | None = None,
        numerical: NumericalRecord | None = None,
    ) -> FitRecord:
        """Store the fit, its verdicts and the orbits that it publishes: all of them, or none."""
        if (fit.status == "published") != (elements is not None):
            raise ValueError("a published fit comes with its elements, and a kept one with none")
        if elements is not None and elements.satellite != fit.satellite:
            raise ValueError("a fit publishes elements of its own satellite only")
        values = to_row(fit, Fit) | {"stored_utc_s": time.time()}
        if fit.sigma_km is not None and not math.isfinite(fit.sigma_km):
            values["sigma_km"] = None
        with self._database.write() as connection:
            if elements is not None:
                insertion = element_sets.insert().returning(element_sets.c.id)
                values["elements_id"] = connection.scalar(insertion, element_row(elements, "fitted"))
            # A doubt makes the satellite's passes worth more.
            if elements is not None or fit.details.get("doubt_km"):
                count_planning_change(connection)
            fit_id = connection.scalar(fits.insert().returning(fits.c.id), values)
            if rows := [to_row(verdict) | {"fit_id": fit_id} for verdict in judged]:
                connection.execute(verdicts.insert(), rows)
            if numerical is not None:
                connection.execute(numerical_orbits.insert(), to_row(numerical) | {"fit_id": fit_id})
            return self._records(select_fits(fits.c.id == fit_id))[0]

    def numerical_orbit(self, fit_id: int) -> NumericalRecord | None:
        with self._database.read() as connection:
            row = connection.execute(
                select(numerical_orbits).where(numerical_orbits.c.fit_id == fit_id)
            ).first()
        return None if row is None else from_row(NumericalRecord, row)

    def get(self, fit_id: int) -> FitRecord | None:
        return next(iter(self._records(select_fits(fits.c.id == fit_id))), None)

    def by_fingerprint(self, satellite: int, fingerprint: str) -> FitRecord | None:
        """The last fit that was made from these inputs, even if its set has been withdrawn since."""
        query = select_fits(fits.c.satellite == satellite, fits.c.fingerprint == fingerprint)
        return next(iter(self._records(query.order_by(fits.c.id.desc()).limit(1))), None)

    def repeated(
        self, satellite: int, fingerprint: str, at_utc_s: float, base_id: int | None
    ) -> FitRecord | None:
        """As `by_fingerprint`, unless the inputs changed, were fitted, and have now changed back."""
        if (earlier := self.by_fingerprint(satellite, fingerprint)) is None:
            return None
        since = select_fits(
            fits.c.satellite == satellite,
            fits.c.id > earlier.id,
            fits.c.fingerprint != "",
            element_sets.c.withdrawn_utc_s.is_(None),
            fits.c.at_utc_s.between(earlier.at_utc_s, at_utc_s) | (fits.c.elements_id == (base_id or 0)),
        )
        return None if self._records(since.limit(1)) else earlier

    def count_excluded(self, fit_id: int) -> int:
        """How many of the passes that it used are excluded now."""
        query = select(func.count()).where(
            verdicts.c.fit_id == fit_id,
            verdicts.c.used,
            verdicts.c.observation_id == exclusions.c.observation_id,
        )
        with self._database.read() as connection:
            return connection.execute(query).scalar_one()

    def latest(
        self, satellite: int | None = None, limit: int | None = None, offset: int = 0
    ) -> list[FitRecord]:
        """The fits of one satellite or of all, the latest `at` first."""
        query = select_fits() if satellite is None else select_fits(fits.c.satellite == satellite)
        query = query.order_by(fits.c.at_utc_s.desc(), fits.c.id.desc())
        return self._records(query.limit(limit).offset(offset))

    def with_manoeuvres(self, satellite: int | None, limit: int, offset: int = 0) -> list[FitRecord]:
        """The fits that found one, of one satellite or of all, the latest manoeuvre first."""
        query = select_fits(fits.c.manoeuvre_utc_s.is_not(None))
        query = query if satellite is None else query.where(fits.c.satellite == satellite)
        query = query.order_by(fits.c.manoeuvre_utc_s.desc(), fits.c.id.desc())
        return self._records(query.limit(limit).offset(offset))

    def verdicts(self, fit_id: int) -> list[Verdict]:
        """In the time order of the observations."""
        query = select(verdicts).join(observations).where(verdicts.c.fit_id == fit_id)
        with self._database.read() as connection:
            rows = connection.execute(query.order_by(observations.c.start_utc_s, observations.c.id))
            return [from_row(Verdict, row) for row in rows]

    def last_manoeuvre_utc_s(self, satellite: int, before_utc_s: float) -> float | None:
        """The latest manoeuvre that was known by then. Fits whose sets are withdrawn do not count."""
        known = select_fits(
            fits.c.satellite == satellite,
            fits.c.at_utc_s <= before_utc_s,
            fits.c.manoeuvre_utc_s <= before_utc_s,
            element_sets.c.withdrawn_utc_s.is_(None),
        )
        with self._database.read() as connection:
            time_utc_s: float | None = connection.scalar(select(func.max(known.subquery().c.manoeuvre_utc_s)))
        return time_utc_s

    def _records(self, query: Select[Any]) -> list[FitRecord]:
        with self._database.read() as connection:
            return [from_row(FitRecord, row) for row in connection.execute(query)]
