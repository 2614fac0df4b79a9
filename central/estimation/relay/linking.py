"""One orbit through the passes' own orbits, grown outwards from the best of them."""

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np

from central.dynamics.force_model import ForceModel
from central.dynamics.numerical_orbit import NumericalOrbit
from central.estimation.numerical.estimate import OrbitEstimate
from central.estimation.numerical.fit import fit_once
from central.estimation.numerical.forces import choose_gravity, model_error_km
from central.estimation.numerical.geometry import offsets_km
from central.estimation.relay.screening import ScreenedPass
from central.measurements.position import PositionObservable
from common.arrays import Floats, norm
from common.errors import PropagationError
from common.findings import Finding

_POSITIONS_A_PASS, _LEAST_SIGMA_KM = 7, 0.01
# Passes join together while the orbit is known this well at them, and singly out to the second figure.
_SURE_KM, _LOST_KM = 30.0, 3000.0
_GATE_SIGMAS, _GATE_KM = 8.0, 2.0
_WORST_MISS_SIGMAS, _WORST_MISS_KM = 10.0, 0.5


@dataclass(frozen=True, eq=False)
class Link:
    orbit: NumericalOrbit
    joined: list[int]
    refused: dict[int, Finding]


def link_passes(passes: Mapping[int, ScreenedPass], forces: ForceModel | None = None) -> Link:
    """Of sets that disagree, as across a manoeuvre, the largest wins, and of equals the latest."""
    links: list[Link] = []
    left = dict(passes)
    while left and len(left) >= max((len(each.joined) for each in links), default=0):
        anchor = min(left, key=lambda number: left[number].sigma_km / max(_span_s(left[number]), 1))
        links.append(_grow(passes, anchor, forces))
        left = {number: each for number, each in left.items() if number not in links[-1].joined}
    return max(
        links,
        key=lambda link: (len(link.joined), max(passes[n].source.ranges.end_utc_s for n in link.joined)),
    )


def _grow(passes: Mapping[int, ScreenedPass], anchor: int, forces: ForceModel | None) -> Link:
    own = passes[anchor].own.orbit
    forces = forces or choose_gravity(own.state_gcrf)
    error_km = model_error_km(own.state_gcrf, forces.gravity_degree or 70)
    start = replace(own, forces=forces, model_error_km=error_km)
    refused: dict[int, Finding] = {}
    joined, waiting = [anchor], [number for number in passes if number != anchor]
    if not waiting:
        return Link(start, joined, refused)
    estimate = _fit(start, [passes[anchor]])
    while waiting:
        sigmas_km = {number: _sigma_km(estimate, passes[number]) for number in waiting}
        nearest = min(waiting, key=sigmas_km.__getitem__)
        batch = [number for number in waiting if sigmas_km[number] < _SURE_KM] or [nearest]
        waiting = [number for number in waiting if number not in batch]
        for number in batch:
            if sigmas_km[number] > _LOST_KM:
                refused[number] = Finding("too-far-to-link")
            elif (miss_km := _miss_km(estimate, passes[number])) > _GATE_KM + _GATE_SIGMAS * sigmas_km[
                number
            ]:
                refused[number] = Finding("other-relay", miss_km=miss_km)
        batch = sorted((number for number in batch if number not in refused), key=sigmas_km.__getitem__)
        # All at once if they agree, and otherwise one by one.
        for tried in [batch, *([number] for number in batch if len(batch) > 1)] if batch else ():
            if (better := _try(estimate, start, [passes[number] for number in joined + tried])) is not None:
                estimate, joined = better, joined + tried
                if tried == batch:
                    break
            elif len(tried) == 1:
                refused[tried[0]] = Finding("other-relay", miss_km=_miss_km(estimate, passes[tried[0]]))
    return Link(replace(estimate.fitted, model_error_km=error_km), joined, refused)


def _try(estimate: OrbitEstimate, start: NumericalOrbit, passes: list[ScreenedPass]) -> OrbitEstimate | None:
    try:
        better = _fit(replace(estimate.fitted, model_error_km=start.model_error_km), passes)
    except PropagationError:
        return None
    agree = all(
        _miss_km(better, each) < _WORST_MISS_KM + _WORST_MISS_SIGMAS * each.sigma_km for each in passes
    )
    return better if agree else None


def _fit(start: NumericalOrbit, passes: list[ScreenedPass]) -> OrbitEstimate:
    observables = [
        PositionObservable(
            _times(each),
            each.own.orbit.states_itrf(_times(each))[:, :3],
            each.sigma_km + _LEAST_SIGMA_KM,
            1e9,
        )
        for each in passes
    ]
    return fit_once(start, observables).estimate


def _sigma_km(estimate: OrbitEstimate, screened: ScreenedPass) -> float:
    try:
        return float(np.hypot(norm(estimate.sigmas_km(_times(screened)[:1]))[0], screened.sigma_km))
    except PropagationError:
        return np.inf


def _miss_km(estimate: OrbitEstimate, screened: ScreenedPass) -> float:
    time_utc_s = _times(screened)
    position_km = screened.own.orbit.states_gcrf(time_utc_s)[:, :3]
    try:
        return float(norm(offsets_km(estimate.fitted.states_gcrf(time_utc_s), position_km)).max())
    except PropagationError:
        return np.inf


def _span_s(screened: ScreenedPass) -> float:
    return float(np.ptp(screened.normal.time_utc_s))


def _times(screened: ScreenedPass) -> Floats:
    time_utc_s = screened.normal.time_utc_s
    return np.linspace(float(time_utc_s.min()), float(time_utc_s.max()), _POSITIONS_A_PASS)
