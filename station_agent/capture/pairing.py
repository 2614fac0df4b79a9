"""What two radios or channels can give together: phase if they share a clock, and else the reason."""

import logging
from collections.abc import Sequence
from dataclasses import replace
from itertools import product

from common.observations.phase import FLAG_UNCALIBRATED, CarrierPhase
from station_agent.capture.tuning import Tuning
from station_agent.dsp.extraction import Extraction
from station_agent.dsp.phase.meter import Calibration, measure_pair, why_apart
from station_agent.dsp.phase.passes import Heard
from station_agent.home.settings import Settings
from station_agent.receivers.blocks import SampleBlock
from station_agent.reports.phase import summary_of

_log = logging.getLogger(__name__)

# On Doppler curves: why their pass has no phase.
FLAG_SEPARATE_CLOCKS = "separate-clocks"
# On phase: its bands were tied together only by when their samples reached the host.
FLAG_TWO_STREAMS = "two-streams"

WHY_SEPARATE = (
    "the two radios have separate clocks, so they give Doppler on both bands but no phase; "
    "once they share one, set phase.shared_clock"
)

_SAME_CENTER_HZ = 1e3


class Pairing:
    def __init__(self, settings: Settings, tunings: Sequence[Tuning]) -> None:
        phase = settings.phase
        self.has_one_clock = phase.two_channels or phase.shared_clock
        self._centers_hz = low_hz, high_hz = sorted(each.center_hz for each in tunings)
        self._high_band = int(tunings[1].center_hz == high_hz)
        errors_hz = [
            error_hz
            for *centers_hz, error_hz in phase.tuning_errors_hz
            if max(abs(min(centers_hz) - low_hz), abs(max(centers_hz) - high_hz)) < _SAME_CENTER_HZ
        ]
        self.is_calibrated = bool(errors_hz)
        self._calibration = Calibration(errors_hz[-1] if errors_hz else 0.0, phase.stream_offset_s)
        self._flags = {FLAG_TWO_STREAMS} if not phase.two_channels else set()
        self._flags |= set() if errors_hz else {FLAG_UNCALIBRATED}

    @property
    def missing_entry(self) -> str:
        return "[{:.0f}, {:.0f}, ERROR]".format(*self._centers_hz)

    def correct(self, band: int, block: SampleBlock) -> SampleBlock:
        return self._calibration.correct(block) if self.has_one_clock and band == self._high_band else block

    def findings(
        self, found: list[Extraction], heard: list[list[Heard]]
    ) -> tuple[list[Extraction], list[CarrierPhase], list[str]]:
        """The bands' curves, their phase, and words on it. `heard` has each opening of each band's radio."""
        if not any(each.curves for each in found):
            return found, [], []
        if not self.has_one_clock:
            return _on_separate_clocks(found), [], [WHY_SEPARATE]
        try:
            results = [
                measure_pair(low, high)
                for low, high in product(heard[1 - self._high_band], heard[self._high_band])
                if low.tape.takes and high.tape.takes and not why_apart(low.span_utc_s, high.span_utc_s)
            ]
        except Exception as error:
            # The curves do not depend on it, and are still delivered.
            _log.exception("the phase could not be measured")
            return found, [], [f"no phase: the agent failed: {error}"]
        remarks = list(dict.fromkeys(remark for each in results for remark in each.remarks))
        passes = [
            replace(own, phase=replace(own.phase, flags=tuple(sorted({*own.phase.flags, *self._flags}))))
            for each in results
            for own in each.passes
        ]
        if not passes:
            is_apart = any(each.is_coherent is False for each in results)
            why = "; ".join(remarks) or "the two radios never ran together"
            return _on_separate_clocks(found) if is_apart else found, [], [f"no phase: {why}"]
        missing = [f"phase.tuning_errors_hz lacks {self.missing_entry}"] * (not self.is_calibrated)
        return found, [each.phase for each in passes], [*map(summary_of, passes), *missing, *remarks]


def _on_separate_clocks(found: list[Extraction]) -> list[Extraction]:
    return [
        replace(
            each, curves=tuple(replace(own, flags=(*own.flags, FLAG_SEPARATE_CLOCKS)) for own in each.curves)
        )
        for each in found
    ]
