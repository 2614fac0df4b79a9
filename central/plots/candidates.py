"""The best candidates for a transmitter: what each leaves of the curves, and whether it is on time."""

from collections.abc import Sequence
from contextlib import suppress
from textwrap import fill

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from central.estimation.doppler.identification import Candidate, Identification
from central.estimation.doppler.likeness import Look
from central.estimation.doppler.ranking import nearest
from central.plots.style import COLOURS, MUTED, new_figure, plain
from common.arrays import even_rows
from common.errors import PropagationError
from common.timescales import format_time

_MOST_TRANSMITTERS, _MOST_PASSES, _CURVES, _TIMED = 12, 8, 4, 10
_PASS_WIDTH = 0.85


def plot_candidates(transmitters: Sequence[Identification]) -> Figure:
    """Two panels for each of the first transmitters."""
    shown = transmitters[:_MOST_TRANSMITTERS]
    figure, panels = new_figure(2 * len(shown), (9, 7 * len(shown)), share_x=False)
    if len(shown) < len(transmitters):
        figure.suptitle(f"The first {len(shown)} of {len(transmitters)} transmitters")
    for found, residuals, timing in zip(shown, panels[::2], panels[1::2], strict=True):
        carrier = f"{found.candidates[0].carrier_hz / 1e6:.3f} MHz: " if found.candidates else ""
        residuals.set_title(plain(fill(carrier + found.reason, 100)), fontsize="medium", loc="left")
        _draw_residuals(residuals, found)
        _draw_timing(timing, found.candidates[:_TIMED])
    return figure


def _draw_residuals(panel: Axes, found: Identification) -> None:
    passes = [found.passes[row] for row in even_rows(len(found.passes), _MOST_PASSES)]
    for place, look in enumerate(map(Look, passes)):
        since_s = look.curve.time_utc_s - look.curve.start_utc_s
        across = place + _PASS_WIDTH * (since_s / max(since_s[-1], 1.0) - 0.5)
        for rank, (each, colour) in enumerate(zip(found.candidates[:_CURVES], COLOURS, strict=False)):
            with suppress(PropagationError):
                elements = nearest(each.orbits, look.source.middle_utc_s).elements
                carriers_hz = look.carriers_hz(look.states_itrf(elements))
                label = None if place else f"{elements.satellite}: {each.rms_hz:.0f} Hz RMS"
                residuals_hz = carriers_hz - np.median(carriers_hz)
                panel.plot(across, residuals_hz, ".", ms=3, color=colour, label=label, zorder=9 - rank)
    if found.noise_hz:
        label = f"The curves' noise: {found.noise_hz:.3g} Hz"
        panel.axhspan(-found.noise_hz, found.noise_hz, color=MUTED, alpha=0.25, linewidth=0, label=label)
        panel.legend(loc="upper left", bbox_to_anchor=(1, 1), frameon=False, fontsize="small", markerscale=3)
    starts = [format_time(each.curve.start_utc_s) for each in passes]
    labels = [
        f"{own[5:10]}\n{own[11:16]}\n{each.site.name[:12]}" for own, each in zip(starts, passes, strict=True)
    ]
    panel.set_xticks(range(len(passes)), list(map(plain, labels)), fontsize="small")
    panel.set_ylabel("Heard less predicted (Hz)")


def _draw_timing(panel: Axes, candidates: Sequence[Candidate]) -> None:
    for row, each in enumerate(candidates):
        colour = COLOURS[row] if row < _CURVES else MUTED
        if each.lead_s is None or each.allowed_lead_s is None:
            panel.text(
                0, row, "does not fit at any lead", ha="center", va="center", color=colour, size="small"
            )
        else:
            panel.barh(row, 2 * each.allowed_lead_s, 0.6, -each.allowed_lead_s, color=MUTED, alpha=0.25)
            panel.plot(each.lead_s, row, "o", color=colour)
    reach_s = max((max(abs(each.lead_s or 0), each.allowed_lead_s or 0) for each in candidates), default=0)
    panel.set_xscale("symlog", linthresh=10)
    # Beyond 10 s the scale is logarithmic, which only more ticks can show.
    panel.set_xticks([0, *(sign * tick_s for sign in (-1, 1) for tick_s in (5, 10, 30, 300, 3000))])
    panel.xaxis.set_major_formatter("{x:g}")
    panel.set_xlim(-1.2 * max(reach_s, 10), 1.2 * max(reach_s, 10))
    panel.set_yticks(range(len(candidates)), [str(each.elements.satellite) for each in candidates])
    panel.set_ylim(max(len(candidates), 1) - 0.5, -0.5)
    panel.set_xlabel("Lead of the transmitter on the elements (s); the bar is what each is allowed")
