"""The charts of a pass of carrier phase, with a series for each band."""

import numpy as np

from central.console.charts import Series, Titled, chart, marked_line, numbers, spread
from central.console.language import Language
from common.arrays import Floats
from common.observations.phase import CarrierPhase


def phase_charts(_: Language, phase: CarrierPhase) -> Titled:
    arcs = phase.unbroken_arcs()
    # An arc's constant means nothing, and may be far larger than its change.
    keys = np.column_stack([phase.frequency_hz, arcs])
    _keys, firsts, places = np.unique(keys, axis=0, return_index=True, return_inverse=True)
    grown_cycles = phase.phase_cycles - phase.phase_cycles[firsts][places.ravel()]
    for title, axis, values in (
        (_("Carrier phase"), _("Phase from the start of each arc, cycles"), grown_cycles),
        (_("Amplitude"), _("Power, dB"), _measured(phase.amplitude_db)),
        (_("Signal to noise"), _("C/N0, dB-Hz"), _measured(phase.cn0_dbhz)),
        (_("Amplitude scintillation"), "S4", _measured(phase.s4)),
        (_("Phase scintillation"), _("σφ, rad"), _measured(phase.sigma_phi_rad)),
    ):
        if values is None:
            continue
        series: list[Series] = []
        for tone, band_hz in enumerate(phase.bands_hz):
            rows = np.flatnonzero((phase.frequency_hz == band_hz) & np.isfinite(values))
            rows = rows[spread(len(rows))]
            # The line breaks where lock was lost.
            breaks = np.flatnonzero(np.diff(arcs[rows])) + 1
            elapsed_s = np.insert(phase.time_utc_s[rows] - phase.start_utc_s, breaks, np.nan)
            shown = numbers(np.insert(values[rows], breaks, np.nan))
            name = _("{} MHz", _.number(band_hz / 1e6, ".7g"))
            series.append(marked_line(numbers(elapsed_s, 1), shown, name, tone) | {"marker": {"size": 3}})
        yield title, chart(series, _("Time from the start, s"), axis)


def _measured(column: Floats | None) -> Floats | None:
    return None if column is None else np.where(column == 0, np.nan, column)
