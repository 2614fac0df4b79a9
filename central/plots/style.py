"""The look that all figures share."""

from matplotlib.axes import Axes
from matplotlib.dates import AutoDateLocator, ConciseDateFormatter
from matplotlib.figure import Figure
from matplotlib.ticker import FormatStrFormatter, LogLocator, NullFormatter

from common.constants import DAY_S
from common.timescales import format_time

# Okabe and Ito's colours, which stay apart for colour-blind readers.
COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9")
MUTED = "#8A8A8A"


def new_figure(
    rows: int = 1, size_inches: tuple[float, float] = (9, 5), share_x: bool = True
) -> tuple[Figure, list[Axes]]:
    """A column of panels that by default share their horizontal axis."""
    figure = Figure(figsize=size_inches, layout="constrained")
    panels = list(figure.subplots(rows, 1, sharex=share_x, squeeze=False)[:, 0])
    for panel in panels:
        panel.grid(color="#E4E4E4", linewidth=0.8)
        panel.set_axisbelow(True)
        panel.spines[["top", "right"]].set_visible(False)
    return figure, panels


def label_time_axis(panel: Axes) -> None:
    """For a horizontal axis in days since 1970, which is Matplotlib's own count. Draw first."""
    locator = AutoDateLocator(tz="UTC")  # type: ignore[no-untyped-call]
    panel.xaxis.set_major_locator(locator)
    # Matplotlib would add the last tick's date, which may be the day after all the data.
    formatter = ConciseDateFormatter(locator, tz="UTC", show_offset=False)  # type: ignore[no-untyped-call]
    panel.xaxis.set_major_formatter(formatter)
    panel.set_xlabel(f"UTC, from {format_time(panel.dataLim.x0 * DAY_S)[:10]}")


def use_log_axis(panel: Axes) -> None:
    """A vertical one with plain numbers, for a panel that is already drawn."""
    panel.set_yscale("log")
    low, high = panel.get_ylim()
    panel.yaxis.set_major_locator(LogLocator(subs=(1, 2, 5) if high < 2000 * low else (1,)))
    panel.yaxis.set_major_formatter(FormatStrFormatter("%g"))
    panel.yaxis.set_minor_formatter(NullFormatter())


def plain(text: str) -> str:
    """A user's text, kept from being read as a formula."""
    return text.replace("$", r"\$")
