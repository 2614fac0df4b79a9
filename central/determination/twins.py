"""A Doppler curve and the phase of the same reception are one measurement, and only the phase is fitted."""

from dataclasses import replace

import numpy as np

from central.determination.account import Determination
from central.estimation.pass_fit import PassFit
from common.observations.observation import Observations

# A curve's points are averages that may lie a little outside the phase's epochs.
_MARGIN_S = 2.0


def without_twin_curves(arc: Observations) -> tuple[Observations, dict[str, str]]:
    """The arc with no curve's points that phase covers, and for each curve that went, the id of its phase.

    A curve goes whole if phase covers most of it.
    """
    phases = [own for own in arc if own.kind == "phase"]
    if not phases:
        return arc, {}
    left, twins = [], {}
    for own in arc:
        time_utc_s = own.measured.time_utc_s
        covers = {
            phase.id: (time_utc_s > phase.measured.start_utc_s - _MARGIN_S)
            & (time_utc_s < phase.measured.end_utc_s + _MARGIN_S)
            for phase in phases
            if own.kind == "doppler" and phase.site.name == own.site.name
        }
        is_covered = np.any([*covers.values(), np.zeros(len(time_utc_s), bool)], axis=0)
        if is_covered.mean() > 0.5:
            twins[own.id] = max(covers, key=lambda phase_id: covers[phase_id].sum())
        else:
            left.append(replace(own, measured=own.measured.select(~is_covered)) if is_covered.any() else own)
    return sorted(left, key=lambda own: own.measured.start_utc_s), twins


def with_twin_curves(found: Determination, arc: Observations) -> Determination:
    """Each curve of the arc that was left out for its phase's sake shares the fate of that phase."""
    twins, fits = without_twin_curves(arc)[1], {fit.observation.id: fit for fit in found.passes}
    more = [
        PassFit(own, fits[twins[own.id]].rejection, extras={"fitted_as": "phase"})
        for own in arc
        if twins.get(own.id) in fits
    ]
    passes = sorted([*found.passes, *more], key=lambda fit: fit.observation.measured.start_utc_s)
    return replace(found, passes=passes) if more else found
