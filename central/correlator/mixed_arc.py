"""Which observations a fit of several kinds may draw on, and the GPS orbits that go with them."""

import math
from dataclasses import dataclass
from typing import Any

from central.correlator.arc import fingerprint_of
from central.network.gps_supply import FITTING_SIGMA_M
from central.store.observations import DOPPLER
from central.store.records import ElementRecord, Observation
from central.store.store import Store
from common.constants import DAY_S
from common.gnss.orbits import GnssOrbits
from common.observation_kinds import KINDS, NEED_GPS_KINDS

# Two days tell drag from the size of the orbit. A telescope's nights may lie weeks apart.
ARC_DAYS = (2.0, 4.0, 10.0, 30.0)

# Other kinds count for this long. After that, Doppler curves that go on are fitted alone.
_MIXED_DAYS = 4.0
# The latest of each kind. More cost time and leave nothing to gain. A receiver on board gives one an hour.
_MOST_PASSES = {"doppler": 130, "ranges": 60, "angles": 120, "gnss": 48}
# Covers the light time, and a station's clock that is minutes off.
_GPS_MARGIN_S = 900.0


@dataclass(frozen=True)
class MixedArc:
    satellite: int
    at_utc_s: float
    end_utc_s: float
    earliest_utc_s: float
    """No arc reaches back across a manoeuvre, or to passes that an earlier update had to cut off."""
    fingerprint: str
    """The same for as long as the observations, their stations and the GPS orbits stay the same."""

    def last_days(self, store: Store, days: float) -> tuple[list[Observation[Any]], list[Observation[Any]]]:
        """In time order: those that can be fitted, and those that wait for GPS orbits."""
        first_utc_s = max(self.end_utc_s - days * DAY_S, self.earliest_utc_s)
        found = store.observations.of_satellite(self.satellite, self.at_utc_s, first_utc_s, KINDS)
        found = [each for each in found if not each.excluded]
        spare = {
            each
            for kind, most in _MOST_PASSES.items()
            for each in [o for o in found if o.kind == kind][:-most]
        }
        found = [each for each in found if each not in spare]
        gps = self.gps_for(store, found)
        lacking = [
            each
            for each in found
            if each.kind in NEED_GPS_KINDS
            and not gps.covers(each.measured.start_utc_s, each.measured.end_utc_s, FITTING_SIGMA_M)
        ]
        return [each for each in found if each not in lacking], lacking

    def gps_for(self, store: Store, observations: list[Observation[Any]]) -> GnssOrbits:
        needy = [each.measured for each in observations if each.kind in NEED_GPS_KINDS]
        if not needy:
            return GnssOrbits()
        last_utc_s = max(each.end_utc_s for each in needy)
        return store.gnss.between(needy[0].start_utc_s - _GPS_MARGIN_S, last_utc_s + _GPS_MARGIN_S)


def select_mixed_arc(
    store: Store, satellite: int, at_utc_s: float, base: ElementRecord | None
) -> MixedArc | None:
    """None unless something besides Doppler curves is among the last observations by then."""
    ends_utc_s = store.observations.last_ends_utc_s(satellite, at_utc_s)
    end_utc_s = max(ends_utc_s.values(), default=math.inf)
    if not any(kind != DOPPLER and end_utc_s - own < _MIXED_DAYS * DAY_S for kind, own in ends_utc_s.items()):
        return None
    first_utc_s = end_utc_s - ARC_DAYS[-1] * DAY_S
    facts = store.observations.sites_by_id(satellite, at_utc_s, first_utc_s)
    last_needy_utc_s = max(ends_utc_s.get(kind, 0.0) for kind in NEED_GPS_KINDS)
    gps_ids = store.gnss.ids_for(first_utc_s, last_needy_utc_s) if last_needy_utc_s > first_utc_s else []
    burn_utc_s = store.fits.last_manoeuvre_utc_s(satellite, at_utc_s) or -math.inf
    cut_utc_s = (base and base.fit and base.fit.details.get("earliest_utc_s")) or -math.inf
    return MixedArc(
        satellite, at_utc_s, end_utc_s, max(burn_utc_s, cut_utc_s), fingerprint_of(facts, gps_ids)
    )
