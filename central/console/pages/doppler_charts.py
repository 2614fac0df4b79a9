"""A Doppler pass: its waterfall and its curve, each with the prediction on it."""

import numpy as np

from central.console.charts import Titled, chart, line, numbers, picture, points, spread
from central.console.language import Language
from central.operations.editing import picture_of
from central.store.browsing import ObservationRow
from central.store.store import Store
from common.arrays import Floats
from common.observations.doppler import DopplerCurve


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
    shift_title = _("kHz from {} MHz", _.number(carrier_hz / 1e6, ".6f"))
    track_s = numbers(track_utc_s - row.start_utc_s, 1)
    track_khz = [] if factors is None else numbers(carrier_hz * (factors - 1) / 1000, 4)
    measured_khz = numbers((some.frequency_hz - carrier_hz) / 1000, 4)
    if pictured := picture_of(store, row, curve):
        extent = pictured[1]
        top_s, bottom_s = extent.start_utc_s - row.start_utc_s, extent.end_utc_s - row.start_utc_s
        left_khz, right_khz = (extent.low_hz - carrier_hz) / 1000, (extent.high_hz - carrier_hz) / 1000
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
