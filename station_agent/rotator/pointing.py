"""The timed job that keeps the antenna on the satellite. A fault of the rotator never stops a capture."""

import logging
import time
from dataclasses import dataclass
from itertools import product

import numpy as np

from common.arrays import Floats
from common.errors import OrbeaconError
from common.planning.plans import Plan, ScheduledPass
from common.propagation import propagate_itrf
from station_agent.home.schedule import Schedule
from station_agent.home.settings import RotatorSection
from station_agent.rotator.rotctld import Limits, Rotctld

_log = logging.getLogger(__name__)

# A common rotator takes a minute for a whole turn.
_LEAD_S = 90.0
_PATH_POINTS = 1000


@dataclass(frozen=True, eq=False)
class Path:
    """A pass in the rotator's own angles."""

    time_utc_s: Floats
    azimuth_deg: Floats
    elevation_deg: Floats

    def at(self, now_utc_s: float) -> tuple[float, float]:
        index = min(int(np.searchsorted(self.time_utc_s, now_utc_s)), len(self.time_utc_s) - 1)
        return float(self.azimuth_deg[index]), float(self.elevation_deg[index])


def fit_to_limits(azimuth_deg: Floats, elevation_deg: Floats, limits: Limits) -> tuple[Floats, Floats]:
    """Angles that keep off the end stop: in an overlap, or over the top. Failing both, it unwinds.

    Negative azimuths come last. Hamlib's GS-232 back ends offer them but add 360, so zero is an end stop.
    """
    low_deg, high_deg = limits.min_azimuth_deg, limits.max_azimuth_deg
    elevation_range_deg = (limits.min_elevation_deg, limits.max_elevation_deg)
    ways = [(azimuth_deg, elevation_deg)]
    if limits.max_elevation_deg >= 180:
        ways.append((azimuth_deg + 180, 180 - elevation_deg))
    for least_deg, (way_azimuth_deg, way_elevation_deg) in product((max(low_deg, 0), low_deg), ways):
        unbroken_deg = np.unwrap(way_azimuth_deg, period=360)
        unbroken_deg -= 360 * np.floor((unbroken_deg.min() - least_deg) / 360)
        if unbroken_deg.max() <= high_deg:
            return unbroken_deg, way_elevation_deg.clip(*elevation_range_deg)
    # What lies outside a range of less than a turn goes to the nearer stop.
    cut_deg = (low_deg + high_deg) / 2 - 180
    wrapped_deg = (azimuth_deg - cut_deg) % 360 + cut_deg
    return wrapped_deg.clip(low_deg, high_deg), elevation_deg.clip(*elevation_range_deg)


class Pointer:
    def __init__(self, settings: RotatorSection, address: str, schedule: Schedule) -> None:
        self.problem: str | None = None
        self._settings = settings
        self._rotctld = Rotctld(address)
        self._schedule = schedule
        self._followed: tuple[ScheduledPass, Path] | None = None
        self._sent_deg: tuple[float, float] | None = None

    def keep_up(self) -> None:
        now_utc_s, plan = time.time(), self._schedule.plan
        try:
            if plan is not None and (stretch := _stretch_to_follow(plan, now_utc_s)):
                if self._followed is None or self._followed[0] != stretch:
                    self._followed = stretch, self._path(plan, stretch)
                self._move(self._followed[1].at(now_utc_s))
            elif self._settings.park_deg is not None:
                self._move(self._settings.park_deg)
        except OrbeaconError as error:
            if str(error) != self.problem:
                _log.warning("%s", error)
            self.problem, self._sent_deg = str(error), None

    def _path(self, plan: Plan, stretch: ScheduledPass) -> Path:
        target = next(each for each in plan.targets if each.satellite == stretch.satellite)
        elements = target.at(stretch.start_utc_s).elements
        time_utc_s = np.linspace(stretch.start_utc_s, stretch.end_utc_s, _PATH_POINTS)
        sky_deg = plan.site.azimuth_elevation_deg(propagate_itrf(elements, time_utc_s)[:, :3])
        return Path(time_utc_s, *fit_to_limits(*sky_deg, self._rotctld.limits()))

    def _move(self, wanted_deg: tuple[float, float]) -> None:
        """Small moves are saved up, which spares the relays."""
        if (
            self._sent_deg is None
            or np.abs(np.subtract(wanted_deg, self._sent_deg)).max() >= self._settings.step_deg
        ):
            self._rotctld.point(*wanted_deg)
            self.problem, self._sent_deg = None, wanted_deg


def _stretch_to_follow(plan: Plan, now_utc_s: float) -> ScheduledPass | None:
    """Of the passes under way, the highest priority and then the earliest. Else the next, if it is near."""
    priorities = {target.satellite: target.priority for target in plan.targets}
    near = [
        each
        for each in plan.passes
        if each.start_utc_s - _LEAD_S <= now_utc_s < each.end_utc_s and each.satellite in priorities
    ]
    return min(
        near,
        key=lambda each: (max(each.start_utc_s, now_utc_s), -priorities[each.satellite], each.start_utc_s),
        default=None,
    )
