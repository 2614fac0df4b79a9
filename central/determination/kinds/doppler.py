"""Doppler curves. They correct elements and never find an orbit, so they need those or another kind's."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from central.determination.kinds.part import Context, Part, refused
from central.determination.pipeline import decide
from central.determination.sgp4 import Sgp4Model, voting_effects
from central.determination.trial import Points
from central.estimation.doppler.outcomes import curve_extras
from central.estimation.doppler.screening import ScreenedPass, screen
from central.estimation.numerical.best_tle import best_tle
from central.estimation.numerical.start import orbit_from_elements
from central.measurements.doppler import CLOCK, DopplerPass
from central.measurements.refracted_doppler import RefractedDopplerObservable
from common.arrays import Bools, Floats
from common.elements import ElementSet
from common.errors import OrbeaconError
from common.findings import Finding
from common.observations.observation import Observations


def doppler_part(observations: Observations, context: Context) -> Part:
    if context.leader is not None:
        return _screened_part(observations, best_tle(context.leader, 0).elements)
    if (prior := context.prior) is None:
        return refused(observations, OrbeaconError(Finding("curves-need-elements")))
    decision = decide([observations], lambda arc: Sgp4Model(prior, arc))
    dissents, orbit = decision.dissents, decision.trial.orbit
    curves = [curve for curve in observations if not any(dissent.covers(curve) for dissent in dissents)]
    if decision.objection or orbit is None:
        part = _screened_part(curves, prior.elements)
        return replace(part, error=OrbeaconError(decision.objection), dissents=dissents)
    part = _screened_part(curves, orbit.elements, {curve.id for curve in decision.trial.used})
    start = orbit_from_elements(orbit.elements, curves[0].measured.start_utc_s, curves[-1].measured.end_utc_s)
    return replace(part, start=start, dissents=dissents)


def curves_part(
    curves: Observations,
    screened: Sequence[ScreenedPass],
    effects: Floats,
    guide: ElementSet,
    trusted: Bools | None = None,
) -> Part:
    """Screened curves with first guesses of their effects, a row each."""
    observable = RefractedDopplerObservable(
        [replace(curve.track, effects=own) for curve, own in zip(screened, effects, strict=True)], guide
    )
    points = Points(
        observable,
        [[curve] for curve in curves],
        observable.pass_index,
        "Hz",
        trusted,
        voting_effects(screened),
    )
    return Part(points, extras=lambda number, own: curve_extras(screened[number], own))


def _screened_part(observations: Observations, elements: ElementSet, trusted: set[str] | None = None) -> Part:
    screening = screen(elements, [DopplerPass(curve.curve, curve.site) for curve in observations])
    rejected = {observations[number].id: cause for number, cause in screening.rejected.items()}
    if not screening.passes:
        return Part(rejected=rejected)
    curves = [observations[curve.number] for curve in screening.passes]
    effects = np.array([curve.track.effects for curve in screening.passes])
    # Screening put each pass's along-track time offset down to its clock.
    effects[:, CLOCK] = 0
    first = None if trusted is None else np.array([curve.id in trusted for curve in curves])
    return replace(curves_part(curves, screening.passes, effects, elements, first), rejected=rejected)
