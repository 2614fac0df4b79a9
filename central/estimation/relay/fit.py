"""The relay's orbit from any number of passes and stations, with no starting orbit needed."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np

from central.dynamics.force_model import ForceModel
from central.dynamics.numerical_orbit import NumericalOrbit
from central.estimation.doppler.screening import screen
from central.estimation.numerical.best_tle import best_tle
from central.estimation.numerical.estimate import OrbitEstimate
from central.estimation.numerical.fit import NumericalFit, fit_orbit
from central.estimation.relay.outcomes import PassOutcome
from central.estimation.relay.screening import ScreenedPass
from central.estimation.relay.start import Guide, RelayStart, start_from_ranges, unusable
from central.measurements.doppler import DopplerPass
from central.measurements.observable import Observable
from central.measurements.refracted_doppler import RefractedDopplerObservable
from central.measurements.relay_range import RelayObservable, RelayPass, group_means
from common.arrays import Floats, norm
from common.errors import OrbeaconError, PropagationError
from common.findings import Finding
from common.gnss.orbits import GnssOrbits
from common.observations.ranges import MILLISECOND_M

# Beyond these the ranges say little more than the estimator's own loose prior, and errors are not linear.
_WORST_SIGMA_KM, _WORST_SIGMA_KM_S = 20.0, 0.03


@dataclass(frozen=True, eq=False)
class RelayFit:
    estimates: list[OrbitEstimate]
    """One, except that the three steps give one for each interval of visibility."""
    passes: list[PassOutcome]
    curves: tuple[Finding | None, ...] = ()
    """Why each Doppler curve was rejected, or None if it was used."""

    @property
    def estimate(self) -> OrbitEstimate:
        return self.estimates[-1]

    @property
    def handovers_utc_s(self) -> list[float]:
        """Half-way between one estimate's data and the next's."""
        return [round((old.last_utc_s + new.first_utc_s) / 2) for old, new in pairwise(self.estimates)]


def fit_relay(
    passes: Sequence[RelayPass],
    gps: GnssOrbits,
    guide: Guide | None = None,
    curves: Sequence[DopplerPass] = (),
    earlier: OrbitEstimate | None = None,
    forces: ForceModel | None = None,
) -> RelayFit:
    """The joint fit. It raises OrbeaconError, saying why, rather than give an orbit that it cannot vouch for.

    The `guide` only helps passes too weak to fix an orbit. `earlier` lends what it knows of drag and
    sunlight. `forces` replaces the force model that would be chosen.
    """
    start = start_from_ranges(passes, gps, guide, forces)
    try:
        ranges = start.observable()
        fit = fit_orbit(start.orbit, [ranges], earlier=earlier)
        _check(start, fit)
        reasons: tuple[Finding | None, ...] = ()
        if curves:
            fit, reasons = _with_curves(start.orbit, ranges, fit, curves, earlier)
        return RelayFit([fit.estimate], pass_outcomes(start, fit), reasons)
    except PropagationError as error:
        raise OrbeaconError(f"the ranges are too few or too short to fix an orbit: {error}") from None


def pass_outcomes(start: RelayStart, fit: NumericalFit, place: int = 0) -> list[PassOutcome]:
    """After a fit whose observable at that place was `start.observable()`."""
    results, outcomes = fit.solution.passes[place], list(start.outcomes)
    first = 0
    for index, number in enumerate(start.used):
        screened = outcomes[number].screened
        assert screened is not None
        normal_m = results.residuals[first : (first := first + len(screened.normal))]
        value_m, sigma_m = fit.solution.shared[RelayObservable.delay_name(index)]
        outcomes[number] = replace(
            outcomes[number],
            rejection=None if results.used[index] else Finding("outlying-pass"),
            residuals_m=_residuals_m(screened, normal_m),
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


def _check(start: RelayStart, fit: NumericalFit) -> None:
    if not fit.solution.passes[0].used.any():
        raise unusable(pass_outcomes(start, fit))
    estimate = fit.estimate
    variances = np.diag(estimate.covariances_gcrf(np.array([estimate.last_utc_s]))[0])
    sigma_km, sigma_km_s = norm(np.sqrt(variances.reshape(2, 3)))
    if sigma_km > _WORST_SIGMA_KM or sigma_km_s > _WORST_SIGMA_KM_S:
        raise OrbeaconError(
            f"the ranges are too few or too short to fix an orbit: they leave {sigma_km:.2g} km and "
            f"{1000 * sigma_km_s:.0f} m/s of doubt. Add a longer pass, or another"
        )
    if not fit.solution.converged:
        raise OrbeaconError("the fit of the ranges did not converge; try the passes one by one")


def _with_curves(
    start: NumericalOrbit,
    ranges: RelayObservable,
    fit: NumericalFit,
    curves: Sequence[DopplerPass],
    earlier: OrbitEstimate | None,
) -> tuple[NumericalFit, tuple[Finding | None, ...]]:
    """Curves are screened against the ranges' orbit, and join only where they agree with it."""
    screening = screen(best_tle(fit.estimate.orbit, 0).elements, curves)
    reasons: dict[int, Finding | None] = dict(screening.rejected)
    if screening.passes:
        observables: list[Observable] = [
            ranges,
            RefractedDopplerObservable([each.track for each in screening.passes]),
        ]
        both = fit_orbit(fit.restart(start), observables, earlier=earlier)
        kept = both.solution.passes[0].used >= fit.solution.passes[0].used
        is_sound = both.solution.converged and bool(kept.all())
        for each, used in zip(screening.passes, both.solution.passes[1].used, strict=True):
            reasons[each.number] = None if used and is_sound else Finding("against-ranges")
        fit = both if is_sound else fit
    return fit, tuple(reasons[number] for number in range(len(curves)))
