"""Passes that overlap in one band, extracted together so that no two claim the same carrier."""

import time
from collections.abc import Sequence
from dataclasses import dataclass, replace

from common.observations.doppler import FLAG_CLOCK_STEP, FLAG_DROPPED_SAMPLES
from common.planning.plans import Plan, ScheduledPass
from common.protocol.messages import Delivery
from station_agent.capture.agenda import LEAST_USEFUL_S, planned_end_utc_s
from station_agent.clock.watch import ClockWatch
from station_agent.dsp.beacon import Beacon
from station_agent.dsp.extraction import Extraction, Extractor
from station_agent.receivers.blocks import SampleBlock
from station_agent.reports.doppler import deliveries_of, report_of


@dataclass
class _Span:
    start_utc_s: float
    end_utc_s: float


class Listening:
    def __init__(self, plan: Plan, stretches: Sequence[ScheduledPass], beacons: dict[int, Beacon]) -> None:
        self._plan = plan
        self._spans: dict[int, _Span] = {}
        for stretch in sorted(stretches, key=lambda each: each.start_utc_s):
            span = self._spans.setdefault(stretch.satellite, _Span(stretch.start_utc_s, stretch.end_utc_s))
            span.end_utc_s = stretch.end_utc_s
        self._beacons = [beacons[satellite] for satellite in self._spans]
        self._extractor = Extractor(self._beacons, clips=False)
        self._opening: int | None = None
        self._by_opening: list[list[Extraction]] = []
        self._began_s = time.monotonic()
        self._sampled_s = 0.0
        self._last_end_utc_s: float | None = None
        self._step_s = 0.0
        self.radio_problems: list[str] = []

    @property
    def satellites(self) -> list[int]:
        return list(self._spans)

    @property
    def end_utc_s(self) -> float:
        return max(span.end_utc_s for span in self._spans.values())

    def follow(self, plan: Plan, now_utc_s: float) -> None:
        """End each pass when a new plan says. One that it has dropped goes on until the radio is wanted."""
        if plan is self._plan:
            return
        self._plan = plan
        for satellite, span in self._spans.items():
            span_utc_s = (span.start_utc_s, span.end_utc_s)
            span.end_utc_s = planned_end_utc_s(plan, satellite, span_utc_s, self.satellites, now_utc_s)

    def feed(self, block: SampleBlock, opening: int) -> None:
        """Each opening of the radio tunes with another error, so each gives curves of its own."""
        if self._opening not in (None, opening):
            self._close_opening()
        self._opening = opening
        if FLAG_CLOCK_STEP in block.breaks and self._last_end_utc_s is not None:
            self._step_s += abs(block.start_utc_s - self._last_end_utc_s)
        self._last_end_utc_s = block.end_utc_s
        self._sampled_s += len(block) / block.rate_hz
        self._extractor.feed(block)

    def note_wild_step(self, step_s: float) -> None:
        """The clock has left the pass altogether, so no block will tell of the step."""
        self._step_s += abs(step_s)

    def finish(
        self, until_utc_s: float, clock: ClockWatch, stamps_s: float, cut_by: str | None
    ) -> list[Delivery]:
        """The curves, and a report for each pass that has begun."""
        remarks = list(dict.fromkeys(self.radio_problems))[:3]
        failed = remarks and self._sampled_s < (time.monotonic() - self._began_s) / 2
        self._close_opening()
        findings = map(_joined, zip(*self._by_opening, strict=True))
        deliveries = []
        for (satellite, span), found in zip(self._spans.items(), findings, strict=True):
            is_cut = cut_by is not None and until_utc_s < span.end_utc_s
            end_utc_s = until_utc_s if is_cut else span.end_utc_s
            if end_utc_s - span.start_utc_s < LEAST_USEFUL_S and not found.curves:
                continue
            curves = [
                clock.label(curve, self._began_s, self._plan.site, stamps_s, self._step_s)
                for curve in found.curves
            ]
            found = replace(found, curves=tuple(curves))
            report = report_of(
                satellite,
                (span.start_utc_s, end_utc_s),
                found,
                [*remarks, f"cut short: {cut_by}"] if is_cut else remarks,
                "failed" if failed or not (self._sampled_s and found.in_band) else "empty",
            )
            deliveries += deliveries_of(report, found)
        return deliveries

    def _close_opening(self) -> None:
        self._by_opening.append(self._extractor.finish())
        self._extractor = Extractor(self._beacons, clips=False)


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
