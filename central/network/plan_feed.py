"""The connected stations' plans, made in a job's thread and ready as bytes for the gateway's."""

import logging
import time
from collections.abc import Callable, Set

from common.daemons import QuietLog
from common.errors import OrbeaconError
from common.jobs import Jobs
from common.plans import Plan
from common.protocol.messages import NewPlan
from common.protocol.wire import encode_message

_log = logging.getLogger(__name__)

_REFRESH_S = 1


class PlanFeed:
    """No lock is needed: each attribute has one writer, which replaces whole values."""

    def __init__(self, plan_for: Callable[[str, float], Plan], jobs: Jobs) -> None:
        self._plan_for = plan_for
        self._followed: Set[str] = frozenset()
        self._plans: dict[str, tuple[Plan, bytes]] = {}
        self._quiet_log = QuietLog(_log)
        self._refresh_soon = jobs.every(_REFRESH_S, self._refresh)

    def follow(self, stations: Set[str]) -> None:
        """Keep the plans of these stations current, and of no others."""
        newcomers, self._followed = stations - self._followed, stations
        if newcomers:
            self._refresh_soon()

    def latest(self, station: str) -> bytes | None:
        """The station's plan as a message, or None until it is ready. Never waits."""
        entry = self._plans.get(station)
        return None if entry is None else entry[1]

    def _refresh(self) -> None:
        followed = self._followed
        self._plans = {station: entry for station, entry in self._plans.items() if station in followed}
        for station in followed:
            try:
                self._refresh_one(station)
            except Exception as error:
                # The station keeps its last plan, and the others still get theirs.
                is_bug = not isinstance(error, OrbeaconError)
                self._quiet_log.warn(station, f"no new plan for {station}: {error}", with_traceback=is_bug)

    def _refresh_one(self, station: str) -> None:
        plan = self._plan_for(station, time.time())
        if station not in self._plans or plan != self._plans[station][0]:
            self._plans[station] = plan, encode_message(NewPlan(plan=plan))
