"""A relay's fitted orbit, with each range's residual and each pass's delay."""

from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np

from central.estimation.numerical.estimate import OrbitEstimate
from central.estimation.numerical.fit import NumericalFit
from central.estimation.relay.outcomes import RelayPassFit
from central.estimation.relay.screening import ScreenedPass
from central.estimation.relay.start import RelayStart, unusable
from central.measurements.relay_range import RelayObservable, group_means
from common.arrays import Floats, norm
from common.errors import OrbeaconError
from common.findings import Finding
from common.observations.ranges import MILLISECOND_M

# Beyond these the ranges say little more than the estimator's own loose prior, and errors are not linear.
_WORST_SIGMA_KM, _WORST_SIGMA_KM_S = 20.0, 0.03


@dataclass(frozen=True, eq=False)
class RelayFit:
    estimates: list[OrbitEstimate]
    """One, except that the three steps give one for each interval of visibility."""
    passes: list[RelayPassFit]

    @property
    def estimate(self) -> OrbitEstimate:
        return self.estimates[-1]

    @property
    def handovers_utc_s(self) -> list[float]:
        """Half-way between one estimate's data and the next's."""
        return [round((old.last_utc_s + new.first_utc_s) / 2) for old, new in pairwise(self.estimates)]


def relay_result(start: RelayStart, fit: NumericalFit, place: int) -> RelayFit:
    """The account of a fit with `start.observable()` at that place. A vague orbit raises OrbeaconError."""
    passes, estimate = _pass_fits(start, fit, place), fit.estimate
    if not fit.solution.passes[place].used.any():
        raise unusable(passes)
    variances = np.diag(estimate.covariances_gcrf(np.array([estimate.last_utc_s]))[0])
    sigma_km, sigma_km_s = norm(np.sqrt(variances.reshape(2, 3)))
    if sigma_km > _WORST_SIGMA_KM or sigma_km_s > _WORST_SIGMA_KM_S:
        raise OrbeaconError(
            f"the ranges are too few or too short to fix an orbit: their sigmas are {sigma_km:.2g} km and "
            f"{1000 * sigma_km_s:.0f} m/s. Add a longer pass, or another"
        )
    if not fit.solution.converged:
        raise OrbeaconError("the fit of the ranges did not converge; try the passes one by one")
    return RelayFit([estimate], passes)


def _pass_fits(start: RelayStart, fit: NumericalFit, place: int) -> list[RelayPassFit]:
    results, outcomes = fit.solution.passes[place], list(start.outcomes)
    first = 0
    for index, number in enumerate(start.used):
        screened = outcomes[number].screened
        assert screened is not None
        normal_m = results.residuals[first : (first := first + len(screened.normal))]
        value_m, sigma_m = fit.solution.shared[RelayObservable.delay_name(index)]
        outcomes[number] = replace(
            outcomes[number].with_residuals(_residuals_m(screened, normal_m)),
            rejection=None if results.used[index] else Finding("outlying-pass"),
            delay_m=None if screened.normal.differenced else (screened.clock_m + value_m, sigma_m),
        )
    return outcomes


def _residuals_m(screened: ScreenedPass, normal_m: Floats) -> Floats:
    """Each range's own residual. What the fit explained is smooth, so it is read off the normal points."""
    track, normal, edit = screened.track, screened.normal, screened.edit
    misfit_m, explained_m = (
        track.misfit_m - MILLISECOND_M * edit.slips - screened.clock_m,
        normal.misfit_m - normal_m,
    )
    weights = normal.sigma_m**-2
    common_m = group_means(explained_m, normal.group, weights)[normal.group]
    residuals_m = edit.residual_m.copy()
    for band_hz in np.unique(normal.frequency_hz):
        band, rows = normal.frequency_hz == band_hz, track.frequency_hz == band_hz
        order = np.flatnonzero(band)[np.argsort(normal.time_utc_s[band])]
        if normal.differenced:
            shared_m = group_means(misfit_m, track.group, (edit.kept + 1e-12) / edit.sigma_m**2)[
                track.group[rows]
            ]
        else:
            shared_m = np.interp(track.time_utc_s[rows], normal.time_utc_s[order], common_m[order])
        residuals_m[rows] = misfit_m[rows] - shared_m
        for prn in np.unique(normal.prn[band]):
            points, own = band & (normal.prn == prn), rows & (track.prn == prn)
            residuals_m[own] -= np.interp(
                track.time_utc_s[own], normal.time_utc_s[points], (explained_m - common_m)[points]
            )
    return residuals_m
