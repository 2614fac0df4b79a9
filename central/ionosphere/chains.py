"""Which stations' content makes one image: one pass, over stations that lie along one meridian."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from common.arrays import Bools, Floats
from common.errors import OrbeaconError
from common.findings import Finding
from common.relative_content import ABSOLUTE_ARC, RelativeContent, geodetic
from common.sites import Site

KM_PER_DEG = 111.2
# Lower rays are bent, and cross the layer far from the chain.
MASK_DEG = 8.0
LEAST_PEAK_ELEVATION_DEG = 20.0
HEIGHTS_KM = (250.0, 2000.0)
# A relay that passes this near in time sees much the same ionosphere.
RELAY_APART_S = 600.0
WIDEST_CHAIN_KM, _LONGEST_GAP_KM = 600.0, 1500.0
_LEAST_POINTS, _LEAST_DURATION_S = 10, 60.0
_MOST_SLANT_DEG = 60.0
# A station hears a little below its horizon, but not this far.
_UNSEEN_DEG, _MOST_UNSEEN_SHARE = -5.0, 0.1


@dataclass(frozen=True, eq=False)
class Track:
    """One station's content of one pass, with the satellite's place at each point."""

    site: Site
    content: RelativeContent
    position_itrf_km: Floats
    has_ramp: bool = False
    """Whether the tuners' rounding is known to have left a ramp in it."""

    @property
    def is_absolute(self) -> bool:
        return bool(self.content.arc[0] == ABSOLUTE_ARC)

    @property
    def elevation_deg(self) -> Floats:
        return self.site.azimuth_elevation_deg(self.position_itrf_km)[1]

    def select(self, points: Bools) -> "Track":
        return replace(
            self, content=self.content.select(points), position_itrf_km=self.position_itrf_km[points]
        )


def group_passes(spans_utc_s: Sequence[tuple[float, float]]) -> list[list[int]]:
    """The indices of the spans that overlap, directly or through others, earliest first."""
    groups: list[list[int]] = []
    end_utc_s = -math.inf
    for index in sorted(range(len(spans_utc_s)), key=spans_utc_s.__getitem__):
        if spans_utc_s[index][0] > end_utc_s:
            groups.append([])
        groups[-1].append(index)
        end_utc_s = max(end_utc_s, spans_utc_s[index][1])
    return groups


def find_chains(sites: Sequence[Site]) -> list[list[Site]]:
    """Each from south to north, the longest first. A station far from all others is a chain of one."""
    groups = [[site] for site in dict.fromkeys(sites)]
    widths_km = np.array([[east_west_km(a, b) for (b,) in groups] for (a,) in groups])
    while len(groups) > 1:
        np.fill_diagonal(widths_km, np.inf)
        first, second = sorted(divmod(int(widths_km.argmin()), len(groups)))
        if widths_km[first, second] > WIDEST_CHAIN_KM:
            break
        groups[first] += groups.pop(second)
        widths_km[first] = widths_km[:, first] = np.maximum(widths_km[first], widths_km[second])
        widths_km = np.delete(np.delete(widths_km, second, 0), second, 1)
    chains: list[list[Site]] = []
    for group in groups:
        last_deg = -math.inf
        for site in sorted(group, key=lambda site: (site.latitude_deg, site.name)):
            if (site.latitude_deg - last_deg) * KM_PER_DEG > _LONGEST_GAP_KM:
                chains.append([])
            chains[-1].append(site)
            last_deg = site.latitude_deg
    return sorted(chains, key=len, reverse=True)


def east_west_km(a: Site, b: Site) -> float:
    apart_deg = abs((a.longitude_deg - b.longitude_deg + 180) % 360 - 180)
    return apart_deg * KM_PER_DEG * math.cos(math.radians((a.latitude_deg + b.latitude_deg) / 2))


def usable_tracks(tracks: Sequence[Track]) -> tuple[list[Track], list[Finding]]:
    """One chain's tracks above the mask, and why any is left out. Raises if they give no image."""
    usable, left_out = [], []
    for track in tracks:
        elevation_deg = track.elevation_deg
        high = elevation_deg >= MASK_DEG
        if np.mean(elevation_deg < _UNSEEN_DEG) > _MOST_UNSEEN_SHARE:
            left_out.append(Finding("content-below-horizon", track.site.name, depth_deg=-elevation_deg.min()))
        elif not HEIGHTS_KM[0] <= (height_km := geodetic(track.position_itrf_km)[2].max()) <= HEIGHTS_KM[1]:
            low_km, high_km = HEIGHTS_KM
            left_out.append(
                Finding("height-unfit-for-image", height_km=height_km, low_km=low_km, high_km=high_km)
            )
        elif high.sum() < _LEAST_POINTS or np.ptp(track.content.time_utc_s[high]) < _LEAST_DURATION_S:
            left_out.append(Finding("content-too-short", track.site.name, mask_deg=MASK_DEG))
        else:
            usable.append(track.select(high))
    is_enough = len({track.site for track in usable}) >= 2
    unseen = [each for each in left_out if each.code == "content-below-horizon"]
    if unseen and not is_enough:
        raise OrbeaconError(unseen[0])
    peak_deg = max(float(track.elevation_deg.max()) for track in usable or tracks)
    if peak_deg < LEAST_PEAK_ELEVATION_DEG:
        raise OrbeaconError(
            Finding("pass-misses-chain", peak_deg=peak_deg, least_deg=LEAST_PEAK_ELEVATION_DEG)
        )
    if not is_enough:
        raise OrbeaconError(left_out[0])
    _check_course(max(usable, key=lambda track: (not track.is_absolute, track.elevation_deg.max())))
    return usable, left_out


def _check_course(track: Track) -> None:
    ends_km = track.position_itrf_km[[0, -1]]
    east_km, north_km, _ = track.site.axes_enu @ (ends_km[1] - ends_km[0])
    slant_deg = math.degrees(math.atan2(abs(east_km), abs(north_km)))
    if slant_deg > _MOST_SLANT_DEG:
        raise OrbeaconError(Finding("pass-crosses-chain", slant_deg=slant_deg, most_deg=_MOST_SLANT_DEG))
