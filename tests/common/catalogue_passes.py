"""Real element sets over made-up stations, and Skyfield's opinion of the passes."""

from collections import Counter
from dataclasses import dataclass, field
from functools import cache
from pathlib import Path

import numpy as np
from astropy_iers_data import IERS_A_FILE
from scipy.interpolate import CubicSpline
from skyfield.api import load
from skyfield.data import iers

from common.formats.element_files import read_elements
from common.sites import Site
from common.timescales import parse_time
from tests.common import orbits

START_UTC_S = parse_time("2024-07-09")
END_UTC_S = START_UTC_S + orbits.DAY_S
TOLERANCE_S = 1.0
KINDS = {
    "low": lambda each: each.mean_motion_rev_day > 11,
    "eccentric": lambda each: each.eccentricity > 0.5,
    "geostationary": lambda each: abs(each.mean_motion_rev_day - 1) < 0.02 and each.eccentricity < 0.05,
}


@cache
def catalogue(data):
    return read_elements(data / "elements/quirks/full_catalog20240709.tle.gz").sets


def draw(random, items, count):
    return [items[place] for place in random.choice(len(items), count, replace=len(items) < count)]


def random_sites(random, count):
    """Evenly over the globe, polar regions included."""
    latitudes_deg = np.degrees(np.arcsin(random.uniform(-1, 1, count)))
    places = np.column_stack([latitudes_deg, random.uniform((-180, 0), (180, 3000), (count, 2))])
    return [Site(f"Station {number}", *place) for number, place in enumerate(places.tolist())]


@cache
def _timescale():
    """With polar motion: its 10 m move the rising of a geostationary object by seconds."""
    timescale = load.timescale(builtin=True)
    with Path(IERS_A_FILE).open("rb") as table:
        iers.install_polar_motion_table(timescale, iers.parse_x_y_dut1_from_finals_all(table))
    return timescale


def _times(utc_s):
    days, seconds = np.divmod(utc_s, orbits.DAY_S)
    return _timescale().utc(1970, 1, 1 + days, 0, 0, seconds)


@dataclass
class Comparison:
    """Where the two disagree about a rising or setting, Skyfield's own elevations decide who is right."""

    counts: Counter = field(default_factory=Counter)
    worst_s: float = 0.0
    faults: list = field(default_factory=list)

    def add(self, elements, site, mask, passes):
        satellite, place = orbits.skyfield_satellite(elements), orbits.skyfield_site(site)

        def is_crossing(at_utc_s, within_s=TOLERANCE_S):
            # The samples in between find a pass that is shorter than the tolerance.
            times = _times(at_utc_s + np.linspace(-within_s, within_s, 41))
            elevation, azimuth, _ = (satellite - place).at(times).altaz()
            clear = elevation.degrees > mask.elevation_deg(azimuth.degrees)
            return clear.any() and not clear.all()

        ours = np.array([(each.start_utc_s, each.end_utc_s) for each in passes]).ravel()
        ours = ours[(ours > START_UTC_S) & (ours < END_UTC_S)]
        if len(mask.corners_deg) > 1:
            theirs = _skyline_crossings(satellite, place, mask)
        else:
            window = _times(START_UTC_S), _times(END_UTC_S)
            times, kinds = satellite.find_events(place, *window, mask.corners_deg[0][1])
            theirs = np.array([each.utc_datetime().timestamp() for each in times])[kinds != 1]
        apart_s = np.abs(ours[:, None] - theirs)
        ours_s, theirs_s = (apart_s.min(axis=axis, initial=np.inf) for axis in (1, 0))
        self.counts["agree"] += int(np.sum(ours_s <= TOLERANCE_S))
        self.worst_s = max(self.worst_s, ours_s[ours_s <= TOLERANCE_S].max(initial=0))
        for at_utc_s in ours[ours_s > TOLERANCE_S]:
            self._note("Skyfield's search missed", is_crossing(at_utc_s), elements, site, at_utc_s)
        for at_utc_s in theirs[theirs_s > TOLERANCE_S]:
            self._note("Skyfield's search made up", not is_crossing(at_utc_s), elements, site, at_utc_s)

    def _note(self, excuse, holds, elements, site, at_utc_s):
        self.counts[excuse if holds else "unexplained"] += 1
        if not holds:
            self.faults.append((excuse, elements.satellite, site.name, float(at_utc_s - START_UTC_S)))


def _skyline_crossings(satellite, place, mask):
    """`find_events` knows only flat masks, so Skyfield's track is tried every half second."""
    coarse_utc_s, time_utc_s = (np.arange(START_UTC_S, END_UTC_S + 1, step_s) for step_s in (30, 0.5))
    coarse_km = (satellite - place).at(_times(coarse_utc_s)).frame_xyz(place).km
    north, east, up = CubicSpline(coarse_utc_s, coarse_km, axis=1)(time_utc_s)
    elevation_deg = np.degrees(np.arctan2(up, np.hypot(east, north)))
    clear = elevation_deg > mask.elevation_deg(np.degrees(np.arctan2(east, north)))
    crossings_utc_s = time_utc_s[np.flatnonzero(np.diff(clear))] + 0.25
    return crossings_utc_s[crossings_utc_s < END_UTC_S]
