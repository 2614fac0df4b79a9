"""One orbit less another, at times where both are known."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from central.analysis.inputs.orbits import ElementHistory, GivenOrbit
from central.analysis.orbit_output import MAX_PREDICTION_DAYS
from common.arrays import Floats
from common.constants import DAY_S
from common.ephemeris import Ephemeris
from common.errors import InputError, PropagationError
from common.frames import earth_spin_km_s, orbit_axes, rotate
from common.timescales import format_time

_STEP_S, _LEAST_STEPS, _MOST_STEPS = 60.0, 100, 100_000
# Interpolation holds ten rows for each time.
_TIMES_AT_ONCE = 50_000


@dataclass(frozen=True, eq=False)
class Differences:
    time_utc_s: Floats
    difference_km: Floats
    """Radial, along-track and cross-track columns."""
    sigma_km: Floats
    """The same columns, of the covariances that the files state. NaN where they state none."""
    left_out: int
    """The times at which one of the two has a gap."""


def find_differences(pair: Sequence[GivenOrbit], start_utc_s: float, end_utc_s: float) -> Differences:
    """The first less the second, on the second's axes. An end of the window that is open is infinite."""
    tables = [orbit.content for orbit in pair if isinstance(orbit.content, Ephemeris)]
    if tables:
        choices = _table_times_utc_s(pair, tables, start_utc_s, end_utc_s)
    else:
        choices = [_even_times_utc_s(pair, start_utc_s, end_utc_s)]
    for time_utc_s in choices:
        first, second = (_states_itrf(orbit, time_utc_s) for orbit in pair)
        # A lone row of an SP3 file has no velocity to give the axes.
        guide = np.where(np.isnan(second[:, 3:4]), first, second)
        known = np.isfinite(first[:, 0] + second[:, 0] + guide[:, 3])
        if known.any():
            break
    else:
        cause = "have no time in common outside their gaps; interpolation needs six close rows in one segment"
        raise InputError(f"{pair[0].source} and {pair[1].source} {cause}")
    time_utc_s, guide = time_utc_s[known], guide[known]
    axes = orbit_axes(guide[:, :3], guide[:, 3:] + earth_spin_km_s(guide[:, :3]))
    variances_km2 = np.array([table.variances_rtn_km2(time_utc_s) for table in tables]).reshape(
        -1, *axes.shape[:2]
    )
    total_km2 = np.nansum(variances_km2.clip(0), axis=0)
    # Some programs write zeros for a covariance that they do not have.
    sigma_km = np.sqrt(np.where(total_km2.any(axis=1, keepdims=True), total_km2, np.nan))
    return Differences(time_utc_s, rotate(axes, (first - second)[known, :3]), sigma_km, int((~known).sum()))


def _table_times_utc_s(
    pair: Sequence[GivenOrbit], tables: Sequence[Ephemeris], start_utc_s: float, end_utc_s: float
) -> list[Floats]:
    """Each table's rows in the common span, the sparser first: the denser is better for interpolation."""
    first_utc_s = max(start_utc_s, *(table.time_utc_s[0] for table in tables))
    last_utc_s = min(end_utc_s, *(table.time_utc_s[-1] for table in tables))
    choices = [
        np.unique(table.between(first_utc_s, last_utc_s).time_utc_s)
        for table in sorted(tables, key=_step_s)[::-1]
    ]
    if not any(map(len, choices)):
        spans = " and ".join(
            f"{orbit.source} runs from {' to '.join(map(format_time, orbit.content.time_utc_s[[0, -1]]))}"
            for orbit in pair
            if isinstance(orbit.content, Ephemeris)
        )
        is_open = math.isinf(start_utc_s) and math.isinf(end_utc_s)
        problem = "the files do not overlap" if is_open else "nothing to compare within --from and --to"
        raise InputError(f"{problem}: {spans}")
    return [times_utc_s for times_utc_s in choices if len(times_utc_s)]


def _step_s(table: Ephemeris) -> float:
    return float(np.median(np.diff(table.time_utc_s))) if len(table) > 1 else math.inf


def _even_times_utc_s(pair: Sequence[GivenOrbit], start_utc_s: float, end_utc_s: float) -> Floats:
    """By default, from when both have a set until a day after one of them has its last."""
    first_utc_s = max(orbit.content.time_utc_s[0] for orbit in pair)
    if math.isinf(start_utc_s):
        start_utc_s = first_utc_s if first_utc_s < end_utc_s else end_utc_s - DAY_S
    if math.isinf(end_utc_s):
        end_utc_s = max(min(orbit.content.time_utc_s[-1] for orbit in pair), start_utc_s) + DAY_S
    reach_s = max(end_utc_s - orbit.content.time_utc_s[-1] for orbit in pair)
    if min(reach_s, end_utc_s - start_utc_s) > MAX_PREDICTION_DAYS * DAY_S:
        raise InputError(f"is over the limit of {MAX_PREDICTION_DAYS} days after the elements' epoch", "--to")
    steps = min(max(round((end_utc_s - start_utc_s) / _STEP_S), _LEAST_STEPS), _MOST_STEPS)
    return np.linspace(start_utc_s, end_utc_s, steps + 1)


def _states_itrf(orbit: GivenOrbit, time_utc_s: Floats) -> Floats:
    content: ElementHistory | Ephemeris = orbit.content
    batches = np.array_split(time_utc_s, len(time_utc_s) // _TIMES_AT_ONCE + 1)
    try:
        return np.vstack([content.states_within_itrf(batch) for batch in batches])
    except PropagationError as error:
        raise PropagationError(f"{orbit.source}: {error}; choose other times with --from and --to") from None
