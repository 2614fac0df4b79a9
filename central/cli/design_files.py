"""Plots and the OEM of the `design` commands."""

from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from central.design.repeat import RepeatOrbit
from common.arrays import Floats
from common.runtime.files import write_atomically

if TYPE_CHECKING:
    from central.design.closure import Closure

_POINTS_A_REVOLUTION = 180


def plot_designs(orbits: Sequence[RepeatOrbit], plot: Path | None) -> None:
    if plot is None:
        return
    from central.plots.files import save_figure
    from central.plots.ground_track import Track, plot_ground_tracks

    tracks = [
        Track(_label(orbit), *orbit.ground_track_deg(_shares(orbit) * orbit.revolutions), orbit.revolutions)
        for orbit in orbits
    ]
    save_figure(plot_ground_tracks(tracks, "Ground track over one cycle"), plot)


def write_cycle(design: RepeatOrbit, closed: "Closure", out: Path | None, plot: Path | None) -> None:
    time_utc_s = closed.orbit.epoch_utc_s + closed.cycle_s * _shares(design)
    states = closed.orbit.states_itrf(time_utc_s)
    if out is not None:
        from common.formats.ccsds.oem import OemSegment, format_oem

        comments = [f"Designed to repeat after {design.cycle}", closed.orbit.forces.describe()]
        segment = OemSegment(time_utc_s, states, np.zeros(0), np.zeros((0, 6, 6)), comments)
        write_atomically(out, format_oem([segment], "ITRF", f"REPEAT {design.revolutions}/{design.days}"))
    if plot is not None:
        from central.plots.files import save_figure
        from central.plots.ground_track import Track, plot_ground_tracks

        x, y, z = states[:, :3].T
        place_deg = np.degrees(np.arctan2(y, x)), np.degrees(np.arctan2(z, np.hypot(x, y)))
        title = f"Ground track in the full model, closed to {abs(closed.ground_miss_km) * 1000:.1f} m"
        save_figure(plot_ground_tracks([Track(_label(design), *place_deg, design.revolutions)], title), plot)


def _shares(orbit: RepeatOrbit) -> Floats:
    return np.linspace(0, 1, _POINTS_A_REVOLUTION * orbit.revolutions + 1)


def _label(orbit: RepeatOrbit) -> str:
    return f"{orbit.revolutions}/{orbit.days}: {orbit.altitude_km:.1f} km, {orbit.inclination_deg:.2f}°"
