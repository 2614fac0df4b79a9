"""The differences between two orbits, and the sigmas that were stated for them."""

from collections.abc import Sequence

import numpy as np
from matplotlib.figure import Figure

from central.plots.style import COLOURS, MUTED, label_time_axis, new_figure, plain
from common.arrays import Floats, rms
from common.constants import DAY_S

_GAP_STEPS = 3.0
_FEW_TIMES = 150


def plot_comparison(
    time_utc_s: Floats, parts_km: Floats, sigmas_km: Floats, labels: Sequence[str], title: str
) -> Figure:
    """A panel for each column. The last is the whole distance."""
    figure, panels = new_figure(len(labels), (9, 8))
    figure.suptitle(plain(title), wrap=True)
    scale, unit = (1, "km") if parts_km[:, -1].max() >= 2 else (1000, "m")
    steps_s = np.diff(time_utc_s)
    # A row of NaN keeps the line from crossing a gap.
    gaps = np.flatnonzero(steps_s > _GAP_STEPS * np.median(steps_s)) + 1 if len(steps_s) else np.zeros(0, int)
    days = np.insert(time_utc_s, gaps, time_utc_s[gaps]) / DAY_S
    values, sigmas = (np.insert(scale * each, gaps, np.nan, axis=0) for each in (parts_km, sigmas_km))
    style = ".-" if len(days) < _FEW_TIMES or len(gaps) else "-"
    for column, (panel, label) in enumerate(zip(panels, labels, strict=True)):
        is_total, sigma = panel is panels[-1], sigmas[:, column]
        name = f"{rms(scale * parts_km[:, column]):.3g} {unit} RMS"
        panel.plot(days, values[:, column], style, color=COLOURS[column], lw=0.8, markersize=2, label=name)
        if np.isfinite(sigma).any():
            low = 0 * sigma if is_total else -sigma
            panel.fill_between(days, low, sigma, color=MUTED, alpha=0.25, linewidth=0, label="Stated 1 sigma")
        if is_total:
            panel.set_ylim(bottom=0)
        panel.set_ylabel(f"{label} ({unit})")
        panel.legend(loc="lower right", bbox_to_anchor=(1, 1), ncols=2, frameon=False, borderaxespad=0)
    label_time_axis(panels[-1])
    return figure
