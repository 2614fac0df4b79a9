"""The survey's use of the radio, which lasts only while no scheduled pass wants it."""

import logging
import math
import threading
import time
from collections.abc import Sequence

from threadpoolctl import threadpool_limits

from common.errors import OrbeaconError
from common.planning.plans import Plan
from common.protocol.messages import SurveyTrack
from common.runtime.daemons import QuietLog
from station_agent.capture import agenda
from station_agent.capture.guarded_radio import GuardedRadio
from station_agent.capture.observer import Observer
from station_agent.capture.session import Session
from station_agent.capture.tuning import choose_tuning
from station_agent.clock.watch import ClockWatch
from station_agent.dsp.beacon import Beacon
from station_agent.home.folder import StationHome
from station_agent.home.schedule import Schedule
from station_agent.receivers.blocks import SampleBlock
from station_agent.receivers.drivers.link import steady_s
from station_agent.survey.ration import band_words, spool_tracks
from station_agent.survey.scanner import MEMORY_S, Scanner
from station_agent.survey.tracked import tracked_beacons

_log = logging.getLogger(__name__)

# The last harvest and the closing of the radio are over by the time that a pass needs it.
YIELD_S = agenda.LEAD_S + 16.0
_LEAST_GAP_S = YIELD_S + 90.0
_POLL_S, _REVIEW_S = 0.2, 0.5
_REST_AFTER_FAILURE_S = 600.0
# What is remembered of breaks and spurs is let go this often.
_LONGEST_S = 6 * 3600.0


class Surveyor:
    """Takes the observer's place as the timed job, so that one thread has the radio."""

    def __init__(
        self,
        home: StationHome,
        schedule: Schedule,
        clock: ClockWatch,
        observer: Observer,
        stop: threading.Event,
    ) -> None:
        self._home, self._schedule, self._clock = home, schedule, clock
        self._observer, self._stop = observer, stop
        self._rest_until_s = -math.inf

    def keep_up(self) -> None:
        """Take the passes that are due, then survey until the next is near."""
        self._observer.keep_up()
        plan = self._schedule.plan
        if plan is None or self._stop.is_set() or steady_s() < self._rest_until_s:
            return
        if _is_wanted(plan, self._observer, time.time(), _LEAST_GAP_S):
            return
        try:
            with threadpool_limits(1):
                session = _SurveySession(self._home, plan, self._clock, self._observer)
                session.run(lambda: self._schedule.plan, self._stop)
        except Exception as error:
            self._rest_until_s = steady_s() + _REST_AFTER_FAILURE_S
            is_bug = not isinstance(error, OrbeaconError | OSError)
            _log.error("the survey failed, and rests for ten minutes: %s", error, exc_info=is_bug)


def _is_wanted(plan: Plan, observer: Observer, now_utc_s: float, within_s: float) -> bool:
    pending = agenda.pending(plan, observer.journal, now_utc_s)
    return any(each.start_utc_s < now_utc_s + within_s for each in pending)


class _SurveySession(Session[Sequence[SampleBlock]]):
    def __init__(self, home: StationHome, plan: Plan, clock: ClockWatch, observer: Observer) -> None:
        self._home, self._plan, self._clock, self._observer = home, plan, clock, observer
        assert home.settings.survey.band_hz is not None
        self._band_hz = low_hz, high_hz = home.settings.survey.band_hz
        band = Beacon((low_hz + high_hz) / 2, max_offset_hz=(high_hz - low_hz) / 2)
        tuning = choose_tuning([band], home.settings.radio.sample_rate_hz)
        self._radio = GuardedRadio(home.settings.radio, tuning, home.radio_lock_path, self._note_fault)
        self._scanner, self._opening = Scanner(*self._band_hz), 1
        self._began_s, self._review_at_s = steady_s(), 0.0
        self._is_done, self._step_s = False, 0.0
        self._quiet_log = QuietLog(_log)
        observer.radio.survey = band_words(*self._band_hz)

    def _is_over(self, now_utc_s: float) -> bool:
        return self._is_done

    def _read(self) -> Sequence[SampleBlock]:
        return self._radio.read(_POLL_S)

    def _feed(self, read: Sequence[SampleBlock]) -> None:
        for block in read:
            if self._radio.is_open:
                self._observer.radio.problem = None
            # Each opening tunes with another error, so no track may run from one into the next.
            if self._radio.openings != self._opening:
                self._harvest(is_last=True)
                self._scanner, self._opening = Scanner(*self._band_hz), self._radio.openings
            self._scanner.feed(block)

    def _follow(self, plan: Plan | None, now_utc_s: float) -> None:
        if steady_s() < self._review_at_s:
            return
        self._review_at_s, self._plan = steady_s() + _REVIEW_S, plan or self._plan
        is_old = steady_s() - self._began_s > _LONGEST_S
        self._is_done = is_old or _is_wanted(self._plan, self._observer, now_utc_s, YIELD_S)
        if not self._is_done:
            self._observer.keep_house()
            if self._scanner.is_ripe:
                self._harvest(is_last=False)

    def _abandon(self, step_s: float) -> None:
        self._radio.close()
        self._step_s = abs(step_s)

    def _close(self, now_utc_s: float, cut_by: str | None) -> None:
        try:
            self._feed(self._radio.close())
        finally:
            self._observer.radio.survey = None
        self._harvest(is_last=True)

    def _harvest(self, is_last: bool) -> None:
        tracked = tracked_beacons(self._plan, time.time(), self._home.settings.radio.max_offset_hz)
        since_s, stamps_s = time.monotonic() - MEMORY_S, self._radio.stamps_sigma_s
        tracks = [
            SurveyTrack.of(
                self._clock.label(each.curve, since_s, self._plan.site, stamps_s, self._step_s), each.kind
            )
            for each in self._scanner.harvest(tracked, is_last)
        ]
        try:
            if ids := spool_tracks(self._home, tracks, time.time()):
                _log.info("the survey found %d tracks", len(ids))
        except (OrbeaconError, OSError) as error:
            self._quiet_log.warn("spool", f"{error}; the survey's tracks are lost")

    def _note_fault(self, problem: str) -> None:
        if problem != self._observer.radio.problem:
            _log.warning("%s", problem)
        self._observer.radio.problem = problem
