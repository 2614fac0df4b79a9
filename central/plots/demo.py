"""The demo's result: how far the stale and the corrected TLEs are from the truth."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

from matplotlib.axes import Axes
from matplotlib.figure import Figure

from central.plots.style import COLOURS, MUTED, label_time_axis, new_figure, use_log_axis
from common.arrays import Floats, rms
from common.constants import DAY_S


class DayErrors(NamedTuple):
    """Over the 24 hours after an update."""

    time_utc_s: Floats
    stale_km: Floats
    corrected_km: Floats
    sigma_km: float | None


def plot_demo(days_by_title: Mapping[str, Sequence[DayErrors]]) -> Figure:
    """A panel for each satellite."""
    figure, panels = new_figure(len(days_by_title), (10, 7.5))
    for panel, (title, days) in zip(panels, days_by_title.items(), strict=True):
        for number, day in enumerate(days, 1):
            _plot_day(panel, number, day)
        use_log_axis(panel)
        panel.set_ylabel("Distance from the true orbit (km)")
        panel.set_title(title, pad=34)
    label_time_axis(panels[-1])
    lines, labels = panels[0].get_legend_handles_labels()
    by_label = dict(zip(labels, lines, strict=True))
    figure.legend(by_label.values(), by_label.keys(), loc="outside lower center", ncols=3, frameon=False)
    return figure


def _plot_day(panel: Axes, number: int, day: DayErrors) -> None:
    time_days = day.time_utc_s / DAY_S
    panel.axvline(time_days[0], color=MUTED, linewidth=0.8)
    panel.plot(time_days, day.stale_km, color=COLOURS[1], label="Stale TLE")
    panel.plot(time_days, day.corrected_km, color=COLOURS[0], label="Corrected TLE")
    caption = f"After update {number}: {rms(day.corrected_km):.2f} km RMS\nstale {rms(day.stale_km):.2f}"
    if day.sigma_km:
        panel.plot(
            time_days[[0, -1]], [day.sigma_km] * 2, "--", color=MUTED, label="The RMS that the fit expects"
        )
        caption += f", expected {day.sigma_km:.2f}"
    panel.text(
        time_days.mean(),
        1.01,
        caption,
        transform=panel.get_xaxis_transform(),
        ha="center",
        va="bottom",
        size=9,
    )
