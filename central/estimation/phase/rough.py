"""Passes of phase taken as Doppler curves: which are of the satellite at all, and elements that fit those."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from central.estimation.doppler.arc_fit import fit_arc
from central.estimation.doppler.arc_start import Course
from central.estimation.doppler.first_orbit.search import find_orbits
from central.estimation.doppler.leads import revolutions_in, too_few_curves
from central.estimation.doppler.screening import ScreenedPass, screen
from central.estimation.uncertainty import KnownOrbit
from central.measurements.phase import PhasePass
from common.elements import ElementSet
from common.errors import OrbeaconError
from common.findings import Finding

_LEAST_COUNTS = 5


@dataclass(frozen=True, eq=False)
class RoughOrbit:
    screened: Sequence[ScreenedPass]
    """Each `number` is a place among the passes given."""
    rejected: Mapping[int, Finding]
    elements: ElementSet

    @property
    def shortfall(self) -> Finding | None:
        """Why these passes cannot fix an orbit by themselves."""
        middles_utc_s = (own.track.source.middle_utc_s for own in self.screened)
        return too_few_curves(len(self.screened), revolutions_in(middles_utc_s, self.elements.period_s))

    def corrected(self) -> tuple[ElementSet, list[bool]]:
        """Elements within about a km of the passes, and which of `screened` agree with them."""
        fit = fit_arc(KnownOrbit(self.elements), self.screened, Course())
        return fit.orbit.elements, fit.solution.passes[0].used.tolist()


def screen_phase(passes: Sequence[PhasePass], elements: ElementSet | None) -> RoughOrbit:
    """With no elements it searches for some, and raises OrbeaconError unless one orbit stands alone."""
    faults = {number: fault for number, source in enumerate(passes) if (fault := _fault(source))}
    numbers = [number for number in range(len(passes)) if number not in faults]
    curves = [passes[number].as_doppler for number in numbers]
    if not curves:
        raise none_usable(faults)
    if elements is None:
        search = find_orbits(curves, 0)
        if search.objection:
            raise OrbeaconError(search.objection)
        elements = search.candidates[0].elements
    screening = screen(elements, curves)
    rejected = faults | {
        numbers[place]: _named(passes[numbers[place]], cause) for place, cause in screening.rejected.items()
    }
    return RoughOrbit(
        [replace(own, number=numbers[own.number]) for own in screening.passes], rejected, elements
    )


def none_usable(rejected: Mapping[int, Finding]) -> OrbeaconError:
    codes = [cause.code for cause in rejected.values()]
    commonest = max(rejected.values(), key=lambda cause: codes.count(cause.code))
    return OrbeaconError(Finding("all-passes-rejected", cause=commonest))


def _fault(source: PhasePass) -> Finding | None:
    is_short = len(source.counts) < _LEAST_COUNTS
    return Finding("phase-short", least_counts=_LEAST_COUNTS) if is_short else None


def _named(source: PhasePass, cause: Finding) -> Finding:
    """Through a low pass the range rate only rises."""
    is_reversed = np.mean(np.diff(source.counts.rate_m_s) < 0) > 0.9
    return Finding("phase-reversed") if is_reversed else cause
