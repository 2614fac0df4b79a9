"""The three-step method on any set of passes: one two-body orbit for each interval of visibility."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from central.estimation.relay.fit import RelayFit
from central.estimation.relay.fixes import epoch_fixes
from central.estimation.relay.start import screen_passes, unusable
from central.estimation.relay.three_step import estimate_from_fixes
from central.measurements.relay_range import RelayPass
from common.errors import OrbeaconError
from common.gnss.orbits import GnssOrbits


def fit_three_step(passes: Sequence[RelayPass], gps: GnssOrbits) -> RelayFit:
    """Stations that hear the relay at once pool their fixes."""
    outcomes, estimates = screen_passes(passes, gps), []
    screened = {number: each.screened for number, each in enumerate(outcomes) if each.screened}
    for numbers in _intervals(passes, list(screened)):
        fixes = [epoch_fixes(screened[number]) for number in numbers]
        try:
            estimate, rejection = estimate_from_fixes(fixes), None
            estimates.append(estimate)
        except OrbeaconError as error:
            estimate, rejection = None, error.finding
        for number, own in zip(numbers, fixes, strict=True):
            track = screened[number].track
            outcomes[number] = replace(outcomes[number], rejection=rejection, delay_m=own.delay_m)
            if estimate is not None:
                moved = replace(track, reference_itrf=estimate.orbit.states_itrf(track.time_utc_s))
                residuals_m = screened[number].edit.residual_m + track.paths.range_m - moved.paths.range_m
                outcomes[number] = outcomes[number].with_residuals(residuals_m)
    if not estimates:
        raise unusable(outcomes, gps)
    return RelayFit(estimates, outcomes)


def _intervals(passes: Sequence[RelayPass], numbers: list[int]) -> list[list[int]]:
    intervals: list[list[int]] = []
    end_utc_s = -np.inf
    for number in sorted(numbers, key=lambda each: passes[each].ranges.start_utc_s):
        if passes[number].ranges.start_utc_s > end_utc_s:
            intervals.append([])
        intervals[-1].append(number)
        end_utc_s = max(end_utc_s, passes[number].ranges.end_utc_s)
    return intervals
