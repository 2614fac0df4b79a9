"""The passes of beacons that one tuning of the radio covers."""

import logging
import time
from collections.abc import Sequence
from contextlib import suppress
from functools import partial

from common.errors import InputError
from common.planning.plans import Plan, ScheduledPass
from common.protocol.messages import Delivery
from station_agent.capture import agenda
from station_agent.capture.beacon_radios import BandBlocks, BeaconRadios, beacons_of, choose_tunings
from station_agent.capture.drafts import CUT_BY, Draft
from station_agent.capture.listening import Listening
from station_agent.capture.pairing import Pairing
from station_agent.capture.session import LATE_BLOCKS_S, Session, Station, bytes_until
from station_agent.dsp.beacon import Beacon
from station_agent.receivers.blocks import SampleBlock
from station_agent.receivers.drivers.link import steady_s
from station_agent.receivers.formats.sigmf_writer import SigmfWriter

_log = logging.getLogger(__name__)

_REVIEW_S = 0.5


class BeaconSession(Session[BandBlocks]):
    def __init__(self, station: Station, plan: Plan, stretches: Sequence[ScheduledPass]) -> None:
        self._station, self._state = station, station.radio
        self._settings = station.home.settings
        self._review_at_s = 0.0
        self._take_targets(plan, stretches[0].start_utc_s)
        if stretches[0].satellite not in self._beacons:
            raise InputError(f"{stretches[0].frequency_hz:g} Hz is outside what can be extracted")
        beacons = [self._beacons[each.satellite] for each in stretches if each.satellite in self._beacons]
        self._tunings = choose_tunings(beacons, self._settings)
        self._pairing = Pairing(self._settings, self._tunings) if len(self._tunings) == 2 else None
        self._radios = BeaconRadios(
            self._settings, self._tunings, station.home.radio_lock_path, self._note_fault
        )
        self._listenings: dict[Listening, Draft] = {}
        self._writers: list[SigmfWriter] = []
        self._sampled_until_utc_s = [0.0] * len(self._tunings)
        self._faulty: set[int] = set()
        self._listen_to([stretches[0], *filter(self._fits, stretches[1:])])

    def _is_over(self, now_utc_s: float) -> bool:
        return not self._listenings

    def _read(self) -> BandBlocks:
        return self._radios.read()

    def _follow(self, plan: Plan | None, now_utc_s: float) -> None:
        if steady_s() >= self._review_at_s:
            self._review_at_s = steady_s() + _REVIEW_S
            self._review(plan or self._plan, now_utc_s)

    def _abandon(self, step_s: float) -> None:
        self._radios.close()
        for listening in self._listenings:
            listening.note_wild_step(step_s)

    def _close(self, now_utc_s: float, cut_by: str | None) -> None:
        try:
            self._feed(self._radios.close())
        finally:
            self._state.satellites = ()
            for writer in self._writers:
                writer.close()
            for listening in list(self._listenings):
                self._finish(listening, now_utc_s, cut_by)

    def _feed(self, read: BandBlocks) -> None:
        for band, block in read:
            radio = self._radios.of(band)
            if not any(self._sampled_until_utc_s) and self._listenings:
                self._start_recording(block)
            self._sampled_until_utc_s[band] = block.end_utc_s
            if radio.is_open:
                self._faulty.discard(band)
                self._state.problem = self._state.problem if self._faulty else None
            if self._writers:
                self._writers[band].write(block)
            for listening in self._listenings:
                listening.feed(band, block, radio.openings)

    def _review(self, plan: Plan, now_utc_s: float) -> None:
        """Follow the plan, deliver what has set, and take up what has come due in this band."""
        reached_utc_s = min(
            max(until_utc_s, now_utc_s - LATE_BLOCKS_S * self._radios.of(band).is_open)
            for band, until_utc_s in enumerate(self._sampled_until_utc_s)
        )
        for listening in list(self._listenings):
            listening.follow(plan, now_utc_s)
            if reached_utc_s >= listening.end_utc_s:
                self._finish(listening, now_utc_s, None)
            elif (draft := self._listenings[listening]).is_due:
                draft.revise(partial(self._deliveries, listening.so_far(), now_utc_s, CUT_BY))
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
                beacons = {each.satellite: self._covered(self._beacons[each.satellite]) for each in together}
                listening = Listening(self._plan, together, beacons, self._pairing)
                self._listenings[listening] = self._station.drafts.start()
                _log.info(
                    "listening to %s, tuned to %s",
                    ", ".join(map(str, listening.satellites)),
                    " and ".join(
                        f"{each.center_hz / 1e6:.4f} MHz at {each.rate_hz:.0f} samples a second"
                        for each in self._tunings
                    ),
                )

    def _covered(self, bands: Sequence[Beacon]) -> Sequence[Beacon]:
        """A second band is left out unless the second radio holds its nominal frequency."""
        second = self._tunings[-1]
        holds = self._pairing and abs(bands[-1].frequency_hz - second.center_hz) < second.rate_hz / 2
        return bands if holds else bands[:1]

    def _finish(self, listening: Listening, now_utc_s: float, cut_by: str | None) -> None:
        draft = self._listenings.pop(listening)
        # Its thread may be reading the files that finishing closes.
        draft.wait()
        self._station.deliver(draft, self._deliveries(listening, now_utc_s, cut_by))

    def _deliveries(self, listening: Listening, now_utc_s: float, cut_by: str | None) -> list[Delivery]:
        radios = self._radios
        return listening.finish(now_utc_s, self._station.clock, radios.stamps_sigma_s, cut_by, radios.doubts)

    def _take_targets(self, plan: Plan, now_utc_s: float) -> None:
        self._plan = plan
        self._beacons: dict[int, list[Beacon]] = {}
        for target in (each.at(now_utc_s) for each in plan.targets if not each.relay_bands_hz):
            with suppress(InputError):
                self._beacons[target.satellite] = beacons_of(target, plan.site, self._settings)

    def _fits(self, stretch: ScheduledPass) -> bool:
        bands = self._beacons.get(stretch.satellite)
        return bands is not None and self._tunings[0].covers(bands[0])

    def _note_fault(self, band: int, problem: str) -> None:
        self._faulty.add(band)
        problem = f"second radio: {problem}" if band else problem
        if problem != self._state.problem:
            _log.warning("%s", problem)
        self._state.problem = problem
        for listening in self._listenings:
            listening.radio_problems.append(problem)

    def _start_recording(self, block: SampleBlock) -> None:
        endings = [f"_{each.center_hz / 1e6:.0f}MHz" for each in self._tunings] if self._pairing else [""]
        self._writers = self._station.keepsakes.start_recordings(
            len(endings) * bytes_until(max(each.end_utc_s for each in self._listenings), block),
            block.start_utc_s,
            [satellite for listening in self._listenings for satellite in listening.satellites],
            endings,
        )
