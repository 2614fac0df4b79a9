"""Recordings of GPS signals, opened for acquisition or for ranging."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from common.errors import InputError
from common.formats.text import located, quoted
from common.ranges import L1_HZ
from common.timescales import parse_time
from station_agent.dsp.relay.acquisition import LEAST_S, USED_S
from station_agent.dsp.relay.ranging import check_holds_band, holds_band
from station_agent.dsp.relay.seconds import to_baseband
from station_agent.dsp.relay.stretch import LEAST_RATE_HZ, Stretch
from station_agent.receivers.blocks import SAMPLE_TYPES, SampleBlock
from station_agent.receivers.recordings import Recording, open_recording
from station_agent.receivers.sample_files import SampleRun
from station_agent.receivers.sigmf_iq import metadata_beside

USUAL_BANDS_HZ = (150e6, 400e6)

_REAL_FORMATS = {"r" + name[1:]: name for name in SAMPLE_TYPES}
_ANY_START_UTC_S = 1e9
_FINE_STAMP = re.compile(r'"core:datetime"\s*:\s*"([-0-9T:]+\.[0-9]{6})([0-9]{1,9})([-+0-9:Z]*)"')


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
    sample_format = options.sample_format
    if sample_format not in (None, *SAMPLE_TYPES, *_REAL_FORMATS):
        known = ", ".join((*SAMPLE_TYPES, *_REAL_FORMATS))
        raise InputError(f"{quoted(str(sample_format))} is not one of {known}", "--format")
    is_real = sample_format in _REAL_FORMATS
    if is_real and not options.if_hz:
        raise InputError("real samples need --if, the frequency at which they hold the carrier", path)
    # Only a nominal frequency gives the tuning a meaning.
    center_hz = options.center_hz if options.frequency_hz is not None else L1_HZ
    as_pairs = _REAL_FORMATS.get(sample_format or "", sample_format)
    run = _runs(open_recording(path, as_pairs, options.rate_hz, center_hz, _ANY_START_UTC_S))[0]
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


def by_band(
    recordings: Sequence[Recording], bands_hz: Sequence[float], swap_iq: bool = False
) -> dict[float, Iterator[SampleBlock]]:
    """Each band's blocks in time order. A recording must hold one of the bands."""
    runs: dict[float, list[SampleRun]] = {}
    # A shell pattern names both files of a SigMF pair.
    for run in {
        (run.path.resolve(), run.first_byte): run for each in recordings for run in _runs(each)
    }.values():
        band_hz = min(bands_hz, key=lambda hz: abs(hz - run.center_hz))
        with located(run.path):
            check_holds_band(run.center_hz, run.rate_hz, run.center_hz)
        if not holds_band(band_hz, run.rate_hz, run.center_hz):
            raise InputError(
                f"is tuned to {run.center_hz / 1e6:g} MHz, and does not hold the 2 MHz round "
                f"{band_hz / 1e6:g} MHz; if the relay has another band, give --frequency",
                run.path,
            )
        runs.setdefault(band_hz, []).append(run)
    return {band_hz: _blocks(_in_order(own), swap_iq) for band_hz, own in runs.items()}


def _in_order(runs: list[SampleRun]) -> list[SampleRun]:
    """Files by their starts. Inside a file a step of the clock may turn time back, and the order stays."""
    files: dict[Path, list[SampleRun]] = {}
    for run in runs:
        files.setdefault(run.path, []).append(run)
    starts_utc_s: dict[float, Path] = {}
    for path, own in files.items():
        if (other := starts_utc_s.setdefault(own[0].start_utc_s, path)) != path:
            raise InputError(f"has the band and the start of {other}; each needs its own --center", path)
    return [run for _, path in sorted(starts_utc_s.items()) for run in files[path]]


def _blocks(runs: list[SampleRun], swap_iq: bool) -> Iterator[SampleBlock]:
    for run in runs:
        rest_s = _beyond_microseconds_s(run.path).get(run.start_utc_s, 0.0)
        for block in run.blocks():
            yield replace(
                block, samples=block.samples[:, ::-1] if swap_iq else block.samples, start_rest_s=rest_s
            )


def _beyond_microseconds_s(data_path: Path) -> dict[float, float]:
    """By start time, the digits of SigMF's stamps that a POSIX time drops: up to 300 m of a range."""
    meta_path = metadata_beside(data_path)
    stamps = _FINE_STAMP.findall(meta_path.read_text("utf-8", "replace")) if meta_path else []
    return {parse_time(whole + zone): 1e-6 * float(f"0.{rest}") for whole, rest, zone in stamps}


def _runs(recording: Recording) -> list[SampleRun]:
    runs = [run for run in recording.runs if isinstance(run, SampleRun)]
    if not runs:
        raise InputError(
            "is a spectrogram, and GPS codes can only be found in samples", recording.runs[0].path
        )
    return runs
