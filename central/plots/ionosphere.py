"""An image of the ionosphere."""

import numpy as np
from matplotlib.figure import Figure

from central.ionosphere.image import Image
from central.plots.style import COLOURS, MUTED, new_figure, plain
from common.arrays import Floats
from common.timescales import format_time

_HIGHEST_KM = 800.0
_UNIT_M3 = 1e11


def plot_image(image: Image, true_vertical_tecu: Floats | None = None) -> Figure:
    """Density, its sigma and vertical content over one axis of latitude."""
    figure, (density, sigma, content) = new_figure(3, (9, 8))
    figure.axes[0].get_gridspec().set_height_ratios([3, 2, 2])  # type: ignore[union-attr]
    latitude_deg, height_km = image.latitude_deg, image.height_km
    for panel, values, colours, label in (
        (density, image.density_m3, "viridis", "Density, 10¹¹ m⁻³"),
        (sigma, image.sigma_m3, "magma", "Its sigma, 10¹¹ m⁻³"),
    ):
        shown = values.T / _UNIT_M3
        mesh = panel.pcolormesh(
            latitude_deg, height_km, shown, shading="gouraud", cmap=colours, vmin=0, rasterized=True
        )
        figure.colorbar(mesh, ax=panel, label=label, pad=0.01)
        panel.set(ylabel="Height, km", ylim=(height_km[0], min(height_km[-1], _HIGHEST_KM)))
    loose = density.contourf(
        latitude_deg,
        height_km,
        1.0 - image.constrained.T,
        [0.5, 1.5],
        colors=[(1, 1, 1, 0.3)],
        hatches=["//"],
    )
    loose.set(edgecolor=(1, 1, 1, 0.5), linewidth=0)
    density.plot(latitude_deg, image.peak_height_km, color="white", linewidth=0.8, linestyle="--")
    for ionosonde in image.ionosondes:
        density.plot(ionosonde.latitude_deg, ionosonde.peak_height_km, "x", color=COLOURS[1])
    when = format_time(image.start_utc_s)[:16].replace("T", " ")
    density.set_title(f"Satellite {image.satellite}, {when} UTC", loc="left")
    density.set_title("Hatched: not constrained by the rays", loc="right", fontsize=9, color="#555555")

    band_tecu = image.vertical_tecu + np.array([[-2], [2]]) * image.vertical_sigma_tecu
    content.fill_between(latitude_deg, *band_tecu, color=COLOURS[0], alpha=0.2, linewidth=0)
    content.plot(latitude_deg, image.vertical_tecu, color=COLOURS[0])
    if true_vertical_tecu is not None:
        content.plot(latitude_deg, true_vertical_tecu, "--", color=COLOURS[1], label="The simulated truth")
        content.legend(loc="lower left", frameon=False)
    content.set(xlabel="Latitude, °", ylabel="Vertical TECU, ±2σ", xlim=latitude_deg[[0, -1]], ylim=(0, None))
    for site in image.sites:
        density.plot(site.latitude_deg, height_km[0], "^", color=COLOURS[1], clip_on=False, zorder=5)
        content.axvline(site.latitude_deg, color=MUTED, linewidth=0.6)
        place = {
            "xycoords": ("data", "axes fraction"),
            "rotation": 90,
            "ha": "right",
            "va": "top",
            "fontsize": 8,
        }
        content.annotate(plain(site.name[:20]), (site.latitude_deg, 0.98), **place)  # type: ignore[arg-type]
    return figure
