"""The charts of an image of the ionosphere, and of the passes that it was made from."""

from collections.abc import Sequence

import numpy as np

from central.console.charts import Chart, Series, Titled, chart, line, numbers, plain, points, spread, times
from central.console.language import Language
from central.ionosphere.image import Image
from central.operations.heard_passes import HeardPass, content_of, phase_of
from central.store.store import Store
from common.arrays import Floats, Ints
from common.errors import OrbeaconError

_HIGHEST_KM = 800.0
_UNIT_M3 = 1e11
_VEIL = "rgba(128,128,128,0.6)"
_BAND: Series = {"fill": "toself", "opacity": 0.4, "line": {"width": 0}, "hoverinfo": "skip"}


def density(_: Language, image: Image, is_small: bool = False) -> Chart | None:
    """With a veil over what the rays do not constrain."""
    step = 2 if is_small else 1
    colours = _heatmap(image, image.density_m3, "Viridis", step) | {"showscale": not is_small}
    veil = _heatmap(image, np.where(image.constrained, np.nan, 0), [[0, _VEIL], [1, _VEIL]], step)
    latitude_deg = [site.latitude_deg for site in image.sites]
    stations = points(latitude_deg, [float(image.height_km[0])] * len(latitude_deg), "", 1, cliponaxis=False)
    stations |= {"marker": {"symbol": "triangle-up", "size": 11}, "hoverinfo": "text"}
    stations["hovertext"] = [plain(site.name) for site in image.sites]
    return _plane(
        _, image, [colours, veil | {"showscale": False, "hoverinfo": "skip", "zsmooth": False}, stations]
    )


def image_charts(_: Language, image: Image) -> Titled:
    yield _("Sigma of density, 10¹¹ m⁻³"), _plane(_, image, [_heatmap(image, image.sigma_m3, "Cividis", 1)])
    latitude_deg, tecu, sigma_tecu = (
        numbers(image.latitude_deg),
        image.vertical_tecu,
        image.vertical_sigma_tecu,
    )
    edges = numbers(np.concatenate([tecu + 2 * sigma_tecu, (tecu - 2 * sigma_tecu)[::-1]]))
    series = [line(latitude_deg + latitude_deg[::-1], edges, **_BAND), line(latitude_deg, numbers(tecu))]
    yield _("Vertical content, ±2σ"), chart(series, _("Latitude, °"), "TECU", yaxis={"rangemode": "tozero"})


def pass_curves(_: Language, store: Store, heard: HeardPass, images: Sequence[Image]) -> Titled:
    """Content is absolute where an image has it, and else relative. Scintillation is the lowest band's."""
    absolute, relative, s4, sigma_phi = (list[Series]() for _chart in range(4))
    bands = set[str]()
    for span in heard.spans:
        name, tone, phase = span.site.name, heard.stations.index(span.site.name), phase_of(store, span)
        if phase is not None:
            band = phase.band(phase.bands_hz[0])
            for series, index in ((s4, band.s4), (sigma_phi, band.sigma_phi_rad)):
                if index is not None and index.any():
                    bands.add(_("{} MHz", round(phase.bands_hz[0] / 1e6)))
                    series.append(
                        _curve(band.time_utc_s, np.where(index > 0, index, np.nan), band.arc, name, tone)
                    )
        arcs = [
            arc
            for image in images
            for arc in image.arcs
            if (arc.station, arc.is_relay) == (name, span.is_relay)
        ]
        arcs = [arc for arc in arcs if span.start_utc_s <= arc.time_utc_s[0] <= span.end_utc_s]
        if arcs:
            rows = [
                (arc.time_utc_s, arc.slant_tecu, np.full(len(arc.slant_tecu), at))
                for at, arc in enumerate(arcs)
            ]
            time_utc_s, tecu, number = np.hstack(rows)
            absolute.append(_curve(time_utc_s, tecu, number, name, tone))
            continue
        try:
            content = content_of(store, span, phase)
        except OrbeaconError:
            continue
        series = absolute if span.is_relay else relative
        series.append(_curve(content.time_utc_s, content.relative_tecu, content.arc, name, tone))
    from_zero = {"rangemode": "tozero"}
    yield _("Slant content"), chart(absolute, None, "TECU", yaxis=from_zero)
    yield _("Relative content, from each arc's least"), chart(relative, None, "TECU")
    yield ", ".join([_("Scintillation of amplitude"), *sorted(bands)]), chart(s4, None, "S4", yaxis=from_zero)
    yield (
        ", ".join([_("Scintillation of phase"), *sorted(bands)]),
        chart(sigma_phi, None, _("σφ, rad"), yaxis=from_zero),
    )


def _curve(time_utc_s: Floats, values: Floats, arc: Ints, name: str, tone: int) -> Series:
    """With a gap between arcs."""
    chosen = spread(len(values))
    gaps = np.flatnonzero(np.diff(arc[chosen])) + 1
    time_utc_s = np.insert(time_utc_s[chosen], gaps, time_utc_s[chosen][gaps])
    return line(times(time_utc_s), numbers(np.insert(values[chosen], gaps, np.nan)), name, tone)


def _heatmap(image: Image, values_m3: Floats, colours: object, step: int) -> Series:
    levels = np.flatnonzero(image.height_km <= _HIGHEST_KM)
    return {
        "type": "heatmap",
        "x": numbers(image.latitude_deg[::step]),
        "y": numbers(image.height_km[levels]),
        "z": [numbers(values_m3[::step, level] / _UNIT_M3, 2) for level in levels],
        "zmin": 0,
        "zmax": max(float(np.nan_to_num(values_m3).max()) / _UNIT_M3, 0.01),
        "zsmooth": "best",
        "colorscale": colours,
        "colorbar": {"thickness": 10, "outlinewidth": 0},
        "hovertemplate": "%{x}°, %{y}: %{z}<extra></extra>",
        "tone": 0,
    }


def _plane(_: Language, image: Image, series: list[Series]) -> Chart | None:
    heights = {
        "range": [float(image.height_km[0]), min(float(image.height_km[-1]), _HIGHEST_KM)],
        "showgrid": False,
    }
    latitudes = {"range": numbers(image.latitude_deg[[0, -1]]), "showgrid": False}
    return chart(series, _("Latitude, °"), _("Height, km"), xaxis=latitudes, yaxis=heights)
