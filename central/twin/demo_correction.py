"""The daily updates of one of the demo's satellites, judged against its true orbit."""

from collections import Counter
from dataclasses import dataclass

import numpy as np

from central.correlator.update import Update, update_satellite
from central.store.store import Store
from central.twin.demo_sky import ARC_DAYS, SITES, DemoSatellite
from common.arrays import Floats, norm, rms
from common.constants import DAY_S
from common.elements import ElementSet
from common.errors import OrbeaconError
from common.propagation import propagate_itrf

_STEP_S = 120.0


@dataclass(frozen=True, eq=False)
class Day:
    """An update, and how far three TLEs are from the true orbit over the 24 hours after it."""

    update: Update
    elements: ElementSet
    """In force after the update."""
    time_utc_s: Floats
    stale_errors_km: Floats
    previous_errors_km: Floats
    """Of the TLE that was in force before the update."""
    corrected_errors_km: Floats
    moved_km: float
    """The RMS distance of the corrected TLE from the stale one, which all updates so far have made."""


@dataclass(frozen=True, eq=False)
class Correction:
    satellite: DemoSatellite
    passes_by_station: dict[str, int]
    days: list[Day]

    @property
    def last(self) -> Day:
        return self.days[-1]


def correct_daily(store: Store, satellite: DemoSatellite, now_utc_s: float) -> Correction:
    """Run an update at the end of each day of recordings. The last is now."""
    stale = satellite.stale
    days: list[Day] = []
    for days_ago in reversed(range(ARC_DAYS)):
        update = update_satellite(store, stale.satellite, now_utc_s - days_ago * DAY_S, numerical=False)
        days.append(_judge(satellite, days[-1].elements if days else stale, update))
    if not any(day.update.status == "published" for day in days):
        raise OrbeaconError(f"the update kept the stale TLE of {stale.name}: {days[-1].update.reason}")
    heard = Counter(summary.station for summary in store.observations.summaries(stale.satellite))
    return Correction(satellite, {site.name: heard[site.name] for site in SITES}, days)


def _judge(satellite: DemoSatellite, previous: ElementSet, update: Update) -> Day:
    elements = update.elements or previous
    time_utc_s = update.at_utc_s + np.arange(0, DAY_S, _STEP_S)
    true_km = satellite.truth(time_utc_s)[:, :3]
    stale_km, previous_km, corrected_km = (
        propagate_itrf(tle, time_utc_s)[:, :3] - true_km for tle in (satellite.stale, previous, elements)
    )
    moved_km = rms(norm(corrected_km - stale_km))
    return Day(update, elements, time_utc_s, norm(stale_km), norm(previous_km), norm(corrected_km), moved_km)
