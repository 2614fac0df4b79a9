"""The residuals of any fit, with the passes side by side. On a time axis each would be a hairline."""

from collections.abc import Iterator, Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from central.estimation.pass_fit import PassFit
from central.plots.style import COLOURS, MUTED, label_time_axis, new_figure, plain
from common.arrays import Bools, Floats, rms
from common.constants import DAY_S
from common.findings import Finding
from common.timescales import format_time

_MOST_TICKS, _MOST_DOTS = 8, 40_000
_MARGIN = 0.06

_Dots = tuple[int, Floats, Floats, Bools]
"""A pass's place, and its times, residuals and inliers."""


def plot_residuals(passes: Sequence[PassFit], title: str, more_panels: int = 0) -> tuple[Figure, list[Axes]]:
    """A panel for each quantity, and empty ones below for the caller. Far outliers sit on the edge."""
    quantities: dict[tuple[str, str], list[_Dots]] = {}
    for place, fit in enumerate(passes):
        for key, dots in _quantities(place, fit):
            quantities.setdefault(key, []).append(dots)
    count = max(len(quantities), 1)
    figure, panels = new_figure(count + more_panels, (11, 1.7 + 2.4 * (count + more_panels)))
    names = sorted({fit.observation.site.name for fit in passes})
    colours = {name: COLOURS[index % len(COLOURS)] for index, name in enumerate(names)}
    has_outliers = False
    for panel, ((name, unit), series) in zip(panels, quantities.items(), strict=False):
        good = np.concatenate([values[inliers] for _, _, values, inliers in series])
        reach = 1.2 * np.abs(good if len(good) else series[0][2]).max(initial=1e-6)
        stride = len(good) // _MOST_DOTS + 1
        for place, time_utc_s, values, inliers in series:
            x, y = across(passes, place, time_utc_s), values.clip(-reach, reach)
            colour = colours[passes[place].observation.site.name]
            size = 5 if len(good) < 2000 else 2.5
            panel.plot(x[inliers][::stride], y[inliers][::stride], ".", color=colour, markersize=size)
            panel.plot(x[~inliers][::stride], y[~inliers][::stride], "x", color=MUTED, markersize=4)
            has_outliers |= not inliers.all()
        panel.set_title(
            name + (f": {rms(good):.3g} {unit} RMS" if len(good) else ""), loc="left", fontsize=10
        )
        panel.axhline(0, color=MUTED, linewidth=0.8, zorder=1)
        panel.set(ylabel=f"Observed − computed ({unit})", ylim=(-1.06 * reach, 1.06 * reach))
        panel.set_rasterization_zorder(3 if len(good) > _MOST_DOTS / 4 else None)
    _label_passes(panels, passes)
    shown = [(plain(name), "o", colour) for name, colour in colours.items()][: 2 * len(COLOURS)]
    shown += [("left out (on the edge if beyond it)", "x", MUTED)] * has_outliers
    shown += [("pass rejected", "s", "#DDDDDD")] * any(fit.rejection for fit in passes)
    marks = [Line2D([], [], marker=marker, linestyle="", color=colour) for _, marker, colour in shown]
    figure.legend(marks, [label for label, _, _ in shown], loc="outside lower center", ncols=6, frameon=False)
    figure.suptitle(plain(title))
    return figure, panels[count:]


def across(passes: Sequence[PassFit], place: int, time_utc_s: Floats) -> Floats:
    """Where times of the pass at that place go on the axis. One pass alone is drawn against days."""
    if len(passes) == 1:
        return time_utc_s / DAY_S
    measured = passes[place].observation.measured
    span_s = measured.end_utc_s - measured.start_utc_s
    share = (time_utc_s - measured.start_utc_s) / span_s if span_s else np.full(len(time_utc_s), 0.5)
    return np.asarray(place + _MARGIN + (1 - 2 * _MARGIN) * share)


def _quantities(place: int, fit: PassFit) -> Iterator[tuple[tuple[str, str], _Dots]]:
    if (residuals := fit.residuals) is None:
        return
    names = residuals.component_names or (str(Finding(fit.observation.kind)).capitalize(),)
    for stage, values in (("prefit", residuals.prefit), ("postfit", residuals.postfit)):
        for index, name in enumerate(names if values is not None else ()):
            assert values is not None
            rows = slice(None) if residuals.component is None else residuals.component == index
            dots = place, residuals.time_utc_s[rows], values[rows], residuals.inliers[rows] & fit.used
            if len(dots[1]):
                yield (f"{name}, {stage}", residuals.unit), dots


def _label_passes(panels: list[Axes], passes: Sequence[PassFit]) -> None:
    if len(passes) == 1:
        measured = passes[0].observation.measured
        panels[-1].update_datalim(
            [(measured.start_utc_s / DAY_S, 0), (measured.end_utc_s / DAY_S, 0)], updatey=False
        )
        label_time_axis(panels[-1])
        return
    for panel in panels:
        for place in (place for place, fit in enumerate(passes) if fit.rejection):
            panel.axvspan(place, place + 1, color=MUTED, alpha=0.2, linewidth=0)
    places = range(0, len(passes), -(-len(passes) // _MOST_TICKS))
    labels = [format_time(passes[place].observation.measured.start_utc_s)[:16] for place in places]
    panels[-1].set_xticks([place + 0.5 for place in places], [label.replace("T", "\n") for label in labels])
    panels[-1].set(xlim=(0, len(passes)), xlabel="Passes in order, by their start (UTC)")
