"""The charts of one pass, whatever its kind."""

import io
from collections.abc import Iterator

import numpy as np
from PIL import Image

from central.console.charts import Chart, Series, chart, line, numbers, picture, points, spread
from central.console.language import Language
from central.store.browsing import ObservationRow
from central.store.records import ON_BOARD
from central.store.store import Store
from common.angles import AZEL, AngleTrack
from common.arrays import Floats, Ints
from common.doppler import doppler_factor
from common.elements import ElementSet
from common.errors import OrbeaconError, PropagationError
from common.gnss.names import name_of
from common.observations import DopplerCurve
from common.propagation import propagate_itrf
from common.pseudoranges import Pseudoranges
from common.ranges import RelayRanges
from common.sites import Site
from common.timescales import parse_time

_Titled = Iterator[tuple[str, Chart | None]]
_TRACK_POINTS = 120


def pass_charts(
    _: Language, store: Store, row: ObservationRow, elements: ElementSet | None
) -> list[tuple[str, Chart]]:
    """Each under its title. Without usable elements there is only what was measured."""
    if (observation := store.observations.get(row.id)) is None:
        return []
    measured, site = observation.measured, observation.site
    track_utc_s = np.linspace(row.start_utc_s, max(row.end_utc_s, row.start_utc_s + 1), _TRACK_POINTS)
    try:
        states = propagate_itrf(elements, track_utc_s) if elements and site != ON_BOARD else None
    except PropagationError:
        states = None
    charts: list[tuple[str, Chart | None]] = []
    if isinstance(measured, DopplerCurve):
        factors = None if states is None else doppler_factor(states, site.position_itrf_km)
        charts += _doppler(_, store, row, measured, track_utc_s, factors)
    elif isinstance(measured, RelayRanges):
        charts += _ranges(_, measured, measured.prn, _("Summed range, km"))
        charts += _electrons(_, store, row)
    elif isinstance(measured, Pseudoranges):
        charts += _ranges(_, measured, measured.satellite, _("Pseudorange, km"))
    elif isinstance(measured, AngleTrack):
        charts += _angles(_, measured)
    charts += _residuals(_, store, row)
    if states is not None:
        charts.append(
            (_("Sky"), _sky(_, site, states, measured if isinstance(measured, AngleTrack) else None))
        )
    return [(title, each) for title, each in charts if each]


def _doppler(
    _: Language,
    store: Store,
    row: ObservationRow,
    curve: DopplerCurve,
    track_utc_s: Floats,
    factors: Floats | None,
) -> _Titled:
    some = curve.select(spread(len(curve)))
    at_points = 1.0 if factors is None else np.interp(some.time_utc_s, track_utc_s, factors)
    carrier_hz = row.carrier_hz or float(np.median(some.frequency_hz / at_points))
    shift_title = _("kHz from {} MHz", f"{carrier_hz / 1e6:.6f}")
    track_s = numbers(track_utc_s - row.start_utc_s, 1)
    track_khz = [] if factors is None else numbers(carrier_hz * (factors - 1) / 1000, 4)
    measured_khz = numbers((some.frequency_hz - carrier_hz) / 1000, 4)
    if extent := _waterfall_extent(store, row):
        top_s, bottom_s = (each - row.start_utc_s for each in extent[:2])
        left_khz, right_khz = ((each - carrier_hz) / 1000 for each in extent[2:])
        url = f"/api/v1/observations/{row.id}/waterfall"
        style = {"dash": "dot", "width": 1.5}
        yield (
            _("Waterfall"),
            chart(
                [
                    line(track_khz, track_s, _("Predicted"), "track", line=style)
                    if track_khz
                    else points([None], [None])
                ],
                shift_title,
                _("Time from the start, s"),
                xaxis={"range": [left_khz, right_khz], "showgrid": False, "zeroline": False},
                yaxis={"range": [bottom_s, top_s], "showgrid": False, "zeroline": False},
                images=[picture(url, left_khz, right_khz, top_s, bottom_s - top_s)],
            ),
        )
    series = [
        points(
            numbers(some.time_utc_s - row.start_utc_s, 1),
            measured_khz,
            _("Measured"),
            marker={"size": 7, "opacity": 0.6},
        )
    ]
    series += [line(track_s, track_khz, _("Predicted"), 1, line={"width": 2})] if track_khz else []
    yield _("Doppler curve"), chart(series, _("Time from the start, s"), shift_title)


def _waterfall_extent(store: Store, row: ObservationRow) -> tuple[float, ...] | None:
    """Start, end, lowest and highest frequency, which the station writes into the picture."""
    report = store.browsing.report_of(row)
    if not (report and (png := store.pass_reports.waterfall_png(report.station, report.id))):
        return None
    try:
        with Image.open(io.BytesIO(png), formats=["PNG"]) as image:
            text = image.info
        extent = (
            parse_time(text["start"]),
            parse_time(text["end"]),
            float(text["low_hz"]),
            float(text["high_hz"]),
        )
    except (OSError, KeyError, ValueError, OrbeaconError, Image.DecompressionBombError):
        return None
    return extent if np.isfinite(extent).all() else None


def _ranges(_: Language, ranges: RelayRanges | Pseudoranges, transmitters: Ints, title: str) -> _Titled:
    """One series for each navigation satellite. The bands differ by metres, so they lie on one another."""
    series = []
    style: Series = {"mode": "lines+markers", "marker": {"size": 4}, "line": {"width": 1}}
    for tone, number in enumerate(np.unique(transmitters).tolist()):
        own = np.flatnonzero((transmitters == number) & (ranges.range_m != 0))
        own = own[spread(len(own), 60)]
        elapsed_s = numbers(ranges.time_utc_s[own] - ranges.start_utc_s, 1)
        series.append(points(elapsed_s, numbers(ranges.range_m[own] / 1000), name_of(number), tone, **style))
    yield _("Ranges"), chart(series, _("Time from the start, s"), title)


def _electrons(_: Language, store: Store, row: ObservationRow) -> _Titled:
    for record in store.electrons.between(row.satellite, row.start_utc_s, row.end_utc_s):
        if record.observation_id == row.id:
            chosen = spread(len(record.columns["time_utc_s"]))
            columns = {name: np.array(values, float)[chosen] for name, values in record.columns.items()}
            elapsed_s = numbers(columns["time_utc_s"] - row.start_utc_s, 1)
            series: list[Series] = []
            for tone, (name, label) in enumerate(
                (("slant", _("Slant, ±1σ")), ("vertical", _("Vertical, ±1σ")))
            ):
                tecu, sigma_tecu = columns[f"{name}_tecu"], columns[f"{name}_sigma_tecu"]
                edges = numbers(np.concatenate([tecu + sigma_tecu, (tecu - sigma_tecu)[::-1]]))
                band = {"fill": "toself", "opacity": 0.4, "line": {"width": 0}, "hoverinfo": "skip"}
                series += [
                    line(elapsed_s + elapsed_s[::-1], edges, "", tone, **band),
                    line(elapsed_s, numbers(tecu), label, tone),
                ]
            yield _("Electron content"), chart(series, _("Time from the start, s"), "TECU")


def _angles(_: Language, track: AngleTrack) -> _Titled:
    some = track.select(spread(len(track)))
    names = (_("Azimuth"), _("Elevation")) if track.kind == AZEL else (_("Right ascension"), _("Declination"))
    elapsed_s = numbers(some.time_utc_s - track.start_utc_s, 2)
    series = [
        points(elapsed_s, numbers(angle_deg, 5), name, tone)
        for tone, (name, angle_deg) in enumerate(
            zip(names, (some.angle_1_deg, some.angle_2_deg), strict=True)
        )
    ]
    yield _("Angles"), chart(series, _("Time from the start, s"), _("Angle, °"))


def _residuals(_: Language, store: Store, row: ObservationRow) -> _Titled:
    for judged in store.browsing.judged_passes(row.fit_id, row.id) if row.fit_id else ():
        details = judged.details
        for title, key, unit, tone in (
            (_("Residuals before the fit"), "residuals_before_hz", "Hz", "muted"),
            (_("Residuals after the fit"), "residuals_hz", "Hz", 0),
            (_("Residuals after the fit"), "residuals", details.get("unit", ""), 0),
        ):
            if details.get(key):
                series = points(details["elapsed_s"], details[key], tone=tone)
                yield title, chart([series], _("Time from the start, s"), _("Residual, {}", _(unit)))


def _sky(_: Language, site: Site, states_itrf: Floats, track: AngleTrack | None) -> Chart:
    azimuth_deg, elevation_deg = site.azimuth_elevation_deg(states_itrf[:, :3])
    elevation_deg = np.where(elevation_deg < 0, np.nan, elevation_deg)
    series = [
        line(numbers(azimuth_deg, 1), numbers(elevation_deg, 1), _("Predicted"), 1),
        points(
            numbers(azimuth_deg[:1], 1), numbers(elevation_deg[:1], 1), _("Start"), 1, marker={"size": 10}
        ),
    ]
    if track and track.kind == AZEL:
        some = track.select(spread(len(track)))
        series.append(points(numbers(some.angle_1_deg), numbers(some.angle_2_deg), _("Measured")))
    compass = {
        "rotation": 90,
        "direction": "clockwise",
        "tickvals": [0, 90, 180, 270],
        "ticktext": _("N E S W").split(),
    }
    heights = {
        "range": [90, 0],
        "tickvals": [0, 30, 60],
        "ticksuffix": "°",
        "angle": 45,
        "tickangle": 45,
        "showline": False,
    }
    return {
        "data": [
            {"type": "scatterpolar", "theta": each.pop("x"), "r": each.pop("y"), **each} for each in series
        ],
        "layout": {"polar": {"angularaxis": compass, "radialaxis": heights}},
    }
