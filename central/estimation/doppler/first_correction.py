"""What is most likely wrong with elements that a few passes contradict.

One pass shows how early the satellite is, and little of why. Each usual cause predicts another next pass, so
each is weighed by how well it explains the passes, and the others stay in the uncertainty.
"""

import math
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np

from central.dynamics.equinoctial import LONGITUDE
from central.dynamics.sgp4_orbit import ELEMENT_COUNT, Sgp4Orbit, move_epoch
from central.estimation.doppler.first_orbit.scoring import TRANSMITTERS, Temper
from central.estimation.doppler.linear_pass import LinearPass, posterior
from central.estimation.doppler.screening import ScreenedPass, screen, shortness
from central.estimation.doppler.search import find_leads
from central.estimation.priors import solve_scaled
from central.estimation.uncertainty import (
    KnownOrbit,
    carry,
    element_covariance,
    outside_covariance,
)
from central.measurements.doppler import DopplerPass
from common.arrays import Floats
from common.constants import DAY_S, EARTH_ROTATION_RAD_S
from common.elements import ElementSet
from common.errors import PropagationError

# A cause's chance beforehand, and the sigmas that it gives the elements at their epoch: lead in km, its rate
# in km/day, eccentricity, plane in degrees, and B*, which is never taken to be known better than its size.
_CAUSES = (
    (0.25, 0, 0, 0, 0, 1e-4),  # They were good, and have aged.
    (0.12, 0, 0, 0, 0, 5e-4),  # The drag has changed,
    (0.04, 0, 0, 1e-4, 0, 3e-3),  # or was far off.
    (0.15, 150, 60, 3e-4, 0.02, 4e-4),  # They are a neighbour's,
    (0.06, 500, 400, 1e-3, 0.05, 4e-4),  # or a forecast from before the launch,
    (0.03, 500, 1200, 1e-3, 0.05, 4e-4),  # which went less well,
    (0.02, 500, 4000, 3e-3, 0.15, 4e-4),  # or badly.
    (0.30, 4000, 10, 1e-4, 0.01, 1e-4),  # The orbit is right, but not the place on it.
)
# A launch that slips keeps its ground track.
_SLIP_CHANCE, _SLIP_S = 0.03, 500.0
_STRAY_CHANCE, _STRAY_KM = 0.03, 1000.0
# A catalogue's first sets of a launch can have 20 times the true B*.
_DOUBTFUL_BSTAR, _CALMED_SHARE = 1e-3, 0.05
_ROUNDS, _SETTLED_S, _WORST_SQUARES = 4, 3.0, 30.0
# The next pass is some hours away, and is heard in full if it comes within this of its time.
_NEXT_DAYS, _HEARD_S = 0.3, 15.0
_HEDGING = 0.6
_NOTABLE_SIGMAS, _LEAST_TIMING_S = 3.0, 0.3


@dataclass(frozen=True, eq=False)
class FirstCorrection:
    start: KnownOrbit
    """The corrected elements, with the prior that the chosen cause gives a fit."""
    doubt: Floats
    """What the other causes add to that fit's covariance."""
    temper: Temper
    strays: frozenset[int]
    """The places of the passes that are more likely another object's."""


@dataclass(frozen=True, eq=False)
class _Explanation:
    log_odds: float
    change: Floats
    covariance: Floats
    prior: Floats
    temper: Temper
    strays: frozenset[int]


def is_contradicted(passes: Sequence[ScreenedPass]) -> bool:
    """Whether a pass is earlier or later than its own errors could make it."""
    return any(
        abs(each.lead_s)
        > _NOTABLE_SIGMAS * math.hypot(each.lead_sigma_s, each.track.source.clock_sigma_s, _LEAST_TIMING_S)
        for each in passes
    )


def first_correction(old: ElementSet, passes: Sequence[DopplerPass]) -> FirstCorrection | None:
    """None if no cause explains the passes. It raises PropagationError where SGP4 cannot reach them."""
    epoch_utc_s = max(each.curve.end_utc_s for each in passes)
    calmed = _calmed(old, passes)
    priors = [
        (chance, carry(KnownOrbit(calmed, covariance, is_rough=True), epoch_utc_s)[1])
        for chance, covariance in _causes(calmed)
    ]
    expected = Sgp4Orbit(move_epoch(calmed, epoch_utc_s))
    change = _first_change(expected, passes)
    orbit = expected.with_parameters(expected.parameters + change)
    for _ in range(_ROUNDS):
        if not (screened := screen(orbit.elements, passes).passes):
            return None
        explanations = list(_explanations(orbit, screened, change, priors))
        chances = np.exp([each.log_odds - max(own.log_odds for own in explanations) for each in explanations])
        chances /= chances.sum()
        best = _surest(orbit, explanations, chances)
        orbit = expected.with_parameters(expected.parameters + (change := best.change))
        if all(abs(each.lead_s) < _SETTLED_S for each in screened if each.number not in best.strays):
            break
    if change @ solve_scaled(best.prior, change[:, None])[:, 0] > _WORST_SQUARES:
        return None
    # The chances beforehand are guesses, so the less likely causes count for more in the uncertainty.
    chances = chances**_HEDGING / np.sum(chances**_HEDGING)
    doubts = [
        chance * (each.covariance + np.outer(each.change - change, each.change - change)) * (each is not best)
        for chance, each in zip(chances, explanations, strict=True)
    ]
    doubt = np.sum(doubts, axis=0)
    return FirstCorrection(
        KnownOrbit(orbit.elements, best.prior, is_rough=True), doubt, best.temper, best.strays
    )


def _calmed(old: ElementSet, passes: Sequence[DopplerPass]) -> ElementSet:
    """The elements, with a fraction of a large B* if that brings the passes nearer."""
    if abs(old.bstar_per_earth_radius) < _DOUBTFUL_BSTAR:
        return old

    def badness(elements: ElementSet) -> tuple[int, float]:
        with suppress(PropagationError):
            leads_s = [abs(each.lead_s) for each in screen(elements, passes).passes]
            return -len(leads_s), max(leads_s, default=0.0)
        return 0, math.inf

    return min(
        old, replace(old, bstar_per_earth_radius=_CALMED_SHARE * old.bstar_per_earth_radius), key=badness
    )


def _causes(old: ElementSet) -> Iterator[tuple[float, Floats]]:
    """Each one's chance and covariance."""
    usual = outside_covariance(old) + element_covariance(old, bstar=old.bstar_per_earth_radius)
    for chance, lead_km, rate_km_day, eccentricity, plane_deg, bstar in _CAUSES:
        own = element_covariance(old, lead_km, rate_km_day, eccentricity, plane_deg, plane_deg, bstar)
        yield chance, usual + own
    by_slip, launch = _slip(old, 1.0), element_covariance(old, 0, 200, 1e-3, 0.05, 0.05, 4e-4)
    yield _SLIP_CHANCE, usual + launch + _SLIP_S**2 * np.outer(by_slip, by_slip)


def _slip(elements: ElementSet, late_s: float) -> Floats:
    """The change of the elements that flies the same ground track that much later."""
    turned = replace(elements, node_deg=elements.node_deg + math.degrees(EARTH_ROTATION_RAD_S * late_s))
    change = Sgp4Orbit(turned).parameters - Sgp4Orbit(elements).parameters
    change[LONGITUDE] = (EARTH_ROTATION_RAD_S - math.tau / elements.period_s) * late_s
    return change


def _first_change(expected: Sgp4Orbit, passes: Sequence[DopplerPass]) -> Floats:
    """None, or a slip if that matches better. It turns the plane too far for a high pass to be recognised."""
    heard = [(each.curve, each.site) for each in passes if not shortness(each.curve)]

    def mismatch(change: Floats) -> float:
        elements = expected.with_parameters(expected.parameters + change).elements
        return sum(min(match.mismatch, 1.0) for match in find_leads(elements, heard))

    slips = (_slip(expected.elements, -match.lead_s) for match in find_leads(expected.elements, heard[-1:]))
    return min([np.zeros(ELEMENT_COUNT), *slips], key=mismatch)


def _explanations(
    orbit: Sgp4Orbit, passes: Sequence[ScreenedPass], change: Floats, priors: list[tuple[float, Floats]]
) -> Iterator[_Explanation]:
    """Each cause and transmitter, with all the passes and with each as a stray. `orbit` has the `change`."""
    elements, leads_s = (
        orbit.elements,
        np.unwrap([each.lead_s for each in passes], period=orbit.elements.period_s),
    )
    linear = [
        LinearPass.of(orbit, each, lead_s, change) for each, lead_s in zip(passes, leads_s, strict=True)
    ]
    far_km = np.median(leads_s * elements.mean_speed_km_s + change[LONGITUDE] * elements.semi_major_axis_km)
    anywhere = element_covariance(elements, math.hypot(_STRAY_KM, far_km), 1, 3e-3, 0.2, 0.2, 1e-4)
    for temper in TRANSMITTERS:
        normals = np.array([each.normal(temper) for each in linear])
        for stray in range(-1, len(passes) if len(passes) > 1 else 0):
            normal, strays, stray_odds = normals.sum(axis=0), frozenset[int](), 0.0
            if stray >= 0:
                normal, strays = normal - normals[stray], frozenset([passes[stray].number])
                stray_odds = math.log(_STRAY_CHANCE) + posterior(normals[stray], anywhere, temper)[0]
            for chance, prior in priors:
                log_evidence, mean, covariance = posterior(normal, prior, temper)
                log_odds = log_evidence + stray_odds + math.log(chance)
                yield _Explanation(log_odds, mean, covariance, prior, temper, strays)


def _surest(orbit: Sgp4Orbit, explanations: Sequence[_Explanation], chances: Floats) -> _Explanation:
    """The one by which the next pass is likeliest to be heard, whichever is true."""
    (state,), (partials,) = orbit.states_and_partials_teme(
        np.array([orbit.elements.epoch_utc_s + _NEXT_DAYS * DAY_S])
    )
    by_elements_s = state[3:] @ partials[:3] / (state[3:] @ state[3:])
    leads_s = np.array([by_elements_s @ each.change for each in explanations])
    widths_s = np.sqrt(
        [_HEARD_S**2 + by_elements_s @ each.covariance @ by_elements_s for each in explanations]
    )
    heard = np.exp(-(((leads_s[:, None] - leads_s) / widths_s) ** 2) / 2) @ (chances / widths_s)
    # Causes that foretell the same pass are as good as each other, and the likeliest of them is taken.
    return explanations[int(np.argmax(chances * (heard > 0.9 * heard.max())))]
