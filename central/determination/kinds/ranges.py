"""Summed ranges through a GPS relay. One pass gives an orbit, and GPS times it, so it has no vote."""

from functools import partial

import numpy as np

from central.determination.kinds.part import Context, Part, same_passes
from central.determination.trial import Points
from central.estimation.relay.electron_content import ElectronContent
from central.estimation.relay.fit import relay_result
from central.estimation.relay.start import start_from_ranges
from central.measurements.relay_range import RelayPass
from common.findings import Finding
from common.observations.observation import Observations
from common.observations.ranges import RelayRanges


def ranges_part(observations: Observations, context: Context) -> Part:
    groups = same_passes(observations)
    passes = [
        RelayPass(_joined([piece.measured for piece in group]), group[0].site, group[0].label)
        for group in groups
    ]
    guide = context.leader or context.elements
    start = start_from_ranges(passes, context.gps, guide, **context.options.get("ranges", {}))
    rejected: dict[str, Finding] = {}
    warnings: list[Finding] = []
    electrons: dict[str, ElectronContent | None] = {}
    for number, (group, fit) in enumerate(zip(groups, start.outcomes, strict=True)):
        ids = [piece.id for piece in group]
        if number not in start.used:
            rejected |= dict.fromkeys(ids, fit.rejection or Finding("short-or-noisy"))
        electrons |= dict.fromkeys(ids) | {ids[0]: fit.content}
        warnings += map(fit.named, fit.screened.remarks if fit.screened else ())
    observable = start.observable()
    points = Points(observable, [groups[number] for number in start.used], observable.pass_index, "m")
    report = partial(relay_result, start)
    return Part(points, start.orbit, None, rejected, warnings, electrons=electrons, report=report)


def _joined(pieces: list[RelayRanges]) -> RelayRanges:
    if len(pieces) == 1:
        return pieces[0]
    names = ("time_utc_s", "prn", "frequency_hz", "range_m", "sigma_m")
    rows = np.vstack([np.column_stack([getattr(piece, name) for name in names]) for piece in pieces])
    time_utc_s, prn, band_hz, range_m, sigma_m = rows[
        np.unique(rows[:, :3].round(4), axis=0, return_index=True)[1]
    ].T
    first = pieces[0]
    return RelayRanges.in_time_order(
        time_utc_s, prn, band_hz, range_m, sigma_m, None, first.clock_sigma_s, first.flags
    )
