"""The demo's result: how far the stale and the corrected TLE are from the truth."""

from matplotlib.figure import Figure

from central.plots.style import COLOURS, MUTED, label_time_axis, new_figure, use_log_axis
from common.arrays import Floats, rms
from common.constants import DAY_S


def plot_demo(time_utc_s: Floats, stale_km: Floats, corrected_km: Floats, sigma_km: float | None) -> Figure:
    figure, (panel,) = new_figure()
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
        ylabel="Distance from the true orbit (km)", title="Cosmos 2414, simulated: the day after the update"
    )
    label_time_axis(panel)
    figure.legend(loc="outside lower center", ncols=3, frameon=False)
    return figure
