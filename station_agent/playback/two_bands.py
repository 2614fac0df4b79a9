"""Recordings of a beacon's two bands, sorted into those bands and measured for phase."""

from collections.abc import Iterable, Mapping, Sequence
from contextlib import ExitStack
from dataclasses import replace
from pathlib import Path
from tempfile import TemporaryFile
from typing import TypeVar

from threadpoolctl import threadpool_limits

from common.errors import InputError, OrbeaconError
from common.runtime.progress import progress
from station_agent.dsp.beacon import Beacon
from station_agent.dsp.phase.meter import Calibration, PhaseMeasurement, PhaseMeter, why_apart
from station_agent.receivers.blocks import Block, SampleBlock
from station_agent.receivers.formats import sigmf_iq
from station_agent.receivers.formats.sample_files import Description, SampleRun, check_limits
from station_agent.receivers.recordings import Recording, open_channels

_Value = TypeVar("_Value")
_Channel = list[SampleRun]


def measure_sources(
    sources: Mapping[Beacon, Iterable[Block]], calibration: Calibration | None = None
) -> PhaseMeasurement:
    """One band after the other. What must be kept of them waits in temporary files."""
    with ExitStack() as stack, threadpool_limits(1):
        meter = PhaseMeter(
            list(sources), calibration, [stack.enter_context(TemporaryFile(buffering=0)) for _ in range(2)]
        )
        for beacon, blocks in sources.items():
            for block in blocks:
                if not isinstance(block, SampleBlock):
                    raise InputError("a spectrogram has no phase; give samples")
                meter.feed(beacon.frequency_hz, block)
        return meter.finish()


def open_bands(
    paths: Sequence[Path],
    beacons: Sequence[Beacon],
    formats: Sequence[str] = (),
    rates_hz: Sequence[float] = (),
    centers_hz: Sequence[float] = (),
    starts_utc_s: Sequence[float] = (),
) -> list[list[Recording]]:
    """A recording for each beacon, in each of the ways that the files allow, the likeliest first.

    What is given is for all the files, or one for each in their order.
    """
    files = _distinct(paths)
    if len(files) > 2:
        raise InputError(f"give a recording for each band, or one with two channels, not {len(files)}")
    for center_hz in centers_hz:
        check_limits(Description(center_hz=center_hz))
    is_per_channel = len(files) == 1 and len(centers_hz) > 1
    options = zip(
        _for_each(formats, files, "--format"),
        _for_each(rates_hz, files, "--rate"),
        _for_each(centers_hz[:1] if is_per_channel else centers_hz, files, "--center"),
        _for_each(starts_utc_s, files, "--start"),
        strict=True,
    )
    channels = [
        channel.sample_runs("phase")
        for path, given in zip(files, options, strict=True)
        for channel in open_channels(path, *given)
    ]
    if is_per_channel:
        if len(centers_hz) != len(channels):
            raise InputError(
                f"has {len(channels)} channel(s), but --center is given {len(centers_hz)} times", files[0]
            )
        channels = [_tuned(channel, hz) for channel, hz in zip(channels, centers_hz, strict=True)]
    is_known = is_per_channel or channels[0][0].is_center_stated
    return [
        [Recording(_channel_of(beacon, tuned)) for beacon in beacons]
        for tuned in ([channels] if is_known else _likely_tunings(channels, beacons))
    ]


def measure_recordings(
    ways: Sequence[Sequence[Recording]], beacons: Sequence[Beacon], calibration: Calibration, is_guessed: bool
) -> PhaseMeasurement:
    """By the first of `open_bands`' ways that makes the bands coherent."""
    results = []
    for sources in ways:
        blocks = {
            beacon: progress(source, f"Measuring {beacon.frequency_hz / 1e6:g} MHz", source.count_blocks())
            for beacon, source in zip(beacons, sources, strict=True)
        }
        results.append((found := measure_sources(blocks, calibration), sources))
        if found.passes:
            break
    found, sources = max(results, key=lambda result: bool(result[0].passes))
    if not is_guessed:
        return found
    centers = " and ".join(f"{source.sample_runs()[0].center_hz:.0f}" for source in sources)
    guess = (
        f"the file does not say where each channel was tuned, so {centers} Hz are assumed; --center sets each"
    )
    return replace(found, remarks=(*found.remarks, guess))


def check_overlap(low: Recording, high: Recording, calibration: Calibration) -> None:
    """Before the slow work."""
    spans_utc_s = [
        (min(run.start_utc_s for run in runs) - late_s, max(run.end_utc_s for run in runs) - late_s)
        for runs, late_s in ((low.sample_runs(), 0.0), (high.sample_runs(), calibration.stream_offset_s))
    ]
    if max(end for _, end in spans_utc_s) < float("inf") and (why := why_apart(*spans_utc_s)):
        raise OrbeaconError(why)


def _distinct(paths: Sequence[Path]) -> list[Path]:
    """A shell pattern names both files of a SigMF pair. A folder or collection stands for its members."""
    files: dict[Path, Path] = {}
    for path in paths:
        if path.suffix == sigmf_iq.COLLECTION_SUFFIX:
            members = sigmf_iq.members_of(path)
        else:
            members = sorted(path.glob("*" + sigmf_iq.META_SUFFIX)) or [path]
        for file in members:
            files.setdefault(
                file.resolve().with_suffix("") if ".sigmf-" in file.suffix else file.resolve(), file
            )
    return list(files.values())


def _for_each(values: Sequence[_Value], files: Sequence[Path], option: str) -> Sequence[_Value | None]:
    if len(values) not in (0, 1, len(files)):
        raise InputError("give it once, or once for each recording", option)
    return values if len(values) == len(files) else [values[0] if values else None] * len(files)


def _tuned(channel: _Channel, center_hz: float) -> _Channel:
    return [replace(run, center_hz=run.center_hz - channel[0].center_hz + center_hz) for run in channel]


def _holds(channel: _Channel, beacon: Beacon) -> bool:
    return any(
        beacon.searched_band_hz(run.center_hz - run.rate_hz / 2, run.center_hz + run.rate_hz / 2)
        for run in channel
    )


def _likely_tunings(channels: list[_Channel], beacons: Sequence[Beacon]) -> list[list[_Channel]]:
    """A stated centre is the first channel's. The second's is as far from its carrier, in ratio, or on it."""
    first_hz = channels[0][0].center_hz
    own, other = (
        each.frequency_hz for each in sorted(beacons, key=lambda each: not _holds(channels[0], each))
    )
    guesses_hz = [(own, other), (other, own)]
    if any(_holds(channels[0], beacon) for beacon in beacons):
        guesses_hz = [
            (first_hz, round(hz, 3)) for hz in (other + first_hz - own, other * first_hz / own, other)
        ]
    return [list(map(_tuned, channels, centers_hz)) for centers_hz in dict.fromkeys(guesses_hz)]


def _channel_of(beacon: Beacon, channels: list[_Channel]) -> _Channel:
    holding = [channel for channel in channels if _holds(channel, beacon)]
    if not holding:
        tuned = " and ".join(f"{channel[0].center_hz / 1e6:g}" for channel in channels)
        raise InputError(
            f"no recording holds {beacon.frequency_hz / 1e6:g} MHz, as the tuning is {tuned} MHz; "
            "give a recording for each band, or one with two channels",
            channels[-1][0].path,
        )
    return min(holding, key=lambda channel: abs(channel[0].center_hz - beacon.frequency_hz))
