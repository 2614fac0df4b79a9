"""Reading the archive a page at a time, at a cost that does not grow with its size."""

from dataclasses import dataclass
from typing import Any, NamedTuple

from sqlalchemy import Executable, Select, case, func, select

from central.store.console_schema import audit_log
from central.store.database import Database
from central.store.elements import select_fits
from central.store.observations import CODED_REASON, with_latest_verdicts
from central.store.pass_reports import select_reports
from central.store.records import Details, FitRecord, ObservationSummary, PassReport
from central.store.rows import from_row, satellites_in
from central.store.schema import (
    element_sets,
    exclusions,
    fits,
    health_reports,
    observations,
    pass_reports,
    planning,
    stations,
    verdicts,
)
from central.store.stations import station_identity
from common.findings import Finding
from common.observations.observation import ON_BOARD

_STATION = func.coalesce(stations.c.name, ON_BOARD.name).label("station")


class Revision(NamedTuple):
    """Each part changes with what it names."""

    actions: int | None
    plans: int
    fits: int | None
    health: int | None
    contacts: float | None
    disconnections: float | None


@dataclass(frozen=True)
class ObservationRow(ObservationSummary):
    fit_id: int | None
    rms_hz: float | None
    clock_error_s: float | None
    carrier_hz: float | None
    successor_id: str | None = None
    """The observation that superseded it."""


@dataclass(frozen=True)
class JudgedPass:
    id: str
    kind: str
    station: str
    start_utc_s: float
    end_utc_s: float
    used: bool
    reason: str
    details: Details

    @property
    def finding(self) -> Finding | None:
        return None if self.used else Finding.from_json(self.details.get("finding"), self.reason)


def _select_observations() -> Select[Any]:
    verdict = case(
        (exclusions.c.reason.is_not(None), "excluded"),
        (verdicts.c.used.is_(None), "new"),
        (verdicts.c.used, "used"),
        else_="rejected",
    )
    return select(
        *observations.c["id", "kind", "satellite", "start_utc_s", "end_utc_s", "points", "received_utc_s"],
        _STATION,
        verdict.label("verdict"),
        func.coalesce(exclusions.c.reason, verdicts.c.reason, "").label("reason"),
        CODED_REASON,
        verdicts.c.fit_id,
        exclusions.c.successor_id,
        *(verdicts.c.details[key].as_float().label(key) for key in ("rms_hz", "clock_error_s", "carrier_hz")),
    ).select_from(with_latest_verdicts())


_OBSERVATIONS = _select_observations()
_REVISION = select(
    select(func.max(audit_log.c.id)).scalar_subquery(),
    select(planning.c.changes).scalar_subquery(),
    select(func.max(fits.c.id)).scalar_subquery(),
    select(func.max(health_reports.c.id)).scalar_subquery(),
    select(func.max(stations.c.last_contact_utc_s)).scalar_subquery(),
    select(func.max(stations.c.disconnected_utc_s)).scalar_subquery(),
)


class Browsing:
    """Lists come with the latest first."""

    def __init__(self, database: Database) -> None:
        self._database = database

    def revision(self) -> Revision:
        return Revision(*self._rows(_REVISION)[0])

    def observations(
        self,
        satellite: int | None = None,
        station: str | None = None,
        limit: int = 25,
        offset: int = 0,
        kind: str | None = None,
    ) -> list[ObservationRow]:
        order = observations.c.end_utc_s.desc(), observations.c.id
        page = select(observations.c.id).order_by(*order).limit(limit).offset(offset)
        if satellite is not None:
            page = page.where(observations.c.satellite == satellite)
        if kind is not None:
            # As an expression, or the planner takes the index of kinds and sorts all the passes of one.
            page = page.where(observations.c.kind.concat("") == kind)
        if station is not None:
            page = page.where(observations.c.station_id == self._station_id(station))
        query = _OBSERVATIONS.where(observations.c.id.in_(page.correlate(None))).order_by(*order)
        return [ObservationRow(**row._mapping) for row in self._rows(query)]

    def observation(self, observation_id: str) -> ObservationRow | None:
        rows = self._rows(_OBSERVATIONS.where(observations.c.id == observation_id))
        return ObservationRow(**rows[0]._mapping) if rows else None

    def count_observations(self, since_utc_s: float) -> int:
        return int(self._rows(select(func.count()).where(observations.c.end_utc_s >= since_utc_s))[0][0])

    def last_fits(self) -> dict[int, FitRecord]:
        """Each satellite's latest."""
        own, fitted = fits.alias(), satellites_in(fits)
        latest = select(own.c.id).where(own.c.satellite == fitted.c.satellite).correlate(fitted)
        latest = latest.order_by(own.c.at_utc_s.desc(), own.c.id.desc()).limit(1)
        query = select_fits(fits.c.id.in_(select(latest.scalar_subquery()).select_from(fitted)))
        return {row.satellite: FitRecord(**row._mapping) for row in self._rows(query)}

    def manoeuvres(self, since_utc_s: float) -> dict[int, FitRecord]:
        """Each satellite's last fit that found a manoeuvre since then, and has not been rolled back."""
        recent = (fits.c.at_utc_s >= since_utc_s, fits.c.manoeuvre_utc_s >= since_utc_s)
        query = select_fits(*recent, element_sets.c.withdrawn_utc_s.is_(None)).order_by(
            fits.c.at_utc_s, fits.c.id
        )
        return {row.satellite: FitRecord(**row._mapping) for row in self._rows(query)}

    def judged_passes(self, fit_id: int, observation_id: str | None = None) -> list[JudgedPass]:
        """In time order."""
        query = select(
            *observations.c["id", "kind"],
            _STATION,
            *observations.c["start_utc_s", "end_utc_s"],
            *verdicts.c["used", "reason", "details"],
        ).select_from(verdicts.join(observations).outerjoin(stations))
        query = query.where(verdicts.c.fit_id == fit_id).order_by(*observations.c["start_utc_s", "id"])
        if observation_id is not None:
            query = query.where(verdicts.c.observation_id == observation_id)
        return [JudgedPass(*row) for row in self._rows(query)]

    def outcomes(self, station: str, since_utc_s: float) -> dict[str, int]:
        """How many of the station's attempts since then were heard, empty, failed and missed."""
        reports = pass_reports.c
        query = select(reports.outcome, func.count()).group_by(reports.outcome)
        query = query.where(
            reports.station_id == self._station_id(station), reports.start_utc_s >= since_utc_s
        )
        return {outcome: count for outcome, count in self._rows(query)}  # noqa: C416

    def hourly_health(self, station: str, since_utc_s: float) -> list[tuple[float, float, float]]:
        """Time, deliveries spooled and bytes of free disk, from each hour's last report."""
        own = health_reports.c
        last = select(func.max(own.id)).group_by(func.floor(own.received_utc_s / 3600)).correlate(None)
        last = last.where(own.station_id == self._station_id(station), own.received_utc_s >= since_utc_s)
        readings = (own.report[key].as_float() for key in ("spooled", "disk_free_bytes"))
        query = select(own.received_utc_s, *readings).where(own.id.in_(last))
        return self._rows(query.order_by(own.received_utc_s.desc()))

    def report_of(self, observation: ObservationSummary) -> PassReport | None:
        """The attempt that gave the observation, if a station told of one."""
        rows = self._rows(select_reports().where(pass_reports.c.observation_id == observation.id).limit(1))
        return from_row(PassReport, rows[0]) if rows else None

    def _station_id(self, name: str) -> int:
        with self._database.read() as connection:
            return station_identity(connection, name)[0]

    def _rows(self, query: Executable) -> list[Any]:
        with self._database.read() as connection:
            return list(connection.execute(query))
