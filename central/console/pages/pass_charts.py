"""The charts of one pass, whatever its kind."""

from typing import Any

import numpy as np

from central.console.charts import Chart, Series, Titled, broken_at_gaps, chart, line, numbers, points, spread
from central.console.language import Language
from central.console.pages.doppler_charts import doppler_charts
from central.console.pages.phase_charts import phase_charts
from central.console.pages.residual_charts import residual_charts
from central.store.browsing import ObservationRow
from central.store.store import Store
from common.arrays import Floats, Ints, even_rows, norm
from common.doppler import doppler_factor, range_rate_km_s
from common.elements import ElementSet
from common.errors import PropagationError
from common.frames import rotate, rotation_gcrf_to_itrf
from common.gnss.names import name_of
from common.observations.angles import AZEL, AngleTrack
from common.observations.doppler import DopplerCurve
from common.observations.kinds import Measured
from common.observations.observation import ON_BOARD, Observation
from common.observations.phase import CarrierPhase
from common.observations.pseudoranges import Pseudoranges
from common.observations.ranges import RelayRanges
from common.observations.two_way import TwoWayRanges, TwoWayRates
from common.propagation import propagate_itrf
from common.sites import Site

_TRACK_POINTS = 120


def pass_charts(
    _: Language, store: Store, row: ObservationRow, observation: Observation[Any], elements: ElementSet | None
) -> tuple[list[tuple[str, Chart]], bool]:
    """Each under its title, and whether they hold a prediction. That needs usable elements."""
    measured, site = observation.measured, observation.site
    track_utc_s = np.linspace(row.start_utc_s, max(row.end_utc_s, row.start_utc_s + 1), _TRACK_POINTS)
    try:
        states = propagate_itrf(elements, track_utc_s) if elements and site != ON_BOARD else None
    except PropagationError:
        states = None
    track_s = track_utc_s - row.start_utc_s
    charts: list[tuple[str, Chart | None]] = []
    if isinstance(measured, DopplerCurve):
        factors = None if states is None else doppler_factor(states, site.position_itrf_km)
        charts += doppler_charts(_, store, row, measured, track_utc_s, factors)
    elif isinstance(measured, RelayRanges):
        charts += _ranges(_, measured, measured.prn, _("Summed range, km"))
        charts += _electrons(_, store, row)
    elif isinstance(measured, Pseudoranges):
        charts += _ranges(_, measured, measured.satellite, _("Pseudorange, km"))
    elif isinstance(measured, AngleTrack):
        charts += _angles(
            _, measured, track_s, None if states is None else _sight_deg(measured, site, track_utc_s, states)
        )
    elif isinstance(measured, TwoWayRanges):
        range_km = None if states is None else norm(states[:, :3] - site.position_itrf_km)
        # Beside ranges that lack a whole number of some length, the whole range would say nothing.
        predicted = _predicted(_, track_s, None if measured.modulus_m else range_km)
        charts += _column(_, measured, measured.range_m / 1000, predicted, _("Two-way range"), _("Range, km"))
    elif isinstance(measured, TwoWayRates):
        rate_m_s = None if states is None else 1000 * range_rate_km_s(states, site.position_itrf_km)
        predicted = _predicted(_, track_s, rate_m_s)
        charts += _column(
            _, measured, measured.rate_m_s, predicted, _("Two-way range rate"), _("Range rate, m/s")
        )
    elif isinstance(measured, CarrierPhase):
        charts += phase_charts(_, measured)
    charts += residual_charts(_, store.browsing.judged_passes(row.fit_id, row.id) if row.fit_id else [])
    if states is not None:
        charts.append(
            (_("Sky"), _sky(_, site, states, measured if isinstance(measured, AngleTrack) else None))
        )
    return [(title, each) for title, each in charts if each], states is not None


def _predicted(_: Language, track_s: Floats, values: Floats | None) -> list[Series]:
    return [] if values is None else [line(numbers(track_s, 1), numbers(values), _("Predicted"), 1)]


def _column(
    _: Language, measured: Measured, values: Floats, predicted: list[Series], title: str, axis: str
) -> Titled:
    chosen = spread(len(measured))
    elapsed_s = numbers(measured.time_utc_s[chosen] - measured.start_utc_s, 1)
    series = points(elapsed_s, numbers(values[chosen]), _("Measured"))
    yield title, chart([series, *predicted], _("Time from the start, s"), axis)


def _ranges(_: Language, ranges: RelayRanges | Pseudoranges, transmitters: Ints, title: str) -> Titled:
    """One series for each navigation satellite. The bands differ by metres, so they lie on one another."""
    series = []
    style: Series = {"mode": "lines+markers", "marker": {"size": 4}, "line": {"width": 1}}
    for tone, number in enumerate(np.unique(transmitters).tolist()):
        own = np.flatnonzero((transmitters == number) & (ranges.range_m != 0))
        own_s = ranges.time_utc_s[own] - ranges.start_utc_s
        elapsed_s, range_km = broken_at_gaps(
            own_s, even_rows(len(own), 60), own_s, ranges.range_m[own] / 1000
        )
        series.append(points(numbers(elapsed_s, 1), numbers(range_km), name_of(number), tone, **style))
    yield _("Ranges"), chart(series, _("Time from the start, s"), title)


def _electrons(_: Language, store: Store, row: ObservationRow) -> Titled:
    for record in store.electrons.between(row.satellite, row.start_utc_s, row.end_utc_s):
        if record.observation_id == row.id:
            whole = {name: np.array(values, float) for name, values in record.columns.items()}
            chosen = spread(len(whole["time_utc_s"]))
            columns = dict(
                zip(whole, broken_at_gaps(whole["time_utc_s"], chosen, *whole.values()), strict=True)
            )
            elapsed_s = numbers(columns["time_utc_s"] - row.start_utc_s, 1)
            series: list[Series] = []
            for tone, (name, label) in enumerate(
                (("slant", _("Slant, ±1σ")), ("vertical", _("Vertical, ±1σ")))
            ):
                tecu, sigma_tecu = columns[f"{name}_tecu"], columns[f"{name}_sigma_tecu"]
                # Round each unbroken stretch: out along its top, and back along its bottom.
                stretches = np.split(np.arange(len(tecu)), np.flatnonzero(np.isnan(columns["time_utc_s"])))
                rings = [(own[np.isfinite(tecu[own])], sign) for own in stretches for sign in (1, -1)]
                across: list[float | None] = []
                edges: list[float | None] = []
                for own, sign in rings:
                    across += [elapsed_s[each] for each in own[::sign]] + [None] * (sign < 0)
                    edges += numbers((tecu + sign * sigma_tecu)[own[::sign]]) + [None] * (sign < 0)
                band = {"fill": "toself", "opacity": 0.4, "line": {"width": 0}, "hoverinfo": "skip"}
                series += [
                    line(across, edges, "", tone, **band),
                    line(elapsed_s, numbers(tecu), label, tone),
                ]
            yield _("Electron content"), chart(series, _("Time from the start, s"), "TECU")


def _sight_deg(
    track: AngleTrack, site: Site, time_utc_s: Floats, states_itrf: Floats
) -> tuple[Floats, Floats]:
    """The predicted direction in the track's own two angles."""
    if track.kind == AZEL:
        return site.azimuth_elevation_deg(states_itrf[:, :3])
    to_gcrf = rotation_gcrf_to_itrf(time_utc_s).swapaxes(1, 2)
    x, y, z = rotate(to_gcrf, states_itrf[:, :3] - site.position_itrf_km).T
    return np.degrees(np.arctan2(y, x)) % 360, np.degrees(np.arctan2(z, np.hypot(x, y)))


def _angles(
    _: Language, track: AngleTrack, track_s: Floats, sight_deg: tuple[Floats, Floats] | None
) -> Titled:
    some = track.select(spread(len(track)))
    names = (_("Azimuth"), _("Elevation")) if track.kind == AZEL else (_("Right ascension"), _("Declination"))
    elapsed_s = numbers(some.time_utc_s - track.start_utc_s, 2)
    series = [
        points(elapsed_s, numbers(angle_deg, 5), name, tone)
        for tone, (name, angle_deg) in enumerate(
            zip(names, (some.angle_1_deg, some.angle_2_deg), strict=True)
        )
    ]
    for tone, angle_deg in enumerate(sight_deg or ()):
        wraps = np.flatnonzero(np.abs(np.diff(angle_deg)) > 180) + 1
        x, y = (np.insert(each, wraps, np.nan) for each in (track_s, angle_deg))
        series.append(line(numbers(x, 2), numbers(y), "" if tone else _("Predicted"), "muted"))
    yield _("Angles"), chart(series, _("Time from the start, s"), _("Angle, °"))


def _sky(_: Language, site: Site, states_itrf: Floats, track: AngleTrack | None) -> Chart:
    azimuth_deg, elevation_deg = site.azimuth_elevation_deg(states_itrf[:, :3])
    # A pass is heard from a little below the horizon, and the mark goes where its line begins.
    start = np.flatnonzero(elevation_deg >= 0)[:1]
    elevation_deg = np.where(elevation_deg < 0, np.nan, elevation_deg)
    series = [
        line(numbers(azimuth_deg, 1), numbers(elevation_deg, 1), _("Predicted"), 1),
        points(
            numbers(azimuth_deg[start], 1),
            numbers(elevation_deg[start], 1),
            _("Start"),
            1,
            marker={"size": 10},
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
