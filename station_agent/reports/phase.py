"""What was found of a beacon's two bands, in words and as messages for the server."""

from typing import Any

import numpy as np

from common.timescales import format_time
from station_agent.dsp.phase.passes import PhasePass


def facts_of(measured: PhasePass) -> dict[str, Any]:
    phase = measured.phase
    bands = [phase.band(hz) for hz in phase.bands_hz]
    return {
        "start": format_time(phase.start_utc_s),
        "end": format_time(phase.end_utc_s),
        "epochs": len(bands[0]),
        "arcs": len(np.unique(phase.arc)),
        "mended_slips": measured.mended_slips,
        "tuning_error_hz": round(measured.tuning_error_hz, 3),
        "tuning_sigma_hz": round(measured.tuning_sigma_hz, 3),
        "bands": [
            {"frequency_hz": float(band.frequency_hz[0])}
            | {
                name: round(float(np.median(getattr(band, name))), 3)
                for name in ("cn0_dbhz", "s4", "sigma_phi_rad")
            }
            for band in bands
        ],
        "flags": list(phase.flags),
    }


def summary_of(measured: PhasePass) -> str:
    facts = facts_of(measured)
    arcs = "1 arc" if facts["arcs"] == 1 else f"{facts['arcs']} arcs"
    levels = " and ".join(f"{band['cn0_dbhz']:.0f}" for band in facts["bands"])
    parts = [
        f"{facts['epochs']} s of phase in {arcs}",
        f"{levels} dB-Hz",
        f"S4 {facts['bands'][0]['s4']:.2f}",
    ]
    return ", ".join([*parts, *facts["flags"]])
