"""A relay fit's residuals and electron content, with the passes side by side."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from central.estimation.relay.fit import RelayFit
from central.estimation.relay.outcomes import PassOutcome
from central.plots.side_by_side import across, label_passes, shade
from central.plots.style import COLOURS, MUTED, new_figure, plain

_MOST_DOTS = 40_000


def plot_relay_fit(fit: RelayFit, title: str) -> Figure:
    has_content = any(each.content for each in fit.passes)
    figure, panels = new_figure(1 + has_content, (11, 4 + 3 * has_content))
    bands_hz = np.unique(np.concatenate([each.source.ranges.frequency_hz for each in fit.passes])).tolist()
    stride = sum(len(each.source.ranges) for each in fit.passes) // _MOST_DOTS + 1
    for place, each in enumerate(fit.passes):
        if each.rejection:
            shade(panels[0], place, "pass left out")
        else:
            _plot_residuals(panels[0], each, place, bands_hz, stride)
        _plot_content(panels[-1], each, place)
    limit_m = 5 * max(each.rms_m or 0 for each in fit.passes if not each.rejection) + 0.01
    panels[0].set(ylim=(-limit_m, limit_m), ylabel="Observed − computed (m)")
    if has_content:
        panels[1].set_ylabel("Electron content (TECU)")
        panels[1].set_ylim(bottom=min(panels[1].get_ylim()[0], 0))
    for panel in panels:
        marks = dict(zip(*panel.get_legend_handles_labels()[::-1], strict=True))
        panel.legend(
            marks.values(),
            list(marks),
            loc="lower left",
            bbox_to_anchor=(0, 1),
            ncols=6,
            frameon=False,
            markerscale=2,
        )
    label_passes(
        panels[-1], [each.source.ranges for each in fit.passes], [_caption(each) for each in fit.passes]
    )
    figure.suptitle(plain(title))
    return figure


def _plot_residuals(
    panel: Axes, outcome: PassOutcome, place: int, bands_hz: list[float], stride: int
) -> None:
    if outcome.screened is None or outcome.residuals_m is None:
        return
    ranges, kept = outcome.source.ranges.select(outcome.screened.rows), outcome.screened.edit.kept
    places = across(place, outcome.source.ranges, ranges.time_utc_s)
    for index, band_hz in enumerate(bands_hz):
        rows = np.flatnonzero(kept & (ranges.frequency_hz == band_hz))[::stride]
        colour, label = COLOURS[index % len(COLOURS)], f"{band_hz / 1e6:g} MHz"
        panel.plot(
            places[rows], outcome.residuals_m[rows], ".", color=colour, label=label, markersize=2.5, alpha=0.6
        )
    if not kept.all():
        edge = np.where(outcome.residuals_m[~kept] > 0, 0.98, 0.02)
        panel.plot(
            places[~kept],
            edge,
            "x",
            color=MUTED,
            markersize=3,
            transform=panel.get_xaxis_transform(),
            label="wild, at the edge",
        )


def _plot_content(panel: Axes, outcome: PassOutcome, place: int) -> None:
    if (content := outcome.content) is None:
        return
    places = across(place, outcome.source.ranges, content.time_utc_s)
    panel.plot(places, content.measured_tecu, ".", color=MUTED, markersize=3, label="slant, each epoch")
    for name, values, sigma, colour in (
        ("slant", content.slant_tecu, content.slant_sigma_tecu, COLOURS[2]),
        ("vertical", content.vertical_tecu, content.vertical_sigma_tecu, COLOURS[3]),
    ):
        panel.plot(places, values, color=colour, label=f"{name} ± 2σ")
        panel.fill_between(
            places, values - 2 * sigma, values + 2 * sigma, color=colour, alpha=0.25, linewidth=0
        )


def _caption(outcome: PassOutcome) -> str:
    ranges = outcome.source.ranges
    return f"{outcome.source.site.name[:20]}, {ranges.end_utc_s - ranges.start_utc_s:.0f} s"
