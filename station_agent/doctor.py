"""Checks of everything that a pass depends on, each with what to mend."""

import shutil
import time
from collections.abc import Iterator
from contextlib import closing, suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Literal

import zmq
from filelock import FileLock, Timeout

from common.errors import OrbeaconError
from common.planning.plans import Plan
from common.runtime.daemons import is_held
from common.runtime.files import write_atomically
from common.timescales import format_time, parse_time
from station_agent.capture.beacon_radios import beacons_of, choose_tunings, takes_two_bands
from station_agent.capture.guarded_radio import second_lock_path
from station_agent.capture.keepsakes import RESERVE_BYTES
from station_agent.capture.pairing import WHY_SEPARATE, Pairing
from station_agent.capture.trial import try_channels, try_radio
from station_agent.clock.watch import read_clock
from station_agent.health import read_condition
from station_agent.home.folder import StationHome
from station_agent.home.schedule import passes_to_come, plan_in_force, read_plan
from station_agent.home.settings import CentralSection, RadioSection
from station_agent.link.connection import Connection, LinkState
from station_agent.link.record import read_link_record
from station_agent.link.server_keys import read_next_server_key
from station_agent.link.uplink import explain_link
from station_agent.rotator.rotctld import Rotctld

Verdict = Literal["ok", "warning", "fault"]
_Result = tuple[Verdict, str]

_LINK_PATIENCE_S = 10.0
_EARLIEST_UTC_S = parse_time("2025-01-01")
# A second of clock error is 7 km along the track. Serial GPS time, at about 0.25 s, must lie well inside.
_GOOD_CLOCK_S = 0.4
_BAD_CLOCK_S = 2.0
_OLD_ELEMENTS_S = 14 * 86400


@dataclass(frozen=True)
class Finding:
    check: str
    verdict: Verdict
    detail: str


def examine(home: StationHome) -> Iterator[Finding]:
    checks = {"radio": _radio, "clock": _clock, "disk": _disk, "link": _link, "schedule": _schedule}
    if home.settings.second_radio.driver != "none":
        checks["second radio"] = _second_radio
    if home.settings.radio.driver != "none" and _has_two_bands(home):
        checks["phase"] = _phase
    if home.settings.rotator.address is not None:
        checks["rotator"] = _rotator
    for name, check in checks.items():
        try:
            yield Finding(name, *check(home))
        except (OrbeaconError, OSError) as error:
            yield Finding(name, "fault", str(error))


def _radio(home: StationHome) -> _Result:
    if home.settings.radio.driver == "none":
        return "warning", f"none is set up; to record passes, set radio.driver in {home.settings_path}"
    return _try(home, home.settings.radio, home.radio_lock_path)


def _second_radio(home: StationHome) -> _Result:
    verdict, detail = _try(home, home.settings.second_radio, second_lock_path(home.radio_lock_path))
    return verdict, detail.replace(" radio.", " second_radio.")


def _try(home: StationHome, radio: RadioSection, lock_path: Path) -> _Result:
    try:
        with FileLock(lock_path, timeout=0):
            summary, doubts = try_radio(radio, read_plan(home.plan_path))
    except Timeout:
        problem = read_condition(home.condition_path).get("radio.problem")
        return (
            ("fault", str(problem))
            if problem
            else ("ok", "it is taking a pass or surveying, and was left alone")
        )
    return "warning" if doubts else "ok", "; ".join([summary, *doubts])


def _has_two_bands(home: StationHome) -> bool:
    plan, phase = read_plan(home.plan_path), home.settings.phase
    targets = plan.targets if plan else ()
    return phase.two_channels or phase.shared_clock or any(each.second_frequency_hz for each in targets)


def _phase(home: StationHome) -> _Result:
    settings, plan = home.settings, read_plan(home.plan_path)
    if not takes_two_bands(settings):
        return "ok", "one radio takes a beacon's first band; phase needs phase.two_channels or [second_radio]"
    if not (settings.phase.two_channels or settings.phase.shared_clock):
        return "warning", WHY_SEPARATE
    paired = [each for each in plan.targets if each.second_frequency_hz] if plan else []
    if not (plan and paired):
        return (
            "warning",
            "no beacon in the plan has two bands; the operator tracks one with --frequency twice",
        )
    tunings = [choose_tunings([beacons_of(each, plan.site, settings)], settings) for each in paired]
    if settings.phase.two_channels:
        with suppress(Timeout), FileLock(home.radio_lock_path, timeout=0):
            try_channels(settings.radio, tunings[0])
    pairings = [Pairing(settings, each) for each in tunings]
    if missing := dict.fromkeys(each.missing_entry for each in pairings if not each.is_calibrated):
        return "warning", (
            "the tuners' rounding is not known, and reads as a ramp of electron content; measure it with "
            f"`orbeacon-station phase --calibrate`, and add {', '.join(missing)} to phase.tuning_errors_hz"
        )
    return "ok", "both bands are taken on one clock, and the tuners are calibrated"


def _clock(home: StationHome) -> _Result:
    now_utc_s, plan = time.time(), read_plan(home.plan_path)
    if now_utc_s < max(_EARLIEST_UTC_S, plan.start_utc_s if plan else 0):
        return "fault", f"it reads {format_time(now_utc_s)}, which is in the past; install chrony"
    quality = read_clock(home.settings.clock)
    if quality.sigma_s is None:
        cause = quality.problem or "clock.source is none"
        return "warning", f"its error is not known: {cause}; run chrony with a time server or a GPS receiver"
    detail = f"its error is about {quality.sigma_s:.2g} s, by {quality.source}"
    if quality.sigma_s <= _GOOD_CLOCK_S:
        return "ok", detail
    if quality.is_settling:
        return "warning", f"{detail}, which has just found its source, or lost it; ask again in ten minutes"
    return "warning" if quality.sigma_s < _BAD_CLOCK_S else "fault", f"{detail}; have chrony set the clock"


def _disk(home: StationHome) -> _Result:
    probe = home.folder / ".doctor"
    write_atomically(probe, bytes(4096))
    probe.unlink(missing_ok=True)
    free_bytes = shutil.disk_usage(home.folder).free
    detail = f"{free_bytes / 1e6:,.0f} MB free, {home.spool.count_waiting()} in the spool"
    if free_bytes < RESERVE_BYTES:
        return "warning", f"{detail}; make room, as no samples are kept and the spool may fill it"
    if refused := home.spool.count_refused():
        return "warning", f"{detail}, {refused} refused; see `orbeacon-station refused`"
    return "ok", detail


def _link(home: StationHome) -> _Result:
    address = home.settings.central.address
    record = read_link_record(home.link_state_path)
    running = is_held(home.lock_path)
    if running and record.state == LinkState.CONNECTED:
        return ("warning", record.problem) if record.problem else ("ok", f"connected to {address}")
    central, next_key = home.settings.central, read_next_server_key(home)
    state = _try_handshake(home, central)
    if state == LinkState.HANDSHAKE_FAILED and next_key:
        state = _try_handshake(home, central.model_copy(update={"public_key": next_key}))
    if state != LinkState.CONNECTED:
        return "fault", explain_link(home, state)
    detail = f"{address} takes this station's key"
    return (
        ("ok", detail)
        if running
        else ("warning", f"{detail}; now start the service, or `orbeacon-station run`")
    )


def _try_handshake(home: StationHome, central: CentralSection) -> LinkState:
    """No message is sent, as it would draw the server's plans away from the daemon."""
    with zmq.Context() as context, closing(Connection(context, central, home.keys)) as connection:
        until_s = time.monotonic() + _LINK_PATIENCE_S
        while connection.state == LinkState.CONNECTING and time.monotonic() < until_s:
            connection.receive(0.2)
    if connection.state != LinkState.CONNECTING:
        return connection.state
    return LinkState.STALLED if connection.is_stalled else LinkState.UNREACHABLE


def _schedule(home: StationHome) -> _Result:
    now_utc_s, stored = time.time(), read_plan(home.plan_path)
    if stored is None:
        return "warning", "none has come yet; it does once `orbeacon-station run` reaches the server"
    if not (passes := passes_to_come(plan_in_force(stored, now_utc_s), now_utc_s)):
        return "warning", "it holds no pass; ask the operator to `orbeacon track` a satellite that rises here"
    detail = (
        f"{len(passes)} passes, the next of {passes[0].satellite} at {format_time(passes[0].start_utc_s)}"
    )
    if old := _with_old_elements(stored, now_utc_s):
        return "warning", f"{detail}; the elements of {old} are over two weeks old, so passes may be missed"
    return "ok", detail


def _with_old_elements(plan: Plan, now_utc_s: float) -> str:
    old = [each for each in plan.targets if now_utc_s - each.elements.epoch_utc_s > _OLD_ELEMENTS_S]
    return ", ".join(str(each.satellite) for each in old[:8])


def _rotator(home: StationHome) -> _Result:
    settings = home.settings.rotator
    rotctld = Rotctld(str(settings.address))
    limits, (azimuth_deg, elevation_deg) = rotctld.limits(), rotctld.position_deg()
    detail = (
        f"at azimuth {azimuth_deg:.0f} of {limits.min_azimuth_deg:g} to {limits.max_azimuth_deg:g}, "
        f"elevation {elevation_deg:.0f} of {limits.min_elevation_deg:g} to {limits.max_elevation_deg:g}"
    )
    if (park_deg := settings.park_deg) and not (
        limits.min_azimuth_deg <= park_deg[0] <= limits.max_azimuth_deg
        and limits.min_elevation_deg <= park_deg[1] <= limits.max_elevation_deg
    ):
        return "fault", f"{detail}; rotator.park_deg is outside that"
    return "ok", detail
