"""Passes that overlap in one band, extracted together so that no two claim the same carrier."""

import time
from collections.abc import Mapping, Sequence
from contextlib import ExitStack
from copy import copy, deepcopy
from dataclasses import dataclass, replace
from typing import Self

from common.observations.kinds import Measured
from common.observations.phase import CarrierPhase
from common.planning.plans import Plan, ScheduledPass
from common.protocol.messages import Delivery, deliveries_for
from station_agent.capture.agenda import LEAST_USEFUL_S, planned_end_utc_s
from station_agent.capture.band_listening import BandListening
from station_agent.capture.pairing import Pairing
from station_agent.clock.watch import ClockWatch, Labelled
from station_agent.dsp.beacon import Beacon
from station_agent.dsp.extraction import Extraction
from station_agent.receivers.blocks import SampleBlock
from station_agent.reports.doppler import deliveries_of, report_of, summary_of_band


@dataclass
class _Span:
    start_utc_s: float
    end_utc_s: float


class Listening:
    def __init__(
        self,
        plan: Plan,
        stretches: Sequence[ScheduledPass],
        beacons: Mapping[int, Sequence[Beacon]],
        pairing: Pairing | None = None,
    ) -> None:
        """`beacons` has each satellite's bands. A second band needs the `pairing` of the radios."""
        self._plan = plan
        self._spans: dict[int, _Span] = {}
        for stretch in sorted(stretches, key=lambda each: each.start_utc_s):
            span = self._spans.setdefault(stretch.satellite, _Span(stretch.start_utc_s, stretch.end_utc_s))
            span.end_utc_s = stretch.end_utc_s
        self._pairing, self._files = pairing, ExitStack()
        paired = [satellite for satellite in self._spans if pairing and len(beacons[satellite]) == 2]
        taped = paired if pairing and pairing.has_one_clock else []
        self._bands = [
            BandListening({satellite: beacons[satellite][band] for satellite in own}, taped, self._files)
            for band, own in enumerate((self.satellites, paired))
            if own
        ]
        self._began_s = time.monotonic()
        self._wild_step_s = 0.0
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

    def feed(self, band: int, block: SampleBlock, opening: int) -> None:
        if band < len(self._bands):
            self._bands[band].feed(self._pairing.correct(band, block) if self._pairing else block, opening)

    def note_wild_step(self, step_s: float) -> None:
        """The clock has left the pass altogether, so no block will tell of the step."""
        self._wild_step_s += abs(step_s)

    def so_far(self) -> Self:
        """A copy that another thread may finish while this one is fed. It borrows our files."""
        other = copy(self)
        other._spans, other.radio_problems = deepcopy(self._spans), list(self.radio_problems)
        other._bands, other._files = [band.so_far() for band in self._bands], ExitStack()
        return other

    def finish(
        self,
        until_utc_s: float,
        clock: ClockWatch,
        stamps_s: float,
        cut_by: str | None,
        doubts: Sequence[str],
    ) -> list[Delivery]:
        """The curves and any phase, and a report for each pass that has begun.

        A pass with no curve also tells the `doubts` of the radio.
        """
        remarks = list(dict.fromkeys(self.radio_problems))[:3]
        sampled_s = max(band.sampled_s for band in self._bands)
        failed = remarks and sampled_s < (time.monotonic() - self._began_s) / 2
        step_s = self._wild_step_s + max(band.step_s for band in self._bands)

        def label(measured: Labelled) -> Labelled:
            return clock.label(measured, self._began_s, self._plan.site, stamps_s, step_s)

        deliveries = []
        with self._files:
            for band in self._bands:
                band.close()
            for satellite, span in self._spans.items():
                bands, phases, notes = self._findings(satellite)
                bands = [replace(each, curves=tuple(map(label, each.curves))) for each in bands]
                found = max(bands, key=lambda each: bool(each.curves))
                is_cut = cut_by is not None and until_utc_s < span.end_utc_s
                end_utc_s = until_utc_s if is_cut else span.end_utc_s
                if end_utc_s - span.start_utc_s < LEAST_USEFUL_S and not found.curves:
                    continue
                notes += [] if found.curves else doubts
                others = [each for each in bands if each is not found]
                report = report_of(
                    satellite,
                    (span.start_utc_s, end_utc_s),
                    found,
                    [*remarks, *[f"cut short: {cut_by}"] * is_cut, *map(summary_of_band, others), *notes],
                    "failed" if failed or not (sampled_s and found.in_band) else "empty",
                )
                further: list[Measured] = [
                    *(curve for each in others for curve in each.curves),
                    *map(label, phases),
                ]
                deliveries += [piece for each in further for piece in deliveries_for(satellite, each)]
                deliveries += deliveries_of(report, found)
        return deliveries

    def _findings(self, satellite: int) -> tuple[list[Extraction], list[CarrierPhase], list[str]]:
        """Each band's curves, the phase, and words on it."""
        bands = [band for band in self._bands if satellite in band.beacons]
        found = [band.found(satellite) for band in bands]
        if self._pairing is None or len(bands) < 2:
            return found, [], []
        return self._pairing.findings(found, [band.heard(satellite) for band in bands])
