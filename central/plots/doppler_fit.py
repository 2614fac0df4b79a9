"""A Doppler fit's residuals, before and after, with the passes side by side."""

from collections.abc import Sequence

import numpy as np
from matplotlib.figure import Figure

from central.estimation.doppler.outcomes import PassOutcome
from central.plots.side_by_side import across, add_station_legend, label_passes, shade, station_colours
from central.plots.style import MUTED, new_figure, plain


def plot_doppler_fit(outcomes: Sequence[PassOutcome], title: str) -> Figure:
    figure, (before, after) = new_figure(2, (11, 6.5))
    colours = station_colours(each.source.site.name for each in outcomes)
    reach_hz = np.zeros(2)
    for place, each in enumerate(outcomes):
        if each.rejection:
            for panel in (before, after):
                shade(panel, place)
        if (solved := each.solution) is None:
            continue
        places = across(place, each.source.curve, solved.time_utc_s)
        colour = MUTED if each.rejection else colours[each.source.site.name]
        for panel, residuals_hz in ((before, solved.before_hz), (after, solved.after_hz)):
            panel.plot(places, residuals_hz, ".", color=colour, markersize=3)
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
    label_passes(after, [each.source.curve for each in outcomes])
    for panel in (before, after):
        panel.set_ylabel("Observed − computed (Hz)")
    add_station_legend(
        figure, colours, ("rejected", "o") if any(each.rejection for each in outcomes) else None
    )
    figure.suptitle(plain(title))
    return figure
