"""The demo's satellites and clocks as they truly are, and the recordings that the stations make of them."""

from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from central.twin.hearing import Downlink, Truth, pass_scene, record_pass
from central.twin.iq_bursts import Bursts, WarmUp
from central.twin.iq_modulations import Keying
from central.twin.iq_scene import Scene
from central.twin.network import BEACON_HZ, BELARUS, STATIONS, cosmos_2414, cubesat
from central.twin.truth import stale_satellite
from common.constants import DAY_S
from common.elements import ElementSet
from common.planning.passes import Pass, find_passes
from common.planning.plans import Modulation
from common.sites import HorizonMask, Site

ARC_DAYS = 3
MASK = HorizonMask.flat(10.0)

# Belarus has GPS time for its relay work, and says so. The others are enrolled with no word of their clocks.
SITES = tuple(replace(site, clock_sigma_s=0.001) if site == BELARUS else site for site in STATIONS)
_LASTING_CLOCK_ERRORS_S = {"Milkovo": 0.6, "Paratunka": -0.25, "Yuzhno-Sakhalinsk": 0.35}
_CLOCK_SCATTER_S, _GPS_CLOCK_SCATTER_S = 0.1, 0.001

_COSMOS_AGE_DAYS, _CUBESAT_AGE_DAYS = 30, 10
_COSMOS_DRAG_M_S2, _COSMOS_EXTRA_DRAG_M_S2 = 2e-9, 8e-9
_CUBESAT_DRAG_M_S2 = 5e-7
# One for each day of the active Sun.
_CUBESAT_EXTRA_DRAG_SHARES = (0.2, 0.4, 0.3, 0.15, 0.35, 0.25, 0.4, 0.25)

# Each rate is just wide enough for the signal and its Doppler shift.
_COSMOS_DOWNLINK = Downlink(BEACON_HZ, rate_hz=24_000.0, cn0_at_1000_km_dbhz=42.0, warm_up_hz=20.0)
_CUBESAT_DOWNLINK = Downlink(
    437.5e6,
    rate_hz=32_000.0,
    cn0_at_1000_km_dbhz=56.0,
    warm_up_hz=120.0,
    modulation="gmsk",
    symbol_rate_hz=4800.0,
    keying=Keying(ones_share=0.45),
    bursts=Bursts((0.25, 0.6), period_s=8.0, warm_up=WarmUp(-20.0, 0.2)),
)


@dataclass(frozen=True, eq=False)
class DemoSatellite:
    truth: Truth
    stale: ElementSet
    downlink: Downlink
    signal: str
    """What it sends, in words."""
    tracked_as: Modulation
    """All that the stations are told of that."""

    def record(self, folder: Path, site: Site, now_utc_s: float) -> list[Path]:
        """Write the station's recordings of the last days."""
        return [
            record_pass(
                folder / f"{self.stale.satellite}-{number}", self.scene(site, window), window, self.downlink
            )
            for number, window in enumerate(self.windows(site, now_utc_s))
        ]

    def scene(self, site: Site, window: Pass) -> Scene:
        random = np.random.default_rng([self.stale.satellite, site.number or 0, int(window.start_utc_s)])
        return pass_scene(self.truth, site, window, self.downlink, clock_error_s(site, random), random)

    def windows(self, site: Site, now_utc_s: float) -> list[Pass]:
        """One high pass a day by the stale TLE. More would take too long to synthesise and search.

        Stations take turns at the halves of the day, so that the fit sees both sides of the orbit.
        """
        chosen = []
        for day in range(ARC_DAYS):
            start_utc_s = now_utc_s - (ARC_DAYS - day) * DAY_S
            end_utc_s = start_utc_s + DAY_S
            windows = find_passes(self.stale, site, start_utc_s, end_utc_s, MASK)
            whole = [
                each for each in windows if start_utc_s < each.start_utc_s and each.end_utc_s < end_utc_s - 60
            ]
            half = (day + (site.number or 0)) % 2
            in_turn = [each for each in whole if (each.start_utc_s - start_utc_s) // (DAY_S / 2) == half]
            chosen.append(max(in_turn or whole, key=lambda each: each.max_elevation_deg))
        return chosen


def demo_cosmos(now_utc_s: float) -> DemoSatellite:
    """Cosmos 2414 with its steady carrier."""
    rough = cosmos_2414(now_utc_s - _COSMOS_AGE_DAYS * DAY_S)
    truth, stale = stale_satellite(rough, _COSMOS_DRAG_M_S2, [_COSMOS_EXTRA_DRAG_M_S2])
    return DemoSatellite(truth, stale, _COSMOS_DOWNLINK, "a steady carrier", "cw")


def demo_cubesat(now_utc_s: float) -> DemoSatellite:
    """A cubesat that sends bursts of GMSK, and whose drag changes from day to day."""
    rough = cubesat(now_utc_s - _CUBESAT_AGE_DAYS * DAY_S)
    extras_m_s2 = [share * _CUBESAT_DRAG_M_S2 for share in _CUBESAT_EXTRA_DRAG_SHARES]
    truth, stale = stale_satellite(rough, _CUBESAT_DRAG_M_S2, extras_m_s2)
    return DemoSatellite(truth, stale, _CUBESAT_DOWNLINK, "bursts of GMSK", "auto")


def clock_error_s(site: Site, random: np.random.Generator) -> float:
    if site.name == BELARUS.name:
        return random.normal(0, _GPS_CLOCK_SCATTER_S)
    return random.normal(_LASTING_CLOCK_ERRORS_S[site.name], _CLOCK_SCATTER_S)
