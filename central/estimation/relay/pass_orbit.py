"""The orbit through one pass from differences between GPS satellites, which no station's fault can bend."""

from dataclasses import dataclass, replace

import numpy as np

from central.dynamics.numerical_orbit import NumericalOrbit
from central.estimation.relay.editing import Edit, edit
from central.estimation.relay.linear import LinearFit, LinearProblem
from central.estimation.relay.seeds import WINDOW_S
from central.measurements.relay_effects import LIMB_CONTENT, TAG
from central.measurements.relay_range import RelayTrack, group_means
from common.arrays import Floats, Ints, norm
from common.errors import PropagationError
from common.gnss.orbits import GnssOrbits
from common.gnss.states import SPEED_OF_LIGHT_M_S

_MOST_RANGES, _MOST_ITERATIONS = 2500, 12
_USUAL_RANGE_M = 2.5e7
# Each share, and the evidence that it must have in its favour. Too small a one would be overconfident.
_LIMB_SHARES = {4.0: 0.0, 1.0: 0.0, 0.2: 10.0, 0.02: 20.0}
_SETTLED_KM = 0.03
_FREE_TAG_S, _TAG_EVIDENCE = 30.0, 10.0
# `SatelliteStates.signals` reaches this far.
_GPS_REACH_S = 2.0


@dataclass(frozen=True, eq=False)
class PassOrbit:
    orbit: NumericalOrbit
    covariance: Floats
    tag_error_s: float
    tag_sigma_s: float
    """Zero unless the pass shows that its time tags are off in a way that its ranges are not."""


def fit_pass(raw: RelayTrack, gps: GnssOrbits, start: NumericalOrbit, state_sigmas: Floats) -> PassOrbit:
    """`raw` has the station's own time tags. The arc grows from the start's epoch."""
    found, reach_s = PassOrbit(start, np.diag(state_sigmas**2), 0.0, 0.0), WINDOW_S
    away_s = np.abs(raw.time_utc_s - start.epoch_utc_s)
    away_s -= away_s.min()
    while True:
        found = _converge(_thinned(raw.select(away_s <= reach_s)), gps, found, start.state_gcrf, state_sigmas)
        if away_s.max() <= reach_s:
            return found
        reach_s *= 3


def rough_clock_m(range_m: Floats) -> float:
    """How far the station's clock is ahead, to a tenth of a second or so, with no orbit."""
    return float(np.median(range_m)) - _USUAL_RANGE_M


def retime(raw: RelayTrack, gps: GnssOrbits, found: PassOrbit) -> tuple[RelayTrack, Floats]:
    """The track at its true times on that orbit, and the range's partials by the orbit's parameters.

    The station's clock is ahead by the part that all its ranges share, over the speed of light.
    """
    track, clock_m = raw, np.full(len(raw), rough_clock_m(raw.range_m))
    for final in (False, True):
        time_utc_s = raw.time_utc_s - found.tag_error_s - clock_m / SPEED_OF_LIGHT_M_S
        distinct_utc_s, back = np.unique(time_utc_s, return_inverse=True)
        states, partials = found.orbit.states_and_partials_itrf(distinct_utc_s)
        track = replace(track, time_utc_s=time_utc_s, reference_itrf=states[back])
        if np.abs(time_utc_s - track.gps.time_utc_s).max() > _GPS_REACH_S:
            track = replace(track, gps=gps.at(raw.prn, time_utc_s))
            if not track.gps.known.all():
                raise PropagationError("its clock is so far off that the GPS orbits do not reach")
        if not final:
            first = edit(track, track.range_m - track.paths.range_m)
            # A wild group must not ask for the orbit at some far time.
            usual_m = np.median(first.common_m)
            clock_m = first.common_m.clip(
                usual_m - 10 * SPEED_OF_LIGHT_M_S, usual_m + 10 * SPEED_OF_LIGHT_M_S
            )
    return track, 1000 * np.einsum("ni,nip->np", track.paths.gradient, partials[back, :3])


def fit_differences(
    track: RelayTrack, by_orbit: Floats, state_sigmas: Floats, offset: Floats, tag_sigma_s: float, rounds: int
) -> tuple[Edit, LinearProblem, Floats, LinearFit]:
    """Edit and fit in turn. The unknowns are the state's and the tag's `offset` from their priors, then the
    GPS satellites' errors. Returns the last edit, and the problem, its priors and its solution.
    """
    effects = track.effects
    design = np.column_stack([by_orbit, effects.columns[:, TAG], effects.columns[:, effects.first_of_gps :]])
    sigmas = np.array(
        [*state_sigmas, tag_sigma_s, *(each.sigma for each in effects.terms[effects.first_of_gps :])]
    )
    values = np.concatenate([offset, np.zeros(len(sigmas) - len(offset))])
    misfit_m = track.misfit_m + design @ values
    for _ in range(rounds):
        edited = edit(track, misfit_m - design @ values)
        system = np.column_stack([design, edited.residual_m + design @ values])[edited.kept]
        if not len(system):
            raise PropagationError("its ranges do not agree with each other")
        group, sigma_m = track.group[edited.kept], edited.sigma_m[edited.kept]
        system -= group_means(system, group, sigma_m**-2)[group]
        problem = LinearProblem(system[:, :-1], system[:, -1], sigma_m)
        values = (fit := problem.solve(sigmas)).values
    return edit(track, misfit_m - design @ values), problem, sigmas, fit


def likeliest_limb_share(track: RelayTrack, problem: LinearProblem, sigmas: Floats) -> float:
    """Given what `fit_differences` returned. Passes by day and by night differ too much to share a figure."""
    is_limb = [each.spread == LIMB_CONTENT for each in track.effects.terms[track.effects.first_of_gps :]]
    is_limb = [False] * (len(sigmas) - len(is_limb)) + is_limb
    if not any(is_limb):
        return 1.0
    costs = {
        share: problem.solve(np.where(is_limb, share, 1) * sigmas).cost + margin
        for share, margin in _LIMB_SHARES.items()
    }
    return min(costs, key=costs.__getitem__)


def _converge(
    raw: RelayTrack, gps: GnssOrbits, found: PassOrbit, mean: Floats, state_sigmas: Floats
) -> PassOrbit:
    for _ in range(_MOST_ITERATIONS):
        track, by_orbit = retime(raw, gps, found)
        offset = np.append(found.orbit.state_gcrf - mean, found.tag_error_s)
        tag_is_free = found.tag_sigma_s > 0
        _, problem, sigmas, fit = fit_differences(
            track, by_orbit, state_sigmas, offset, _FREE_TAG_S * tag_is_free, 3
        )
        step = fit.values[:6] - offset[:6]
        settled = bool(norm(step[:3]) + np.ptp(track.time_utc_s) * norm(step[3:]) < _SETTLED_KM)
        if settled and not tag_is_free:
            sigmas[6] = _FREE_TAG_S
            if (freed := problem.solve(sigmas)).cost < fit.cost - _TAG_EVIDENCE:
                fit, settled = freed, False
        orbit = found.orbit.with_parameters(mean + fit.values[:6])
        found = PassOrbit(orbit, fit.covariance[:6, :6], fit.values[6], float(np.sqrt(fit.covariance[6, 6])))
        if settled:
            break
    return found


def _thinned(track: RelayTrack) -> RelayTrack:
    stride = len(track) // _MOST_RANGES + 1
    rank: Ints = np.unique(track.group, return_inverse=True)[1]
    return track.select(rank % stride == 0)
