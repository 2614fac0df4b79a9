"""What one radio or channel hears of the beacons in its band, through each opening of the radio."""

from collections.abc import Collection, Mapping, Sequence
from contextlib import ExitStack
from copy import copy
from dataclasses import replace
from io import BytesIO
from tempfile import TemporaryFile
from typing import Self

from common.observations.doppler import FLAG_CLOCK_STEP, FLAG_DROPPED_SAMPLES
from station_agent.dsp.baseband.tape import Tape
from station_agent.dsp.beacon import Beacon
from station_agent.dsp.extraction import Extraction, Extractor
from station_agent.dsp.phase.passes import Heard
from station_agent.receivers.blocks import SampleBlock


class BandListening:
    def __init__(self, beacons: Mapping[int, Beacon], taped: Collection[int], files: ExitStack) -> None:
        """The satellites that are `taped` are also kept for their phase, in temporary `files`."""
        self.beacons = beacons
        self.sampled_s = 0.0
        self.step_s = 0.0
        self._taped, self._files = taped, files
        self._opening: int | None = None
        self._last_end_utc_s: float | None = None
        self._by_opening: dict[int, list[Extraction]] = {satellite: [] for satellite in beacons}
        self._tapes: dict[int, list[Tape]] = {satellite: [] for satellite in taped}
        self._extractor = self._new_extractor()

    def feed(self, block: SampleBlock, opening: int) -> None:
        """Each opening of the radio tunes with another error, so each gives curves of its own."""
        if self._opening not in (None, opening):
            self.close()
            self._extractor = self._new_extractor()
        self._opening = opening
        if FLAG_CLOCK_STEP in block.breaks and self._last_end_utc_s is not None:
            self.step_s += abs(block.start_utc_s - self._last_end_utc_s)
        self._last_end_utc_s = block.end_utc_s
        self.sampled_s += len(block) / block.rate_hz
        self._extractor.feed(block)

    def so_far(self) -> Self:
        """A copy to close, which later blocks do not change."""
        other = copy(self)
        other._by_opening = {satellite: list(parts) for satellite, parts in self._by_opening.items()}
        other._tapes = {satellite: [tape.so_far() for tape in own] for satellite, own in self._tapes.items()}
        other._extractor = self._extractor.so_far()
        return other

    def close(self) -> None:
        for parts, found in zip(self._by_opening.values(), self._extractor.finish(), strict=True):
            parts.append(found)

    def found(self, satellite: int) -> Extraction:
        """Once it is closed."""
        return _joined(self._by_opening[satellite])

    def heard(self, satellite: int) -> list[Heard]:
        """Each opening's curves with their tape."""
        return list(map(Heard, self._by_opening[satellite], self._tapes.get(satellite, ())))

    def _new_extractor(self) -> Extractor:
        for tapes in self._tapes.values():
            tapes.append(self._new_tape())
        tapes_now = {self.beacons[satellite]: tapes[-1] for satellite, tapes in self._tapes.items()}
        return Extractor(list(self.beacons.values()), clips=False, tapes=tapes_now)

    def _new_tape(self) -> Tape:
        try:
            return Tape(self._files.enter_context(TemporaryFile(buffering=0)))
        except OSError as error:
            tape = Tape(BytesIO())
            tape.fault = error.strerror or str(error)
            return tape


def _joined(parts: Sequence[Extraction]) -> Extraction:
    """One beacon through several openings of the radio, with the picture and remarks of the best."""
    if len(parts) == 1:
        return parts[0]
    curves = [
        replace(curve, flags=(*curve.flags, FLAG_DROPPED_SAMPLES)) for part in parts for curve in part.curves
    ]
    best = max(
        parts,
        key=lambda part: (sum(map(len, part.curves)), part.waterfall.end_utc_s - part.waterfall.start_utc_s),
    )
    return replace(best, curves=tuple(curves))
