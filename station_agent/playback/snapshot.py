"""The start of a recording of GPS signals, as acquisition takes it."""

from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from common.constants import L1_HZ
from common.errors import InputError
from common.formats.text import located, quoted
from station_agent.dsp.relay.acquisition import LEAST_S, USED_S
from station_agent.dsp.relay.ranging import check_holds_band
from station_agent.dsp.relay.seconds import to_baseband
from station_agent.dsp.relay.stretch import LEAST_RATE_HZ, Stretch
from station_agent.receivers.blocks import SAMPLE_TYPES
from station_agent.receivers.recordings import open_recording

_REAL_FORMATS = {"r" + name[1:]: name for name in SAMPLE_TYPES}
_ANY_START_UTC_S = 1e9


@dataclass(frozen=True)
class SnapshotOptions:
    sample_format: str | None = None
    rate_hz: float | None = None
    center_hz: float | None = None
    frequency_hz: float | None = None
    if_hz: float | None = None
    swap_iq: bool = False


def read_snapshot(path: Path, options: SnapshotOptions) -> Stretch:
    """As much of the start as acquisition uses."""
    sample_format = options.sample_format and options.sample_format.lower()
    if sample_format not in (None, *SAMPLE_TYPES, *_REAL_FORMATS):
        known = ", ".join((*SAMPLE_TYPES, *_REAL_FORMATS))
        raise InputError(f"{quoted(str(sample_format))} is not one of {known}", "--format")
    is_real = sample_format in _REAL_FORMATS
    if is_real and not options.if_hz:
        raise InputError("real samples need --if, the frequency at which they hold the carrier", path)
    # Only a nominal frequency gives the tuning a meaning.
    center_hz = options.center_hz if options.frequency_hz is not None else L1_HZ
    as_pairs = _REAL_FORMATS.get(sample_format or "", sample_format)
    run = open_recording(path, as_pairs, options.rate_hz, center_hz, _ANY_START_UTC_S).sample_runs()[0]
    offset_hz = (options.if_hz or 0.0) + (
        0.0 if options.frequency_hz is None else options.frequency_hz - run.center_hz
    )
    with located(path):
        check_holds_band(run.center_hz, run.rate_hz, run.center_hz)
        if is_real and run.rate_hz < 2 * LEAST_RATE_HZ:
            raise InputError(f"real samples must come {2 * LEAST_RATE_HZ:.0f} or more a second")
        if is_real and abs(offset_hz) < 1e10:
            # Sampling folds any higher IF into the band.
            offset_hz = (offset_hz + run.rate_hz / 2) % run.rate_hz - run.rate_hz / 2
        if not abs(offset_hz) <= run.rate_hz / 2:
            raise InputError(f"a carrier at {offset_hz:g} Hz is outside the samples' ±{run.rate_hz / 2:g} Hz")
    parts, wanted = [np.empty(0, np.complex64)], round(USED_S * run.rate_hz)
    for block in run.blocks():
        samples = to_baseband(block.samples, np.empty(len(block), np.complex64))
        parts.append(samples.view(np.float32).astype(np.complex64) if is_real else samples)
        if sum(map(len, parts)) >= wanted:
            break
    stretch = Stretch(np.concatenate(parts)[:wanted], run.rate_hz, 0.0, offset_hz)
    if stretch.length_s < LEAST_S:
        raise InputError(
            f"holds {1e3 * stretch.length_s:.2g} ms, and acquisition needs {1e3 * LEAST_S:g}", path
        )
    if not options.swap_iq:
        return stretch
    return (
        replace(stretch, band_offset_hz=-offset_hz)
        if is_real
        else replace(stretch, samples=stretch.samples.conj())
    )
