"""The passes of beacons that one tuning of the radio covers."""

import logging
import time
from collections.abc import Sequence
from contextlib import suppress

from common.errors import InputError
from common.planning.plans import Plan, ScheduledPass
from station_agent.capture import agenda
from station_agent.capture.guarded_radio import GuardedRadio
from station_agent.capture.listening import Listening
from station_agent.capture.session import LATE_BLOCKS_S, Session, Station, bytes_until
from station_agent.capture.tuning import choose_tuning
from station_agent.receivers.blocks import SampleBlock
from station_agent.receivers.drivers.link import steady_s
from station_agent.receivers.formats.sigmf_writer import SigmfWriter
from station_agent.reports.doppler import beacon_of

_log = logging.getLogger(__name__)

_POLL_S = 0.2
_REVIEW_S = 0.5


class BeaconSession(Session[Sequence[SampleBlock]]):
    def __init__(self, station: Station, plan: Plan, stretches: Sequence[ScheduledPass]) -> None:
        self._station, self._state = station, station.radio
        self._settings = station.home.settings.radio
        self._review_at_s = 0.0
        self._take_targets(plan, stretches[0].start_utc_s)
        if stretches[0].satellite not in self._beacons:
            raise InputError(f"{stretches[0].frequency_hz:g} Hz is outside what can be extracted")
        beacons = [self._beacons[each.satellite] for each in stretches if each.satellite in self._beacons]
        self._tuning = choose_tuning(beacons, self._settings.sample_rate_hz)
        self._radio = GuardedRadio(
            self._settings, self._tuning, station.home.radio_lock_path, self._note_fault
        )
        self._listenings: list[Listening] = []
        self._writer: SigmfWriter | None = None
        self._sampled_until_utc_s: float | None = None
        self._listen_to([stretches[0], *filter(self._fits, stretches[1:])])

    def _is_over(self, now_utc_s: float) -> bool:
        return not self._listenings

    def _read(self) -> Sequence[SampleBlock]:
        return self._radio.read(_POLL_S)

    def _follow(self, plan: Plan | None, now_utc_s: float) -> None:
        if steady_s() >= self._review_at_s:
            self._review_at_s = steady_s() + _REVIEW_S
            self._review(plan or self._plan, now_utc_s)

    def _abandon(self, step_s: float) -> None:
        self._radio.close()
        for listening in self._listenings:
            listening.note_wild_step(step_s)

    def _close(self, now_utc_s: float, cut_by: str | None) -> None:
        try:
            self._feed(self._radio.close())
        finally:
            self._state.satellites = ()
            if self._writer:
                self._writer.close()
            for listening in list(self._listenings):
                self._finish(listening, now_utc_s, cut_by)

    def _feed(self, read: Sequence[SampleBlock]) -> None:
        for block in read:
            if self._sampled_until_utc_s is None and self._listenings:
                self._start_recording(block)
            self._sampled_until_utc_s = block.end_utc_s
            if self._radio.is_open:
                self._state.problem = None
            if self._writer:
                self._writer.write(block)
            for listening in self._listenings:
                listening.feed(block, self._radio.openings)

    def _review(self, plan: Plan, now_utc_s: float) -> None:
        """Follow the plan, deliver what has set, and take up what has come due in this band."""
        reached_utc_s = max(self._sampled_until_utc_s or 0.0, now_utc_s - LATE_BLOCKS_S * self._radio.is_open)
        for listening in list(self._listenings):
            listening.follow(plan, now_utc_s)
            if reached_utc_s >= listening.end_utc_s:
                self._finish(listening, now_utc_s, None)
        if plan is not self._plan:
            self._take_targets(plan, now_utc_s)
        busy = [satellite for listening in self._listenings for satellite in listening.satellites]
        if busy:
            waiting = [
                each
                for each in agenda.pending(plan, self._station.journal, now_utc_s)
                # An object that never sets would keep the radio on this tuning for ever.
                if each.satellite not in busy and self._fits(each) and not agenda.is_long(each)
            ]
            self._listen_to(agenda.due_together(waiting, now_utc_s))
        self._state.satellites = tuple(
            each for listening in self._listenings for each in listening.satellites
        )

    def _listen_to(self, stretches: Sequence[ScheduledPass]) -> None:
        """Brief passes are not held back until a long one ends."""
        now_utc_s = time.time()
        for long in (False, True):
            own = [each for each in stretches if agenda.is_long(each) == long]
            if together := agenda.due_together(own, now_utc_s):
                self._listenings.append(listening := Listening(self._plan, together, self._beacons))
                _log.info(
                    "listening to %s, tuned to %.4f MHz at %.0f samples a second",
                    ", ".join(map(str, listening.satellites)),
                    self._tuning.center_hz / 1e6,
                    self._tuning.rate_hz,
                )

    def _finish(self, listening: Listening, now_utc_s: float, cut_by: str | None) -> None:
        self._listenings.remove(listening)
        station = self._station
        station.deliver(listening.finish(now_utc_s, station.clock, self._radio.stamps_sigma_s, cut_by))

    def _take_targets(self, plan: Plan, now_utc_s: float) -> None:
        self._plan = plan
        self._beacons = {}
        for target in (each.at(now_utc_s) for each in plan.targets if not each.relay_bands_hz):
            with suppress(InputError):
                self._beacons[target.satellite] = beacon_of(target, plan.site, self._settings.max_offset_hz)

    def _fits(self, stretch: ScheduledPass) -> bool:
        beacon = self._beacons.get(stretch.satellite)
        return beacon is not None and self._tuning.covers(beacon)

    def _note_fault(self, problem: str) -> None:
        if problem != self._state.problem:
            _log.warning("%s", problem)
        self._state.problem = problem
        for listening in self._listenings:
            listening.radio_problems.append(problem)

    def _start_recording(self, block: SampleBlock) -> None:
        writers = self._station.keepsakes.start_recordings(
            bytes_until(max(each.end_utc_s for each in self._listenings), block),
            block.start_utc_s,
            [satellite for listening in self._listenings for satellite in listening.satellites],
            [""],
        )
        self._writer = writers[0] if writers else None
