"""The signals that have an owner already."""

from contextlib import suppress

from common.errors import InputError
from common.planning.plans import Plan
from station_agent.dsp.beacon import Beacon
from station_agent.reports.doppler import beacon_of


def tracked_beacons(plan: Plan, time_utc_s: float, max_offset_hz: float | None) -> list[Beacon]:
    beacons = []
    for target in plan.targets:
        with suppress(InputError):
            beacons.append(beacon_of(target.at(time_utc_s), plan.site, max_offset_hz))
    return beacons
