"""Tracks of angles. Their own fit finds the outliers and learns the noise, with or without elements."""

from dataclasses import replace

from central.determination.kinds.part import Context, Part
from central.determination.trial import Points
from central.estimation.angles.fit import fit_angles
from central.estimation.numerical.best_tle import best_tle
from central.estimation.numerical.forces import model_error_km
from central.estimation.uncertainty import KnownOrbit, expected_error_km
from central.measurements.angles import BIAS_1, BIAS_2, CLOCK, REFRACTION, AngleObservable, AnglePass
from common.elements import ElementSet
from common.errors import OrbeaconError
from common.observations.angles import AngleTrack
from common.observations.observation import Observation, Observations
from common.sites import DEFAULT_CLOCK_SIGMA_S

_VOTING_EFFECTS = (CLOCK, BIAS_1, BIAS_2, REFRACTION)


def angles_part(observations: Observations, context: Context) -> Part:
    passes = [AnglePass(_with_site_clock(track), track.site, track.label) for track in observations]
    try:
        alone = fit_angles(passes, _guide(context), **context.options.get("angles", {}))
    except OrbeaconError as error:
        observable, groups = AngleObservable(passes), [[track] for track in observations]
        # Tracks too short by themselves can still add to another kind.
        return Part(Points(observable, groups, observable.pass_index, "arcsec"), error=error)
    fits = list(zip(observations, alone.passes, strict=True))
    groups = [[track] for track, fit in fits if fit.extras["biases"]]
    rejected = {track.id: fit.rejection for track, fit in fits if fit.rejection and not fit.extras["biases"]}
    used, observable, orbit = alone.fit.solution.passes[0].used, alone.observable, alone.fit.estimate.fitted
    return Part(
        Points(observable, groups, observable.pass_index, "arcsec", used, _VOTING_EFFECTS),
        replace(orbit, model_error_km=model_error_km(orbit.state_gcrf, orbit.forces.gravity_degree)),
        rejected=rejected,
        warnings=alone.warnings,
        alone=alone.fit,
        report=lambda _fit, _place: alone,
    )


def _guide(context: Context) -> ElementSet | None:
    """A fit of angles weighs elements as a catalogue's, which a weak orbit of the network's own is not."""
    if context.leader:
        return best_tle(context.leader, 0).elements
    if context.prior is None:
        return None
    known, epoch_utc_s = context.prior.known, context.prior.elements.epoch_utc_s
    is_good = expected_error_km(known, epoch_utc_s) <= expected_error_km(
        KnownOrbit(known.elements), epoch_utc_s
    )
    return known.elements if is_good else None


def _with_site_clock(observation: Observation[AngleTrack]) -> AngleTrack:
    """A clock of which neither the track nor the operator says anything is learned from the data."""
    track, site_s = observation.measured, observation.site.clock_sigma_s
    is_stated = track.clock_sigma_s is None and site_s != DEFAULT_CLOCK_SIGMA_S
    return replace(track, clock_sigma_s=site_s) if is_stated else track
