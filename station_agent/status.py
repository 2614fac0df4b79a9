"""What a station can tell of itself from its home, whether or not the daemon runs."""

import shutil
from typing import Any

from common.errors import InputError
from common.planning.plans import Plan, ScheduledPass
from common.protocol.messages import Delivery, PassReport
from common.protocol.wire import decode_message
from common.runtime.daemons import is_held
from common.timescales import format_time
from station_agent.capture.journal import Journal
from station_agent.health import read_condition
from station_agent.home.folder import StationHome
from station_agent.home.schedule import passes_to_come, plan_in_force, read_plan
from station_agent.home.spool import RefusedMessage
from station_agent.link.connection import LinkState
from station_agent.link.record import read_link_record
from station_agent.survey.ration import survey_status

_DISK_FULL_BYTES = 1_000_000
_DISK_FULL = "the disk is full, so nothing can be spooled and this status may be stale"


def station_status(home: StationHome, now_utc_s: float) -> dict[str, Any]:
    """The value that `status --json` prints."""
    # The daemon notes a contact after storing its plan and before emptying the spool: read in reverse.
    spooled = home.spool.count_waiting()
    link = read_link_record(home.link_state_path)
    stored = read_plan(home.plan_path)
    running = is_held(home.lock_path)
    disk_free_bytes = shutil.disk_usage(home.folder).free
    return {
        "name": home.settings.station.name,
        "public_key": home.keys.public_key,
        "central": home.settings.central.address,
        "running": running,
        "link": link.state if running else LinkState.STOPPED,
        "problem": _DISK_FULL if disk_free_bytes < _DISK_FULL_BYTES else link.problem,
        "last_contact": None if link.last_contact_utc_s is None else format_time(link.last_contact_utc_s),
        "spooled": spooled,
        "refused": home.spool.count_refused(),
        "disk_free_bytes": disk_free_bytes,
        **_radio_status(home, running),
        **_plan_status(stored, now_utc_s),
        "survey": survey_status(home, stored, now_utc_s),
    }


def describe_refused(refused: RefusedMessage) -> dict[str, Any]:
    """An entry of `refused --json`. A damaged file has no kind, satellite or start."""
    entry: dict[str, Any] = {"id": refused.message_id, "kind": None, "satellite": None, "start": None}
    try:
        message = decode_message(refused.path.read_bytes())
    except (InputError, OSError):
        message = None
    if isinstance(message, Delivery):
        start_utc_s = (message if isinstance(message, PassReport) else message.measured).start_utc_s
        entry.update(kind=message.kind, satellite=message.satellite, start=format_time(start_utc_s))
    return {**entry, "reason": refused.reason, "file": str(refused.path)}


def _radio_status(home: StationHome, running: bool) -> dict[str, Any]:
    condition = read_condition(home.condition_path) if running else {}
    return {
        "radio": condition.get("radio.driver", home.settings.radio.driver),
        "radio_state": condition.get("radio.state"),
        **{f"{part}_problem": condition.get(f"{part}.problem") for part in ("radio", "clock", "rotator")},
        "last_passes": [
            {
                "satellite": each.satellite,
                "start": format_time(each.start_utc_s),
                "end": format_time(each.end_utc_s),
                "outcome": each.outcome,
                "detail": each.detail,
            }
            for each in Journal(home.journal_path).entries
        ],
    }


def _plan_status(stored: Plan | None, now_utc_s: float) -> dict[str, Any]:
    if stored is None:
        return {"enrolled_as": None, "planned_by": None, "next_passes": []}
    plan = plan_in_force(stored, now_utc_s)
    return {
        "enrolled_as": plan.site.name,
        "planned_by": "server" if plan is stored else "station",
        "next_passes": [_describe_pass(each) for each in passes_to_come(plan, now_utc_s)],
    }


def _describe_pass(scheduled: ScheduledPass) -> dict[str, Any]:
    return {
        "satellite": scheduled.satellite,
        "start": format_time(scheduled.start_utc_s),
        "end": format_time(scheduled.end_utc_s),
        "max_elevation_deg": round(scheduled.max_elevation_deg, 1),
        "frequency_hz": scheduled.frequency_hz,
    }
