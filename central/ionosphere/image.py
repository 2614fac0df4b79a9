"""An image of the ionosphere, and how one pass over one chain gives it."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from central.ionosphere.chains import WIDEST_CHAIN_KM, Track, find_chains, usable_tracks
from central.ionosphere.inversion import Posterior, has_ramp, invert
from central.ionosphere.layer import PEAK_SIGMA_KM
from central.ionosphere.peaks import Ionosonde, find_peak
from central.ionosphere.rays import Grid, Rays, lay_grid, mend_breaks, thin
from common.arrays import Bools, Floats, rms
from common.errors import OrbeaconError
from common.findings import Finding
from common.relative_content import ABSOLUTE_ARC, RelativeContent, geodetic
from common.sites import Site

# Of the peak's density: the layers that the prior has no term for.
_SIGMA_FLOOR_SHARE = 0.006
_CONSTRAINED_SIGMA_SHARE = 0.5
# Residuals, as shares of the content.
_DOUBTFUL_MISFIT, _WORST_MISFIT = 0.04, 0.1
_LEAST_RAMP_MISFIT, _RAMP_CORRELATION = 0.02, 0.95
_LEAST_RAYS = 5
_PRIOR_HEIGHT_SHARE = 0.4


@dataclass(frozen=True, eq=False)
class Arc:
    """Absolute slant content along one arc, a point for each ray that the image used."""

    station: str
    is_relay: bool
    constant_tecu: float
    """What makes the relative content absolute, at the arc's mean time. For a relay it undoes its bias."""
    ramp_tecu_s: float
    """How that changes, where the tuners left a ramp."""
    sigma_tecu: float
    time_utc_s: Floats
    slant_tecu: Floats
    residual_tecu: Floats
    elevation_deg: Floats
    pierce_latitude_deg: Floats
    pierce_longitude_deg: Floats


@dataclass(frozen=True, eq=False)
class Image:
    """Electron density by geodetic latitude and height, during one pass over one chain of stations."""

    satellite: int
    sites: list[Site]
    latitude_deg: Floats
    height_km: Floats
    longitude_deg: Floats
    """For each latitude, where the rays cross the layer."""
    density_m3: Floats
    sigma_m3: Floats
    constrained: Bools
    """Where the rays of two stations cross, and sigma is under half the density."""
    vertical_tecu: Floats
    """Up to the satellite."""
    vertical_sigma_tecu: Floats
    peak_height_km: Floats
    peak_height_sigma_km: Floats
    arcs: list[Arc]
    ionosondes: list[Ionosonde]
    warnings: list[Finding]

    @property
    def start_utc_s(self) -> float:
        return min(float(arc.time_utc_s[0]) for arc in self.arcs)

    @property
    def end_utc_s(self) -> float:
        return max(float(arc.time_utc_s[-1]) for arc in self.arcs)

    @property
    def middle_row(self) -> int:
        """The latitude nearest the middle of the chain."""
        middle_deg = np.mean([site.latitude_deg for site in self.sites])
        return int(np.argmin(np.abs(self.latitude_deg - middle_deg)))

    def absolute_tecu(self, station: str, content: RelativeContent) -> tuple[Floats, Floats]:
        """That station's relative content with its constants, and the sigma. NaN where no arc has a ray."""
        tecu, sigma_tecu = np.full((2, len(content)), np.nan)
        for arc in self.arcs:
            if arc.station == station and arc.is_relay == (content.arc[0] == ABSOLUTE_ARC):
                own = (arc.time_utc_s[0] <= content.time_utc_s) & (content.time_utc_s <= arc.time_utc_s[-1])
                since_s = content.time_utc_s[own] - arc.time_utc_s.mean()
                tecu[own] = content.relative_tecu[own] + arc.constant_tecu + arc.ramp_tecu_s * since_s
                sigma_tecu[own] = np.hypot(arc.sigma_tecu, content.sigma_tecu[own])
        return tecu, sigma_tecu


def image_pass(
    satellite: int, tracks: Sequence[Track], ionosondes: Sequence[Ionosonde] = ()
) -> tuple[list[Image], list[Finding]]:
    """An image for each chain of one pass's stations, the longest first, and why any chain has none.

    The ionosondes belong to the longest chain.
    """
    images, reasons = [], []
    for number, chain in enumerate(find_chains([track.site for track in tracks])):
        try:
            if len(chain) == 1:
                raise OrbeaconError(Finding("chain-of-one", chain[0].name, width_km=WIDEST_CHAIN_KM))
            own = [track for track in tracks if track.site in chain]
            images.append(make_image(satellite, own, () if number else ionosondes))
        except OrbeaconError as error:
            reasons.append(error.finding)
    return images, reasons


def make_image(satellite: int, tracks: Sequence[Track], ionosondes: Sequence[Ionosonde] = ()) -> Image:
    """From the tracks of one chain and one pass. A track that the others contradict is left out."""
    tracks, warnings = usable_tracks(tracks)
    tracks = _whole_tracks(tracks, warnings)
    while True:
        rays = thin(tracks)
        beacons = [track for track in tracks if not track.is_absolute] or tracks
        grid = lay_grid(rays, np.concatenate([track.position_itrf_km for track in beacons]))
        pierce_deg = geodetic(rays.pierce_itrf_km)[0]
        sounded = [each for each in ionosondes if pierce_deg.min() <= each.latitude_deg <= pierce_deg.max()]
        posterior = invert(tracks, rays, grid, sounded)
        misfits = [
            rms((posterior.residual_tecu / posterior.slant_tecu)[rays.track == number])
            for number in range(len(tracks))
        ]
        if sloping := [
            track for number, track in enumerate(tracks) if _shows_ramp(track, rays, posterior, number)
        ]:
            tracks = [replace(track, has_ramp=True) if track in sloping else track for track in tracks]
            continue
        worst = int(np.argmax(misfits))
        others = [track for track in tracks if track is not tracks[worst]]
        is_alone = (
            np.median(np.delete(misfits, worst)) < _DOUBTFUL_MISFIT
            and len({each.site for each in others}) > 1
        )
        if misfits[worst] < _WORST_MISFIT:
            break
        if not is_alone:
            raise OrbeaconError(Finding("no-layer-fits", percent=100 * misfits[worst]))
        warnings.append(Finding("content-left-out", tracks[worst].site.name, percent=100 * misfits[worst]))
        tracks = others
    if not posterior.is_settled:
        raise OrbeaconError(Finding("image-unsettled"))
    for track, misfit in zip(tracks, misfits, strict=True):
        if misfit > _DOUBTFUL_MISFIT:
            warnings.append(Finding("content-misfit", track.site.name, percent=100 * misfit))
        if has_ramp(track):
            warnings.append(Finding("content-ramp", track.site.name))
    warnings += [
        Finding("ionosonde-outside", latitude_deg=each.latitude_deg)
        for each in ionosondes
        if each not in sounded
    ]
    image = _assemble(satellite, tracks, rays, grid, posterior)
    return replace(image, ionosondes=sounded, warnings=[*warnings, *_height_warnings(image, sounded)])


def _shows_ramp(track: Track, rays: Rays, posterior: Posterior, number: int) -> bool:
    """Whether its residuals are a ramp that was not yet known of."""
    own = rays.track == number
    residual_tecu, arc = posterior.residual_tecu[own], rays.arc[own] - rays.arc[own].min()
    if (
        track.is_absolute
        or has_ramp(track)
        or rms(residual_tecu / posterior.slant_tecu[own]) < _LEAST_RAMP_MISFIT
    ):
        return False
    since_s = rays.time_utc_s[own] - (np.bincount(arc, rays.time_utc_s[own]) / np.bincount(arc))[arc]
    return bool(abs(np.corrcoef(since_s, residual_tecu)[0, 1]) > _RAMP_CORRELATION)


def _whole_tracks(tracks: Sequence[Track], warnings: list[Finding]) -> list[Track]:
    """With their breaks mended, less those that are in too many pieces to give rays."""
    mended = []
    for track, breaks in map(mend_breaks, tracks):
        mended.append(track)
        if breaks:
            warnings.append(Finding("content-breaks", track.site.name, breaks=breaks))
    while broken := [
        track
        for track, count in zip(mended, np.bincount(thin(mended).track, minlength=len(mended)), strict=True)
        if count < _LEAST_RAYS
    ]:
        warnings += [Finding("content-in-pieces", track.site.name) for track in broken]
        mended = [track for track in mended if track not in broken]
        if len({track.site for track in mended}) < 2:
            raise OrbeaconError(warnings[-1])
    return mended


def _assemble(satellite: int, tracks: Sequence[Track], rays: Rays, grid: Grid, posterior: Posterior) -> Image:
    density_m3 = np.exp(posterior.log_density)
    sigma_m3 = np.sqrt(np.mean((np.exp(posterior.draws) - density_m3) ** 2, axis=0))
    sigma_m3 = np.hypot(sigma_m3, _SIGMA_FLOOR_SHARE * density_m3.max(axis=1, keepdims=True))
    changes_m3 = posterior.linear_draws * density_m3
    sites = sorted({track.site for track in tracks}, key=lambda site: (site.latitude_deg, site.name))
    site_of_ray = np.array([sites.index(track.site) for track in tracks])[rays.track]
    stations = np.sum([grid.crossed_by(site_of_ray == number) for number in range(len(sites))], axis=0)
    peak_km = find_peak(posterior.log_density, grid.height_km)[1]
    lifts_km = (
        find_peak(posterior.log_density + 1e-4 * posterior.linear_draws, grid.height_km)[1] - peak_km
    ) / 1e-4
    shown = grid.fine
    return Image(
        satellite,
        sites,
        grid.latitude_deg[shown],
        grid.height_km,
        grid.longitude_deg[shown],
        density_m3[shown],
        sigma_m3[shown],
        ((stations >= 2) & (sigma_m3 < _CONSTRAINED_SIGMA_SHARE * density_m3))[shown],
        (grid.vertical_weights * density_m3).sum(axis=1)[shown],
        _spread((grid.vertical_weights * changes_m3).sum(axis=2))[shown],
        peak_km[shown],
        np.hypot(_spread(lifts_km), posterior.lift_sigma_km)[shown],
        _arcs(tracks, rays, posterior, (grid.paths @ changes_m3.reshape(len(changes_m3), -1).T).T),
        [],
        [],
    )


def _arcs(tracks: Sequence[Track], rays: Rays, posterior: Posterior, changes_tecu: Floats) -> list[Arc]:
    latitude_deg, longitude_deg, _ = geodetic(rays.pierce_itrf_km)
    arcs = []
    for number in np.unique(rays.arc):
        own = rays.arc == number
        track, residual_tecu = tracks[rays.track[own][0]], posterior.residual_tecu[own]
        # A relay's residuals still hold its bias.
        residual_tecu = residual_tecu - track.is_absolute * residual_tecu.mean()
        slant_tecu, time_utc_s = posterior.slant_tecu[own] + residual_tecu, rays.time_utc_s[own]
        ramp_tecu_s, constant_tecu = np.polyfit(
            time_utc_s - time_utc_s.mean(), slant_tecu - rays.tecu[own], 1
        )
        arcs.append(
            Arc(
                track.site.name,
                track.is_absolute,
                float(constant_tecu),
                float(ramp_tecu_s) if has_ramp(track) else 0.0,
                float(np.hypot(rms(changes_tecu[:, own].mean(axis=1)), np.std(residual_tecu))),
                time_utc_s,
                slant_tecu,
                residual_tecu,
                track.site.azimuth_elevation_deg(rays.end_itrf_km[own])[1],
                latitude_deg[own],
                longitude_deg[own],
            )
        )
    return arcs


def _height_warnings(image: Image, ionosondes: Sequence[Ionosonde]) -> list[Finding]:
    warnings = []
    sigma_km = image.peak_height_sigma_km[image.middle_row]
    if not ionosondes and sigma_km > _PRIOR_HEIGHT_SHARE * PEAK_SIGMA_KM:
        warnings.append(Finding("height-rests-on-prior", sigma_km=sigma_km))
    for ionosonde in ionosondes:
        row = int(np.argmin(np.abs(image.latitude_deg - ionosonde.latitude_deg)))
        density_m3, height_km = image.density_m3[row].max(), image.peak_height_km[row]
        if not ionosonde.agrees_with(density_m3, height_km):
            warnings.append(Finding("ionosonde-disagrees", density_m3=density_m3, height_km=height_km))
    return warnings


def _spread(departures: Floats) -> Floats:
    return np.asarray(np.sqrt(np.mean(departures**2, axis=0)))
