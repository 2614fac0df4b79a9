"""A hash of what a fit would see, so that the same passes are not fitted twice.

Stored fits hold these. Any change of a recipe, or of these numbers, refits every satellite.
"""

import hashlib
from collections.abc import Mapping, Sequence

from central.calibration.records import Calibration
from central.dynamics.burns import Burn
from central.store.store import Store
from common.arrays import even_rows
from common.constants import DAY_S
from common.observations.kinds import NEED_GPS_KINDS
from common.sites import Site

_ALL_DAYS, _USUAL_DAYS, _LONGEST_DAYS = 3.0, 10.0, 30.0
_FEWEST, _USUAL, _MOST = 6, 130, 300
_CLOCK_STEP_S = 0.3


def of_curves(store: Store, satellite: int, at_utc_s: float, end_utc_s: float, earliest_utc_s: float) -> str:
    """The same for as long as the recent curves and what is known of their stations stay the same."""
    starts = store.observations.starts_utc_s(satellite, at_utc_s, end_utc_s - _USUAL_DAYS * DAY_S)
    ids = list(starts)
    if len(ids) < _FEWEST:
        starts = store.observations.starts_utc_s(satellite, at_utc_s, end_utc_s - _LONGEST_DAYS * DAY_S)
        ids = list(starts)[-_FEWEST:]
    if not ids:
        return _hash({})
    first_utc_s = max(end_utc_s - _ALL_DAYS * DAY_S, earliest_utc_s)
    ids = ids[-max(sum(starts[own_id] >= first_utc_s for own_id in ids), _USUAL) :]
    sites = store.observations.sites_by_id(satellite, at_utc_s, starts[ids[0]])
    return _hash({ids[row]: sites[ids[row]] for row in even_rows(len(ids), _MOST)})


def of_mix(store: Store, satellite: int, at_utc_s: float, ends_utc_s: Mapping[str, float]) -> str:
    """The same for as long as the passes of all kinds, their stations and the GPS orbits stay the same."""
    first_utc_s = max(ends_utc_s.values()) - _LONGEST_DAYS * DAY_S
    last_needy_utc_s = max(ends_utc_s.get(kind, 0.0) for kind in NEED_GPS_KINDS)
    gps_ids = store.gnss.ids_for(first_utc_s, last_needy_utc_s) if last_needy_utc_s > first_utc_s else []
    return _hash(store.observations.sites_by_id(satellite, at_utc_s, first_utc_s), gps_ids)


def of_burns(burns: Sequence[Burn], end_utc_s: float) -> str:
    """To append to the others. It is empty where no burn has been entered."""
    entered = [burn.stored_utc_s for burn in burns if burn.time_utc_s > end_utc_s - _LONGEST_DAYS * DAY_S]
    return f":{_hash({}, entered)}" if entered else ""


def of_clocks(
    store: Store, satellite: int, at_utc_s: float, end_utc_s: float, calibrations: Mapping[str, Calibration]
) -> str:
    """To append to the others. It is empty where no clock is corrected by much."""
    if not any(calibration.is_applied for calibration in calibrations.values()):
        return ""
    sites = store.observations.sites_by_id(satellite, at_utc_s, end_utc_s - _ALL_DAYS * DAY_S).values()
    steps = [
        round(float(own.clock.at(end_utc_s)[0]) / _CLOCK_STEP_S)
        for name in sorted({site.name for site in sites})
        if (own := calibrations.get(name)) and own.is_applied
    ]
    return f":{_hash({}, steps)}" if any(steps) else ""


def _hash(sites_by_id: Mapping[str, Site], others: Sequence[float] = ()) -> str:
    facts = [
        (own_id, site.latitude_deg, site.longitude_deg, site.height_m, site.clock_sigma_s)
        for own_id, site in sites_by_id.items()
    ]
    return hashlib.sha256(ascii([*facts, *others]).encode()).hexdigest()[:24]
