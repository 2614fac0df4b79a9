"""From the stored observations of each kind to its part of a mixed fit."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from central.correlator.mixed.electrons import columns_of
from central.correlator.mixed.part import Observations, Part, Points, refused
from central.dynamics.numerical_orbit import NumericalOrbit
from central.estimation.angles.fit import fit_angles
from central.estimation.doppler.correction import correct_elements
from central.estimation.doppler.screening import screen
from central.estimation.gnss.fit import observe_pseudoranges, start_from_pseudoranges
from central.estimation.numerical.best_tle import best_tle
from central.estimation.numerical.start import orbit_from_elements
from central.estimation.relay.start import start_from_ranges
from central.estimation.uncertainty import KnownOrbit, expected_error_km
from central.measurements.angles import AngleObservable, AnglePass
from central.measurements.doppler import CLOCK, DopplerPass
from central.measurements.refracted_doppler import RefractedDopplerObservable
from central.measurements.relay_range import RelayPass
from central.store.records import Details, Observation
from common.errors import OrbeaconError
from common.findings import Finding
from common.gnss.orbits import GnssOrbits
from common.observations.angles import AngleTrack
from common.observations.ranges import RelayRanges
from common.sites import DEFAULT_CLOCK_SIGMA_S

# Pieces of one pass follow each other this closely. After a longer break the clock may have been set anew.
_JOINING_GAP_S = 2.0


@dataclass(frozen=True, eq=False)
class Knowledge:
    """What there is to go on besides the observations."""

    gps: GnssOrbits
    known: KnownOrbit | None
    """The elements in force."""
    leader: NumericalOrbit | None = None
    """The orbit that another kind has given."""


def ranges_part(observations: Observations, knowledge: Knowledge) -> Part:
    groups = _same_passes(observations)
    passes = [RelayPass(_joined([each.measured for each in group]), group[0].site) for group in groups]
    guide = knowledge.leader or (knowledge.known.elements if knowledge.known else None)
    start = start_from_ranges(passes, knowledge.gps, guide)
    rejected: dict[str, Finding] = {}
    warnings: list[Finding] = []
    electrons: dict[str, Details | None] = {}
    for number, (group, outcome) in enumerate(zip(groups, start.outcomes, strict=True)):
        ids = [each.id for each in group]
        if number not in start.used:
            rejected |= dict.fromkeys(ids, outcome.rejection or Finding("short-or-noisy"))
        electrons |= dict.fromkeys(ids) | {ids[0]: columns_of(outcome.content) if outcome.content else None}
        warnings += map(outcome.named, outcome.screened.remarks if outcome.screened else ())
    observable = start.observable()
    points = Points(observable, [groups[number] for number in start.used], observable.pass_index, "m")
    return Part(points, start.orbit, None, rejected, electrons, warnings)


def gnss_part(observations: Observations, knowledge: Knowledge) -> Part:
    passes = [each.measured for each in observations]
    observable = observe_pseudoranges(passes, knowledge.gps)
    points = Points(observable, [[each] for each in observations], observable.piece_of_point(passes), "m")
    try:
        elements = knowledge.known.elements if knowledge.known else None
        return Part(points, start_from_pseudoranges(passes, knowledge.gps, elements))
    except OrbeaconError as error:
        return Part(points, problem=error.finding)


def angles_part(observations: Observations, knowledge: Knowledge) -> Part:
    passes = [
        AnglePass(_with_site_clock(each), each.site, str(number)) for number, each in enumerate(observations)
    ]
    elements = knowledge.known.elements if knowledge.known and _is_catalogue_grade(knowledge.known) else None
    try:
        alone = fit_angles(passes, best_tle(knowledge.leader, 0).elements if knowledge.leader else elements)
    except OrbeaconError as error:
        observable, groups = AngleObservable(passes), [[each] for each in observations]
        # Tracks too short by themselves can still add to another kind.
        return Part(Points(observable, groups, observable.pass_index, "arcsec"), problem=error.finding)
    groups = [[observations[int(each.label)]] for each in alone.observable.passes]
    held = {group[0].id for group in groups}
    rejected = {
        each.id: outcome.rejection or Finding("no-usable-points")
        for each, outcome in zip(observations, alone.passes, strict=True)
        if each.id not in held
    }
    points = Points(
        alone.observable, groups, alone.observable.pass_index, "arcsec", alone.fit.solution.passes[0].used
    )
    return Part(points, alone.fit.estimate.fitted, None, rejected, warnings=alone.warnings, alone=alone.fit)


def doppler_part(observations: Observations, knowledge: Knowledge) -> Part:
    """Curves correct elements and never find an orbit, so they need the ones in force or another kind's."""
    passes = [DopplerPass(each.curve, each.site) for each in observations]
    start, problem, trusted = None, None, None
    if knowledge.leader is not None:
        elements = best_tle(knowledge.leader, 0).elements
    elif knowledge.known is None:
        return refused(observations, Finding("curves-need-elements"))
    else:
        correction = correct_elements(knowledge.known, passes)
        elements, problem = correction.orbit.elements, None if correction.published else correction.reason
        if correction.published:
            start = orbit_from_elements(elements, passes[0].curve.start_utc_s, passes[-1].curve.end_utc_s)
            trusted = np.array([each.rejection is None for each in correction.passes])
    screening = screen(elements, passes)
    rejected = {observations[number].id: reason for number, reason in screening.rejected.items()}
    if not screening.passes:
        return Part(problem=problem, rejected=rejected)
    numbers, tracks = [each.number for each in screening.passes], [each.track for each in screening.passes]
    # Screening put each pass's lead on the elements down to its clock.
    is_clock = np.arange(len(tracks[0].effects)) == CLOCK
    observable = RefractedDopplerObservable(
        [replace(each, effects=each.effects * ~is_clock) for each in tracks]
    )
    groups = [[observations[number]] for number in numbers]
    points = Points(
        observable, groups, observable.pass_index, "Hz", None if trusted is None else trusted[numbers]
    )
    return Part(points, start, problem, rejected)


# The first kind that gives an orbit by itself leads the others, so the surest come first.
PART_OF_KIND: dict[str, Callable[[Observations, Knowledge], Part]] = {
    "gnss": gnss_part,
    "ranges": ranges_part,
    "doppler": doppler_part,
    "angles": angles_part,
}


def _with_site_clock(observation: Observation[AngleTrack]) -> AngleTrack:
    """A clock of which neither the track nor the operator says anything is learned from the data."""
    track, site_s = observation.measured, observation.site.clock_sigma_s
    is_stated = track.clock_sigma_s is None and site_s != DEFAULT_CLOCK_SIGMA_S
    return replace(track, clock_sigma_s=site_s) if is_stated else track


def _is_catalogue_grade(known: KnownOrbit) -> bool:
    """A fit of angles weighs elements as a catalogue's, which a weak orbit of the network's own is not."""
    epoch_utc_s = known.elements.epoch_utc_s
    return expected_error_km(known, epoch_utc_s) <= expected_error_km(KnownOrbit(known.elements), epoch_utc_s)


def _same_passes(observations: Observations) -> list[Observations]:
    """A pass may have come a band at a time, in pieces, or twice with other rounding."""
    groups: list[Observations] = []
    latest: dict[object, Observations] = {}
    for each in observations:
        key = each.site.name, each.measured.flags
        end_utc_s = max((other.measured.end_utc_s for other in latest.get(key, ())), default=-np.inf)
        if each.measured.start_utc_s > end_utc_s + _JOINING_GAP_S:
            latest[key] = []
            groups.append(latest[key])
        latest[key].append(each)
    return groups


def _joined(pieces: list[RelayRanges]) -> RelayRanges:
    if len(pieces) == 1:
        return pieces[0]
    names = ("time_utc_s", "prn", "frequency_hz", "range_m", "sigma_m")
    rows = np.vstack([np.column_stack([getattr(each, name) for name in names]) for each in pieces])
    time_utc_s, prn, band_hz, range_m, sigma_m = rows[
        np.unique(rows[:, :3].round(4), axis=0, return_index=True)[1]
    ].T
    first = pieces[0]
    return RelayRanges.in_time_order(
        time_utc_s, prn, band_hz, range_m, sigma_m, None, first.clock_sigma_s, first.flags
    )
