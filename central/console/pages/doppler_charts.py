"""A Doppler pass: its waterfall and its curve, each with the prediction on it."""

import io

import numpy as np
from PIL import Image

from central.console.charts import Titled, chart, line, numbers, picture, points, spread
from central.console.language import Language
from central.store.browsing import ObservationRow
from central.store.store import Store
from common.arrays import Floats
from common.errors import OrbeaconError
from common.observations.doppler import DopplerCurve
from common.timescales import parse_time


def doppler_charts(
    _: Language,
    store: Store,
    row: ObservationRow,
    curve: DopplerCurve,
    track_utc_s: Floats,
    factors: Floats | None,
) -> Titled:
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
