"""An angles fit's residuals, with the passes side by side."""

import numpy as np
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from central.estimation.angles.fit import AngleFit
from central.plots.style import COLOURS, MUTED, new_figure, plain
from common.angles import AZEL, RADEC
from common.timescales import format_time

_MOST_TICKS = 8
_AXES = {AZEL: ("Azimuth × cos elevation", "Elevation"), RADEC: ("RA × cos Dec", "Dec")}


def plot_angles_fit(fit: AngleFit, title: str) -> Figure:
    """Each pass gets one unit of the horizontal axis. Wild points beyond the scale sit on its edge."""
    figure, panels = new_figure(2, (11, 6.5))
    names = sorted({each.source.site.name for each in fit.passes})
    colours = {name: COLOURS[index % len(COLOURS)] for index, name in enumerate(names)}
    reach_arcsec = 1.3 * max(
        np.abs(each.residuals_arcsec[each.good]).max(initial=0.01) for each in fit.passes
    )
    for place, each in enumerate(fit.passes):
        track = each.source.track
        span_s = track.end_utc_s - track.start_utc_s
        across = (
            place
            + 0.06
            + 0.88 * ((track.time_utc_s - track.start_utc_s) / span_s if span_s else np.full(len(track), 0.5))
        )
        for panel, arcsec in zip(
            panels, each.residuals_arcsec.clip(-reach_arcsec, reach_arcsec).T, strict=True
        ):
            panel.plot(
                across[each.good], arcsec[each.good], ".", color=colours[each.source.site.name], markersize=5
            )
            panel.plot(across[~each.good], arcsec[~each.good], "x", color=MUTED, markersize=5)
    kinds = sorted({each.source.track.kind for each in fit.passes})
    for axis, panel in enumerate(panels):
        name = ", or ".join(_AXES[kind][axis] for kind in kinds)
        panel.set_title(f"{name}: {fit.rms_arcsec[axis]:.3g}″ RMS", loc="left", fontsize=10)
        panel.axhline(0, color=MUTED, linewidth=0.8, zorder=1)
        panel.set(ylabel="Observed − computed (″)", ylim=(-1.06 * reach_arcsec, 1.06 * reach_arcsec))
    ticks = range(0, len(fit.passes), -(-len(fit.passes) // _MOST_TICKS))
    labels = [
        format_time(fit.passes[place].source.track.start_utc_s)[:16].replace("T", "\n") for place in ticks
    ]
    panels[1].set_xticks(list(ticks), labels)
    panels[1].set(xlim=(0, len(fit.passes)), xlabel="Passes in order, by their start (UTC)")
    shown = {plain(name): ("o", colours[name]) for name in names[: 2 * len(COLOURS)]}
    if not all(each.good.all() for each in fit.passes):
        shown["rejected (on the edge if beyond it)"] = ("x", MUTED)
    marks = [Line2D([], [], marker=marker, linestyle="", color=colour) for marker, colour in shown.values()]
    figure.legend(marks, list(shown), loc="outside lower center", ncols=6, frameon=False)
    figure.suptitle(plain(title))
    return figure
