"""When a telescope can see a satellite: it is sunlit, and the station is dark."""

from collections.abc import Sequence

import erfa
import numpy as np
from scipy.optimize import brentq

from common.arrays import Floats, dot, norm, unit
from common.constants import EARTH_FLATTENING, EARTH_RADIUS_KM
from common.elements import ElementSet
from common.frames import rotate, rotation_gcrf_to_itrf
from common.planning.passes import Pass
from common.propagation import propagate_itrf
from common.sites import Site
from common.timescales import julian_date

# The end of civil twilight.
DARK_SUN_DEG = -6.0

# A pass is sampled this finely, so a shorter glimpse or eclipse may go unseen.
_STEPS_A_REVOLUTION, _LONGEST_STEP_S = 1000, 60.0
# A straight line between the Sun's places this far apart errs by under an arcsecond in direction.
_SUN_STEP_S = 6 * 3600.0


def visible_parts(
    elements: ElementSet, site: Site, passes: Sequence[Pass], sun_deg: float = DARK_SUN_DEG
) -> list[Pass]:
    """The parts of the passes with the Sun's centre shining on the satellite, and that low at the site."""

    def margin(time_utc_s: Floats) -> Floats:
        sun = sun_direction_itrf(time_utc_s)
        darkness = np.sin(np.radians(sun_deg)) - sun @ site.axes_enu[2]
        return np.asarray(
            np.minimum(darkness, _above_shadow(propagate_itrf(elements, time_utc_s)[:, :3], sun))
        )

    def crossing_utc_s(early_utc_s: float, late_utc_s: float) -> float:
        return round(brentq(lambda at: margin(np.array([at]))[0], early_utc_s, late_utc_s, xtol=1e-3), 3)

    step_s, found = min(elements.period_s / _STEPS_A_REVOLUTION, _LONGEST_STEP_S), list[Pass]()
    for each in passes:
        times = np.linspace(
            each.start_utc_s, each.end_utc_s, int((each.end_utc_s - each.start_utc_s) / step_s) + 2
        )
        seen = margin(times) > 0
        changes = [crossing_utc_s(*times[row : row + 2]) for row in np.flatnonzero(np.diff(seen))]
        edges = [each.start_utc_s] * int(seen[0]) + changes + [each.end_utc_s] * int(seen[-1])
        found += (
            Pass(start, end, _highest_deg(elements, site, start, end, step_s))
            for start, end in zip(edges[::2], edges[1::2], strict=True)
            if end > start
        )
    return found


def sun_direction_itrf(time_utc_s: Floats) -> Floats:
    """Geometric, from the Earth's centre. The times must be in order."""
    nodes_utc_s = _SUN_STEP_S * np.arange(time_utc_s[0] // _SUN_STEP_S, time_utc_s[-1] // _SUN_STEP_S + 2)
    # The bare function, since the wrapper warns after 2100, where the series is still good to seconds of arc.
    places_au = -erfa.ufunc.epv00(*julian_date(nodes_utc_s))[0]["p"]
    sun_au = np.column_stack([np.interp(time_utc_s, nodes_utc_s, each) for each in places_au.T])
    return rotate(rotation_gcrf_to_itrf(time_utc_s), unit(sun_au))


def _above_shadow(position_itrf_km: Floats, sun: Floats) -> Floats:
    """Earth radii by which the ray to the Sun clears the ellipsoid, stretched into a sphere."""
    stretch = np.array([1, 1, 1 / (1 - EARTH_FLATTENING)])
    position, ray = position_itrf_km * stretch / EARTH_RADIUS_KM, unit(sun * stretch)
    return norm(position - np.minimum(dot(position, ray), 0)[:, None] * ray) - 1


def _highest_deg(
    elements: ElementSet, site: Site, start_utc_s: float, end_utc_s: float, step_s: float
) -> float:
    times = np.linspace(start_utc_s, end_utc_s, int((end_utc_s - start_utc_s) / step_s) + 2)
    for _ in range(3):
        elevation_deg = site.azimuth_elevation_deg(propagate_itrf(elements, times)[:, :3])[1]
        best = int(np.argmax(elevation_deg))
        times = np.linspace(times[max(best - 1, 0)], times[min(best + 1, len(times) - 1)], 41)
    return round(float(elevation_deg[best]), 3)
