"""The overview as JSON, for `orbeacon status` and the console's API alike."""

from collections.abc import Sequence
from typing import Any

from central.operations.alerts import Alert, describe_alert
from central.operations.descriptions import Entry, describe_fit, describe_station
from central.operations.outside.state import describe_source
from central.operations.overview import NetworkState, SatelliteState, StationState
from central.operations.upcoming import Booking, describe_booking
from common.constants import DAY_S
from common.formats.element_files import describe_tle
from common.timescales import format_time

_ORBIT_TROUBLES = ("no-elements", "ageing-orbit", "kept-tle", "excluded-passes", "jump", "update-failed")


def count_network(network: NetworkState, alerts: Sequence[Alert]) -> dict[str, int]:
    enrolled = [each for each in network.stations.values() if each.station.enrolled]
    doubted = {alert.satellite for alert in alerts if alert.kind in _ORBIT_TROUBLES}
    return {
        "stations_enrolled": len(enrolled),
        "stations_online": sum(each.is_online for each in enrolled),
        "satellites": len(network.satellites),
        "orbits_trusted": len(network.satellites) - len(doubted),
        "passes_24h": network.passes_24h,
    }


def overall_state(alerts: Sequence[Alert]) -> str:
    return alerts[0].severity if alerts else "ok"


def describe_status(network: NetworkState, alerts: Sequence[Alert], passes: Sequence[Booking]) -> Entry:
    return {
        "at": format_time(network.at_utc_s),
        "state": overall_state(alerts),
        **count_network(network, alerts),
        "alerts": [describe_alert(each) for each in alerts],
        "sources": [describe_source(each) for each in network.sources],
        "next_passes": [describe_booking(each) for each in passes],
    }


def describe_station_state(state: StationState) -> Entry:
    since_utc_s = state.station.disconnected_utc_s
    link = {"online": state.is_online, "disconnected": since_utc_s and format_time(since_utc_s)}
    return describe_station(state.station) | link | {"health": dict(state.health)}


def describe_satellite_state(state: SatelliteState, now_utc_s: float) -> Entry:
    elements = state.record.elements if state.record else None
    tracking: Any = state.tracking
    return {
        "satellite": state.satellite,
        "name": state.name or None,
        "epoch": elements and format_time(elements.epoch_utc_s),
        "age_days": elements and (now_utc_s - elements.epoch_utc_s) / DAY_S,
        "origin": state.record and state.record.origin,
        "provisional": bool(state.record and state.record.is_provisional),
        "sigma_km": state.sigma_km,
        "error_budget_km": state.budget,
        **describe_tle(elements),
        "observations": state.observations,
        "tracked": tracking is not None,
        **{
            name: tracking and getattr(tracking, name)
            for name in (
                "frequency_hz",
                "priority",
                "modulation",
                "relay_bands_hz",
                "second_frequency_hz",
                "reference",
                "flag",
            )
        },
        "last_fit": state.last_fit and describe_fit(state.last_fit),
    }
