"""GRACE-B's flight data, and ways to spoil pseudoranges."""

from dataclasses import replace
from functools import cache

import numpy as np

from common.arrays import norm, rms
from common.formats.gnss_files import read_gnss_orbits
from common.formats.rinex.observations import read_pseudoranges
from common.gnss.states import SPEED_OF_LIGHT_M_S
from common.timescales import parse_time, scale_to_utc

START = parse_time("2024-03-01")


@cache
class Grace:
    """Read once in a process."""

    def __init__(self, data):
        self.folder = data / "gnss" / "grace-b"
        ((_, self.ranges),) = read_pseudoranges([self.folder / "GRCB2080.10O.gz"])
        self.orbits = read_gnss_orbits(sorted(self.folder.glob("COD*")))
        self.truth_km = np.loadtxt(self.folder / "grcb_truth.csv", delimiter=",", usecols=(2, 3, 4))
        self.truth_utc_s = scale_to_utc(
            parse_time("2010-07-27") + 10.0 * np.arange(len(self.truth_km)), "GPS"
        )

    def hours(self, first, end):
        hour = (self.ranges.time_utc_s - self.ranges.start_utc_s) / 3600
        return self.ranges.select((hour >= first) & (hour < end))

    def error_and_sigma_m(self, estimate):
        rows = (self.truth_utc_s >= estimate.first_utc_s) & (self.truth_utc_s <= estimate.last_utc_s)
        errors_km = estimate.orbit.states_itrf(self.truth_utc_s[rows])[:, :3] - self.truth_km[rows]
        return 1000 * rms(norm(errors_km)), 1000 * rms(norm(estimate.sigmas_km(self.truth_utc_s[rows][::10])))


def error_and_sigma_m(estimate, truth):
    time_utc_s = np.linspace(estimate.first_utc_s, estimate.last_utc_s, 200)
    errors_km = (estimate.orbit.states_itrf(time_utc_s) - truth.states_itrf(time_utc_s))[:, :3]
    return 1000 * rms(norm(errors_km)), 1000 * rms(norm(estimate.sigmas_km(time_utc_s)))


def at_a_time(ranges, count):
    """The lowest numbers of each epoch."""
    return ranges.select(
        np.arange(len(ranges)) - np.searchsorted(ranges.time_utc_s, ranges.time_utc_s) < count
    )


def with_gap(ranges, first_minute=60, minutes=40):
    minute = (ranges.time_utc_s - ranges.start_utc_s) / 60
    return ranges.select((minute < first_minute) | (minute >= first_minute + minutes))


def with_clock(ranges, clock_s, in_tags=True):
    clock_m = SPEED_OF_LIGHT_M_S * clock_s
    return replace(
        ranges,
        time_utc_s=ranges.time_utc_s + clock_s * in_tags,
        range_m=ranges.range_m + clock_m,
        second_range_m=ranges.second_range_m + clock_m * (ranges.second_range_m != 0),
    )


def drifting_s(ranges):
    since_s = ranges.time_utc_s - ranges.start_utc_s
    return 2e-3 + 1e-7 * since_s + 1e-6 * np.sin(since_s / 700)


def thin_and_spoil(ranges, in_tags=True):
    """Two satellites at a time, a 40-minute gap, and a clock 2 ms off and drifting."""
    ranges = with_gap(at_a_time(ranges, 2))
    return with_clock(ranges, drifting_s(ranges), in_tags)


def one_band(ranges):
    return replace(ranges, second_frequency_hz=0 * ranges.range_m, second_range_m=0 * ranges.range_m)


def with_wild(ranges, share=0.05):
    """From 10 m to 1000 km."""
    random, count = np.random.default_rng(1), len(ranges)
    wild_m = random.choice([-1, 1], count) * 10 ** random.uniform(1, 6, count)
    return replace(ranges, range_m=ranges.range_m + wild_m * (random.random(count) < share))
