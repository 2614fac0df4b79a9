"""Charts as Plotly takes them. static/charts.js adds the theme, and turns each `tone` into a colour."""

import html
import math
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from common.arrays import Floats, Ints, even_rows

Chart = dict[str, Any]
Series = dict[str, Any]
Titled = Iterator[tuple[str, Chart | None]]

MAX_POINTS = 300
_GAP_STEPS = 3.5


def chart(series: Sequence[Series], x_title: str | None, y_title: str, **layout: Any) -> Chart | None:
    """With no title, the horizontal axis is UTC. None if there is nothing to draw."""
    drawn = [each for each in series if len(each["x"])]
    x_axis = {"title": {"text": x_title or "UTC"}, "type": "linear" if x_title else "date"} | layout.pop(
        "xaxis", {}
    )
    y_axis = {"title": {"text": y_title}} | layout.pop("yaxis", {})
    return {"data": drawn, "layout": {"xaxis": x_axis, "yaxis": y_axis, **layout}} if drawn else None


def points(x: list[Any], y: list[Any], name: str = "", tone: int | str = 0, **options: Any) -> Series:
    return {
        "mode": "markers",
        "x": x,
        "y": y,
        "name": plain(name),
        "showlegend": bool(name),
        "tone": tone,
    } | options


def line(x: list[Any], y: list[Any], name: str = "", tone: int | str = 0, **options: Any) -> Series:
    return points(x, y, name, tone, **({"mode": "lines"} | options))


def marked_line(x: list[Any], y: list[Any], name: str = "", tone: int | str = 0) -> Series:
    return points(x, y, name, tone, mode="lines+markers")


def plain(text: str) -> str:
    """A user's text, kept from being read as Plotly's markup."""
    return html.escape(text, quote=False)


def times(utc_s: ArrayLike) -> list[str]:
    """As text with no zone: Plotly would show a number in the browser's own."""
    return list(np.asarray(utc_s, float).round().astype("datetime64[s]").astype(str).tolist())


def numbers(values: ArrayLike, decimals: int = 3) -> list[float | None]:
    """None, which JSON can hold, stands for a gap."""
    return [
        each if math.isfinite(each) else None for each in np.asarray(values, float).round(decimals).tolist()
    ]


def broken_at_gaps(time_s: Floats, rows: Ints, *columns: Floats) -> list[Floats]:
    """Those rows of each column, with a NaN to end the line wherever the whole series pauses."""
    steps_s = np.diff(time_s)
    usual_s = np.median(steps_s[steps_s > 0]) if steps_s.any() else math.inf
    stretch = np.append(0, np.cumsum(steps_s > _GAP_STEPS * usual_s))
    breaks = np.flatnonzero(np.diff(stretch[rows])) + 1
    return [np.insert(np.asarray(each, float)[rows], breaks, np.nan) for each in columns]


def spread(count: int) -> Ints:
    """Which of `count` points a chart shows."""
    return even_rows(count, MAX_POINTS)


def picture(url: str, left: float, right: float, top: float, height: float) -> dict[str, Any]:
    place = {"x": left, "y": top, "sizex": right - left, "sizey": height, "xref": "x", "yref": "y"}
    return {"source": url, "sizing": "stretch", "layer": "below", **place}
