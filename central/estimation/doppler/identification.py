"""Which of many element sets a transmitter rides on, and whether the curves can tell."""

import math
from collections import defaultdict
from collections.abc import Iterable, Sequence
from contextlib import suppress
from dataclasses import dataclass

import numpy as np

from central.estimation.doppler.search import LOWEST_SINE, robust_scatter, thin
from central.estimation.uncertainty import KnownOrbit, expected_error_km
from central.measurements.doppler import DopplerPass
from central.measurements.robust import robust_weights
from common.arrays import Bools, Floats, dot, rms, unit
from common.constants import DAY_S
from common.doppler import doppler_factor
from common.elements import ElementSet
from common.errors import InputError, PropagationError
from common.findings import Finding
from common.frames import rotate, rotation_teme_to_itrf, state_inertial_to_itrf
from common.propagation import propagate_teme

_POINTS, _LEAST_POINTS, _GLANCE_PASSES = 200, 5, 9
_OLDEST_S = 100 * DAY_S
# How much worse in chi-squared a rival must be to be ruled out: three sigma.
_RULED_OUT = 9.0
# Only this many of the best are weighed against each other.
_RIVALS = 40
# A candidate explains the curves if it leaves the first share of their swing. It may leave up to the second
# if noise, drift and the age of its elements account for that, with a chi-squared under the third a pass.
_CLOSE_MISMATCH, _WORST_MISMATCH, _WORST_COST = 0.05, 0.25, 25.0
# A cubesat's crystal drifts by about this share of its frequency in a second.
_DRIFT_SHARE_PER_S = 3e-9
_MAX_CORRELATION = 0.98


@dataclass(frozen=True)
class Candidate:
    """An object, and how well it explains the curves."""

    elements: ElementSet
    """The object's set nearest the passes."""
    rms_hz: float
    """With a frequency offset for each pass, and without wild points."""
    carrier_hz: float
    plausible: bool = False
    """The curves cannot tell it from the best, given the doubt of clocks, elements and oscillator."""


@dataclass(frozen=True)
class Identification:
    """The ranked objects, and whether the curves can tell the best from the others."""

    candidates: list[Candidate]
    """Those above the horizon for most of the passes, the best first."""
    ambiguous: bool
    reason: str
    finding: Finding | None = None
    """The reason as data."""


def _conclude(candidates: list[Candidate], finding: Finding) -> Identification:
    return Identification(candidates, finding.code != "identified", str(finding), finding)


class _Glance:
    """The middles of a few passes, which is enough to pass over most of a catalogue."""

    def __init__(self, passes: Sequence[DopplerPass]) -> None:
        first = max(len(passes) - _GLANCE_PASSES, 0) // 2
        self._passes = passes[first : first + _GLANCE_PASSES]
        self._time_utc_s = np.array([each.middle_utc_s for each in self._passes])
        self._rotation = rotation_teme_to_itrf(self._time_utc_s)
        self._site_km = np.array([each.site.position_itrf_km for each in self._passes])
        self._up = np.array([each.site.axes_enu[2] for each in self._passes])

    def mostly_sees(self, sets: Sequence[ElementSet]) -> bool:
        elements = _nearest(sets, self._time_utc_s[len(self._passes) // 2])
        position_km = rotate(self._rotation, propagate_teme(elements, self._time_utc_s)[:, :3])
        return bool((dot(unit(position_km - self._site_km), self._up) > LOWEST_SINE).mean() >= 0.6)


class _Look:
    """A few points of one pass, ready to be compared with many orbits."""

    def __init__(self, source: DopplerPass) -> None:
        self.source, self.curve = source, thin(source.curve, _POINTS)
        self._rotation = rotation_teme_to_itrf(self.curve.time_utc_s)

    def states_itrf(self, sets: Sequence[ElementSet], lead_s: float = 0.0) -> Floats:
        elements = _nearest(sets, self.source.middle_utc_s)
        return state_inertial_to_itrf(
            self._rotation, propagate_teme(elements, self.curve.time_utc_s + lead_s)
        )

    def carriers_hz(self, sets: Sequence[ElementSet], lead_s: float = 0.0) -> Floats:
        """The frequency that the object would have had to send at each point."""
        site_km = self.source.site.position_itrf_km
        return np.asarray(self.curve.frequency_hz / doppler_factor(self.states_itrf(sets, lead_s), site_km))


def identify(sets: Iterable[ElementSet], passes: Sequence[DopplerPass]) -> Identification:
    """Rank the objects by how well their elements, as they stand, explain all the passes."""
    passes = sorted(
        (each for each in passes if len(each.curve) >= _LEAST_POINTS), key=lambda each: each.middle_utc_s
    )
    if not passes:
        raise InputError(f"no curve has the {_LEAST_POINTS} points that it takes to compare it with an orbit")
    by_object: defaultdict[int, list[ElementSet]] = defaultdict(list)
    for elements in sets:
        if passes[0].middle_utc_s - _OLDEST_S < elements.epoch_utc_s < passes[-1].middle_utc_s + _OLDEST_S:
            by_object[elements.satellite].append(elements)
    if not by_object:
        return _conclude([], Finding("no-recent-candidate", days=_OLDEST_S / DAY_S))
    glance, looks = _Glance(passes), [_Look(each) for each in passes]
    carriers_hz = {}
    for number, own in by_object.items():
        with suppress(PropagationError):
            if glance.mostly_sees(own):
                carriers_hz[number] = [look.carriers_hz(own) for look in looks]
    if not carriers_hz:
        return _conclude([], Finding("no-candidate-in-view", objects=len(by_object)))

    # Wild points are judged once, so that every candidate answers for the same points.
    closest = min(carriers_hz.values(), key=lambda each: sum(float(robust_scatter(own)) for own in each))
    good = [_good_points(each) for each in closest]
    rms_hz = {number: _rms_hz(each, good) for number, each in carriers_hz.items()}
    ranked = sorted(rms_hz, key=lambda number: rms_hz[number])
    costs = _chi_squared([by_object[number] for number in ranked[:_RIVALS]], looks, good)
    # Where even the best misses by more than was expected, the expectations were too narrow for all.
    limit = costs[0] + _RULED_OUT * max(1.0, costs.min() / (6 * len(looks)))
    plausible = {number for number, cost in zip(ranked, costs, strict=False) if cost < limit}
    mismatch = rms_hz[ranked[0]] / max(_rms_hz([look.curve.frequency_hz for look in looks], good), 1e-9)
    fits = mismatch < (_WORST_MISMATCH if costs[0] < _WORST_COST * len(looks) else _CLOSE_MISMATCH)
    middle_utc_s = float(np.median([each.middle_utc_s for each in passes]))
    candidates = [
        Candidate(
            _nearest(by_object[number], middle_utc_s),
            rms_hz[number],
            float(np.median(np.concatenate(carriers_hz[number]))),
            fits and number in plausible,
        )
        for number in ranked
    ]
    if not fits:
        return _conclude(candidates, Finding("no-candidate-fits"))
    best, rivals = ranked[0], [number for number in ranked[1:] if number in plausible]
    if len(rivals) > 8:
        return _conclude(
            candidates, Finding("many-rivals", satellite=best, rivals=rivals[:8], more=len(rivals) - 8)
        )
    if rivals:
        return _conclude(candidates, Finding("rivals", satellite=best, rivals=rivals))
    return _conclude(candidates, Finding("identified", satellite=best))


def _nearest(sets: Sequence[ElementSet], time_utc_s: float) -> ElementSet:
    return min(sets, key=lambda elements: abs(elements.epoch_utc_s - time_utc_s))


def _good_points(carriers_hz: Floats) -> Bools:
    residuals_hz = carriers_hz - np.median(carriers_hz)
    return np.asarray(robust_weights(residuals_hz, np.ones(len(residuals_hz), bool), 0.01) > 0.1)


def _rms_hz(carriers_hz: Sequence[Floats], good: Sequence[Bools]) -> float:
    kept_hz = [each[mine] for each, mine in zip(carriers_hz, good, strict=True)]
    return rms(np.concatenate([each - each.mean() for each in kept_hz]))


def _chi_squared(
    rivals: Sequence[Sequence[ElementSet]], looks: Sequence[_Look], good: Sequence[Bools]
) -> Floats:
    """Each rival's misfit once it may use the doubt of clock, elements and drift, and pay for that."""
    costs = np.zeros(len(rivals))
    for look, mine in zip(looks, good, strict=True):
        systems = np.array([_system(own, look, mine) for own in rivals])
        noise_hz = _noise_hz(systems)
        columns, targets = systems[..., :2] / noise_hz, systems[..., 2:] / noise_hz
        solutions = np.linalg.solve(
            columns.swapaxes(1, 2) @ columns + np.eye(2), columns.swapaxes(1, 2) @ targets
        )
        costs += ((targets - columns @ solutions) ** 2).sum(axis=(1, 2)) + (solutions**2).sum(axis=(1, 2))
    return costs


def _system(sets: Sequence[ElementSet], look: _Look, good: Bools) -> Floats:
    """Columns of what one sigma of lead does, of what one sigma of drift does, and of the misfit."""
    source, carriers_hz = look.source, look.carriers_hz(sets)
    elements = _nearest(sets, source.middle_utc_s)
    doubt_s = (
        expected_error_km(KnownOrbit(elements), source.middle_utc_s - DAY_S / 2) / elements.mean_speed_km_s
    )
    by_lead_hz = (look.carriers_hz(sets, 1.0) - carriers_hz) * math.hypot(doubt_s, source.clock_sigma_s)
    by_drift_hz = _DRIFT_SHARE_PER_S * carriers_hz[0] * (look.curve.time_utc_s - source.middle_utc_s)
    columns = np.column_stack([by_lead_hz, by_drift_hz, carriers_hz])[good]
    return np.asarray(columns - columns.mean(axis=0))


def _noise_hz(systems: Floats) -> float:
    """What no rival can explain, scaled up by how alike neighbouring residuals are."""
    residuals_hz = min(
        (each[:, 2] - each[:, :2] @ np.linalg.lstsq(each[:, :2], each[:, 2])[0] for each in systems), key=rms
    )
    squares_hz2 = max(float(residuals_hz @ residuals_hz), 1e-6)
    correlation = np.clip(residuals_hz[1:] @ residuals_hz[:-1] / squares_hz2, 0, _MAX_CORRELATION)
    return math.sqrt(squares_hz2 / max(len(residuals_hz) - 3, 1) * (1 + correlation) / (1 - correlation))
