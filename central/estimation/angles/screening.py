"""What the residuals say of each point: its noise, and whether it is wild.

Lists have an entry a pass. Residuals and sigmas are arcseconds on the sky, of shape (points, 2).
"""

from collections.abc import Sequence

import numpy as np

from central.measurements.angles import DEFAULT_SIGMA_ARCSEC, AnglePass
from common.arrays import Bools, Floats, dot, norm
from common.observations.angles import AZEL

# Chance takes a good point this far once in 25,000.
WILD_SIGMAS = 4.5
MEDIAN_MISS_SIGMAS = np.sqrt(2 * np.log(2))
_LEAST_SIGMA_ARCSEC = 0.005
# A pass this much noisier than its instrument's others, or than all instruments, is not of this satellite.
_WORST_PASS_RATIO, _WORST_INSTRUMENT_RATIO, _COARSE_ARCSEC = 6.0, 30.0, 1800.0
# Each estimate of noise is drawn to the broader one as if by this many values.
_POOLED_VALUES, _STATED_VALUES = 20.0, 2.0
# Twice the log-likelihood by which a finer model of the noise must win.
_CLEAR_GAIN = 4.0


def find_good_points(
    passes: Sequence[AnglePass],
    residuals: Sequence[Floats],
    sigmas: Sequence[Floats],
    was_good: Sequence[Bools] | None = None,
) -> list[Bools]:
    """A point is wild if it lies far outside both its sigma and the misses of its pass and its instrument.

    One that was wild gets no benefit of the doubt: taken back, it would raise the noise and hide the others.
    """
    misses = [norm(one / other) for one, other in zip(residuals, sigmas, strict=True)]
    overall_arcsec = float(np.median(norm(np.concatenate(residuals))))
    # The same chance under Student's t, since few residuals tell the noise only roughly.
    degrees = max(2 * sum(map(len, misses)) - 8, 4)
    limit = np.sqrt(degrees * np.expm1(WILD_SIGMAS**2 / degrees))
    good = [np.zeros(0, bool)] * len(passes)
    for members in instruments(passes):
        typical = float(np.median(np.concatenate([misses[index] for index in members])))
        typical_arcsec = float(np.median(norm(np.concatenate([residuals[index] for index in members]))))
        belongs = typical_arcsec < max(_WORST_INSTRUMENT_RATIO * overall_arcsec, _COARSE_ARCSEC)
        for index in members:
            # A fit passes close to a few points, and their median is uncertain too.
            count, own = len(misses[index]), float(np.median(misses[index]))
            own = own if count >= 5 and own < _WORST_PASS_RATIO * max(typical, 1) else 0.0
            scale = max(1.0, max(typical, own) / MEDIAN_MISS_SIGMAS)
            limits = np.where(was_good[index] if was_good else True, limit, WILD_SIGMAS)
            good[index] = belongs & (misses[index] < limits * scale)
            if 2 * good[index].sum() < count - 1 and count >= 5:
                good[index][:] = False
    return good


def rough_sigmas(passes: Sequence[AnglePass], residuals: Sequence[Floats]) -> list[Floats]:
    """One figure an instrument, from the median miss, for when the wild points are not yet known."""
    sigmas = [np.zeros(0)] * len(passes)
    # A robust fit passes almost exactly through four points or so, which lowers the median of a few.
    allowance = 1 + 8 / sum(map(len, residuals))
    for members in instruments(passes):
        shapes = [_stated_shape(passes[index]) for index in members]
        misses = np.concatenate(
            [norm(residuals[index] / shape) for index, shape in zip(members, shapes, strict=True)]
        )
        pooled = norm(np.concatenate(residuals)) if len(misses) < 5 else misses
        sigma = max(allowance * float(np.median(pooled)) / MEDIAN_MISS_SIGMAS, _LEAST_SIGMA_ARCSEC)
        for index, shape in zip(members, shapes, strict=True):
            sigmas[index] = sigma * shape
    return sigmas


def learn_sigmas(
    passes: Sequence[AnglePass], residuals: Sequence[Floats], good: Sequence[Bools], free_share: float
) -> list[Floats]:
    """Each instrument's noise, then each axis's and each pass's where they clearly differ.

    `free_share` is the share of the values that the fit did not spend on its unknowns.
    """
    sigmas = [np.column_stack([each.stated_sigma_arcsec] * 2) for each in passes]
    for members in instruments(passes):
        kept = np.concatenate([good[index] for index in members])
        if not kept.any():
            continue
        found = np.concatenate([residuals[index] for index in members])[kept]
        shape = _best_shape([passes[index] for index in members], found, kept)
        squares, degrees = (found / shape[kept]) ** 2, 2 * len(found) * free_share
        stated = passes[members[0]].track.sigma_deg
        expected = DEFAULT_SIGMA_ARCSEC**2 if stated is None else np.median(3600 * stated) ** 2
        # The mean of what so few residuals allow, which Student's t puts above their own variance.
        variance = squares.sum() / max(degrees - 2, 1) if degrees > 1.5 else expected
        if stated is not None and variance > 0:
            # Stated sigmas are often a habit, so they pull only on the logarithm.
            variance *= (expected / variance) ** (_STATED_VALUES / (degrees + _STATED_VALUES))
        pieces = np.split(shape, np.cumsum([len(good[index]) for index in members])[:-1])
        for index, piece in zip(members, pieces, strict=True):
            own = (residuals[index] / piece)[good[index]] ** 2 / max(squares.mean(), 1e-12)
            ratio = (own.sum() + _POOLED_VALUES) / (own.size + _POOLED_VALUES)
            sigmas[index] = np.maximum(np.sqrt(variance * ratio) * piece, _LEAST_SIGMA_ARCSEC)
    return sigmas


def instruments(passes: Sequence[AnglePass]) -> list[list[int]]:
    """The passes of each."""
    groups: dict[str, list[int]] = {}
    for index, each in enumerate(passes):
        groups.setdefault(each.instrument, []).append(index)
    return list(groups.values())


def _stated_shape(source: AnglePass) -> Floats:
    return np.column_stack([source.stated_sigma_arcsec / np.median(source.stated_sigma_arcsec)] * 2)


def _best_shape(passes: Sequence[AnglePass], found: Floats, kept: Bools) -> Floats:
    """Sigmas up to a factor. Noise that is even in azimuth shrinks on the sky near the zenith."""
    stated = np.concatenate([np.column_stack([each.stated_sigma_arcsec] * 2) for each in passes])
    even = stated / np.median(passes[0].stated_sigma_arcsec)
    cosines = np.cos(np.radians(np.concatenate([each.track.angle_2_deg for each in passes])))
    on_axes = even * np.column_stack([cosines.clip(0.1), np.ones(len(cosines))])
    options = [(even, 0.0), (on_axes, 0.0 if passes[0].track.kind == AZEL else _CLEAR_GAIN)]
    for shape, penalty in list(options):
        by_axis = np.sqrt(np.mean((found / shape[kept]) ** 2, axis=0)) + _LEAST_SIGMA_ARCSEC
        if 2 * len(found) > _POOLED_VALUES:
            options.append((shape * by_axis / np.sqrt(by_axis.prod()), penalty + _CLEAR_GAIN))

    def deviance(option: tuple[Floats, float]) -> float:
        scaled = found / option[0][kept]
        return float(
            found.size * np.log(dot(scaled, scaled).mean() + 1e-12)
            + 2 * np.log(option[0][kept]).sum()
            + option[1]
        )

    return np.asarray(min(options, key=deviance)[0])
