"""A relay fit's residuals, with the electron content below them."""

from collections.abc import Sequence

from matplotlib.figure import Figure

from central.estimation.pass_fit import PassFit
from central.estimation.relay.outcomes import RelayPassFit
from central.plots.residuals import across, plot_residuals
from central.plots.style import COLOURS, MUTED


def plot_relay_fit(passes: Sequence[PassFit], title: str) -> Figure:
    contents = {
        place: fit.content
        for place, fit in enumerate(passes)
        if isinstance(fit, RelayPassFit) and fit.content
    }
    figure, panels = plot_residuals(passes, title, more_panels=bool(contents))
    for panel in panels:
        for place, content in contents.items():
            x = across(passes, place, content.time_utc_s)
            panel.plot(x, content.measured_tecu, ".", color=MUTED, markersize=3, label="slant, each epoch")
            for name, values, sigma, colour in (
                ("slant", content.slant_tecu, content.slant_sigma_tecu, COLOURS[2]),
                ("vertical", content.vertical_tecu, content.vertical_sigma_tecu, COLOURS[3]),
            ):
                panel.plot(x, values, color=colour, label=f"{name} ± 2σ")
                panel.fill_between(
                    x, values - 2 * sigma, values + 2 * sigma, color=colour, alpha=0.25, linewidth=0
                )
        panel.set_ylabel("Electron content (TECU)")
        panel.set_ylim(bottom=min(panel.get_ylim()[0], 0))
        marks = dict(zip(*panel.get_legend_handles_labels()[::-1], strict=True))
        panel.legend(
            marks.values(), list(marks), loc="lower left", bbox_to_anchor=(0, 1), ncols=6, frameon=False
        )
    return figure
