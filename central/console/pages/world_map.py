"""The stations and the ground tracks on a map of the world."""

import html
from collections.abc import Iterable, Sequence
from contextlib import suppress

import numpy as np

from central.console.assets import assets_version
from central.console.charts import Chart, Series, line, numbers, picture, plain, points
from central.console.language import Language
from central.operations.overview import SatelliteState, StationState
from common.constants import DAY_S
from common.elements import ElementSet
from common.errors import PropagationError
from common.propagation import propagate_itrf

_SIGNS = {None: "━", "triangle-up": "▲", "x": "✖", "square": "■"}
_TRACK_POINTS = 120
_MAX_LARGE_MARKS = 12
# WGS 84's (b/a)², which turns a geocentric latitude into that of the map.
_AXES_RATIO_SQUARED = 0.993306


def world_map(
    _: Language, stations: Iterable[StationState], satellites: Sequence[SatelliteState], now_utc_s: float
) -> Chart:
    """Each track is the revolution that starts now."""
    series: list[Series] = []
    for place, state in enumerate(satellites):
        if state.record:
            with suppress(PropagationError):
                series += _track(state.record.elements, state.name or str(state.satellite), place, now_utc_s)
    shown = [each for each in stations if not each.station.revoked]
    for name, tone, symbol, group in (
        (
            _("Online"),
            "good",
            "triangle-up",
            [each for each in shown if each.is_online],
        ),
        (
            _("Disconnected"),
            "warn",
            "x",
            [each for each in shown if each.is_disconnected and not each.is_silent],
        ),
        (_("Silent"), "bad", "x", [each for each in shown if each.is_silent]),
        (_("Not enrolled"), "muted", "square", [each for each in shown if not each.station.enrolled]),
    ):
        if sites := [each.station.site for each in group]:
            series.append(
                points(
                    numbers([(site.longitude_deg + 180) % 360 - 180 for site in sites]),
                    numbers([site.latitude_deg for site in sites]),
                    name,
                    tone,
                    text=[plain(site.name) for site in sites],
                    hoverinfo="text",
                    marker={"symbol": symbol, "size": 11 if len(shown) <= _MAX_LARGE_MARKS else 7},
                )
            )
    layout = {
        "xaxis": _degrees(180, 60),
        "yaxis": _degrees(90, 30) | {"scaleanchor": "x"},
        "showlegend": False,
        "images": [picture(f"/static/land.png?v={assets_version()}", -180, 180, 90, 180)],
    }
    return {"data": series or [points([], [])], "layout": layout}


def _track(elements: ElementSet, name: str, tone: int, now_utc_s: float) -> list[Series]:
    time_utc_s = now_utc_s + np.linspace(0, min(elements.period_s, DAY_S), _TRACK_POINTS)
    x_km, y_km, z_km = propagate_itrf(elements, time_utc_s)[:, :3].T
    latitude_deg = np.degrees(np.arctan2(z_km, _AXES_RATIO_SQUARED * np.hypot(x_km, y_km)))
    longitude_deg = np.degrees(np.unwrap(np.arctan2(y_km, x_km)))
    # Drawn once for each turn that it touches, so that it runs off one side of the map and in at the other.
    turns = np.unique(np.round(longitude_deg / 360))
    longitudes = np.concatenate([np.append(longitude_deg - 360 * turn, np.nan) for turn in turns])
    latitudes = np.tile(np.append(latitude_deg, np.nan), len(turns))
    here = numbers(longitude_deg[:1], 2), numbers(latitude_deg[:1], 2)
    return [
        line(
            numbers(longitudes, 2), numbers(latitudes, 2), name, tone, hoverinfo="name", legendgroup=str(tone)
        ),
        points(
            *here, "", tone, text=[plain(name)], hoverinfo="text", marker={"size": 11}, legendgroup=str(tone)
        ),
    ]


def map_key(world: Chart) -> list[tuple[str, str, str]]:
    """Each series' name, colour and sign, for a key that takes no room from the map."""
    return [
        (html.unescape(each["name"]), str(each["tone"]), _SIGNS[each.get("marker", {}).get("symbol")])
        for each in world["data"]
        if each["name"]
    ]


def _degrees(reach_deg: int, step_deg: int) -> dict[str, object]:
    ticks = list(range(step_deg - reach_deg, reach_deg, step_deg))
    labels = {"tickvals": ticks, "ticktext": [f"{each}°".replace("-", "−") for each in ticks]}
    return labels | {"range": [-reach_deg, reach_deg], "constrain": "domain", "zeroline": False}
