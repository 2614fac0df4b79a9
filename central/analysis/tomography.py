"""Images of the ionosphere from files of electron content."""

from collections.abc import Iterable, Sequence
from dataclasses import asdict
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from central.analysis.inputs.arguments import File, Files, name_of_all, number_of, paths_of
from central.analysis.inputs.elements import Catalogue, Elements, load_elements
from central.analysis.inputs.sites import Sites, load_sites
from central.analysis.reports.electron_content import format_contents
from central.analysis.reports.image_netcdf import format_netcdf
from central.ionosphere.chains import RELAY_APART_S, Track, group_passes
from central.ionosphere.image import Image, image_pass
from central.ionosphere.peaks import Ionosonde
from central.plots.files import save_figure
from common.elements import ElementSet
from common.errors import InputError, OrbeaconError, PropagationError
from common.findings import Finding, describe_warnings
from common.formats.content_files import read_contents
from common.propagation import propagate_itrf
from common.relative_content import ABSOLUTE_ARC, RelativeContent
from common.runtime.files import write_atomically
from common.sites import Site
from common.timescales import format_time

if TYPE_CHECKING:
    from matplotlib.figure import Figure

MOST_PASSES = 50
_SAME_DIRECTION_DEG = 3.0


class IonosphereImage(Image):
    """Electron density by geodetic latitude and height, during one pass over one chain of stations."""

    def __init__(self, image: Image, tracks: Sequence[Track] = ()) -> None:
        vars(self).update(vars(image), _tracks=tracks)

    _tracks: Sequence[Track]

    def __repr__(self) -> str:
        return f"<IonosphereImage: {' '.join(summarise_image(describe_image(self)).splitlines())}>"

    def to_json(self) -> dict[str, Any]:
        """What `orbeacon tomography --json` prints."""
        grids = (
            "latitude_deg height_km density_m3 sigma_m3 vertical_tecu vertical_sigma_tecu constrained "
            "longitude_deg peak_height_km peak_height_sigma_km"
        )
        arcs = [
            {
                "station": arc.station,
                "start": format_time(arc.time_utc_s[0]),
                "end": format_time(arc.time_utc_s[-1]),
                **{name: getattr(arc, name) for name in ("constant_tecu", "sigma_tecu", "ramp_tecu_s")},
            }
            for arc in self.arcs
        ]
        return (
            describe_image(self)
            | {name: getattr(self, name).tolist() for name in grids.split()}
            | {"arcs": arcs}
        )

    def save_netcdf(self, path: File) -> None:
        """Write it under the CF conventions."""
        write_atomically(Path(path), format_netcdf(self))

    def save_content(self, path: File) -> None:
        """Write the beacon's relative content as CSV, with pierce points and absolute content."""
        contents = [
            (track.site.name, track.content.with_pierce_points(track.site, track.position_itrf_km), [self])
            for track in self._tracks
            if track.site in self.sites and not track.is_absolute
        ]
        write_atomically(Path(path), format_contents([], contents))

    def figure(self) -> "Figure":
        """The density, its uncertainty and the vertical content, as a Matplotlib figure."""
        from central.plots.ionosphere import plot_image

        return plot_image(self)

    def save_plot(self, path: File) -> None:
        """As PNG, SVG or PDF."""
        save_figure(self.figure(), Path(path))


def image_ionosphere(
    files: Files,
    *,
    elements: Elements,
    sites: Sites,
    satellite: int | None = None,
    ionosondes: Iterable[Ionosonde] = (),
) -> list[IonosphereImage]:
    """An image for each pass and chain in CSV files of relative content, that of the most stations first.

    The first one's warnings also say why any station or pass gave none. A relay's slant content joins in.
    """
    paths, network, catalogue = paths_of(files), load_sites(sites, None), load_elements(elements)
    satellite, ionosondes, known = number_of(satellite), list(ionosondes), dict[str, Site]()

    def usual_label(label: str) -> str:
        site = network.site_of(label)
        known[repr(site)] = site
        return repr(site)

    contents = [(known[label], content) for label, content in read_contents(paths, usual_label)]
    margins_s = [RELAY_APART_S * (content.arc[0] == ABSOLUTE_ARC) for _, content in contents]
    passes = group_passes(
        [
            (own.start_utc_s - more_s, own.end_utc_s + more_s)
            for (_, own), more_s in zip(contents, margins_s, strict=True)
        ]
    )
    if len(passes) > MOST_PASSES:
        raise InputError(f"holds more than the limit of {MOST_PASSES} passes; split it", name_of_all(paths))
    if ionosondes and len(passes) > 1:
        raise InputError(f"belongs to one pass, and the files hold {len(passes)}", "--ionosonde")
    images, reasons = list[IonosphereImage](), list[Finding]()
    for members in passes:
        orbit = catalogue.nearest(satellite, contents[members[0]][1].start_utc_s)
        tracks, strangers = [], []
        for site, content in (contents[member] for member in members):
            if own_orbit := _orbit_of(site, content, orbit, catalogue):
                tracks.append(Track(site, content, propagate_itrf(own_orbit, content.time_utc_s)[:, :3]))
            else:
                strangers.append(Finding("content-of-other-satellite", site.name))
        found, why_not = image_pass(orbit.satellite, tracks, ionosondes)
        images += [IonosphereImage(image, tracks) for image in found]
        when = format_time(contents[members[0]][1].start_utc_s)
        reasons += [
            each if len(passes) == 1 else Finding("in-pass", time=when, reason=each)
            for each in strangers + why_not
        ]
    if not images:
        raise OrbeaconError(reasons[0])
    images.sort(key=lambda image: len(image.sites), reverse=True)
    images[0].warnings.extend(reasons)
    return images


def describe_image(image: Image) -> dict[str, Any]:
    """What it is of, and its figures over the middle of the chain."""
    row = image.middle_row
    return {
        "satellite": image.satellite,
        "start": format_time(image.start_utc_s),
        "end": format_time(image.end_utc_s),
        "stations": [site.name for site in image.sites],
        "middle": {
            "peak_density_m3": float(image.density_m3[row].max()),
            **{
                name: float(getattr(image, name)[row])
                for name in (
                    "latitude_deg",
                    "vertical_tecu",
                    "vertical_sigma_tecu",
                    "peak_height_km",
                    "peak_height_sigma_km",
                )
            },
        },
        "ionosondes": list(map(asdict, image.ionosondes)),
        **describe_warnings(image.warnings),
    }


def summarise_image(described: dict[str, Any]) -> str:
    return (
        "Satellite {satellite}, {start} to {end}, from {names}.\n"
        "At {latitude_deg:.1f}° the vertical content is {vertical_tecu:.2f} ± {vertical_sigma_tecu:.2f} "
        "TECU, and the peak is {peak_density_m3:.2e} a cubic metre "
        "at {peak_height_km:.0f} ± {peak_height_sigma_km:.0f} km."
    ).format(**described, **described["middle"], names=", ".join(described["stations"]))


def _orbit_of(
    site: Site, content: RelativeContent, usual: ElementSet, catalogue: Catalogue
) -> ElementSet | None:
    """A relay may be another satellite, which the directions that it states pick out."""
    if content.azimuth_deg is None or content.elevation_deg is None:
        return usual
    middle = len(content) // 2
    time_utc_s = content.time_utc_s[middle : middle + 1]
    azimuth_rad, elevation_rad = np.radians([content.azimuth_deg[middle], content.elevation_deg[middle]])
    level = np.cos(elevation_rad)
    stated = (
        np.array([level * np.sin(azimuth_rad), level * np.cos(azimuth_rad), np.sin(elevation_rad)])
        @ site.axes_enu
    )

    def apart_deg(elements: ElementSet) -> float:
        try:
            line_km = propagate_itrf(elements, time_utc_s)[0, :3] - site.position_itrf_km
        except PropagationError:
            return 180.0
        return float(np.degrees(np.arccos(min(stated @ line_km / np.linalg.norm(line_km), 1))))

    if content.arc[0] != ABSOLUTE_ARC or apart_deg(usual) < _SAME_DIRECTION_DEG:
        return usual
    best = min(catalogue.sets, key=apart_deg)
    return best if apart_deg(best) < _SAME_DIRECTION_DEG else None
