"""The coming pass that would tell rival orbits apart."""

from collections.abc import Sequence
from contextlib import suppress

import numpy as np

from central.estimation.doppler.search import in_view
from common.arrays import Floats
from common.constants import DAY_S
from common.doppler import range_rate_km_s
from common.elements import ElementSet
from common.errors import PropagationError
from common.findings import Finding
from common.planning.passes import find_passes
from common.propagation import propagate_itrf
from common.sites import HorizonMask, Site
from common.timescales import format_time

_AHEAD_DAYS, _MASK_DEG = 3, 5.0
# Curves that differ by this much, beyond an offset, are more than a drifting transmitter apart.
_PLAIN_KM_S = 0.2
_MOST_SITES = 8


def parting_pass(orbits: Sequence[ElementSet], sites: Sequence[Site], after_utc_s: float) -> Finding:
    """The first of the first orbit's passes that rules out the most others, if it is heard as foretold."""
    best, *rivals = orbits
    parted = []
    with suppress(PropagationError):
        for site in sites[:_MOST_SITES]:
            until_utc_s = after_utc_s + _AHEAD_DAYS * DAY_S
            for window in find_passes(best, site, after_utc_s, until_utc_s, HorizonMask.flat(_MASK_DEG)):
                time_utc_s = np.linspace(window.start_utc_s, window.end_utc_s, 9)
                count = sum(_differ(best, rival, site, time_utc_s) for rival in rivals)
                if count and window.max_elevation_deg > 2 * _MASK_DEG:
                    parted.append((-count, window.start_utc_s, window.end_utc_s, site.name))
    if not parted:
        return Finding("no-parting-pass", days=_AHEAD_DAYS)
    _, start_utc_s, end_utc_s, name = min(parted)
    return Finding("parting-pass", site=name, start=format_time(start_utc_s), end=format_time(end_utc_s))


def _differ(one: ElementSet, other: ElementSet, site: Site, time_utc_s: Floats) -> bool:
    site_km, states = site.position_itrf_km, propagate_itrf(one, time_utc_s)
    try:
        others = propagate_itrf(other, time_utc_s)
    except PropagationError:
        return True
    apart_km_s = np.std(range_rate_km_s(states, site_km) - range_rate_km_s(others, site_km))
    return bool(apart_km_s > _PLAIN_KM_S or not in_view(others, site_km, site.axes_enu[2]))
