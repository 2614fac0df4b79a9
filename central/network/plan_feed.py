"""The connected stations' plans, made for a job's thread and ready as bytes for the gateway's."""

import logging
import time
from collections.abc import Set
from functools import partial
from typing import NamedTuple

from central.network.aside import Aside
from central.network.plan_making import Brief, Campaign, PackedPlan
from central.network.planner import Inputs, Planner
from central.network.teams import Team
from common.errors import OrbeaconError
from common.runtime.daemons import QuietLog
from common.runtime.jobs import Jobs

_log = logging.getLogger(__name__)

_REFRESH_S, _UNATTENDED_S = 1, 60
# Work that takes less than this is done at once, and in the job's own thread.
_QUICK_S = 0.5
# Longer work waits for changes to pause, as those of a daily update come for minutes on end.
_LONGEST_PAUSE_S = 30.0
_PATIENCE_FACTOR, _LONGEST_PATIENCE_S = 20, 1800.0


class _Entry(NamedTuple):
    campaign: Campaign
    briefs: list[Brief]
    """Of its whole team."""
    plan: PackedPlan | None
    made_s: float


class PlanFeed:
    """No lock is needed: each attribute has one writer, which replaces whole values."""

    def __init__(self, planner: Planner, jobs: Jobs) -> None:
        self._planner = planner
        self._followed = frozenset[str]()
        self._entries: dict[str, _Entry] = {}
        self._inputs: Inputs | None = None
        self._flagged: Inputs | None = None
        self._failures: dict[int, str] = {}
        self._changes, self._first_change_s, self._last_change_s = 0, 0.0, 0.0
        self._next_look_s = float("-inf")
        self._aside = Aside()
        self._quiet_log = QuietLog(_log)
        self._refresh_soon = jobs.every(_REFRESH_S, self._refresh_guarded)

    def follow(self, stations: Set[str]) -> None:
        """Keep the plans of these stations and their teams current, and of no others."""
        newcomers, self._followed = stations - self._followed, frozenset(stations)
        if newcomers:
            self._refresh_soon()

    def latest(self, station: str) -> PackedPlan | None:
        """The station's plan, or None until it is ready. Never waits."""
        entry = self._entries.get(station)
        return entry and entry.plan

    def close(self) -> None:
        """Cut short any long planning."""
        self._aside.close()

    def refresh(self, now_utc_s: float, now_s: float) -> int:
        """Plan for the team that has waited longest, and say for how many stations."""
        if not (followed := self._followed):
            self._entries = {}
            self._flag_unattended(now_utc_s, now_s)
            return 0
        inputs = self._inputs = self._settled_inputs(followed, now_utc_s, now_s)
        teams = [team for team in inputs.teams if not followed.isdisjoint(team)]
        kept = followed.union(*teams)
        self._entries = {name: entry for name, entry in self._entries.items() if name in kept}
        stale = [team for team in teams if not self._is_current(team, inputs)]
        if team := min(stale, key=lambda team: min(map(self._made_s, team)), default=()):
            self._plan(inputs, team, now_s)
        if self._flagged is not inputs:
            self._flag(inputs)
        return len(team)

    def _flag_unattended(self, now_utc_s: float, now_s: float) -> None:
        """With no station to plan for, the alerts on unschedulable satellites must still come and go."""
        if now_s < self._next_look_s:
            return
        self._next_look_s = now_s + _UNATTENDED_S
        if (inputs := self._planner.inputs(now_utc_s)) is not self._flagged:
            self._failures = inputs.campaign.failures()
            self._flag(inputs)

    def _flag(self, inputs: Inputs) -> None:
        self._planner.flag(inputs.without_elements | self._failures)
        self._flagged = inputs

    def _refresh_guarded(self) -> None:
        try:
            self.refresh(time.time(), time.monotonic())
        except Exception as error:
            # The stations keep their last plans.
            is_bug = not isinstance(error, OrbeaconError)
            self._quiet_log.warn(None, f"no new plans: {error}", with_traceback=is_bug)

    def _settled_inputs(self, followed: frozenset[str], now_utc_s: float, now_s: float) -> Inputs:
        """The last ones while the store is still changing, if planning again would be costly."""
        old, planner = self._inputs, self._planner
        if old is None or followed.difference(*old.teams):
            return planner.inputs(now_utc_s)
        if (changes := planner.changes()) != old.changes:
            if self._changes <= old.changes:
                self._first_change_s = now_s
            if changes != self._changes:
                self._changes, self._last_change_s = changes, now_s
            cost_s = sum(
                old.campaign.cost_s(len(team)) for team in old.teams if not followed.isdisjoint(team)
            )
            has_paused = now_s - self._last_change_s >= min(cost_s, _LONGEST_PAUSE_S)
            is_overdue = now_s - self._first_change_s >= min(_PATIENCE_FACTOR * cost_s, _LONGEST_PATIENCE_S)
            if not (cost_s < _QUICK_S or has_paused or is_overdue):
                return old
        elif planner.still_hold(old, now_utc_s):
            return old
        return planner.inputs(now_utc_s)

    def _made_s(self, name: str) -> float:
        return self._entries[name].made_s if name in self._entries else float("-inf")

    def _is_current(self, team: Team, inputs: Inputs) -> bool:
        entries = [self._entries.get(name) for name in team]
        if (first := entries[0]) is None or first.campaign is not inputs.campaign:
            return False
        is_together = all(entry and entry.briefs is first.briefs for entry in entries)
        return is_together and first.briefs == [inputs.briefs[name] for name in team]

    def _plan(self, inputs: Inputs, names: Team, now_s: float) -> None:
        campaign, briefs = inputs.campaign, [inputs.briefs[name] for name in names]
        work = partial(campaign.packed_plans, briefs)
        results = work() if campaign.cost_s(len(names)) < _QUICK_S else self._aside.results(work)
        for place, (plan, failures) in enumerate(results):
            name, self._failures = names[place], failures
            if isinstance(plan, str):
                self._quiet_log.warn(name, f"no new plan for {name}: {plan}")
            latest = self.latest(name) if isinstance(plan, str) else plan
            self._entries[name] = _Entry(campaign, briefs, latest, now_s)
