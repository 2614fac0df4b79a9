"""One unbroken stream of samples at one tuning, split once and dealt out to every beacon."""

from collections.abc import Iterable, Sequence
from functools import partial

import numpy as np

from station_agent.dsp.baseband.band import Band
from station_agent.dsp.baseband.tape import Reel
from station_agent.dsp.bursts.detection import Detection
from station_agent.dsp.bursts.finder import BurstFinder, watches_for
from station_agent.dsp.channels.samples import SampleChannel
from station_agent.dsp.complexes import Complexes
from station_agent.dsp.listener import Listener
from station_agent.receivers.blocks import SampleBlock

_SILENCE = np.zeros((1 << 16, 2), np.int8)


class SampleStream:
    def __init__(self, listeners: Sequence[Listener], like: SampleBlock, start_utc_s: float) -> None:
        tuned = [(each, found) for each in listeners if (found := each.tune(like, start_utc_s))]
        self._listeners = [listener for listener, _ in tuned]
        self._band: Band | None = None
        self._channels: list[SampleChannel] = []
        self._reels: list[Reel] = []
        self._finders: list[tuple[BurstFinder, list[Listener]]] = []
        if not tuned:
            return
        watches = watches_for(
            [each.beacon for each in self._listeners if each.beacon.sends_anything], *like.band_hz
        )
        edges_hz = [hz for _, (band_hz, _) in tuned for hz in band_hz]
        edges_hz += [hz for watch in watches for hz in (watch.low_hz, watch.high_hz)]
        # Only the recovery of a carrier takes the noise to be the same all over the band.
        level = any(each.beacon.order > 1 for each in self._listeners)
        self._band = band = Band(like, min(edges_hz), max(edges_hz), level)
        for listener, (band_hz, painter) in tuned:
            self._channels.append(SampleChannel(listener.beacon, band_hz, band, listener.tracker, painter))
            if listener.tape:
                self._reels.append(Reel(listener.tape, band, band_hz))
        for watch in watches:
            takers = [each for each in self._listeners if each.beacon in watch.beacons]
            self._finders.append((BurstFinder(watch, band, partial(_deal, takers)), takers))

    def push(self, block: SampleBlock, start_utc_s: float, gap_s: float) -> None:
        """Silence in the gap before the block keeps the stream whole."""
        if band := self._band:
            missing = round(gap_s * block.rate_hz)
            band.origin_utc_s = start_utc_s - (band.samples + missing) / block.rate_hz
            for reel in self._reels:
                reel.stamp(block, (band.samples + missing) / block.rate_hz)
            for first in range(0, missing, len(_SILENCE)):
                self._pass_on(band.push(_SILENCE[: missing - first]))
            self._pass_on(band.push(block.samples))

    def close(self) -> None:
        if band := self._band:
            self._pass_on(band.flush())
            for finder, _ in self._finders:
                finder.flush()
            for channel in self._channels:
                channel.flush()
            for reel in self._reels:
                reel.flush()
            for listener in self._listeners:
                listener.spoiled_samples += band.spoiled_samples
                listener.heard_s += band.length_s

    def _pass_on(self, batches: Iterable[Complexes]) -> None:
        for spectra in batches:
            for channel in self._channels:
                channel.push(spectra)
            for reel in self._reels:
                reel.push(spectra)
            for finder, takers in self._finders:
                if all(each.tracker.holds_plain_carrier for each in takers):
                    finder.skip(spectra)
                else:
                    finder.push(spectra)


def _deal(listeners: Sequence[Listener], detection: Detection) -> None:
    for listener in listeners:
        listener.take_detection(detection)
