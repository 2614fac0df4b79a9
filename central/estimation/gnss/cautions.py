"""Reasons to doubt a fit to pseudoranges."""

import numpy as np

from central.estimation.gnss.fit import GnssFit
from central.measurements.pseudorange import PASSING
from common.findings import Finding
from common.gnss.names import name_of
from common.observations.pseudoranges import Pseudoranges
from common.timescales import format_time

# Navigation satellites' orbits that are worse than this are an almanac's, or another day's.
ROUGH_GPS_M = 30.0

_UNCOVERED_S = 600.0
_STRAINED = 4.0


def cautions(fit: GnssFit, ranges: Pseudoranges) -> list[Finding]:
    warnings, (results,), sets = [], fit.solution.passes, fit.sets
    if len(unknown := np.setdiff1d(ranges.satellite, sets.satellite)):
        warnings.append(Finding("gnss-left-out", satellites=list(map(name_of, unknown.tolist()))))
    if max(sets.time_utc_s[0] - ranges.start_utc_s, ranges.end_utc_s - sets.time_utc_s[-1]) > _UNCOVERED_S:
        start, end = map(format_time, sets.time_utc_s[[0, -1]])
        warnings.append(Finding("gnss-partly-covered", start=start, end=end))
    if (source_m := float(np.median(sets.gnss.sigma_m))) > ROUGH_GPS_M:
        warnings.append(Finding("gnss-orbits-rough", sigma_m=source_m))
    if fit.observable.true_tags:
        warnings.append(Finding("true-time-tags"))
    if not results.used.all():
        left_utc_s = fit.observable.sets.time_utc_s[fit.observable.rows][
            ~results.used[fit.observable.pass_index]
        ]
        start, end = format_time(left_utc_s.min()), format_time(left_utc_s.max())
        rejected, count = (~results.used).sum(), len(results.used)
        warnings.append(
            Finding("stretches-left-out", rejected=rejected, stretches=count, start=start, end=end)
        )
    elif max(fit.solution.spreads[name] for name in (PASSING.name, "along-track model error")) > _STRAINED:
        warnings.append(Finding("ranges-strained"))
    if not fit.solution.converged:
        warnings.append(Finding("not-settled"))
    return warnings
