"""How like one curve each of several orbits is, apart from its timing, and what that timing is.

The curve's noise and its oscillator are judged first, with the orbit left free. Each orbit then answers to
them. A cost is minus twice the logarithm of a likelihood.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.linalg import solve_triangular
from scipy.special import logsumexp, softmax

from central.estimation.doppler.search import thin
from central.measurements.doppler import DopplerPass, wander_span_s
from central.measurements.robust import robust_weights
from common.arrays import Bools, Floats, dot, rms, unit
from common.doppler import doppler_factor
from common.elements import ElementSet
from common.frames import earth_spin_km_s, orbit_axes, rotation_teme_to_itrf, state_inertial_to_itrf
from common.propagation import propagate_teme, rough_states_teme

_POINTS = 200
# Kinds of oscillator: how common each is, then its drift in a span of the pass, its wander and its warm-up,
# as shares of the carrier. None is steadier than a cubesat's, since a drift can pass for a lead unseen.
_OSCILLATORS = np.array(
    [
        (0.75, 9e-7, 2e-8, 0),
        (0.10, 1.5e-6, 1e-7, 0),
        (0.10, 9e-7, 2e-8, 1e-6),
        (0.05, 3e-6, 3e-8, 4e-6),
    ]
)
_WARM_UPS_S, _WANDER_SPANS, _OFFSET_SHARE = np.array([55.0, 170.0]), 0.5, 1e-4
# An orbit that is free may be this far from the candidate's, and this far along it.
_FREE_KM, _FREE_LEAD_S = 100.0, 300.0
_LEAD_STEPS, _LONGEST_STEP_S, _SETTLED_S = 8, 90.0, 1.0
_MAX_CORRELATION, _LEAST_NOISE_SHARE = 0.9, 1e-10


class Look:
    """A few points of one pass, ready to be compared with many orbits."""

    def __init__(self, source: DopplerPass, points: int = _POINTS) -> None:
        self.source, self.curve = source, thin(source.curve, points)
        self._rotation = rotation_teme_to_itrf(self.curve.time_utc_s)
        time_utc_s = self.curve.time_utc_s
        self.spans = (time_utc_s - source.middle_utc_s) / wander_span_s(time_utc_s[-1:] - time_utc_s[0])
        self.warm_ups = np.exp((time_utc_s[0] - time_utc_s)[:, None] / _WARM_UPS_S)

    def states_itrf(self, elements: ElementSet, lead_s: float = 0.0) -> Floats:
        # The Earth stays where it is while the satellite moves.
        states_teme = propagate_teme(elements, self.curve.time_utc_s + lead_s)
        return state_inertial_to_itrf(self._rotation, states_teme)

    def rough_states_itrf(self, sets: Sequence[ElementSet]) -> Floats:
        """By set and point, and NaN where SGP4 fails."""
        return state_inertial_to_itrf(self._rotation, rough_states_teme(sets, self.curve.time_utc_s))

    def carriers_hz(self, states_itrf: Floats) -> Floats:
        """The frequency that the object would have had to send at each point."""
        site_km = self.source.site.position_itrf_km
        return np.asarray(self.curve.frequency_hz / doppler_factor(states_itrf, site_km))


@dataclass(frozen=True)
class Aligned:
    """An orbit moved along its track to where it suits a curve."""

    lead_s: float
    carriers_hz: Floats
    columns: Floats
    """How the curve answers to a second of lead, and to a km of four offsets: radial and cross-track, each
    at mid-pass and a quarter of a revolution later."""


@dataclass(frozen=True)
class Likeness:
    """What the curves say of the orbits. Each array is by orbit and pass."""

    lead_s: Floats
    sigma_s: Floats
    """Of the lead, from the curve's noise and drift."""
    cost: Floats
    """Of the curve's shape, over that for a free orbit. It is below zero where the orbit suits the curve."""
    noise_hz: Floats
    """By pass."""


def align(look: Look, elements: ElementSet, good: Bools) -> Aligned:
    """Raises PropagationError."""
    lead_s, line = 0.0, np.vander(look.spans, 2)
    # Lead and drift are pulled towards zero, the harder the worse the fit, or a drift would stand in for a
    # lead of minutes.
    carrier_hz = float(look.curve.frequency_hz[0])
    priors = np.diag([1 / _FREE_LEAD_S, 1 / (_OSCILLATORS[0, 1] * carrier_hz), 0]) ** 2
    for left in reversed(range(_LEAD_STEPS)):
        states = look.states_itrf(elements, lead_s)
        carriers_hz = look.carriers_hz(states)
        by_lead_hz = carriers_hz - look.carriers_hz(look.states_itrf(elements, lead_s + 1))
        pulls = priors * carriers_hz[good].var()
        design = np.column_stack([by_lead_hz, line])[good]
        pulled = design.T @ (carriers_hz - np.median(carriers_hz))[good] - pulls[0] * lead_s
        step_s = np.linalg.lstsq(design.T @ design + pulls, pulled)[0][0]
        if abs(step_s) < _SETTLED_S or not left:
            break
        lead_s += float(np.clip(step_s, -_LONGEST_STEP_S, _LONGEST_STEP_S))
    by_offsets_hz = carriers_hz - look.carriers_hz(states + _offsets(look, elements, states))
    return Aligned(lead_s, carriers_hz, np.column_stack([by_lead_hz, *by_offsets_hz]))


def compare(
    looks: Sequence[Look], aligned: Sequence[Sequence[Aligned]], good: Sequence[Bools], doubts_km: Floats
) -> Likeness:
    """Weigh the orbits against each pass. `aligned` is by pass and orbit.

    `doubts_km` is by orbit and pass, and holds the radial and the cross-track sigma of the elements.
    """
    solved = [
        _solve_pass(look, own, mine, doubts_km[:, number])
        for number, (look, own, mine) in enumerate(zip(looks, aligned, good, strict=True))
    ]
    # The axes are orbit, pass and oscillator.
    costs, leads_s, variances_s2 = np.stack([each[0] for each in solved], axis=2)
    free_costs = np.array([each[1] for each in solved])
    # What the other passes show of the transmitter counts towards each.
    shown = softmax(np.log(_OSCILLATORS[:, 0]) - free_costs / 2, axis=1)
    log_priors = np.log((_OSCILLATORS[:, 0] + shown.sum(axis=0) - shown) / len(looks))
    weights = softmax(log_priors - costs / 2, axis=2)
    lead_s = dot(weights, leads_s)
    variance_s2 = dot(weights, variances_s2 + (leads_s - lead_s[..., None]) ** 2)
    cost = 2 * (logsumexp(log_priors - free_costs / 2, axis=1) - logsumexp(log_priors - costs / 2, axis=2))
    return Likeness(lead_s, np.sqrt(variance_s2), cost, np.array([each[2] for each in solved]))


def good_points(residuals_hz: Floats) -> Bools:
    centred_hz = residuals_hz - np.median(residuals_hz)
    return np.asarray(robust_weights(centred_hz, np.ones(len(centred_hz), bool), 0.01) > 0.1)


def _offsets(look: Look, elements: ElementSet, states_itrf: Floats) -> Floats:
    """Four changes of the states that swing once a revolution, as errors of eccentricity and plane do."""
    position_km, rate_rad_s = states_itrf[:, :3], math.tau / elements.period_s
    axes = orbit_axes(position_km, states_itrf[:, 3:] + earth_spin_km_s(position_km))
    radial, along, cross = axes.swapaxes(0, 1)
    phase = rate_rad_s * (look.curve.time_utc_s - look.source.middle_utc_s)[:, None]
    cos, sin = np.cos(phase), np.sin(phase)
    # Hill's equations, less the shift along the track at mid-pass, which is the lead's.
    places = [cos * radial - 2 * sin * along, sin * radial + 2 * (cos - 1) * along, cos * cross, sin * cross]
    turns = [sin * radial - cos * along, (2 - cos) * radial - sin * along, -sin * cross, cos * cross]
    return np.array(
        [
            np.hstack([place, rate_rad_s * turn - earth_spin_km_s(place)])
            for place, turn in zip(places, turns, strict=True)
        ]
    )


def _solve_pass(
    look: Look, aligned: Sequence[Aligned], good: Bools, doubts_km: Floats
) -> tuple[Floats, Floats, float]:
    """Cost, lead and its variance by orbit and oscillator; a free orbit's cost by oscillator; the noise."""
    good, noise_hz, inflation = _own_noise(look, aligned, good)
    carrier_hz = float(np.median(look.curve.frequency_hz))
    white_hz = max(noise_hz * inflation, _LEAST_NOISE_SHARE * carrier_hz)
    # The axes are point, orbit and column, and the last column is the misfit.
    systems = np.stack(
        [np.column_stack([own.columns, own.carriers_hz - np.median(own.carriers_hz)]) for own in aligned],
        axis=1,
    )[good]
    starts_s = np.array([own.lead_s for own in aligned])
    sigmas = np.column_stack([np.full(len(aligned), _FREE_LEAD_S), np.repeat(doubts_km, 2, axis=1)])
    free_sigmas = np.maximum(sigmas, _FREE_KM)
    solved, free_costs = [], []
    for oscillator in _OSCILLATORS:
        root = np.linalg.cholesky(_covariance(look, good, carrier_hz / white_hz * oscillator[1:]))
        white = solve_triangular(root, systems.reshape(len(root), -1) / white_hz, lower=True)
        white = white.reshape(systems.shape).swapaxes(0, 1)
        width = 2 * np.log(root.diagonal()).sum()
        cost, step_s, variance_s2 = _marginal(white, sigmas)
        solved.append((cost + width, starts_s + step_s, variance_s2))
        free_costs.append(_marginal(white, free_sigmas)[0].min() + width)
    return np.moveaxis(np.array(solved), 0, -1), np.array(free_costs), noise_hz


def _marginal(white: Floats, sigmas: Floats) -> tuple[Floats, Floats, Floats]:
    """For each orbit, the cost with the unknowns integrated out, and the first unknown with its variance."""
    columns, misfits = white[..., :-1] * sigmas[:, None], white[..., -1:]
    normal = columns.swapaxes(1, 2) @ columns + np.eye(sigmas.shape[1])
    inverse = np.linalg.inv(normal)
    solution = inverse @ (columns.swapaxes(1, 2) @ misfits)
    squares = ((misfits - columns @ solution) ** 2).sum(axis=(1, 2)) + (solution**2).sum(axis=(1, 2))
    cost = squares + np.linalg.slogdet(normal)[1]
    return cost, solution[:, 0, 0] * sigmas[:, 0], inverse[:, 0, 0] * sigmas[:, 0] ** 2


def _covariance(look: Look, good: Bools, sizes: Floats) -> Floats:
    """Of the points, in units of their noise, from an oscillator of those drift, wander and warm-up."""
    drift, wander, warm_up = sizes
    spans = look.spans[good]
    apart = math.sqrt(3) * np.abs(spans[:, None] - spans) / _WANDER_SPANS
    offset = drift * _OFFSET_SHARE / _OSCILLATORS[0, 1]
    shapes = np.column_stack([np.full(len(spans), offset), drift * spans, warm_up * look.warm_ups[good]])
    return np.asarray(np.eye(len(spans)) + shapes @ shapes.T + wander**2 * (1 + apart) * np.exp(-apart))


def _own_noise(look: Look, aligned: Sequence[Aligned], good: Bools) -> tuple[Bools, float, float]:
    """The good points, their RMS about the closest smooth curve, and how much worse than white that is."""
    count = min(8, max(3, (int(good.sum()) + 1) // 2))

    def residuals_hz(own: Aligned, kept: Bools) -> Floats:
        lead, radial, _, cross, _ = own.columns.T
        # An overhead pass does not feel an offset across the track, nor a low one a change of height.
        distance = max(radial, cross, key=lambda column: float(np.ptp(column)))
        shapes = [np.ones(len(lead)), lead, look.spans, distance, *look.warm_ups.T[::-1]]
        design = unit(np.array([*shapes, look.spans**2, look.spans**3][:count]) + 1e-12).T
        misfit_hz = own.carriers_hz - np.median(own.carriers_hz)
        return np.asarray(misfit_hz - design @ np.linalg.lstsq(design[kept], misfit_hz[kept])[0])

    closest = min(aligned, key=lambda own: rms(residuals_hz(own, good)[good]))
    # With few points to spare, the smooth curve would follow some and call the others wild.
    for _ in range(2 * (len(good) >= 3 * count)):
        good = good_points(residuals_hz(closest, good))
    left_hz, spare = residuals_hz(closest, good)[good], max(int(good.sum()) - count, 1)
    squares_hz2 = max(float(left_hz @ left_hz), 1e-12)
    correlation = np.clip(left_hz[1:] @ left_hz[:-1] / squares_hz2, 0, _MAX_CORRELATION)
    inflation = math.sqrt((1 + correlation) / (1 - correlation) * (1 + 2 / spare))
    return good, math.sqrt(squares_hz2 / spare), inflation
