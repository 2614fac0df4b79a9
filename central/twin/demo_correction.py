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


@dataclass(frozen=True, eq=False)
class Correction:
    name: str
    passes_by_station: dict[str, int]
    updates: list[Update]
    """One a day. Each starts from what the one before left in force."""
    elements: ElementSet
    time_utc_s: Floats
    """The day after the last update, which all the distances are for."""
    stale_errors_km: Floats
    corrected_errors_km: Floats
    moved_km: float
    """The RMS distance of the corrected TLE from the stale one."""

    @property
    def stale_error_km(self) -> float:
        return rms(self.stale_errors_km)

    @property
    def corrected_error_km(self) -> float:
        return rms(self.corrected_errors_km)

    @property
    def sigma_km(self) -> float | None:
        return self.updates[-1].sigma_km


def correct_daily(store: Store, satellite: DemoSatellite, now_utc_s: float) -> Correction:
    stale = satellite.stale
    updates = [
        update_satellite(store, stale.satellite, now_utc_s - days_ago * DAY_S, numerical=False)
        for days_ago in reversed(range(ARC_DAYS))
    ]
    elements = updates[-1].elements
    if elements is None or elements == stale:
        raise OrbeaconError(f"the update kept the stale TLE of {stale.name}: {updates[-1].reason}")
    heard = Counter(summary.station for summary in store.observations.summaries(stale.satellite))
    time_utc_s = now_utc_s + np.arange(0, DAY_S, 120.0)
    true_km = satellite.truth(time_utc_s)[:, :3]
    stale_km, corrected_km = (propagate_itrf(tle, time_utc_s)[:, :3] for tle in (stale, elements))
    return Correction(
        stale.name,
        {site.name: heard[site.name] for site in SITES},
        updates,
        elements,
        time_utc_s,
        norm(stale_km - true_km),
        norm(corrected_km - true_km),
        rms(norm(corrected_km - stale_km)),
    )
