"""An angles fit's residuals, with the passes side by side."""

import numpy as np
from matplotlib.figure import Figure

from central.estimation.angles.fit import AngleFit
from central.plots.side_by_side import across, add_station_legend, label_passes, station_colours
from central.plots.style import MUTED, new_figure, plain
from common.observations.angles import AZEL, RADEC

_AXES = {AZEL: ("Azimuth × cos elevation", "Elevation"), RADEC: ("RA × cos Dec", "Dec")}


def plot_angles_fit(fit: AngleFit, title: str) -> Figure:
    """Wild points beyond the scale sit on its edge."""
    figure, panels = new_figure(2, (11, 6.5))
    colours = station_colours(each.source.site.name for each in fit.passes)
    reach_arcsec = 1.3 * max(
        np.abs(each.residuals_arcsec[each.good]).max(initial=0.01) for each in fit.passes
    )
    for place, each in enumerate(fit.passes):
        track = each.source.track
        places = across(place, track, track.time_utc_s)
        for panel, arcsec in zip(
            panels, each.residuals_arcsec.clip(-reach_arcsec, reach_arcsec).T, strict=True
        ):
            panel.plot(
                places[each.good], arcsec[each.good], ".", color=colours[each.source.site.name], markersize=5
            )
            panel.plot(places[~each.good], arcsec[~each.good], "x", color=MUTED, markersize=5)
    kinds = sorted({each.source.track.kind for each in fit.passes})
    for axis, panel in enumerate(panels):
        name = ", or ".join(_AXES[kind][axis] for kind in kinds)
        panel.set_title(f"{name}: {fit.rms_arcsec[axis]:.3g}″ RMS", loc="left", fontsize=10)
        panel.axhline(0, color=MUTED, linewidth=0.8, zorder=1)
        panel.set(ylabel="Observed − computed (″)", ylim=(-1.06 * reach_arcsec, 1.06 * reach_arcsec))
    label_passes(panels[1], [each.source.track for each in fit.passes])
    all_good = all(each.good.all() for each in fit.passes)
    add_station_legend(figure, colours, None if all_good else ("rejected (on the edge if beyond it)", "x"))
    figure.suptitle(plain(title))
    return figure
