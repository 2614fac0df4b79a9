"""Plain addresses for tracking programs and for monitoring."""

from collections import Counter
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass

from fastapi import APIRouter
from prometheus_client import CollectorRegistry, generate_latest
from prometheus_client.core import GaugeMetricFamily
from prometheus_client.registry import Collector
from starlette.responses import PlainTextResponse, Response

from central.console.context import TheConsole
from central.console.guard import TLE_FEED_PATH
from central.console.snapshot import Snapshot
from central.operations.alerts import KINDS
from central.operations.overview import StationState
from central.operations.satellites import MAX_NAME_LENGTH
from common.formats.text import one_line
from common.formats.tle import MAX_TLE_NUMBER, format_tle

router = APIRouter(tags=["Feeds"])

_METRICS_TYPE = "text/plain; version=0.0.4"


@router.get("/healthz")
@router.head("/healthz", include_in_schema=False)
def healthz(console: TheConsole) -> dict[str, str]:
    """Whether the server itself works. Trouble with a station or an orbit does not count. Needs no login."""
    console.store.planning_changes()
    return {"status": "ok"}


@router.get(TLE_FEED_PATH, response_class=PlainTextResponse)
def tle_feed(console: TheConsole) -> str:
    """Every current TLE under its name, as Gpredict reads them. A token may be given as `?token=`.

    Gpredict keeps the latest epoch of all its sources, even a withdrawn set's, and reads Alpha-5 as 0.
    """
    snapshot = console.monitor.current()
    return snapshot.memo("tle feed", lambda: "".join(_named_tles(snapshot)))


@router.get("/metrics", response_class=PlainTextResponse)
def metrics(console: TheConsole) -> Response:
    """Stations, orbits and alerts, for Prometheus."""
    snapshot = console.monitor.current()

    def make() -> bytes:
        registry = CollectorRegistry(auto_describe=False)
        registry.register(_Gauges(snapshot))
        return generate_latest(registry)

    return Response(snapshot.memo("metrics", make), media_type=_METRICS_TYPE)


def _named_tles(snapshot: Snapshot) -> Iterator[str]:
    for number, state in snapshot.network.satellites.items():
        if state.record and number <= MAX_TLE_NUMBER:
            name = one_line(state.name)[:MAX_NAME_LENGTH] or f"OBJECT {number}"
            # Readers tell the lines apart by how they start.
            name = name.replace(" ", "-", 1) if name.startswith(("0 ", "1 ", "2 ")) else name
            yield "\n".join((name, *format_tle(state.record.elements))) + "\n"


@dataclass(frozen=True, eq=False)
class _Gauges(Collector):
    snapshot: Snapshot

    def collect(self) -> Iterator[GaugeMetricFamily]:
        network, counts = self.snapshot.network, Counter(alert.kind for alert in self.snapshot.alerts)
        yield _gauge("alerts", "Open alerts.", "kind", {kind: counts[kind] for kind in KINDS})
        yield GaugeMetricFamily("orbeacon_passes_24h", "Passes observed in the last day.", network.passes_24h)
        stations = {name: each for name, each in network.stations.items() if each.station.enrolled}
        value_of_station: Callable[[StationState], float | None]
        for name, text, value_of_station in (
            ("up", "1 if connected, and heard from within 65 minutes.", lambda each: each.is_online),
            ("last_contact_timestamp_seconds", "Last contact.", lambda each: each.station.last_contact_utc_s),
            ("spooled", "Deliveries waiting at the station.", lambda each: each.health["spooled"]),
            ("disk_free_bytes", "Free disk.", lambda each: (mb := each.health["disk_free_mb"]) and mb * 1e6),
        ):
            values = {key: value_of_station(each) for key, each in stations.items()}
            yield _gauge(f"station_{name}", text, "station", values)
        satellites = {str(number): each for number, each in network.satellites.items()}
        ages_s = {
            key: each.record and network.at_utc_s - each.record.elements.epoch_utc_s
            for key, each in satellites.items()
        }
        sigmas_m = {key: each.sigma_km and 1000 * each.sigma_km for key, each in satellites.items()}
        kept = {key: each.last_fit and each.last_fit.status == "kept" for key, each in satellites.items()}
        yield _gauge("orbit_age_seconds", "Age of the elements in force.", "satellite", ages_s)
        yield _gauge("orbit_sigma_meters", "Expected RMS error over the next day.", "satellite", sigmas_m)
        yield _gauge("orbit_kept", "1 if the last fit was not published.", "satellite", kept)
        observed = {key: each.observations for key, each in satellites.items()}
        yield _gauge("observations", "Passes stored.", "satellite", observed)


def _gauge(name: str, text: str, label: str, values: Mapping[str, object]) -> GaugeMetricFamily:
    gauge = GaugeMetricFamily(f"orbeacon_{name}", text, labels=[label])
    for key, value in values.items():
        if isinstance(value, int | float):
            gauge.add_metric([key], float(value))
    return gauge
