"""Ground tracks on a map of the world."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import cycle
from pathlib import Path

import numpy as np
from matplotlib.colors import ListedColormap
from matplotlib.figure import Figure
from PIL import Image

from central.plots.style import COLOURS, new_figure, plain
from common.arrays import Floats

# Drawn from Natural Earth's 1:110m map, which is in the public domain.
_LAND = Path(__file__).with_name("land.png")


@dataclass(frozen=True, eq=False)
class Track:
    label: str
    longitude_deg: Floats
    latitude_deg: Floats
    revolutions: float


def plot_ground_tracks(tracks: Sequence[Track], title: str) -> Figure:
    """Each track's first revolution is bold, and a dot marks where it starts."""
    figure, (panel,) = new_figure(size_inches=(11, 6.3 + 0.12 * len(tracks)))
    with Image.open(_LAND) as picture:
        land = np.asarray(picture, np.uint8)
    shades = ListedColormap(["white", "#DEDAD0"])
    panel.imshow(land, cmap=shades, extent=(-180, 180, -90, 90), aspect="auto", zorder=0)
    # The more lines there are, the fainter they must be for the map to show.
    opacity = float(np.clip(60 / sum(track.revolutions for track in tracks), 0.2, 0.8))
    for track, colour in zip(tracks, cycle(COLOURS)):
        whole = _cut_at_date_line(track.longitude_deg, track.latitude_deg)
        panel.plot(*whole, color=colour, linewidth=0.6, alpha=opacity)
        count = round((len(track.latitude_deg) - 1) / track.revolutions) + 1
        first = _cut_at_date_line(track.longitude_deg[:count], track.latitude_deg[:count])
        panel.plot(*first, color=colour, linewidth=2, label=plain(track.label), zorder=3)
        panel.plot(track.longitude_deg[0], track.latitude_deg[0], "o", color=colour, mec="white", zorder=4)
    panel.set(xlim=(-180, 180), ylim=(-90, 90), xticks=range(-180, 181, 60), yticks=range(-90, 91, 30))
    panel.set(xlabel="Longitude (° east)", ylabel="Latitude (° north)", title=plain(title))
    panel.spines[["top", "right"]].set_visible(True)
    figure.legend(loc="outside lower center", ncols=2, frameon=False, title="The first revolution is bold")
    return figure


def _cut_at_date_line(longitude_deg: Floats, latitude_deg: Floats) -> tuple[Floats, Floats]:
    """A line that leaves one side of the map runs on past it, and comes in from beyond the other."""
    after = np.flatnonzero(np.abs(np.diff(longitude_deg)) > 180) + 1
    turn_deg, gap = 360 * np.sign(longitude_deg[after - 1]), np.full(len(after), np.nan)
    longitudes = np.column_stack([longitude_deg[after] + turn_deg, gap, longitude_deg[after - 1] - turn_deg])
    latitudes = np.column_stack([latitude_deg[after], gap, latitude_deg[after - 1]])
    places = np.repeat(after, 3)
    return np.insert(longitude_deg, places, longitudes.ravel()), np.insert(
        latitude_deg, places, latitudes.ravel()
    )
