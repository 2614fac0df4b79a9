"""One fit of the elements to an arc of screened passes."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from central.dynamics.sgp4_orbit import BSTAR, ELEMENT_COUNT, Sgp4Orbit
from central.dynamics.sgp4_traits import drag_km_day2_per_bstar
from central.estimation.doppler.arc_start import DRAG_SPREAD, ArcStart, Course, start_arc
from central.estimation.doppler.leads import Leads
from central.estimation.doppler.screening import ScreenedPass
from central.estimation.least_squares import Solution, estimate
from central.estimation.pass_block import PassResults
from central.estimation.uncertainty import DragNoise, KnownOrbit, element_covariance
from central.measurements.doppler import CLOCK, DopplerObservable, common_clock_sigma_s
from common.arrays import Bools, Floats, rms
from common.constants import DAY_S
from common.elements import ElementSet
from common.formats.tle import round_as_tle

# A fit must be the newer set to come into force, so it follows elements dated this long after its last pass.
NEWER_ELEMENTS_S = DAY_S
_TLE_EPOCH_STEP_S = 1e-8 * DAY_S
_STRAINED, _MOST_WIDENING = 4.0, 9.0
_RECENT_DAYS = 0.5


@dataclass(frozen=True, eq=False)
class ArcFit:
    passes: Sequence[ScreenedPass]
    leads: Leads
    solution: Solution[Sgp4Orbit]
    orbit: KnownOrbit
    """Rounded as a TLE, which is how it would be published."""
    observable: DopplerObservable
    """Its first guesses put each pass at its own time, whatever its clock is said to be."""
    drag_scale: float
    """The multiple of the usual drag noise that the next day is given."""
    strain: float
    """How many times their own noise the curves' residuals are, where that is enough to widen the sigma."""
    covariance_parts: dict[str, Floats]
    """The orbit's covariance by source."""

    @property
    def clock_scatter_s(self) -> float:
        (results,) = self.solution.passes
        return rms(results.effects[results.used, CLOCK])


def fit_arc(
    known: KnownOrbit, passes: Sequence[ScreenedPass], course: Course, trusted: Bools | None = None
) -> ArcFit:
    """Fit at the epoch of the last observation. After a manoeuvre, give only the passes that follow it."""
    last_utc_s = max(each.track.source.curve.end_utc_s for each in passes)
    if 0 < known.elements.epoch_utc_s - last_utc_s <= NEWER_ELEMENTS_S:
        last_utc_s = known.elements.epoch_utc_s + _TLE_EPOCH_STEP_S
    epoch_utc_s = round_as_tle(replace(known.elements, epoch_utc_s=last_utc_s)).epoch_utc_s
    leads = Leads.of(passes, epoch_utc_s, known.elements.period_s)
    start, tracks = start_arc(known, leads, course, trusted), []
    for screened, miss_s in zip(passes, start.misses_s, strict=True):
        effects = screened.track.effects.copy()
        effects[CLOCK] = -miss_s
        tracks.append(replace(screened.sgp4_track, effects=effects))
    observable = DopplerObservable(tracks)
    solution = estimate(start.orbit, start.prior, [observable], [start.trusted])

    elements, strain = solution.orbit.elements, _strain(observable, solution.passes[0])
    used = [own.track.source for own, is_used in zip(passes, solution.passes[0].used, strict=True) if is_used]
    common_s = min((common_clock_sigma_s(own.site, own.clock_sigma_s) for own in used), default=0)
    common_km = common_s * elements.mean_speed_km_s
    own = np.s_[:ELEMENT_COUNT, :ELEMENT_COUNT]
    parts = {source: part[own] for source, part in solution.covariance_parts.items()}
    parts["misfit"] = solution.covariance[own] * (min(max(strain / 2, 1), _MOST_WIDENING) - 1)
    parts["clocks"] = parts["clocks"] + (common := element_covariance(elements, common_km))
    fitted = KnownOrbit(_as_published(elements), solution.covariance[own] + parts["misfit"] + common)
    drag_scale = _drag_scale(start, solution, course)
    return ArcFit(passes, leads, solution, fitted, observable, drag_scale, strain, parts)


def _drag_scale(start: ArcStart, solution: Solution[Sgp4Orbit], course: Course) -> float:
    """Where the last hours' drag is far from what B* says, the next day may follow either."""
    orbit = solution.orbit
    changes_km_day2 = orbit.drag_changes_km_day2 - start.by_bstar_km_day2 * orbit.parameters[BSTAR]
    recent_km_day2 = changes_km_day2[: math.ceil(_RECENT_DAYS / orbit.piece_days)].mean()
    learned = course.drag_scale * solution.spreads[DRAG_SPREAD.name]
    return math.hypot(
        learned, start.drag.least_scale, recent_km_day2 / DragNoise.of(orbit.elements).waver_km_day2
    )


def _strain(observable: DopplerObservable, results: PassResults) -> float:
    """What the model lacks may be alike in every pass, and then does not average out."""
    index, squares = observable.pass_index, (results.residuals / observable.sigma) ** 2
    ratios = np.sqrt(np.bincount(index, squares) / np.bincount(index))[results.used]
    return float(np.median(ratios)) if len(ratios) and np.median(ratios) > _STRAINED else 0.0


def _as_published(elements: ElementSet) -> ElementSet:
    """SGP4 ignores the derivatives of mean motion, but older trackers take their drag from the first."""
    drag_km_day2 = elements.bstar_per_earth_radius * drag_km_day2_per_bstar(elements)
    return round_as_tle(
        replace(
            elements,
            mean_motion_dot_rev_day2=drag_km_day2 / (2 * math.tau * elements.semi_major_axis_km),
            mean_motion_ddot_rev_day3=0.0,
            element_number=(elements.element_number + 1) % 10_000,
        )
    )
