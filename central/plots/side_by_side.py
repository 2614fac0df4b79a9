"""Passes side by side: each gets one unit of the horizontal axis. On a time axis it is a hairline."""

from collections.abc import Iterable, Mapping, Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from central.plots.style import COLOURS, MUTED, plain
from common.arrays import Floats
from common.observations.series import TimeSeries
from common.timescales import format_time

_MOST_TICKS = 8
_MARGIN = 0.06


def across(place: int, series: TimeSeries, time_utc_s: Floats) -> Floats:
    """Where times of the pass at that place go on the axis."""
    span_s = series.end_utc_s - series.start_utc_s
    share = (time_utc_s - series.start_utc_s) / span_s if span_s else np.full(len(time_utc_s), 0.5)
    return place + _MARGIN + (1 - 2 * _MARGIN) * share


def shade(panel: Axes, place: int, label: str | None = None) -> None:
    panel.axvspan(place, place + 1, color=MUTED, alpha=0.2, linewidth=0, label=label)


def label_passes(panel: Axes, passes: Sequence[TimeSeries], captions: Sequence[str] = ()) -> None:
    """Name some of the passes by their start, under any caption of theirs."""
    places = range(0, len(passes), -(-len(passes) // _MOST_TICKS))
    starts = [format_time(each.start_utc_s)[:16] for each in passes]
    labels = [
        f"{plain(captions[place])}\n{starts[place].replace('T', ' ')}"
        if captions
        else starts[place].replace("T", "\n")
        for place in places
    ]
    panel.set_xticks([place + 0.5 for place in places], labels)
    panel.set(xlim=(0, len(passes)), xlabel="Passes in order, by their start (UTC)")


def station_colours(names: Iterable[str]) -> dict[str, str]:
    return {name: COLOURS[index % len(COLOURS)] for index, name in enumerate(sorted(set(names)))}


def add_station_legend(figure: Figure, colours: Mapping[str, str], rejected: tuple[str, str] | None) -> None:
    """`rejected` is the label and the marker of what the fit left out, if it left out anything."""
    shown = [(plain(name), "o", colour) for name, colour in colours.items()][: 2 * len(COLOURS)]
    shown += [(*rejected, MUTED)] if rejected else []
    marks = [Line2D([], [], marker=marker, linestyle="", color=colour) for _, marker, colour in shown]
    figure.legend(marks, [each[0] for each in shown], loc="outside lower center", ncols=6, frameon=False)
