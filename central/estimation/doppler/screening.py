"""Each pass by itself: its lead on the old orbit, whether it is a Doppler curve at all, its normal points."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from central.dynamics.sgp4_orbit import Sgp4Orbit
from central.dynamics.sgp4_traits import DEEP_SPACE_PERIOD_S
from central.estimation.doppler.diagnosis import STALE_SLACK_S, likely_mistake
from central.estimation.doppler.search import WORST_MISMATCH, Match, find_leads, robust_scatter
from central.estimation.doppler.wander import PROBING_SHARES, settled_tracks, unsteady_tracks
from central.estimation.least_squares import estimate
from central.estimation.pass_block import PassResults
from central.estimation.priors import OrbitPrior
from central.measurements.doppler import (
    CLOCK,
    EFFECT_COUNT,
    OFFSET,
    DopplerObservable,
    DopplerPass,
    DopplerTrack,
)
from central.measurements.robust import MAD_TO_SIGMA, WILD_SIGMAS
from common.arrays import Floats, even_rows
from common.constants import EARTH_ROTATION_RAD_S, SPEED_OF_LIGHT_KM_S
from common.doppler import doppler_factor
from common.elements import ElementSet
from common.findings import Finding
from common.observations.doppler import DopplerCurve
from common.propagation import propagate_itrf

_LEAST_POINTS = 5
_LEAST_DURATION_S = 20.0
# A crystal drifts by as much as this in a pass.
_LEAST_SWING_M_S = 30.0
_FAR_S, _PERFECT_MISMATCH, _MOST_PROBED = 100.0, 0.002, 9
_TIMING_POINTS = 48
_FREE_CLOCK_S = 30.0
# How far the old orbit may be off in height and plane. Its along-track error is what is being measured.
_OLD_ORBIT_ERROR_KM = np.array([5.0, 0.0, 5.0])
_NORMAL_POINTS = 40
_TRACKS_AT_ONCE = 8
_LEAST_BIN_S = 15.0
# No point is trusted beyond this share of the carrier: the ionosphere alone does more.
_LEAST_SIGMA_SHARE = 1e-10
# The air and SGP4 leave this share of the carrier in any curve, however good.
_UNMODELLED_SHARE = 1e-9
# Carriers further apart than this share are different transmitters.
_BAND_GAP = 1e-4
# After the fit of a pass's own unknowns, what is left must be under this share of its swing.
_WORST_SHAPE = 0.15
# Where the points that fit span less of the curve than this, there is no telling which part is the satellite.
_LEAST_FITTING_SPAN = 0.4


@dataclass(frozen=True, eq=False)
class ScreenedPass:
    number: int
    """Its place among the passes given."""
    track: DopplerTrack
    """Normal points."""
    lead_s: float
    lead_sigma_s: float
    outliers: int
    wander_sigmas: Floats
    """The usual size of each effect from the offset on."""

    @property
    def sgp4_track(self) -> DopplerTrack:
        """With no point finer than SGP4 can follow, since a very good curve would be rejected for that."""
        least_hz = _UNMODELLED_SHARE * self.track.carrier_hz
        return replace(self.track, sigma_hz=np.maximum(self.track.sigma_hz, least_hz))


@dataclass(frozen=True)
class Screening:
    passes: list[ScreenedPass]
    rejected: dict[int, Finding]


def screen(elements: ElementSet, passes: Sequence[DopplerPass]) -> Screening:
    """The passes that could be of this satellite, in time order, and why each other one cannot."""
    rejected: dict[int, Finding] = {}
    matches: dict[int, Match] = {}
    numbers = []
    for number in sorted(range(len(passes)), key=lambda number: passes[number].middle_utc_s):
        if cause := shortness(passes[number].curve):
            rejected[number] = cause
        elif (swing_m_s := _swing_m_s(elements, passes[number])) < _LEAST_SWING_M_S:
            rejected[number] = Finding("too-little-doppler", swing_m_s=swing_m_s)
        else:
            numbers.append(number)
    found = find_leads(elements, [(passes[number].curve, passes[number].site) for number in numbers])
    for number, match in zip(numbers, found, strict=True):
        if match.mismatch == np.inf:
            rejected[number] = Finding("never-in-view")
        elif match.mismatch > WORST_MISMATCH:
            rejected[number] = Finding("no-match")
        else:
            matches[number] = match
    for number in _mistaken(elements, passes, matches):
        rejected[number] = Finding("no-match")
        del matches[number]
    if not matches:
        return Screening([], rejected)

    orbit = Sgp4Orbit(elements)
    carriers_hz = _band_carriers_hz(np.array([match.carrier_hz for match in matches.values()]))
    tracks = [
        _timing_track(passes[number], match, carrier_hz)
        for (number, match), carrier_hz in zip(matches.items(), carriers_hz, strict=True)
    ]
    tracks = [
        replace(track, sigma_hz=np.full(len(residuals_hz), white_noise_hz(residuals_hz, track.carrier_hz)))
        for track, residuals_hz in zip(tracks, residuals_by_track_hz(orbit, tracks), strict=True)
    ]
    observable, timed = _timed(orbit, tracks)
    if unsteady := unsteady_tracks(tracks, timed):
        observable, timed = _timed(orbit, tracks := unsteady)
    tracks, wander_sigmas = settled_tracks(elements, tracks, timed)

    # These hold what the timing fit put down to the old orbit's height and plane.
    fitted_hz = _by_track(observable, observable.observed - timed.residuals)
    screened = []
    for index, (number, (normal, outliers)) in enumerate(
        zip(matches, _normal_points(orbit, tracks, fitted_hz), strict=True)
    ):
        mine = observable.pass_index == index
        if robust_scatter(timed.residuals[mine]) > _WORST_SHAPE * robust_scatter(tracks[index].frequency_hz):
            rejected[number] = Finding("noisy-or-flat")
            continue
        curve = passes[number].curve
        if np.ptp(normal.time_utc_s) < _LEAST_FITTING_SPAN * (curve.end_utc_s - curve.start_utc_s):
            rejected[number] = Finding("two-signals", outliers=outliers)
            continue
        lead_s, sigma_s = -timed.effects[index, CLOCK], timed.effect_sigmas[index, CLOCK]
        track = replace(normal, source=passes[number])
        screened.append(ScreenedPass(number, track, lead_s, sigma_s, outliers, wander_sigmas[index]))
    return Screening(screened, rejected)


def shortness(curve: DopplerCurve) -> Finding | None:
    if len(curve) < _LEAST_POINTS or curve.end_utc_s - curve.start_utc_s < _LEAST_DURATION_S:
        return Finding("curve-short", least_points=_LEAST_POINTS, least_s=_LEAST_DURATION_S)
    return None


def residuals_by_track_hz(orbit: Sgp4Orbit, tracks: Sequence[DopplerTrack]) -> list[Floats]:
    """Observed less computed, with each track's own effects."""
    observable = DopplerObservable(tracks)
    effects = observable.start_effects
    states = orbit.dense_states_itrf(observable.true_time_utc_s(effects))
    return _by_track(observable, observable.observed - observable.frequency_hz(states, effects))


def _swing_m_s(elements: ElementSet, source: DopplerPass) -> float:
    """How much the range rate should change in the pass. A low orbit always has enough, wherever it is."""
    if elements.period_s < DEEP_SPACE_PERIOD_S:
        return math.inf
    states = propagate_itrf(elements, np.linspace(source.curve.start_utc_s, source.curve.end_utc_s, 7))
    return float(1000 * SPEED_OF_LIGHT_KM_S * np.ptp(doppler_factor(states, source.site.position_itrf_km)))


def _mistaken(elements: ElementSet, passes: Sequence[DopplerPass], matches: Mapping[int, Match]) -> list[int]:
    """Curves in local time, or from the wrong place, can also resemble a far part of the orbit."""
    mistaken = []
    far = [number for number, match in matches.items() if abs(match.lead_s) > _FAR_S]
    for site in {passes[number].site for number in far}:
        own = [number for number in far if passes[number].site == site]
        probed = [number for number in own[-_MOST_PROBED:] if matches[number].mismatch > _PERFECT_MISMATCH]
        found = [
            number
            for number in probed
            if likely_mistake(elements, passes[number], STALE_SLACK_S, matches[number].mismatch)
        ]
        mistaken += own if len(found) >= max(len(own[-_MOST_PROBED:]) / 3, 2) else found
    return mistaken


def _timed(orbit: Sgp4Orbit, tracks: Sequence[DopplerTrack]) -> tuple[DopplerObservable, PassResults]:
    observable, prior = DopplerObservable(tracks, _FREE_CLOCK_S), OrbitPrior.fixed(orbit.parameters)
    return observable, estimate(orbit, prior, [observable], model_error_km=_OLD_ORBIT_ERROR_KM).passes[0]


def _by_track(observable: DopplerObservable, values: Floats) -> list[Floats]:
    return np.split(values, np.flatnonzero(np.diff(observable.pass_index)) + 1)


def _band_carriers_hz(carriers_hz: Floats) -> list[float]:
    """For each pass, the median carrier of the passes in its band."""
    ordered = np.sort(carriers_hz)
    bands = np.split(ordered, np.flatnonzero(np.diff(ordered) > _BAND_GAP * ordered[1:]) + 1)
    return [next(float(np.median(band)) for band in bands if carrier <= band[-1]) for carrier in carriers_hz]


def _timing_track(source: DopplerPass, match: Match, carrier_hz: float) -> DopplerTrack:
    """A lead is a slow clock at a station moved west by as much as the Earth turns meanwhile."""
    longitude_deg = source.site.longitude_deg - math.degrees(EARTH_ROTATION_RAD_S * match.lead_s)
    site = replace(source.site, longitude_deg=longitude_deg % 360)
    curve, rows = source.curve, even_rows(len(source.curve), _TIMING_POINTS)
    effects = np.zeros(EFFECT_COUNT)
    effects[[CLOCK, OFFSET]] = -match.lead_s, match.carrier_hz - carrier_hz
    ones = np.ones(len(rows))
    return DopplerTrack(
        replace(source, site=site),
        curve.time_utc_s[rows],
        curve.frequency_hz[rows],
        ones,
        carrier_hz,
        effects,
        PROBING_SHARES,
    )


def white_noise_hz(residuals_hz: Floats, carrier_hz: float) -> float:
    """From second differences, which a smooth misfit barely touches.

    The quantile is high enough to see rounding steps and low enough to miss outliers.
    """
    bends_hz = np.sort(np.abs(np.diff(residuals_hz, 2)))
    return max(
        float(bends_hz[int(0.6 * len(bends_hz))]) / (0.8416 * math.sqrt(6)), _LEAST_SIGMA_SHARE * carrier_hz
    )


def _normal_points(
    orbit: Sgp4Orbit, timings: Sequence[DopplerTrack], fitted_hz: Sequence[Floats]
) -> list[tuple[DopplerTrack, int]]:
    """Each whole curve averaged in bins, and the count of its outliers."""

    def references_hz(times_utc_s: Sequence[Floats]) -> list[Floats]:
        probes = [
            replace(timing, time_utc_s=times, frequency_hz=0 * times, sigma_hz=0 * times)
            for timing, times in zip(timings, times_utc_s, strict=True)
        ]
        # Several at a time spare numpy's overhead, and all at once would not stay in the cache.
        batches = (
            probes[first : first + _TRACKS_AT_ONCE] for first in range(0, len(probes), _TRACKS_AT_ONCE)
        )
        return [-each for batch in batches for each in residuals_by_track_hz(orbit, batch)]

    whole_hz = references_hz([each.source.curve.time_utc_s for each in timings])
    binned = list(map(_binned_residuals, timings, fitted_hz, whole_hz))
    return [
        (replace(track, frequency_hz=reference_hz + track.frequency_hz), outliers)
        for (track, outliers), reference_hz in zip(
            binned, references_hz([each.time_utc_s for each, _ in binned]), strict=True
        )
    ]


def _binned_residuals(
    timing: DopplerTrack, fitted_hz: Floats, reference_hz: Floats
) -> tuple[DopplerTrack, int]:
    """A track of the curve's mean residuals in bins, without the outliers, and how many those are."""
    curve = timing.source.curve
    residuals_hz = curve.frequency_hz - reference_hz
    chosen = np.searchsorted(curve.time_utc_s, timing.time_utc_s)
    smooth_hz = fitted_hz - reference_hz[chosen]
    relative_sigma = (
        np.ones(len(curve)) if curve.sigma_hz is None else curve.sigma_hz / np.median(curve.sigma_hz)
    )
    scaled_hz = (residuals_hz - np.interp(curve.time_utc_s, timing.time_utc_s, smooth_hz)) / relative_sigma
    noise_hz = white_noise_hz(scaled_hz, timing.carrier_hz)
    good = np.abs(scaled_hz) <= WILD_SIGMAS * max(MAD_TO_SIGMA * np.median(np.abs(scaled_hz)), noise_hz)

    elapsed_s, weights = curve.time_utc_s[good] - curve.start_utc_s, relative_sigma[good] ** -2
    duration_s = curve.end_utc_s - curve.start_utc_s
    bin_s = max(min(_LEAST_BIN_S, duration_s / 12), duration_s / _NORMAL_POINTS)
    bins = np.unique(elapsed_s // bin_s, return_inverse=True)[1]
    total = np.bincount(bins, weights)
    time_utc_s = curve.start_utc_s + np.bincount(bins, weights * elapsed_s) / total
    frequency_hz = np.bincount(bins, weights * residuals_hz[good]) / total
    sigma_hz = np.maximum(noise_hz / np.sqrt(total), _LEAST_SIGMA_SHARE * timing.carrier_hz)
    normal = replace(timing, time_utc_s=time_utc_s, frequency_hz=frequency_hz, sigma_hz=sigma_hz)
    return normal, int((~good).sum())
