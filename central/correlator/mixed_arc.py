"""Which observations a fit of several kinds may draw on, and the GPS orbits that go with them."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from central.correlator.arc import earliest_utc_s, fingerprint_of
from central.correlator.job import Mixture
from central.network.gps_supply import FITTING_SIGMA_M
from central.store.observations import DOPPLER
from central.store.records import Observation
from central.store.store import Store
from common.constants import DAY_S
from common.gnss.orbits import GnssOrbits
from common.observations.kinds import NEED_GPS_KINDS

# Two days tell drag from the size of the orbit. A telescope's nights may lie weeks apart.
ARC_DAYS = (2.0, 4.0, 10.0, 30.0)

# Other kinds count for this long. After that, Doppler curves that go on are fitted alone.
_MIXED_DAYS = 4.0
# The latest of each kind. More cost time and leave nothing to gain. A receiver on board gives one an hour.
_MOST_PASSES = {"doppler": 130, "ranges": 60, "angles": 120, "gnss": 48}
# Covers the light time, and a station's clock that is minutes off.
_GPS_MARGIN_S = 900.0

_Observations = list[Observation[Any]]


@dataclass(frozen=True)
class MixedArc:
    end_utc_s: float
    earliest_utc_s: float
    fingerprint: str
    """The same for as long as the observations, their stations and the GPS orbits stay the same."""


def select_mixed_arc(store: Store, satellite: int, at_utc_s: float, cut_utc_s: float) -> MixedArc | None:
    """None unless something besides Doppler curves is among the last observations by then."""
    ends_utc_s = store.observations.last_ends_utc_s(satellite, at_utc_s)
    end_utc_s = max(ends_utc_s.values(), default=math.inf)
    if not any(kind != DOPPLER and end_utc_s - own < _MIXED_DAYS * DAY_S for kind, own in ends_utc_s.items()):
        return None
    first_utc_s = end_utc_s - ARC_DAYS[-1] * DAY_S
    facts = store.observations.sites_by_id(satellite, at_utc_s, first_utc_s)
    last_needy_utc_s = max(ends_utc_s.get(kind, 0.0) for kind in NEED_GPS_KINDS)
    gps_ids = store.gnss.ids_for(first_utc_s, last_needy_utc_s) if last_needy_utc_s > first_utc_s else []
    return MixedArc(
        end_utc_s, earliest_utc_s(store, satellite, at_utc_s, cut_utc_s), fingerprint_of(facts, gps_ids)
    )


def read_mixture(store: Store, satellite: int, at_utc_s: float, arc: MixedArc) -> Mixture:
    observations: _Observations = []
    first_utc_s = max(arc.end_utc_s - ARC_DAYS[-1] * DAY_S, arc.earliest_utc_s)
    for kind, most in _MOST_PASSES.items():
        ids = list(store.observations.starts_utc_s(satellite, at_utc_s, first_utc_s, kind))
        observations += store.observations.with_ids(ids[-most:])
    observations.sort(key=lambda each: (each.measured.start_utc_s, each.id))
    span_utc_s = _gps_span_utc_s(observations)
    gps = store.gnss.between(*span_utc_s) if span_utc_s else GnssOrbits()
    return Mixture(observations, arc.end_utc_s, arc.earliest_utc_s, gps)


def last_days(mixture: Mixture, days: float) -> tuple[_Observations, _Observations]:
    """In time order: those that can be fitted, and those that wait for GPS orbits."""
    first_utc_s = mixture.end_utc_s - days * DAY_S
    found = [each for each in mixture.observations if each.measured.start_utc_s >= first_utc_s]
    gps = gps_for(mixture, found)
    lacking = [
        each
        for each in found
        if each.kind in NEED_GPS_KINDS
        and not gps.covers(each.measured.start_utc_s, each.measured.end_utc_s, FITTING_SIGMA_M)
    ]
    return [each for each in found if each not in lacking], lacking


def gps_for(mixture: Mixture, observations: Sequence[Observation[Any]]) -> GnssOrbits:
    span_utc_s = _gps_span_utc_s(observations)
    return mixture.gps.between(*span_utc_s) if span_utc_s else GnssOrbits()


def _gps_span_utc_s(observations: Sequence[Observation[Any]]) -> tuple[float, float] | None:
    needy = [each.measured for each in observations if each.kind in NEED_GPS_KINDS]
    if not needy:
        return None
    return needy[0].start_utc_s - _GPS_MARGIN_S, max(each.end_utc_s for each in needy) + _GPS_MARGIN_S
