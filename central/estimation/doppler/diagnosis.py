"""The set-up mistake that would explain a rejected pass."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from central.dynamics.sgp4_traits import DEEP_SPACE_PERIOD_S
from central.estimation.doppler.search import CLOSE_MISMATCH, Matcher, in_view, thin
from central.measurements.doppler import DopplerPass
from common.elements import ElementSet
from common.errors import PropagationError
from common.findings import Finding
from common.observations.doppler import DopplerCurve
from common.propagation import propagate_itrf
from common.sites import Site

# Every time zone is a whole number of quarter hours from UTC.
_ZONES_S = 900.0 * np.array([quarter for quarter in range(-48, 57) if quarter])
_LEAST_POINTS = 8
# The along-track time offsets within which a mended curve must fit: a fitted orbit, and a stale one.
FITTED_SLACK_S, STALE_SLACK_S = 4.0, 40.0


def likely_mistake(
    elements: ElementSet, source: DopplerPass, slack_s: float, better_than: float = CLOSE_MISMATCH
) -> Finding | None:
    """Undo each usual mistake and see if the curve then fits, with the orbit up to `slack_s` off."""
    if len(source.curve) < _LEAST_POINTS:
        return None
    leads_s = np.linspace(-slack_s, slack_s, 9)
    if elements.period_s >= DEEP_SPACE_PERIOD_S:
        # It looks the same a minute later, and its nearly straight curves resemble each other.
        leads_s, better_than = np.arange(2.0), min(better_than, CLOSE_MISMATCH / 10)
    curve = thin(source.curve, 24)
    try:
        mendings = list(_mendings(elements, curve, source.site))
        heard = [(curve, source.site), *((mended, site) for _, mended, site in mendings)]
        as_given, *mismatches = (match.mismatch for match in Matcher(elements, heard).best(leads_s))
    except PropagationError:
        return None
    mismatch, mistake = min(mismatches), mendings[int(np.argmin(mismatches))][0]
    return mistake if mismatch < min(CLOSE_MISMATCH, better_than, as_given / 3) else None


def _mendings(
    elements: ElementSet, curve: DopplerCurve, site: Site
) -> Iterator[tuple[Finding, DopplerCurve, Site]]:
    west_deg = -site.longitude_deg % 360
    yield Finding("longitude-sign"), curve, replace(site, longitude_deg=west_deg)
    yield Finding("latitude-sign"), curve, replace(site, latitude_deg=-site.latitude_deg)
    if abs(site.longitude_deg) <= 90:
        swapped = replace(site, latitude_deg=site.longitude_deg, longitude_deg=site.latitude_deg)
        yield Finding("coordinates-swapped"), curve, swapped
    mirrored = replace(
        curve, frequency_hz=curve.frequency_hz.max() + curve.frequency_hz.min() - curve.frequency_hz
    )
    yield Finding("spectrum-mirrored"), mirrored, site
    seen = in_view(
        propagate_itrf(elements, thin(curve, 5).time_utc_s - _ZONES_S[:, None]),
        site.position_itrf_km,
        site.axes_enu[2],
    )
    for zone_s in _ZONES_S[seen]:
        hours, minutes = divmod(round(abs(zone_s) / 60), 60)
        zone = f"UTC{'+' if zone_s > 0 else '-'}{hours:02d}:{minutes:02d}"
        yield Finding("local-time", zone=zone), replace(curve, time_utc_s=curve.time_utc_s - zone_s), site
