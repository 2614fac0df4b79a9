"""The demo's result: how far the stale and the corrected TLEs are from the truth."""

from collections.abc import Sequence
from typing import NamedTuple

from matplotlib.figure import Figure

from central.plots.style import COLOURS, MUTED, label_time_axis, new_figure, use_log_axis
from common.arrays import Floats, rms
from common.constants import DAY_S


class Errors(NamedTuple):
    name: str
    time_utc_s: Floats
    stale_km: Floats
    corrected_km: Floats
    sigma_km: float | None


def plot_demo(satellites: Sequence[Errors]) -> Figure:
    figure, panels = new_figure(len(satellites), (10, 7))
    for panel, (name, time_utc_s, stale_km, corrected_km, sigma_km) in zip(panels, satellites, strict=True):
        for label, errors_km, colour in (
            ("Stale", stale_km, COLOURS[1]),
            ("Corrected", corrected_km, COLOURS[0]),
        ):
            panel.plot(
                time_utc_s / DAY_S, errors_km, color=colour, label=f"{label} TLE: {rms(errors_km):.2f} km RMS"
            )
        if sigma_km:
            panel.axhline(
                sigma_km, color=MUTED, linestyle="--", label=f"The fit's own estimate: {sigma_km:.2f} km"
            )
        use_log_axis(panel)
        panel.set(
            ylabel="Distance from the true orbit (km)", title=f"{name}, simulated: the day after the update"
        )
        panel.legend(loc="center left", bbox_to_anchor=(1, 0.5), frameon=False)
    label_time_axis(panels[-1])
    return figure
