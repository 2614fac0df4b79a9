"""Reasons to doubt a fit to pseudoranges."""

import numpy as np

from central.estimation.gnss.fit import GnssFit
from central.measurements.pseudorange import PASSING
from common.gnss.names import name_of
from common.observations.pseudoranges import Pseudoranges
from common.timescales import format_time

# Navigation satellites' orbits that are worse than this are an almanac's, or another day's.
ROUGH_GPS_M = 30.0

_UNCOVERED_S = 600.0
_STRAINED = 4.0


def cautions(fit: GnssFit, ranges: Pseudoranges) -> list[str]:
    warnings, (results,), sets = [], fit.solution.passes, fit.sets
    if len(unknown := np.setdiff1d(ranges.satellite, sets.satellite)):
        names = ", ".join(map(name_of, unknown.tolist()))
        warnings.append(f"left out {names}, for want of orbits and clocks or of enough ranges")
    if max(sets.time_utc_s[0] - ranges.start_utc_s, ranges.end_utc_s - sets.time_utc_s[-1]) > _UNCOVERED_S:
        span = f"{format_time(sets.time_utc_s[0])} to {format_time(sets.time_utc_s[-1])}"
        warnings.append(
            f"the navigation files serve only the ranges from {span}; the rest of the orbit is predicted"
        )
    if (source_m := float(np.median(sets.gnss.sigma_m))) > ROUGH_GPS_M:
        warnings.append(
            f"the navigation satellites' orbits are good to only {source_m:.0f} m; use that day's file"
        )
    if fit.observable.true_tags:
        warnings.append(
            "against the RINEX rule, the time tags lack the clock's error, so they are taken as true"
        )
    if not results.used.all():
        left_utc_s = fit.observable.sets.time_utc_s[fit.observable.rows][
            ~results.used[fit.observable.pass_index]
        ]
        warnings.append(
            f"{(~results.used).sum()} of {len(results.used)} stretches, from "
            f"{format_time(left_utc_s.min())} to {format_time(left_utc_s.max())}, do not fit and were "
            "left out; if the satellite manoeuvred, fit before and after apart with --from and --to"
        )
    elif max(fit.solution.spreads[name] for name in (PASSING.name, "along-track model error")) > _STRAINED:
        warnings.append(
            "the ranges fit far worse than their errors explain, so the sigmas may be too small; "
            "if the satellite manoeuvred, fit before and after apart with --from and --to"
        )
    if not fit.solution.converged:
        warnings.append("the fit had not settled when it stopped, so its sigmas may be too small")
    return warnings
