"""From two-way passes as their files had them, and a rough orbit, to an observable and their own orbit."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np

from central.dynamics.numerical_orbit import NumericalOrbit
from central.estimation.angles.in_elements import fit_in_elements
from central.estimation.numerical.fit import NumericalFit, fit_orbit
from central.estimation.numerical.forces import model_error_km
from central.measurements.robust import MAD_TO_SIGMA
from central.measurements.two_way import BIAS, TwoWayObservable, TwoWayPass
from common.arrays import Bools, Floats, norm
from common.errors import PropagationError
from common.observations.two_way import LEAST_MODULUS_M, TwoWayRanges

# Each fit allows every pass this much orbit error of its own, so that none is rejected for the start's fault.
_MODEL_ERRORS_KM = (10.0, 0.3)
# The noise that goes with 1 km of such error, in range and in rate, before the passes have shown their own.
_ROUGH_M, _ROUGH_M_S = 30.0, 0.3
_ANY_NOISE_FACTOR = 0.01
# For a station with too few points to show its noise, and the least that is believed of any.
_USUAL_SIGMA_M, _USUAL_SIGMA_M_S, _LEAST_SHARE = 10.0, 0.01, 0.003
_LEAST_DIFFERENCES = 5
# Beyond this share of the orbit's radius over the next day, the passes have not fixed an orbit.
_FIXED_SHARE = 0.01
_FIRM_KM = 10.0
# Values are the whole round trip if halving them brings them this many times nearer the rough orbit.
_WHOLE_TRIP_GAIN = 2.0


@dataclass(frozen=True, eq=False)
class TwoWayStart:
    observable: TwoWayObservable
    """Every pass given, unambiguous, as half the round trip, and with its station's noise."""
    trusted: Bools
    halved: list[str]
    """The stations whose values were of the whole round trip."""
    fit: NumericalFit | None = None
    """Of these passes alone, if they fix an orbit."""
    firm_orbit: NumericalOrbit | None = None
    """Its orbit, if that is known well enough to guide other kinds."""


def start_from_two_way(passes: Sequence[TwoWayPass], guide: NumericalOrbit) -> TwoWayStart:
    """The guide may be hundreds of km off. Passes too few to fix an orbit are prepared all the same."""
    guide = replace(guide, model_error_km=model_error_km(guide.state_gcrf, guide.forces.gravity_degree))
    is_whole = _are_whole_trips(passes, guide)
    halved = sorted({source.site.name for source, whole in zip(passes, is_whole, strict=True) if whole})
    passes = [_halved(source) if whole else source for source, whole in zip(passes, is_whole, strict=True)]
    with suppress(PropagationError, np.linalg.LinAlgError):
        resolved, rough = _approach(passes, guide)
        (results,) = rough.solution.passes
        observable = _with_noise(resolved, results.residuals)
        stations = np.array([source.site.name for source in passes])
        # A station with no pass in the fit has no bias, so none of its passes could ever join.
        trusted = results.used | ~np.isin(stations, stations[results.used])
        fit = fit_orbit(rough.restart(guide), [observable], [trusted])
        if fit.solution.converged and (fit.estimate.next_day_error_km or 0) < _FIXED_SHARE * norm(
            guide.state_gcrf[:3]
        ):
            observable.start_effects[:, BIAS] = [
                fit.solution.shared[observable.bias_name(source.site)][0] for source in passes
            ]
            sigmas_km = fit.estimate.sigmas_km(np.array([source.measured.end_utc_s for source in passes]))
            orbit = fit.restart(guide) if norm(sigmas_km).max() < _FIRM_KM else None
            return TwoWayStart(observable, trusted, halved, fit, orbit)
    resolved = _resolved(passes, guide, is_near=True)
    observable = _with_noise(resolved, np.concatenate(_residuals(resolved, guide)))
    return TwoWayStart(observable, np.ones(len(passes), bool), halved)


def _approach(passes: Sequence[TwoWayPass], guide: NumericalOrbit) -> tuple[list[TwoWayPass], NumericalFit]:
    """The passes with no ambiguity, and a fit that is within about 100 m of them."""
    rough_sigma = _ROUGH_M if isinstance(passes[0].measured, TwoWayRanges) else _ROUGH_M_S
    # The shapes of ambiguous passes must first bring the orbit within half a modulus.
    unresolved = [(_MODEL_ERRORS_KM[0], False)] * any(source.modulus_m for source in passes)
    for error_km, is_near in [*unresolved, *((error_km, True) for error_km in _MODEL_ERRORS_KM)]:
        resolved = _resolved(passes, guide, is_near)
        rough = TwoWayObservable(resolved, [rough_sigma * error_km] * len(passes), _ANY_NOISE_FACTOR)
        fit = fit_in_elements(replace(guide, model_error_km=np.full(3, error_km)), [rough])
        guide = fit.restart(guide)
    return resolved, fit


def _residuals(passes: Sequence[TwoWayPass], orbit: NumericalOrbit) -> list[Floats]:
    """Observed less computed, with no biases, by pass."""
    observable = TwoWayObservable(passes, [1.0] * len(passes))
    effects = observable.start_effects
    predicted = observable.predict(orbit.states_itrf(observable.true_time_utc_s(effects)), effects)
    return _by_pass(passes, observable.observed - predicted.value)


def _resolved(passes: Sequence[TwoWayPass], orbit: NumericalOrbit, is_near: bool) -> list[TwoWayPass]:
    """Ambiguous ranges made continuous, and brought as near the orbit as whole moduli allow.

    Unless the orbit `is_near`, they keep their modulus, so that the fit does not rely on that.
    """
    resolved = list(passes)
    for number, residuals_m in enumerate(_residuals(passes, orbit)):
        ranges = passes[number].measured
        if isinstance(ranges, TwoWayRanges) and (modulus_m := ranges.modulus_m):
            smooth_m = np.unwrap(residuals_m, period=modulus_m)
            smooth_m -= modulus_m * np.round(np.median(smooth_m) / modulus_m)
            whole = replace(
                ranges,
                range_m=ranges.range_m + smooth_m - residuals_m,
                modulus_m=0.0 if is_near else modulus_m,
            )
            resolved[number] = replace(passes[number], measured=whole)
    return resolved


def _halved(source: TwoWayPass) -> TwoWayPass:
    if isinstance(measured := source.measured, TwoWayRanges):
        modulus_m = measured.modulus_m and max(measured.modulus_m / 2, LEAST_MODULUS_M)
        return replace(source, measured=replace(measured, range_m=measured.range_m / 2, modulus_m=modulus_m))
    return replace(source, measured=replace(measured, rate_m_s=measured.rate_m_s / 2))


def _are_whole_trips(passes: Sequence[TwoWayPass], guide: NumericalOrbit) -> list[bool]:
    """A pass that does not show it either way follows the most of its station's that do."""
    as_given, as_halved = _misfits(passes, guide), _misfits(list(map(_halved, passes)), guide)
    votes = 1 * (as_given > _WHOLE_TRIP_GAIN * as_halved) - (as_halved > _WHOLE_TRIP_GAIN * as_given)
    stations = np.array([source.site.name for source in passes])
    # An ambiguous pass may lie near any orbit by chance, so alone it proves nothing.
    return [
        bool(vote > 0 if vote and not source.modulus_m else votes[stations == source.site.name].mean() > 0.5)
        for vote, source in zip(votes, passes, strict=True)
    ]


def _misfits(passes: Sequence[TwoWayPass], orbit: NumericalOrbit) -> Floats:
    """Each pass's median distance from the orbit, or if it is ambiguous its median step, in moduli."""
    residuals = _residuals(_resolved(passes, orbit, is_near=False), orbit)
    return np.array(
        [
            np.median(np.abs(np.diff(own, prepend=own[-1]) / source.modulus_m if source.modulus_m else own))
            for source, own in zip(passes, residuals, strict=True)
        ]
    )


def _with_noise(passes: Sequence[TwoWayPass], residuals: Floats) -> TwoWayObservable:
    """Each station's noise comes from second differences, which a smooth misfit hardly enters."""
    usual = _USUAL_SIGMA_M if isinstance(passes[0].measured, TwoWayRanges) else _USUAL_SIGMA_M_S
    by_station: dict[str, list[float]] = {}
    for source, own in zip(passes, _by_pass(passes, residuals), strict=True):
        by_station.setdefault(source.site.name, []).extend(np.abs(np.diff(own, 2)) / np.sqrt(6))
    sigmas = {
        station: max(MAD_TO_SIGMA * float(np.median(differences)), _LEAST_SHARE * usual)
        for station, differences in by_station.items()
        if len(differences) >= _LEAST_DIFFERENCES
    }
    otherwise = max(sigmas.values(), default=usual)
    return TwoWayObservable(passes, [sigmas.get(source.site.name, otherwise) for source in passes])


def _by_pass(passes: Sequence[TwoWayPass], by_point: Floats) -> list[Floats]:
    return np.split(by_point, np.cumsum([len(source.measured) for source in passes])[:-1])
