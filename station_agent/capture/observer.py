"""The timed job that takes each scheduled pass once, and accounts for those it could not take.

No job is made for a pass. What is due follows from the stored plan, the journal and the clock, so a restart,
a new plan and a step of the clock all leave nothing stale behind.
"""

import logging
import math
import threading
import time
from collections import deque
from collections.abc import Sequence

from threadpoolctl import threadpool_limits

from common.errors import OrbeaconError
from common.planning.plans import Plan, ScheduledPass
from common.protocol.messages import MAX_TEXT_LENGTH, Delivery, PassOutcome, PassReport
from common.runtime.daemons import QuietLog
from station_agent.capture import agenda
from station_agent.capture.beacon_session import BeaconSession
from station_agent.capture.drafts import Draft, Drafts
from station_agent.capture.journal import MEMORY_S, Journal
from station_agent.capture.keepsakes import Keepsakes
from station_agent.capture.relay_session import RelaySession
from station_agent.capture.session import RadioState, Station
from station_agent.clock.watch import ClockWatch
from station_agent.home.folder import StationHome
from station_agent.home.schedule import Schedule
from station_agent.reports.relay import relay_in

_log = logging.getLogger(__name__)

# About 20 MB of curves and waterfalls wait in memory while the disk is full.
_MAX_UNSPOOLED = 400
_TIDY_PERIOD_S = 60.0


class Observer:
    def __init__(
        self, home: StationHome, schedule: Schedule, clock: ClockWatch, stop: threading.Event
    ) -> None:
        self.radio = RadioState()
        self.journal = Journal(home.journal_path)
        self._home, self._schedule, self._stop = home, schedule, stop
        self._keepsakes = Keepsakes(home)
        self._drafts = Drafts(home.drafts_folder)
        self._station = Station(
            home, clock, self.radio, self.journal, self._keepsakes, self._drafts, self._deliver_pass
        )
        self._tidy_at_s = -math.inf
        self._quiet_log = QuietLog(_log)
        self._unspooled: deque[Delivery] = deque(maxlen=_MAX_UNSPOOLED)
        # A plan reaches into the past, and a pass that was over before the plan came was not missed.
        self._known_plan = schedule.plan
        self._checked_utc_s = home.plan_path.stat().st_mtime if schedule.plan else time.time()
        self._why_missed = "the agent was not running"

    def keep_house(self) -> None:
        """All that must go on while something else has the radio."""
        if time.monotonic() >= self._tidy_at_s:
            self._tidy_at_s = time.monotonic() + _TIDY_PERIOD_S
            self._keepsakes.tidy()
        for draft in self._drafts.abandoned():
            self._deliver(draft.recover())
        self._spool()
        self._delete_spooled_drafts()
        if not self._stop.is_set() and (plan := self._schedule.plan) is not None:
            self._report_missed(plan, time.time())

    def keep_up(self) -> None:
        """Returns when no pass is due."""
        self.keep_house()
        while not self._stop.is_set() and (plan := self._schedule.plan) is not None:
            now_utc_s = time.time()
            if not (due := agenda.due_together(agenda.pending(plan, self.journal, now_utc_s), now_utc_s)):
                return
            self._observe(plan, due)
            self.keep_house()

    def _observe(self, plan: Plan, due: Sequence[ScheduledPass]) -> None:
        self._why_missed = "the radio was on another band"
        try:
            with threadpool_limits(1):
                self._session(plan, due).run(lambda: self._schedule.plan, self._stop)
        except Exception as error:
            # Whatever went wrong costs this pass, and is not tried again every second.
            is_bug = not isinstance(error, OrbeaconError | OSError)
            _log.error("the pass of %d failed: %s", due[0].satellite, error, exc_info=is_bug)
            self._deliver([_bare_report(due[0], "failed", f"the agent failed: {error}")])

    def _session(self, plan: Plan, due: Sequence[ScheduledPass]) -> BeaconSession | RelaySession:
        if relay := relay_in(plan, due[0].satellite):
            return RelaySession(self._station, plan, relay, due[0])
        return BeaconSession(self._station, plan, due)

    def _report_missed(self, plan: Plan, now_utc_s: float) -> None:
        if self._known_plan is not None:
            from_utc_s = max(self._checked_utc_s, now_utc_s - MEMORY_S / 2)
            missed = agenda.missed(self._known_plan, self.journal, from_utc_s, now_utc_s)
            self._deliver([_bare_report(each, "missed", self._why_missed) for each in missed])
        self._known_plan, self._checked_utc_s = plan, max(self._checked_utc_s, now_utc_s)
        self._why_missed = "the clock skipped it, or it was planned too late"

    def _deliver_pass(self, draft: Draft, deliveries: list[Delivery]) -> None:
        self._keepsakes.give_way()
        draft.finalise(deliveries)
        self._deliver(deliveries)
        self._delete_spooled_drafts()

    def _delete_spooled_drafts(self) -> None:
        if not self._unspooled:
            self._drafts.delete_final()

    def _deliver(self, deliveries: list[Delivery]) -> None:
        if not deliveries:
            return
        if len(self._unspooled) + len(deliveries) > _MAX_UNSPOOLED:
            self._quiet_log.warn("lost", "too many passes wait in memory, so the oldest are lost")
        self._unspooled.extend(deliveries)
        self._spool()
        reports = [each for each in deliveries if isinstance(each, PassReport)]
        self.journal.add(reports, time.time())
        for report in reports:
            _log.info("pass of %d: %s: %s", report.satellite, report.outcome, report.detail)
            self._keepsakes.keep_waterfall(report)

    def _spool(self) -> None:
        try:
            while self._unspooled:
                self._keepsakes.give_way()
                self._home.spool.add([self._unspooled[0]])
                self._unspooled.popleft()
        except OrbeaconError as error:
            self._quiet_log.warn("spool", f"{error}; passes wait in memory")


def _bare_report(stretch: ScheduledPass, outcome: PassOutcome, detail: str) -> PassReport:
    return PassReport(
        satellite=stretch.satellite,
        start_utc_s=stretch.start_utc_s,
        end_utc_s=stretch.end_utc_s,
        outcome=outcome,
        detail=detail[:MAX_TEXT_LENGTH],
    )
