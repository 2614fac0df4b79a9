"""The tuners' rounding and the streams' offset, from a generator on the bench, which has no ionosphere."""

from dataclasses import dataclass

import numpy as np

from common.arrays import rms
from common.observations.phase import FLAG_UNCALIBRATED
from station_agent.dsp.phase.meter import Calibration
from station_agent.dsp.phase.passes import PhasePass

# An offset that is known no better is worse than none.
_USEFUL_OFFSET_SIGMA_S = 3e-4


@dataclass(frozen=True)
class BenchResult:
    """The calibration that a generator's carriers call for, with its sigmas."""

    tuning_error_hz: float
    tuning_sigma_hz: float
    stream_offset_s: float | None
    """None unless the generator was swept back and forth."""
    stream_sigma_s: float | None


def calibrate(measured: PhasePass, given: Calibration | None = None) -> BenchResult:
    """From the longest arc. The bands' difference is a ramp, and the frequency's sweep times the offset.

    `given` is the calibration that the pass was measured with.
    """
    given = given or Calibration()
    low_hz, high_hz = measured.phase.bands_hz
    arc = measured.phase.select(measured.phase.arc == np.bincount(measured.phase.arc).argmax())
    low, high, ratio = arc.band(low_hz), arc.band(high_hz), low_hz / high_hz
    time_s, cycles = low.time_utc_s - low.time_utc_s.mean(), low.phase_cycles - ratio * high.phase_cycles
    sweep_hz = np.gradient(low.phase_cycles + ratio * high.phase_cycles, time_s, edge_order=2) / 2
    removed_hz = measured.tuning_error_hz if FLAG_UNCALIBRATED in arc.flags else 0.0
    design = np.column_stack([np.ones(len(time_s)), time_s, sweep_hz - sweep_hz.mean()])
    for columns in (3, 2):
        inverse = np.linalg.pinv(design[:, :columns])
        terms = inverse @ cycles
        sigmas = rms(cycles - design[:, :columns] @ terms) * np.linalg.norm(inverse, axis=1)
        if columns == 3 and len(time_s) > 10 and sigmas[2] < _USEFUL_OFFSET_SIGMA_S:
            break
    offset_s, sigma_s = (
        (given.stream_offset_s + float(terms[2]), float(sigmas[2])) if columns == 3 else (None, None)
    )
    return BenchResult(
        given.tuning_error_hz + removed_hz + float(terms[1]) / ratio,
        float(sigmas[1]) / ratio,
        offset_s,
        sigma_s,
    )
