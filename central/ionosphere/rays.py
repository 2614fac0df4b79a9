"""A pass's content as a few hundred rays, and their paths through a grid of latitude and height."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy.ndimage import binary_dilation, median_filter
from scipy.sparse import csr_array

from central.ionosphere.chains import KM_PER_DEG, Track
from common.arrays import Bools, Floats, Ints, norm
from common.relative_content import geodetic, pierce_points_itrf_km

LATITUDE_STEP_DEG, HEIGHT_STEP_KM, LOWEST_KM = 0.2, 20.0, 80.0
TECU_PER_KM_M3 = 1e-13
_RAYS, _SHORTEST_RAY_S = 460, 4.0
_SAMPLES = 240
_OUTER_STEP_DEG = 1.0
# A step between two points is a break when it is this far from those around it.
_BREAK_SIGMAS, _LEAST_BREAK_TECU, _STEPS_AROUND = 10.0, 0.08, 15


@dataclass(frozen=True, eq=False)
class Rays:
    """Each is the mean of a few seconds of one arc. A track's rays are together, in time order."""

    track: Ints
    arc: Ints
    """Numbered through all tracks."""
    time_utc_s: Floats
    tecu: Floats
    sigma_tecu: Floats
    start_itrf_km: Floats
    end_itrf_km: Floats
    pierce_itrf_km: Floats

    def __len__(self) -> int:
        return len(self.track)

    def select(self, rows: Ints) -> "Rays":
        return Rays(*(column[rows] for column in vars(self).values()))


@dataclass(frozen=True, eq=False)
class Grid:
    """Density is bilinear between its nodes, which count by latitude and then by height."""

    latitude_deg: Floats
    fine: slice
    """The evenly spaced latitudes, which span the pierce points. Beyond them rays meet only the topside."""
    height_km: Floats
    longitude_deg: Floats
    """For each latitude, where the rays cross the layer."""
    ceiling_km: Floats
    """For each latitude, the satellite's height."""
    paths: csr_array
    """Each ray's TECU for an electron a cubic metre at each node."""
    eastward_paths: csr_array
    """The same, weighted by the km that the ray lies east of `longitude_deg`."""

    @property
    def shape(self) -> tuple[int, int]:
        return len(self.latitude_deg), len(self.height_km)

    @property
    def vertical_weights(self) -> Floats:
        """As `paths`, for a vertical ray up to the satellite at each latitude."""
        share = ((self.ceiling_km[:, None] - self.height_km) / HEIGHT_STEP_KM).clip(-1, 1)
        below = 0.5 + share - share * np.abs(share) / 2
        return np.asarray(below * HEIGHT_STEP_KM * TECU_PER_KM_M3)

    def select(self, rays: Ints) -> "Grid":
        return replace(self, paths=self.paths[rays], eastward_paths=self.eastward_paths[rays])

    def crossed_by(self, rays: Bools) -> Bools:
        """The nodes that those rays pass, or pass between."""
        hit = (rays.astype(float) @ self.paths).reshape(self.shape) > 0
        return np.asarray(binary_dilation(hit, np.ones((3, 1), bool)))


def mend_breaks(track: Track) -> tuple[Track, int]:
    """Drop lone wild points, and start a new arc at each step that no arc marks. Also gives their number."""
    if track.is_absolute:
        return track, 0
    jumps = _jumps(track)
    wild = np.concatenate([[False], jumps[:-1] * jumps[1:] < 0, [False]])
    if wild.any():
        track = track.select(~wild)
        jumps = _jumps(track)
    starts = (np.diff(track.content.arc) != 0) | (jumps != 0)
    content = replace(track.content, arc=np.concatenate([[1], 1 + np.cumsum(starts)]))
    return replace(track, content=content), int(np.count_nonzero(jumps))


def _jumps(track: Track) -> Floats:
    """For each step from point to point, what it has beyond its neighbours' rate, or 0 if that is usual."""
    content = track.content
    step_s = np.diff(content.time_utc_s).clip(1e-6)
    rate = np.diff(content.relative_tecu) / step_s
    excess = rate - median_filter(rate, 5, mode="nearest")
    # A step is judged against the scatter of the steps near it, which scintillation raises.
    usual = median_filter(np.abs(np.diff(rate, prepend=rate[0])), _STEPS_AROUND, mode="mirror")
    least_tecu = np.maximum(_LEAST_BREAK_TECU, _BREAK_SIGMAS * content.sigma_tecu[1:])
    is_jump = (np.abs(excess) > _BREAK_SIGMAS * usual) & (np.abs(excess) * step_s > least_tecu)
    return np.where(is_jump & (np.diff(content.arc) == 0), excess, 0.0)


def thin(tracks: Sequence[Track]) -> Rays:
    """An arc too short for two rays says nothing, and gives none."""
    heard_s = sum(track.content.end_utc_s - track.content.start_utc_s for track in tracks)
    ray_s = max(heard_s / _RAYS, _SHORTEST_RAY_S)
    parts, arcs = [], 0
    for number, track in enumerate(tracks):
        content = track.content
        since_s = content.time_utc_s - content.start_utc_s
        keys, ray, counts = np.unique(
            np.column_stack([content.arc, since_s // ray_s]), axis=0, return_inverse=True, return_counts=True
        )
        columns = since_s, content.relative_tecu, content.sigma_tecu, *track.position_itrf_km.T
        means = np.column_stack([np.bincount(ray, column) / counts for column in columns])
        means[:, 0] += content.start_utc_s
        _, arc, lengths = np.unique(keys[:, 0], return_inverse=True, return_counts=True)
        if not track.is_absolute:
            means[:, 2] /= np.sqrt(counts)
        start_km = np.broadcast_to(track.site.position_itrf_km, (len(arc), 3))
        pierce_km = pierce_points_itrf_km(track.site, means[:, 3:])
        part = np.column_stack([np.full(len(arc), number), arcs + arc, means, start_km, pierce_km])
        parts.append(part[lengths[arc] > 1])
        arcs += len(lengths)
    rows = np.concatenate(parts)
    arc = np.unique(rows[:, 1], return_inverse=True)[1]
    time_utc_s, tecu, sigma_tecu = rows[:, 2:5].T
    return Rays(
        rows[:, 0].astype(np.int64),
        arc,
        time_utc_s,
        tecu,
        sigma_tecu,
        rows[:, 8:11],
        rows[:, 5:8],
        rows[:, 11:],
    )


def lay_grid(rays: Rays, overhead_itrf_km: Floats) -> Grid:
    """A grid that holds all the rays. Vertical content ends at the heights of those positions."""
    line_km = rays.end_itrf_km - rays.start_itrf_km
    shares = (np.arange(_SAMPLES) + 0.5) / _SAMPLES
    latitude_deg, longitude_deg, height_km = geodetic(
        rays.start_itrf_km[:, None] + shares[:, None] * line_km[:, None]
    )
    inside = height_km > LOWEST_KM
    ray = np.nonzero(inside)[0]
    latitude_deg, longitude_deg, height_km = latitude_deg[inside], longitude_deg[inside], height_km[inside]
    ends_deg = geodetic(np.concatenate([rays.pierce_itrf_km, rays.start_itrf_km]))[0]
    fine_deg = _nodes(ends_deg.min(), ends_deg.max(), LATITUDE_STEP_DEG)
    south_deg = -np.arange(-fine_deg[0], _OUTER_STEP_DEG - latitude_deg.min(), _OUTER_STEP_DEG)[:0:-1]
    north_deg = np.arange(fine_deg[-1], latitude_deg.max() + _OUTER_STEP_DEG, _OUTER_STEP_DEG)[1:]
    latitudes_deg = np.concatenate([south_deg, fine_deg, north_deg])
    heights_km = _nodes(LOWEST_KM, geodetic(rays.end_itrf_km)[2].max(), HEIGHT_STEP_KM)
    row, north = rows_between(latitudes_deg, latitude_deg)
    level, up = np.divmod((height_km - LOWEST_KM) / HEIGHT_STEP_KM, 1)
    count = len(heights_km)
    nodes = (row * count + level).astype(np.int64) + np.array([0, 1, count, count + 1])[:, None]
    weights = np.stack([(1 - north) * (1 - up), (1 - north) * up, north * (1 - up), north * up])
    weights *= (norm(line_km) / _SAMPLES * TECU_PER_KM_M3)[ray]
    places = np.tile(ray, 4), nodes.ravel().clip(0, len(latitudes_deg) * count - 1)
    shape = len(rays), len(latitudes_deg) * count

    longitudes_deg = _pierce_longitudes_deg(rays, latitudes_deg)
    east_deg = _wrapped_deg(longitude_deg - np.interp(latitude_deg, latitudes_deg, longitudes_deg))
    east_km = east_deg * KM_PER_DEG * np.cos(np.radians(latitude_deg))
    under_deg, _, ceiling_km = geodetic(overhead_itrf_km)
    order = np.argsort(under_deg)
    return Grid(
        latitudes_deg,
        slice(len(south_deg), len(south_deg) + len(fine_deg)),
        heights_km,
        _wrapped_deg(longitudes_deg),
        np.interp(latitudes_deg, under_deg[order], ceiling_km[order]),
        csr_array((weights.ravel(), places), shape),
        csr_array(((weights * east_km).ravel(), places), shape),
    )


def rows_between(nodes_deg: Floats, latitude_deg: Floats) -> tuple[Floats, Floats]:
    """The row south of each latitude, and its share of the way to the next."""
    return np.divmod(
        np.interp(latitude_deg, nodes_deg, np.arange(len(nodes_deg))).clip(max=len(nodes_deg) - 1.001), 1
    )


def _pierce_longitudes_deg(rays: Rays, latitudes_deg: Floats) -> Floats:
    """A smooth line through the pierce points, held level past their ends, with no jump at 180°."""
    latitude_deg, longitude_deg, _ = geodetic(rays.pierce_itrf_km)
    longitude_deg = longitude_deg[0] + _wrapped_deg(longitude_deg - longitude_deg[0])
    design = np.vander(latitude_deg - latitude_deg.mean(), 3)
    within_deg = latitudes_deg.clip(latitude_deg.min(), latitude_deg.max()) - latitude_deg.mean()
    return np.asarray(np.vander(within_deg, 3) @ np.linalg.lstsq(design, longitude_deg)[0])


def _wrapped_deg(angle_deg: Floats) -> Floats:
    return (angle_deg + 180) % 360 - 180


def _nodes(low: float, high: float, step: float) -> Floats:
    return np.asarray((np.arange(np.floor(low / step), np.floor(high / step) + 2) * step).round(6))
