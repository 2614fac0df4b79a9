"""A Doppler fit's residuals, before and after, with the passes side by side."""

from collections.abc import Sequence

import numpy as np
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from central.estimation.doppler.outcomes import PassOutcome
from central.plots.style import COLOURS, MUTED, new_figure, plain
from common.timescales import format_time

_MOST_TICKS = 8


def plot_doppler_fit(outcomes: Sequence[PassOutcome], title: str) -> Figure:
    """Each pass gets one unit of the horizontal axis, since on a true time axis it would be a hairline."""
    figure, (before, after) = new_figure(2, (11, 6.5))
    names = sorted({each.source.site.name for each in outcomes})
    colours = {name: COLOURS[index % len(COLOURS)] for index, name in enumerate(names)}
    reach_hz = np.zeros(2)
    for place, each in enumerate(outcomes):
        if each.rejection:
            for panel in (before, after):
                panel.axvspan(place, place + 1, color=MUTED, alpha=0.2, linewidth=0)
        if (solved := each.solution) is None:
            continue
        curve = each.source.curve
        share = (solved.time_utc_s - curve.start_utc_s) / (curve.end_utc_s - curve.start_utc_s)
        colour = MUTED if each.rejection else colours[each.source.site.name]
        for panel, residuals_hz in ((before, solved.before_hz), (after, solved.after_hz)):
            panel.plot(place + 0.08 + 0.84 * share, residuals_hz, ".", color=colour, markersize=3)
        if not each.rejection:
            reach_hz = np.maximum(reach_hz, [np.abs(solved.before_hz).max(), np.abs(solved.after_hz).max()])
    # Rejected passes may run off the scale.
    for panel, limit_hz in zip((before, after), reach_hz, strict=True):
        if limit_hz:
            panel.set_ylim(-1.1 * limit_hz, 1.1 * limit_hz)
    before.set_title(
        "Before: the old elements, less a frequency offset for each pass", loc="left", fontsize=10
    )
    after.set_title(
        "After: the fitted orbit, less each pass's offset, drift and clock error", loc="left", fontsize=10
    )
    ticks = range(0, len(outcomes), -(-len(outcomes) // _MOST_TICKS))
    labels = [
        format_time(outcomes[place].source.curve.start_utc_s)[:16].replace("T", "\n") for place in ticks
    ]
    after.set_xticks(list(ticks), labels)
    after.set(xlim=(0, len(outcomes)), xlabel="Passes in order, by their start (UTC)")
    for panel in (before, after):
        panel.set_ylabel("Observed − computed (Hz)")
    shown = {plain(name): colours[name] for name in names[: 2 * len(COLOURS)]}
    if any(each.rejection for each in outcomes):
        shown["rejected"] = MUTED
    marks = [Line2D([], [], marker="o", linestyle="", color=colour) for colour in shown.values()]
    figure.legend(marks, list(shown), loc="outside lower center", ncols=6, frameon=False)
    figure.suptitle(plain(title))
    return figure
