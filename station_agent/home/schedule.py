"""The plan in force: the server's latest, or the station's own once that runs out."""

import logging
import threading
import time
from dataclasses import replace
from pathlib import Path

from common.elements import ElementSet
from common.errors import OrbeaconError, from_newer_release
from common.planning.plans import Plan, ScheduledPass
from common.protocol.messages import NewPlan
from common.protocol.wire import NewerProtocolError, ProtocolError, decode_message, encode_message
from common.runtime.daemons import QuietLog
from common.runtime.files import write_atomically
from common.timescales import format_time

_log = logging.getLogger(__name__)

_HOUR_S = 3600.0
_LEAST_LEFT_S = 12 * _HOUR_S
_OWN_HORIZON_S = 48 * _HOUR_S


def read_plan(path: Path) -> Plan | None:
    """The server's latest plan. A damaged file counts as none, since the server sends it again."""
    try:
        message = decode_message(path.read_bytes())
    except FileNotFoundError:
        return None
    except NewerProtocolError:
        raise from_newer_release(path) from None
    except ProtocolError as error:
        _log.warning("%s: is damaged, and the next contact replaces it: %s", path, error)
        return None
    return message.plan if isinstance(message, NewPlan) else None


def plan_in_force(plan: Plan, now_utc_s: float) -> Plan:
    """The same plan while enough of it is left, or else a new one for its site and targets."""
    if plan.end_utc_s - now_utc_s >= _LEAST_LEFT_S:
        return plan
    from common.planning.scheduling import make_plan

    # Starting earlier keeps a pass that is under way whole.
    start_utc_s = (now_utc_s // _HOUR_S - 1) * _HOUR_S
    own = make_plan(
        plan.site, plan.mask, plan.targets, start_utc_s, start_utc_s + _OWN_HORIZON_S, plan.radio_span_hz
    )
    return replace(own, other_elements=plan.other_elements, gps=plan.gps)


def passes_to_come(plan: Plan, now_utc_s: float) -> list[ScheduledPass]:
    """Those that have not ended, in time order."""
    return sorted(
        (each for each in plan.passes if each.end_utc_s > now_utc_s), key=lambda each: each.start_utc_s
    )


def held_elements(plan: Plan) -> list[ElementSet]:
    sets = [*(target.elements for target in plan.targets), *plan.other_elements]
    return sorted(sets, key=lambda elements: elements.satellite)


class Schedule:
    """The daemon's copy of the plan in force. Any thread may read `plan`."""

    def __init__(self, path: Path) -> None:
        self._path = path
        self._lock = threading.Lock()
        self._quiet_log = QuietLog(_log)
        self._unsaved: Plan | None = None
        self.plan = self._from_server = read_plan(path)

    def take(self, plan: Plan) -> None:
        """Put a plan from the server in force, even if the disk has no room for it yet."""
        with self._lock:
            if plan != self.plan:
                _log.info("new plan from the server: %s", _describe(plan))
            self.plan = self._from_server = self._unsaved = plan
            self._save()

    def keep_up(self) -> None:
        """A timed job. It plans outside the lock, so that the link never waits for it."""
        with self._lock:
            self._save()
            old, now_utc_s = self.plan, time.time()
            if old is not None and old.start_utc_s > now_utc_s:
                # The clock has stepped back, so a plan of the station's own is for the wrong days.
                old = self.plan = self._from_server
        if old is None or (own := plan_in_force(old, now_utc_s)) is old:
            return
        with self._lock:
            if self.plan is old:
                self.plan = own
                _log.info("the plan has run out, so the station made its own: %s", _describe(own))

    def _save(self) -> None:
        if self._unsaved is None:
            return
        try:
            write_atomically(self._path, encode_message(NewPlan(plan=self._unsaved)))
            self._unsaved = None
        except OrbeaconError as error:
            self._quiet_log.warn("save", str(error))


def _describe(plan: Plan) -> str:
    return f"satellites {len(plan.targets)}, passes {len(plan.passes)}, until {format_time(plan.end_utc_s)}"
