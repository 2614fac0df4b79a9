"""Choosing an arc's force model: the gravity field, and which strengths the arc can determine."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from central.dynamics.atmosphere import density_kg_m3
from central.dynamics.force_model import Force, ForceModel, ForceTerm, pieces
from central.dynamics.numerical_orbit import NumericalOrbit
from central.estimation.numerical.geometry import Shape
from central.estimation.numerical.variations import ONCE_A_REVOLUTION, PUSHES, Variation, arc_edges
from central.estimation.priors import OrbitPrior, block_diagonal
from central.measurements.observable import Spread
from common.arrays import Floats, norm, rms
from common.constants import DAY_S, EARTH_RADIUS_KM


class Strength(NamedTuple):
    value: float
    sigma: float


# Area to mass of anything from a geodetic sphere to a cubesat. The estimator's priors have long tails.
USUAL_STRENGTHS = {Force.DRAG: Strength(0.015, 0.02), Force.SOLAR_PRESSURE: Strength(0.015, 0.02)}

_SUNLIGHT_N_M2 = 4.56e-6
# Heat and uneven surfaces push along the track with this share of the solar pressure: six years of Jason-3.
_PUSH_SHARE = 0.003
# Once a revolution, a real body's solar pressure differs from a sphere's by this share.
_SHAPE_SHARE = 0.02
_THRUST_SHARE = 0.1
_WITHIN_PIECE = 0.05
_TIDES_M_S2 = 1e-8
_DEGREES = (8, 12, 20, 40, 50, 70)
_LOW_ORBIT_KM, _LEAST_LOW_DEGREE = 2000.0, 40
_AIRLESS_KM = 2500.0
# Ocean tides, the Earth's own light and the satellite's shape, over a few days.
_OTHER_ERROR_KM, _FEW_DAYS_S = 1e-3, 3 * DAY_S
_AXIS_SHARES = np.array([0.3, 0.8, 0.5])
_STATE_SIGMAS = (100.0,) * 3 + (0.1,) * 3


@dataclass(frozen=True, eq=False)
class ArcModel:
    """What the estimator starts from."""

    orbit: NumericalOrbit
    prior: OrbitPrior
    variations: tuple[Variation, ...]


def choose_gravity(state_gcrf: Floats, degree: int | None = None) -> ForceModel:
    """The smallest field whose error is lost among the others, unless a degree is given."""
    if degree is None:
        shape = Shape.of(state_gcrf)
        least = _LEAST_LOW_DEGREE if shape.perigee_radius_km < EARTH_RADIUS_KM + _LOW_ORBIT_KM else 0
        enough = (n for n in _DEGREES if n >= least and _gravity_error_km(shape, n) < _OTHER_ERROR_KM / 100)
        degree = next(enough, _DEGREES[-1])
    return ForceModel(gravity_degree=degree)


def model_error_km(state_gcrf: Floats, degree: int, other_km: float = _OTHER_ERROR_KM) -> Floats:
    """Radial, along-track and cross-track RMS that is left after a fit with this field."""
    return np.asarray(math.hypot(_gravity_error_km(Shape.of(state_gcrf), degree), other_km) * _AXIS_SHARES)


def model_arc(
    start: NumericalOrbit,
    first_utc_s: float,
    last_utc_s: float,
    priors: Mapping[Force, Strength] = USUAL_STRENGTHS,
    sizes: Mapping[Force, float] | None = None,
) -> ArcModel:
    """Give the orbit its drag, solar pressure and along-track terms, and the prior on all of them.

    A force is fitted if its doubt would show above the model's own error. Otherwise it keeps its prior value,
    since it would only soak that error up. `sizes` are the strengths that the variations are shares of.
    """
    shape, span_s = Shape.of(start.state_gcrf), last_utc_s - first_utc_s
    sizes = sizes or {f: max(start.forces.value_of(f), priors[f].value) for f in USUAL_STRENGTHS}
    sunlight_m_s2 = _SUNLIGHT_N_M2 * sizes[Force.SOLAR_PRESSURE]
    priors = {Force.ALONG: Strength(0.0, _PUSH_SHARE * sunlight_m_s2 / 3), **priors}
    push_m_s2 = math.hypot(_PUSH_SHARE * sunlight_m_s2, _THRUST_SHARE * priors[Force.ALONG].value)
    sizes = {**sizes, Force.ALONG: push_m_s2}
    drag_m_s2 = unit_drag_m_s2(start, first_utc_s)
    # RMS that a unit of each leaves when only the state is fitted. Sunlight mostly changes the eccentricity.
    along_m = span_s**2 * (0.11 if span_s > shape.period_s else 0.04)
    traces_m = {
        Force.DRAG: along_m * drag_m_s2,
        Force.SOLAR_PRESSURE: _SUNLIGHT_N_M2 * span_s * min(0.04 * span_s, 0.1 * shape.period_s),
        Force.ALONG: along_m,
    }
    is_fitted = {
        force: trace_m * max(priors[force].sigma, sizes[force]) > 1000 * float(norm(start.model_error_km))
        for force, trace_m in traces_m.items()
        if trace_m
    }
    if is_fitted.get(Force.SOLAR_PRESSURE):
        # Without these, what a sphere's solar pressure leaves over would be taken for drag.
        is_fitted |= dict.fromkeys(ONCE_A_REVOLUTION, True)
        sizes |= dict.fromkeys(
            ONCE_A_REVOLUTION, math.hypot(_SHAPE_SHARE * sunlight_m_s2, _tides_m_s2(shape))
        )

    is_fitted |= {force: True for force in PUSHES if force in priors}
    sizes |= {force: priors[force].sigma for force in PUSHES if force in priors}

    terms: list[ForceTerm] = []
    means, roots = [start.state_gcrf], [np.diag(_STATE_SIGMAS)]
    spreads: list[Spread | None] = [None] * 6
    variations = []
    error_km = np.maximum(
        start.model_error_km, _OTHER_ERROR_KM * math.sqrt(span_s / _FEW_DAYS_S) * _AXIS_SHARES
    )
    for force, fitted in is_fitted.items():
        variations.append(Variation(force, sizes[force], 0.0 if fitted else priors[force].sigma))
        if not fitted:
            terms.append(ForceTerm(force, priors[force].value, fitted=False))
            continue
        if force in priors:
            terms.append(ForceTerm(force, start.forces.value_of(force) or priors[force].value))
            means.append(np.array([priors[force].value]))
            roots.append(np.array([[priors[force].sigma]]))
            spreads.append(None)
        edges_utc_s = arc_edges(force, first_utc_s, last_utc_s, shape.period_s)
        terms += (replace(each, value=_change_in(start.forces, each)) for each in pieces(force, edges_utc_s))
        means.append(np.zeros(len(edges_utc_s) - 1))
        roots.append(np.linalg.cholesky(variations[-1].covariance(edges_utc_s)).astype(float))
        if force == Force.DRAG:
            # The air also changes within a piece.
            piece_s = min(edges_utc_s[1] - edges_utc_s[0], span_s)
            change_m_s2 = drag_m_s2 * rms(np.diag(roots[-1]))
            error_km = np.hypot(error_km, _WITHIN_PIECE * change_m_s2 * piece_s**2 / 1000 * _AXIS_SHARES)
        spreads += [variation_spread(force)] * (len(edges_utc_s) - 1)
    orbit = replace(start, forces=replace(start.forces, terms=tuple(terms)), model_error_km=error_km)
    prior = OrbitPrior(np.concatenate(means), block_diagonal(*roots), tuple(spreads))
    return ArcModel(orbit, prior, tuple(variations))


def variation_spread(force: Force) -> Spread:
    family = force.partition("_")[0] + " once a revolution" if force in ONCE_A_REVOLUTION else force
    if force in PUSHES:
        return Spread("changes of the push", least=0.1, most=4)
    return Spread(f"changes of {family}", least=0.5, most=4)


def _change_in(forces: ForceModel, piece: ForceTerm) -> float:
    """What an earlier fit found for the middle of this piece."""
    middle_utc_s = sum(piece.window_utc_s) / 2
    return sum(
        term.value
        for term in forces.terms
        if term.force == piece.force and not term.is_open
        if term.window_utc_s[0] <= middle_utc_s < term.window_utc_s[1]
    )


def _tides_m_s2(shape: Shape) -> float:
    """The lasting part of the ocean tides' pull, which the force model lacks."""
    return _TIDES_M_S2 * (EARTH_RADIUS_KM / shape.semi_major_axis_km) ** 4


def _gravity_error_km(shape: Shape, degree: int) -> float:
    """The first degree left out, at perigee. It falls as Kaula's rule says; the factor is from real fits."""
    omitted = max(degree + 1, 2)
    coefficient = 1e-3 if omitted == 2 else 2e-4 / omitted
    # A trial orbit may dive through the Earth.
    nearness = EARTH_RADIUS_KM / max(shape.perigee_radius_km, EARTH_RADIUS_KM)
    return shape.semi_major_axis_km * coefficient * nearness**omitted


def unit_drag_m_s2(orbit: NumericalOrbit, first_utc_s: float) -> float:
    """The mean for 1 m²/kg, over a revolution from the epoch into the arc."""
    shape = Shape.of(orbit.state_gcrf)
    if shape.perigee_radius_km > EARTH_RADIUS_KM + _AIRLESS_KM:
        return 0.0
    towards_arc = -1 if first_utc_s < orbit.epoch_utc_s else 1
    time_utc_s = orbit.epoch_utc_s + towards_arc * shape.period_s * np.arange(200) / 200
    states = orbit.states_itrf(time_utc_s)
    return float(np.mean(density_kg_m3(time_utc_s, states[:, :3]) * (1000 * norm(states[:, 3:])) ** 2) / 2)
