"""How large the stations' clock errors and angle biases are, by the evidence of the data.

A generous prior on a bias that is not there would throw away most of a precise pass. A tight one on a bias
that is there would bend the orbit. So each kind of error stays under the noise until the data demands it.
"""

from collections.abc import Sequence
from dataclasses import astuple, replace

import numpy as np

from central.dynamics.numerical_orbit import NumericalOrbit
from central.estimation.angles.screening import instruments
from central.estimation.least_squares import Solution
from central.estimation.linear_model import whitened_system
from central.estimation.priors import invert
from central.measurements.angles import (
    ARCSEC_PER_RAD,
    BIAS_1,
    BIAS_2,
    CLOCK,
    LASTING_CLOCK_SHARE,
    REFRACTION,
    AngleObservable,
    AnglePass,
    Doubts,
)
from central.measurements.observable import Observable
from common.arrays import Floats, norm

# Unless stated or seen, a systematic error is taken as this share of the noise.
_UNSEEN_SHARE = 0.15
_LOOSE = Doubts(lasting_clock_s=0.5, clock_s=0.1, lasting_bias_arcsec=60.0, bias_arcsec=0.0)
# The greatest sizes tried. Larger clock errors would only stand in for an antenna's pointing errors, and
# one that is real still gets through, since the estimator's priors have long tails.
_GREATEST = Doubts(
    lasting_clock_s=1.0, clock_s=0.5, lasting_bias_arcsec=2000.0, bias_arcsec=600.0, lasting_refraction=1.0
)
_SHARES = np.logspace(-5, 0, 11)
_SMALLEST = Doubts(1e-7, 1e-7, 1e-5, 1e-5)
# The log-evidence that a kind of error must gain.
_CLEAR_GAIN = 4.0


def loose_doubts(passes: Sequence[AnglePass], least: Sequence[Doubts]) -> list[Doubts]:
    """Wide enough for a first fit to show the true noise."""
    loose = _LOOSE if _have_shape(passes) else replace(_LOOSE, clock_s=0.0)
    return [_larger(each, loose) for each in least]


def least_doubts(
    passes: Sequence[AnglePass], sigmas: Sequence[Floats], bias_arcsec: float | None = None
) -> list[Doubts]:
    """A clock that the track states is believed. Any other is taken to be as good as the angles need."""
    doubts = [_LOOSE] * len(passes)
    for members in instruments(passes):
        unseen_arcsec = _UNSEEN_SHARE * float(np.median(np.concatenate([sigmas[index] for index in members])))
        rate_arcsec_s = max(_rate_arcsec_s(passes[index]) for index in members)
        for index in members:
            stated_s = passes[index].track.clock_sigma_s
            clock_s = (
                min(unseen_arcsec / rate_arcsec_s, passes[index].site.clock_sigma_s)
                if stated_s is None
                else stated_s
            )
            bias = unseen_arcsec if bias_arcsec is None else bias_arcsec
            doubts[index] = _larger(Doubts(LASTING_CLOCK_SHARE * clock_s, clock_s, bias, 0.0), _SMALLEST)
    return doubts


def choose_doubts(
    solution: Solution[NumericalOrbit],
    angles: AngleObservable,
    others: Sequence[Observable],
) -> tuple[list[Doubts], float]:
    """The doubts of greatest marginal likelihood, and how many of the values a fit with them spends.

    `angles` has the least doubts, and true sigmas. `others` are those that `solution` had after the angles.
    """
    nuisances, by_orbit, by_constants, misfit = whitened_system(solution, [angles, *others], angles.sigma**-2)
    # The orbit is projected out first: its prior is too wide to share a matrix with the rest.
    basis = np.linalg.qr(np.vstack([by_orbit, np.eye(by_orbit.shape[1])]))[0]
    columns = np.column_stack([by_constants, misfit])
    columns = np.pad(columns, ((0, by_orbit.shape[1]), (0, 0)))
    columns -= basis @ (basis.T @ columns)
    gram, values = columns.T @ columns, len(angles.observed)
    by_orbit_alone = float(np.sum(basis[:values] ** 2))

    sigmas = nuisances.maps[0].max(axis=0)
    shared, clocks, biases = nuisances.is_shared, sigmas[CLOCK], sigmas[BIAS_1] + sigmas[BIAS_2]
    own = ~shared & _have_shape(angles.passes)
    # In the order of the fields of `Doubts`.
    kinds = np.array(
        [clocks * shared, clocks * own, biases * shared, biases * own, sigmas[REFRACTION] * shared]
    )
    per_size = np.divide(1, kinds, out=np.zeros_like(kinds), where=kinds > 0)

    def normal_matrix(sizes: Floats) -> Floats:
        widths = np.append(np.maximum(sizes @ per_size, 1), 1)
        return np.asarray(
            gram * np.outer(widths, widths) + np.diag(np.append(np.ones(nuisances.count), 1e-9))
        )

    def evidence(sizes: Floats) -> float:
        """The noise is scaled to fit, but not below what has been learned."""
        diagonal = np.diag(np.linalg.cholesky(normal_matrix(sizes)))
        degrees = max(len(misfit) - 6, 1)
        variance = max(diagonal[-1] ** 2 / degrees, 1.0)
        fit = diagonal[-1] ** 2 / variance + degrees * np.log(variance)
        return float(-np.log(diagonal[:-1]).sum() - fit / 2 - _CLEAR_GAIN * np.count_nonzero(sizes))

    sizes, greatest = np.zeros(len(kinds)), np.array(astuple(_GREATEST))
    for _ in range(5):
        options = [
            np.where(kind, share * greatest, sizes) for kind in np.eye(len(kinds)) for share in (0, *_SHARES)
        ]
        best = max([sizes, *options], key=evidence)
        if best is sizes:
            break
        sizes = best
    spent = by_orbit_alone + nuisances.count - np.trace(invert(normal_matrix(sizes)[:-1, :-1]))
    return [_larger(each, Doubts(*sizes.tolist())) for each in angles.doubts], float(spent)


def _have_shape(passes: Sequence[AnglePass]) -> bool:
    """In passes of a point or two, an error of the whole pass is just noise."""
    return bool(np.median([len(each.track) for each in passes]) > 2)


def _larger(one: Doubts, other: Doubts) -> Doubts:
    return Doubts(*map(max, astuple(one), astuple(other)))


def _rate_arcsec_s(source: AnglePass) -> float:
    """Over the ground, and no less than the stars' own."""
    sight, time_utc_s = source.sight_axes_itrf[:, 2], source.track.time_utc_s
    gap = max(len(sight) // 4, 1)
    rates = (
        ARCSEC_PER_RAD
        * norm(sight[gap:] - sight[:-gap])
        / np.maximum(time_utc_s[gap:] - time_utc_s[:-gap], 1e-3)
    )
    return max(float(np.median(rates)) if len(rates) else 0.0, 15.0)
