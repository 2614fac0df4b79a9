"""From blocks of two bands to their Doppler curves and carrier phase."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from io import BytesIO
from itertools import pairwise
from typing import IO

import numpy as np

from common.arrays import Floats
from common.errors import InputError, OrbeaconError
from common.findings import Finding
from common.observations.phase import CarrierPhase
from common.observations.series import PASS_GAP_S
from common.relative_content import is_usable_pair
from common.summaries import summary_of
from common.timescales import format_time
from station_agent.dsp.baseband.tape import Tape, common_stretch
from station_agent.dsp.beacon import Beacon
from station_agent.dsp.extraction import Extraction, Extractor
from station_agent.dsp.phase.coherence import NotCoherentError
from station_agent.dsp.phase.passes import Heard, PhasePass, measure_pass
from station_agent.receivers.blocks import SampleBlock

_LONGEST_PASS_S = 1900.0
_LEAST_POINTS = 4
_MOST_TUNING_ERROR_HZ, _MOST_STREAM_OFFSET_S = 1e5, 60.0


@dataclass(frozen=True)
class Calibration:
    """What is known of the higher band's receiver, with the lower's taken as exact."""

    tuning_error_hz: float = 0.0
    """How far above its stated centre it is really tuned."""
    stream_offset_s: float = 0.0
    """How late its time stamps are."""

    def __post_init__(self) -> None:
        if not abs(self.tuning_error_hz) <= _MOST_TUNING_ERROR_HZ:
            raise InputError(f"a tuning error must be within {_MOST_TUNING_ERROR_HZ:.0f} Hz of zero")
        if not abs(self.stream_offset_s) <= _MOST_STREAM_OFFSET_S:
            raise InputError(f"a stream offset must be within {_MOST_STREAM_OFFSET_S:.0f} s of zero")

    def correct(self, block: SampleBlock) -> SampleBlock:
        return replace(
            block,
            center_hz=block.center_hz + self.tuning_error_hz,
            start_utc_s=block.start_utc_s - self.stream_offset_s,
        )


@dataclass(frozen=True)
class PhaseMeasurement:
    """What was found of a beacon's two bands."""

    passes: tuple[PhasePass, ...]
    bands: tuple[Extraction, Extraction]
    """The Doppler curves of the lower and the higher band, which need no common clock."""
    remarks: tuple[str, ...]
    """Why there is no phase, or what to doubt in it, in words for the keeper."""
    is_coherent: bool | None
    """None if the data cannot tell."""

    def __repr__(self) -> str:
        return summary_of("PhaseMeasurement", self.phases, self.remarks)

    @property
    def phases(self) -> list[CarrierPhase]:
        return [each.phase for each in self.passes]


def check_pair(bands_hz: Sequence[float]) -> tuple[float, float]:
    """The lower and the higher."""
    if len(bands_hz) != 2:
        raise InputError(f"phase needs the frequencies of two bands, not {len(bands_hz)}")
    low_hz, high_hz = sorted(Beacon(hz).frequency_hz for hz in bands_hz)
    if not is_usable_pair(low_hz, high_hz):
        raise InputError(Finding("bands-too-near"))
    return low_hz, high_hz


class PhaseMeter:
    """Feed it each band's blocks in their own order, then finish it once.

    Each band's searched part is kept until then, at about 6 MB a minute, in `stores` or else in memory.
    """

    def __init__(
        self,
        beacons: Sequence[Beacon],
        calibration: Calibration | None = None,
        stores: Sequence[IO[bytes]] | None = None,
    ) -> None:
        self.bands_hz = check_pair([each.frequency_hz for each in beacons])
        self._calibration = calibration or Calibration()
        self._tapes = [Tape(store) for store in stores or (BytesIO(), BytesIO())]
        self._extractors = [
            Extractor([beacon], clips=False, tapes={beacon: tape})
            for beacon, tape in zip(
                sorted(beacons, key=lambda each: each.frequency_hz), self._tapes, strict=True
            )
        ]

    def feed(self, band_hz: float, block: SampleBlock) -> None:
        band = self.bands_hz.index(band_hz)
        self._extractors[band].feed(self._calibration.correct(block) if band else block)

    def finish(self) -> PhaseMeasurement:
        low, high = (
            Heard(each.finish()[0], tape) for each, tape in zip(self._extractors, self._tapes, strict=True)
        )
        return measure_pair(low, high)


def measure_pair(low: Heard, high: Heard) -> PhaseMeasurement:
    """Of two bands that were extracted with a tape each."""
    passes: list[PhasePass] = []
    reasons: list[OrbeaconError] = []
    faults = [f"samples could not be kept: {each.tape.fault}" for each in (low, high) if each.tape.fault]
    if reason := _why_hopeless(low, high):
        reasons.append(OrbeaconError(reason))
    else:
        stretch = common_stretch([*low.tape.takes, *high.tape.takes])
        for span_utc_s in _spans_utc_s(np.sort(np.concatenate([low.points[0], high.points[0]]))):
            try:
                passes.append(measure_pass(low, high, span_utc_s, stretch))
            except OrbeaconError as error:
                reasons.append(error)
    remarks = [*faults, *map(str, reasons), *(remark for each in passes for remark in each.remarks)]
    is_apart = any(isinstance(each, NotCoherentError) for each in reasons)
    return PhaseMeasurement(
        tuple(passes),
        (low.found, high.found),
        tuple(dict.fromkeys(remarks)),
        False if is_apart else True if passes else None,
    )


def _why_hopeless(low: Heard, high: Heard) -> str | None:
    for each in (low, high):
        if not each.tape.takes:
            return each.why_no_curve
    if why := why_apart(low.span_utc_s, high.span_utc_s):
        return why
    if max(len(low.points[0]), len(high.points[0])) < _LEAST_POINTS:
        return f"{low.why_no_curve}; {high.why_no_curve}"
    return None


def why_apart(low_utc_s: tuple[float, float], high_utc_s: tuple[float, float]) -> str | None:
    """The reason, if the two bands' samples share too little time."""
    if min(low_utc_s[1], high_utc_s[1]) - max(low_utc_s[0], high_utc_s[0]) >= _LEAST_POINTS:
        return None
    spans = [" to ".join(map(format_time, each)) for each in (low_utc_s, high_utc_s)]
    return (
        f"the recordings do not overlap by {_LEAST_POINTS} s: the lower band's runs from {spans[0]}, "
        f"and the higher's from {spans[1]}; phase needs both bands at once"
    )


def _spans_utc_s(time_utc_s: Floats) -> Iterator[tuple[float, float]]:
    """Of each pass. An object that never sets is taken in pieces."""
    for own in np.split(time_utc_s, np.flatnonzero(np.diff(time_utc_s) > PASS_GAP_S) + 1):
        edges = np.linspace(own[0] - 1, own[-1] + 1, int(np.ptp(own) / _LONGEST_PASS_S) + 2)
        yield from pairwise(edges.tolist())
