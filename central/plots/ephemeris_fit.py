"""The residuals of a fit to positions, and its prediction's expected and real error."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from central.estimation.numerical.ephemeris_fit import EphemerisFit
from central.estimation.numerical.prediction_check import PredictionCheck
from central.plots.style import COLOURS, MUTED, label_time_axis, new_figure, plain, use_log_axis
from common.arrays import norm
from common.constants import DAY_S

_LABELS = ("Radial", "Along-track", "Cross-track")


def plot_ephemeris_fit(fit: EphemerisFit, prediction: PredictionCheck | None, title: str) -> Figure:
    figure, panels = new_figure(2, (9, 7), share_x=False) if prediction else new_figure()
    figure.suptitle(plain(title))
    _draw_residuals(panels[0], fit)
    if prediction:
        _draw_prediction(panels[1], prediction)
    for panel in panels:
        label_time_axis(panel)
        panel.legend(loc="lower right", bbox_to_anchor=(1, 1), ncols=5, frameon=False, borderaxespad=0)
    return figure


def _draw_residuals(panel: Axes, fit: EphemerisFit) -> None:
    for arc in fit.arcs:
        for axis, label in enumerate(_LABELS):
            panel.plot(
                arc.time_utc_s[arc.used] / DAY_S,
                1000 * arc.residuals_km[arc.used, axis],
                ".-",
                markersize=2,
                linewidth=0.5,
                color=COLOURS[axis],
                label=label if arc is fit.arcs[0] else None,
            )
    rejected_days = np.concatenate([arc.time_utc_s[~arc.used] for arc in fit.arcs]) / DAY_S
    if len(rejected_days):
        # They may be far off the scale, so only their times are marked.
        heights = np.full(len(rejected_days), 0.98)
        panel.plot(
            rejected_days, heights, "x", color=MUTED, transform=panel.get_xaxis_transform(), label="Rejected"
        )
    for each in fit.manoeuvres:
        name = "Manoeuvre" if each is fit.manoeuvres[0] else None
        panel.axvline(each.time_utc_s / DAY_S, color="black", linestyle="--", linewidth=1, label=name)
    panel.set_ylabel("Positions less fit (m)")


def _draw_prediction(panel: Axes, prediction: PredictionCheck) -> None:
    if len(prediction.errors_km):
        errors_m = 1000 * norm(prediction.errors_km)
        panel.plot(
            prediction.table_time_utc_s / DAY_S,
            errors_m,
            color=COLOURS[3],
            linewidth=0.6,
            label="Real, against the files",
        )
    panel.plot(
        prediction.time_utc_s / DAY_S,
        1000 * norm(prediction.sigmas_km),
        color="black",
        label="Expected (RMS)",
    )
    use_log_axis(panel)
    panel.set_ylabel("Error of the prediction (m)")
