"""One tuning of the radio, from the first pass that needs it until the last has set."""

import logging
import threading
import time
from collections.abc import Callable, Sequence
from contextlib import suppress

from common.errors import InputError
from common.plans import Plan, ScheduledPass
from common.protocol.messages import Delivery
from station_agent.capture import agenda
from station_agent.capture.guarded_radio import GuardedRadio
from station_agent.capture.journal import Journal
from station_agent.capture.keepsakes import start_recordings
from station_agent.capture.listening import Listening
from station_agent.capture.radio_state import RadioState
from station_agent.capture.tuning import choose_tuning
from station_agent.clock.watch import ClockWatch
from station_agent.findings import beacon_of
from station_agent.home import StationHome
from station_agent.receivers.blocks import SampleBlock
from station_agent.receivers.drivers.link import steady_s
from station_agent.receivers.formats.sigmf_writer import SigmfWriter
from station_agent.receivers.live import utc_less_steady_s

_log = logging.getLogger(__name__)

_POLL_S = 0.2
_REVIEW_S = 0.5
# Blocks come a few seconds late. Past this, the last ones of a pass are not waited for.
LATE_BLOCKS_S = 6.0
# After a longer step the satellite is somewhere else, and the plan must be read afresh.
WILD_STEP_S = 60.0


class Session:
    def __init__(
        self,
        home: StationHome,
        plan: Plan,
        stretches: Sequence[ScheduledPass],
        journal: Journal,
        clock: ClockWatch,
        state: RadioState,
        deliver: Callable[[list[Delivery]], None],
    ) -> None:
        self._home, self._journal, self._clock, self._state, self._deliver = (
            home,
            journal,
            clock,
            state,
            deliver,
        )
        self._settings = home.settings.radio
        self._take_targets(plan)
        if stretches[0].satellite not in self._beacons:
            raise InputError(f"{stretches[0].frequency_hz:g} Hz is outside what can be extracted")
        beacons = [self._beacons[each.satellite] for each in stretches if each.satellite in self._beacons]
        self._tuning = choose_tuning(beacons, self._settings.sample_rate_hz)
        self._radio = GuardedRadio(self._settings, self._tuning, home.radio_lock_path, self._note_fault)
        self._listenings: list[Listening] = []
        self._writer: SigmfWriter | None = None
        self._sampled_until_utc_s: float | None = None
        self._listen_to([stretches[0], *filter(self._fits, stretches[1:])])

    def run(self, current_plan: Callable[[], Plan | None], stop: threading.Event) -> None:
        """Whatever ends it, what was heard so far is delivered."""
        cut_by = "the agent failed; see its log"
        now_utc_s, offset_s, review_at_s = time.time(), utc_less_steady_s(), 0.0
        try:
            while self._listenings and not stop.is_set():
                blocks = self._radio.read(_POLL_S)
                clock_utc_s = time.time()
                if abs(step_s := utc_less_steady_s() - offset_s) > WILD_STEP_S:
                    self._radio.close()
                    for listening in self._listenings:
                        listening.note_wild_step(step_s)
                    cut_by = f"the clock stepped by {step_s:+.0f} s"
                    return
                now_utc_s = clock_utc_s
                self._feed(blocks)
                if steady_s() >= review_at_s:
                    review_at_s = steady_s() + _REVIEW_S
                    self._review(current_plan() or self._plan, now_utc_s)
            cut_by = "the agent was stopped"
        finally:
            self._close(now_utc_s, cut_by)

    def _close(self, now_utc_s: float, cut_by: str) -> None:
        try:
            self._feed(self._radio.close())
        finally:
            self._state.satellites = ()
            if self._writer:
                self._writer.close()
            for listening in list(self._listenings):
                self._finish(listening, now_utc_s, cut_by)

    def _feed(self, blocks: Sequence[SampleBlock]) -> None:
        for block in blocks:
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
            self._take_targets(plan)
        busy = [satellite for listening in self._listenings for satellite in listening.satellites]
        if busy:
            waiting = [
                each
                for each in agenda.pending(plan, self._journal, now_utc_s)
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
        self._deliver(listening.finish(now_utc_s, self._clock, self._radio.stamps_sigma_s, cut_by))

    def _take_targets(self, plan: Plan) -> None:
        self._plan = plan
        self._beacons = {}
        for target in (each for each in plan.targets if not each.relay_bands_hz):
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
        length_s = max(each.end_utc_s for each in self._listenings) - block.start_utc_s + LATE_BLOCKS_S
        writers = start_recordings(
            self._home.recordings_folder,
            round(1e6 * self._home.settings.recordings.quota_mb),
            length_s * block.rate_hz * block.samples[0].nbytes,
            block.start_utc_s,
            [satellite for listening in self._listenings for satellite in listening.satellites],
        )
        self._writer = writers[0] if writers else None
