"""Recordings of a relay, sorted into its bands for ranging."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from pathlib import Path

from common.errors import InputError
from common.formats.text import located
from station_agent.dsp.relay.ranging import check_holds_band, holds_band
from station_agent.receivers.blocks import SampleBlock
from station_agent.receivers.formats.sample_files import SampleRun
from station_agent.receivers.recordings import Recording

USUAL_BANDS_HZ = (150e6, 400e6)


def by_band(
    recordings: Sequence[Recording], bands_hz: Sequence[float], swap_iq: bool = False
) -> dict[float, Iterator[SampleBlock]]:
    """Each band's blocks in time order. A recording must hold one of the bands."""
    runs: dict[float, list[SampleRun]] = {}
    # A shell pattern names both files of a SigMF pair.
    for run in {
        (run.path.resolve(), run.first_byte): run for each in recordings for run in each.sample_runs()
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
        for block in run.blocks():
            yield replace(block, samples=block.samples[:, ::-1]) if swap_iq else block
