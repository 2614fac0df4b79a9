"""From counts of phase and a rough orbit to an observable that knows its noise, and an orbit that fits it."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from central.dynamics.numerical_orbit import NumericalOrbit
from central.estimation.numerical.fit import NumericalFit, fit_once
from central.estimation.numerical.forces import model_error_km
from central.measurements.doppler import WANDER_SPAN_S
from central.measurements.phase import OFFSET, TROPOSPHERE, UNSTATED_CLOCKS, PhaseObservable, PhasePass
from central.measurements.robust import MAD_TO_SIGMA
from common.arrays import Bools, Floats

# Each fit allows every pass this much orbit error of its own, so that none is rejected for the start's fault.
_MODEL_ERRORS_KM = (0.3, 0.02, 0.002)
# A displacement that lasts through a pass describes that error only to this noise for each km of it.
_ROUGH_M_S = 0.1
# What the guide's error of some hundred metres adds to a pass's rates.
_GUIDE_ERROR_M_S = 0.5
# A straight step of this length errs by a metre.
_REACH_KM = 2.5
# The least noise that is believed of a count, and the share of the troposphere's rate that no model follows.
_LEAST_SIGMA_M_S, _AIR_SHARE = 3e-4, 0.01
# A wave in the ionosphere leaves residuals of up to this many times their second differences.
_WAVIEST = 4.0
# Two clocks may agree by chance, or by sharing a fault.
_TELLING_STATIONS = 3


@dataclass(frozen=True, eq=False)
class PhaseStart:
    trusted: Bools
    orbit: NumericalOrbit
    clock_sigma_s: float | None
    """Of the clocks that were not stated, if enough stations have shown it."""


def prepare(passes: Sequence[PhasePass], guide: NumericalOrbit) -> PhaseObservable:
    """With each pass's frequency and each link's noise, as they seem from the guide."""
    time_utc_s = np.concatenate([source.counts.time_utc_s for source in passes])
    observable = PhaseObservable(passes, guide.states_itrf(time_utc_s))
    misfits_m_s = observable.by_pass(_misfits_m_s(observable, guide)[0])
    observable.start_effects[:, OFFSET] = [np.median(own) for own in misfits_m_s]
    observable.sigma = _noise_m_s(observable, *_misfits_m_s(observable, guide))
    observable.sizes = _plain_wander_m_s(observable, misfits_m_s)
    return observable


def approach(observable: PhaseObservable, guide: NumericalOrbit, trusted: Bools) -> PhaseStart:
    """The guide may be some km off. Each fit leaves in the observable what it has learned."""
    guide = replace(guide, model_error_km=model_error_km(guide.state_gcrf, guide.forces.gravity_degree))
    noise_m_s, nearby = observable.sigma, None
    for error_km in _MODEL_ERRORS_KM:
        observable.sigma = np.hypot(noise_m_s, _ROUGH_M_S * error_km)
        rough = replace(guide, model_error_km=np.full(3, error_km))
        fit = fit_once(rough, [observable], [trusted], reach_km=_REACH_KM, nearby=nearby)
        (results,), guide, nearby = fit.solution.passes, fit.restart(guide), fit.nearby
        observable.start_effects = np.where(results.used[:, None], results.effects, observable.start_effects)
        observable.sizes = _learned_sizes(observable, fit)
        by_air_m_s = _misfits_m_s(observable, guide)[1]
        noise_m_s, trusted = _noise_m_s(observable, results.residuals, by_air_m_s), results.used
    observable.sigma = noise_m_s
    unstated = {
        own.site.name
        for own, used in zip(observable.passes, trusted, strict=True)
        if used and not own.is_clock_stated
    }
    clock_sigma_s = observable.sizes[UNSTATED_CLOCKS] if len(unstated) >= _TELLING_STATIONS else None
    return PhaseStart(trusted, guide, clock_sigma_s)


def _misfits_m_s(observable: PhaseObservable, orbit: NumericalOrbit) -> tuple[Floats, Floats]:
    """Observed less computed, and the troposphere's part in the latter."""
    effects = observable.start_effects
    predicted = observable.predict(orbit.states_itrf(observable.true_time_utc_s(effects)), effects)
    return observable.observed - predicted.value, predicted.by_effect[:, TROPOSPHERE]


def _plain_wander_m_s(observable: PhaseObservable, misfits_m_s: Sequence[Floats]) -> dict[str, float]:
    """By family, the wander that is too large to be the guide's fault.

    A fit that began with a far narrower prior would take that wander for noise, and never learn of it.
    """
    seen: dict[str, list[float]] = {}
    for source, own in zip(observable.passes, misfits_m_s, strict=True):
        spans = (source.counts.time_utc_s - source.counts.time_utc_s.mean()) / WANDER_SPAN_S
        bend, drift, _ = parabola = np.polyfit(spans, own, 2)
        # What a parabola leaves of a random walk is about this share of its usual step.
        walk = MAD_TO_SIGMA * np.median(np.abs(own - np.polyval(parabola, spans))) / 0.3
        for family, size in (("drift", drift), ("bend", bend), ("walk", walk)):
            seen.setdefault(observable.wander_name(source, family), []).append(abs(size))
    sizes = {name: MAD_TO_SIGMA * float(np.median(own)) - _GUIDE_ERROR_M_S for name, own in seen.items()}
    return {name: size for name, size in sizes.items() if size > _GUIDE_ERROR_M_S / 5}


def _learned_sizes(observable: PhaseObservable, fit: NumericalFit) -> dict[str, float]:
    """By family, the sigma of its first term."""
    terms = [term for number in range(len(observable.passes)) for term in observable.terms(number)]
    return {
        term.spread.name: term.sigma * fit.solution.spreads[term.spread.name]
        for term in reversed(terms)
        if term.spread
    }


def _noise_m_s(observable: PhaseObservable, residuals_m_s: Floats, by_air_m_s: Floats) -> Floats:
    """Each link's noise comes from second differences, which a smooth misfit hardly enters.

    A pass of two bands that is far noisier than its link's others must stand out. On one band that is the
    ionosphere's doing, so the pass keeps its own noise.
    """
    lengths = np.concatenate([own / np.median(own) for own in observable.by_pass(observable.count_s)])
    bends_m_s = np.array([np.median(np.abs(np.diff(own, 2))) for own in observable.by_pass(residuals_m_s)])
    links = np.array([source.link for source in observable.passes])
    usual_m_s = np.array([np.median(bends_m_s[links == link]) for link in links])
    is_single = np.array([len(source.counts.bands_hz) == 1 for source in observable.passes])
    scatters_m_s = np.array([np.std(own) for own in observable.by_pass(residuals_m_s)])
    wavy_m_s = np.clip(scatters_m_s, bends_m_s / 2, _WAVIEST * bends_m_s)
    sigmas_m_s = np.maximum(usual_m_s * MAD_TO_SIGMA / np.sqrt(6), is_single * wavy_m_s)
    white_m_s = sigmas_m_s.clip(_LEAST_SIGMA_M_S)[observable.pass_index] / np.minimum(lengths, 1)
    return np.asarray(np.sqrt(white_m_s**2 + (_AIR_SHARE * by_air_m_s) ** 2 + observable.ripples_m_s**2))
