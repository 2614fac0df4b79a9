"""A fit to pseudoranges: what was heard, the residuals, the normal places and the receiver's clock."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from central.estimation.gnss.fit import GnssFit
from central.estimation.gnss.place_fit import place_errors_km
from central.plots.residuals import plot_residuals
from central.plots.style import COLOURS, use_log_axis
from common.arrays import norm
from common.constants import DAY_S


def plot_gnss_fit(fit: GnssFit, title: str) -> Figure:
    figure, (heard, places, clock) = plot_residuals([fit.pass_fit], title, more_panels=3)
    heard.plot(
        fit.sets.set_utc_s / DAY_S,
        np.diff(fit.sets.edges),
        ".",
        markersize=2,
        color=COLOURS[2],
        rasterized=True,
    )
    heard.set(ylabel="Satellites heard", ylim=(0, np.diff(fit.sets.edges).max() + 1))
    heard.yaxis.set_major_locator(MaxNLocator(integer=True))
    _draw_places(places, fit)
    time_utc_s, clock_s = fit.clocks
    unit, scale = ("ms", 1e3) if np.abs(clock_s).max() > 1e-4 else ("ns", 1e9)
    clock.plot(time_utc_s / DAY_S, scale * clock_s, ".", markersize=2, color=COLOURS[3], rasterized=True)
    clock.ticklabel_format(axis="y", useOffset=False)
    clock.set_ylabel(f"Receiver's clock ({unit})")
    places.legend(loc="lower right", bbox_to_anchor=(1, 1), ncols=4, frameon=False, borderaxespad=0)
    return figure


def _draw_places(panel: Axes, fit: GnssFit) -> None:
    places = fit.stream.places
    distances_km, sigmas_km = place_errors_km(places, fit.solution.orbit)
    starts, ends = np.array([(each.first_utc_s, each.time_utc_s) for each in places]).T / DAY_S
    panel.hlines(1000 * sigmas_km, starts, ends, color=COLOURS[4], label="Sample and its sigma")
    panel.plot(ends, 1000 * distances_km, "o", markersize=3, color=COLOURS[0], label="Place less orbit")
    time_utc_s = np.linspace(fit.estimate.first_utc_s, fit.estimate.last_utc_s, 500)
    orbit_m = 1000 * norm(fit.estimate.sigmas_km(time_utc_s))
    panel.plot(time_utc_s / DAY_S, orbit_m, color="black", linewidth=1, label="Orbit's sigma")
    use_log_axis(panel)
    panel.set_ylabel("Normal places (m)")
