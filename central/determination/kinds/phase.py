"""Carrier phase. It starts from another kind's orbit, from elements, or from a search of its own."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from central.determination.kinds.part import Context, Part, same_passes
from central.determination.trial import Points
from central.estimation.numerical.best_tle import best_tle
from central.estimation.numerical.start import orbit_from_elements
from central.estimation.phase.rough import none_usable, screen_phase
from central.estimation.phase.start import approach, prepare
from central.measurements.phase import BEND, CLOCK, DRIFT, OFFSET, PhasePass
from central.measurements.phase_counts import LIGHT_M_S, counts_of
from common.arrays import Floats
from common.errors import OrbeaconError, finding_of
from common.findings import Finding
from common.observations.observation import Observations
from common.observations.phase import CarrierPhase


def phase_part(observations: Observations, context: Context) -> Part:
    groups, guide = same_passes(observations), context.leader
    passes = [_counted(group) for group in groups]
    rough = screen_phase(passes, best_tle(guide, 0).elements if guide else context.elements)
    rejected = {piece.id: cause for number, cause in rough.rejected.items() for piece in groups[number]}
    if not rough.screened:
        return Part(error=none_usable(rough.rejected), rejected=rejected)
    groups, passes = (
        [groups[own.number] for own in rough.screened],
        [passes[own.number] for own in rough.screened],
    )
    if guide is None and (shortfall := rough.shortfall):
        # Another kind may yet give an orbit, and then these passes get a second turn.
        waiting = {piece.id: shortfall for group in groups for piece in group}
        return Part(error=OrbeaconError(shortfall), rejected=rejected | waiting)

    trusted = np.ones(len(passes), bool)
    try:
        if guide is None:
            elements, trusted[:] = rough.corrected()
            span_utc_s = (
                observations[0].measured.start_utc_s,
                max(own.measured.end_utc_s for own in observations),
            )
            guide = orbit_from_elements(elements, *span_utc_s)
        observable = prepare(passes, guide)
        start = None if rough.shortfall else approach(observable, guide, trusted)
    except np.linalg.LinAlgError as error:
        raise OrbeaconError(Finding("no-fit", cause=finding_of(error))) from error

    def extras(number: int, effects: Floats) -> dict[str, Any]:
        return {
            "bands_hz": list(passes[number].counts.bands_hz),
            "clock_error_s": float(effects[CLOCK]),
            "offset_share": float(-effects[OFFSET] / LIGHT_M_S),
            "unmarked_slips": passes[number].counts.slips,
        }

    trusted = start.trusted if start else trusted
    return Part(
        Points(observable, groups, observable.pass_index, "m/s", trusted, (CLOCK, OFFSET, DRIFT, BEND)),
        start.orbit if start else None,
        rejected=rejected,
        warnings=list(_warnings(groups, passes)),
        extras=extras,
        clock_sigma_s=start.clock_sigma_s if start else None,
    )


def _counted(group: Observations) -> PhasePass:
    whole = CarrierPhase.join([piece.measured for piece in group])
    return PhasePass(counts_of(whole), group[0].site, whole.clock_sigma_s)


def _warnings(groups: list[Observations], passes: list[PhasePass]) -> Iterator[Finding]:
    unpaired = {
        source.site.name
        for group, source in zip(groups, passes, strict=True)
        if len(source.counts.bands_hz) == 1 < len({hz for own in group for hz in own.measured.bands_hz})
    }
    yield from (Finding("bands-unpaired", name) for name in sorted(unpaired))
