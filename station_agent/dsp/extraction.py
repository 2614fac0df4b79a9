"""From blocks of samples or spectra to Doppler curves, in constant memory."""

from collections.abc import Iterable, Mapping, Sequence
from copy import copy, deepcopy
from typing import Self

import numpy as np

from common.observations.doppler import FLAG_CLOCK_STEP, FLAG_DROPPED_SAMPLES
from station_agent.dsp.baseband.tape import Tape
from station_agent.dsp.beacon import Beacon
from station_agent.dsp.listener import Extraction, Listener
from station_agent.dsp.stream import SampleStream
from station_agent.dsp.tracking.selection import choose_tracks
from station_agent.dsp.tracking.timeline import Timeline
from station_agent.receivers.blocks import Block, SampleBlock, SpectrumBlock

__all__ = ["Extraction", "Extractor", "extract"]

# A source may trim its time stamps by this much from block to block without a break.
_TIME_TRIM_S = 0.02
_MAX_FILLED_GAP_S = 4.0
_MAX_BRIDGED_STEP_S = 60.0


def extract(blocks: Iterable[Block], beacons: Sequence[Beacon], clips: bool = True) -> list[Extraction]:
    """A result for each beacon, in their order."""
    extractor = Extractor(beacons, clips)
    for block in blocks:
        extractor.feed(block)
    return extractor.finish()


class Extractor:
    """Feed it blocks as they come, then finish it once. It keeps no reference to a block's samples.

    With `clips`, a few seconds of recording give the points of their one transmitter, which shows no pass.
    A beacon that has one of `tapes` is also recorded on it.
    """

    def __init__(
        self, beacons: Sequence[Beacon], clips: bool = True, tapes: Mapping[Beacon, Tape] | None = None
    ) -> None:
        _warm_allocator()
        self._listeners = [Listener(beacon, (tapes or {}).get(beacon)) for beacon in beacons]
        self._clips = clips
        self._timeline = Timeline()
        self._tuning: tuple[float, ...] | None = None
        self._stream: SampleStream | None = None
        self._end_utc_s = 0.0

    def feed(self, block: Block) -> None:
        if isinstance(block, SpectrumBlock):
            self._feed_spectra(block)
        elif len(block):
            self._feed_samples(block)

    def so_far(self) -> Self:
        """A copy to finish, which later blocks do not change. It lacks the seconds not yet measured."""
        other = copy(self)
        other._listeners = [listener.so_far() for listener in self._listeners]
        other._timeline, other._stream = deepcopy(self._timeline), None
        return other

    def finish(self) -> list[Extraction]:
        self._close()
        beacons = [listener.beacon for listener in self._listeners]
        chosen = choose_tracks(beacons, [listener.tracks() for listener in self._listeners])
        return [
            listener.result(matches, self._timeline, self._clips and len(beacons) == 1)
            for listener, matches in zip(self._listeners, chosen, strict=True)
        ]

    def _close(self) -> None:
        if self._stream:
            self._stream.close()
        self._stream = None
        for listener in self._listeners:
            listener.close_spectra()

    def _feed_spectra(self, block: SpectrumBlock) -> None:
        tuning = (block.first_hz, block.channel_hz, block.power.shape[1])
        if tuning != self._tuning:
            self._close()
        self._tuning = tuning
        for listener in self._listeners:
            listener.take_spectra(block)

    def _feed_samples(self, block: SampleBlock) -> None:
        tuning = (block.rate_hz, block.center_hz)
        gap_s = self._note_break(block) if self._tuning else 0.0
        start_utc_s = block.start_utc_s - self._timeline.clock_ahead_s
        if self._stream is None or tuning != self._tuning or not 0 <= gap_s <= _MAX_FILLED_GAP_S:
            self._close()
            self._tuning, self._stream, gap_s = tuning, SampleStream(self._listeners, block, start_utc_s), 0.0
        self._stream.push(block, start_utc_s, gap_s)
        self._end_utc_s = start_utc_s + len(block) / block.rate_hz

    def _note_break(self, block: SampleBlock) -> float:
        """How much stream time is missing before this block."""
        timeline = self._timeline
        gap_s = block.start_utc_s - timeline.clock_ahead_s - self._end_utc_s
        if not block.breaks and abs(gap_s) <= _TIME_TRIM_S:
            return 0.0
        flags = block.breaks or (FLAG_DROPPED_SAMPLES,)
        if gap_s < -_TIME_TRIM_S and FLAG_CLOCK_STEP not in flags:
            flags = (*block.breaks, FLAG_CLOCK_STEP)
        if FLAG_CLOCK_STEP in flags and gap_s <= _MAX_BRIDGED_STEP_S:
            timeline.clock_ahead_s += gap_s
            gap_s = 0.0
        timeline.note(self._end_utc_s, self._end_utc_s + max(gap_s, 0.0), flags)
        if FLAG_CLOCK_STEP in flags and gap_s > _MAX_BRIDGED_STEP_S:
            self._close()
            for listener in self._listeners:
                listener.painter = None
        return max(gap_s, 0.0)


def _warm_allocator() -> None:
    """Once glibc has seen a large block freed, it stops handing each temporary array back to the system."""
    np.empty(1 << 24, np.uint8)
