"""Fitting a table of positions: one numerical orbit for each stretch between manoeuvres."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np

from central.dynamics.force_model import Force
from central.dynamics.numerical_orbit import NumericalOrbit
from central.estimation.manoeuvre import Manoeuvre
from central.estimation.numerical.estimate import OrbitEstimate
from central.estimation.numerical.fit import NumericalFit, fit_orbit
from central.estimation.numerical.forces import USUAL_STRENGTHS, Strength, model_error_km
from central.estimation.numerical.geometry import table_offsets_km
from central.estimation.numerical.manoeuvres import Screening, measure_again, screen
from central.estimation.numerical.start import ROWS_A_REVOLUTION, observe, orbit_from_table, reach_back
from central.measurements.position import PositionObservable
from common.arrays import Bools, Floats, norm
from common.constants import DAY_S, EARTH_GM_KM3_S2
from common.ephemeris import Ephemeris
from common.errors import InputError, OrbeaconError, PropagationError
from common.findings import Finding
from common.timescales import format_time

MAX_ARC_DAYS = 100
LEAST_POSITIONS = 3

_FEWEST_KEPT, _MOST_FITTED, _BORROWED_ROWS = 60, 3000, 6
_RECENT_DAYS = 3
# Several times the error of a TLE turned into a table.
_NO_ORBIT_KM = 10.0
_LEAST_USED_SHARE = 0.5
# The screening measures the model's error, so a table needs no generous guess of what gravity leaves over.
_LEAST_OTHER_KM = 5e-4


@dataclass(frozen=True, eq=False)
class FittedArc:
    estimate: OrbitEstimate
    time_utc_s: Floats
    """The rows that were fitted."""
    residuals_km: Floats
    """Table less orbit: radial, along-track and cross-track."""
    used: Bools
    converged: bool

    @property
    def rms_km(self) -> Floats:
        return np.asarray(np.sqrt(np.mean(self.residuals_km[self.used] ** 2, axis=0)))


@dataclass(frozen=True, eq=False)
class EphemerisFit:
    arcs: list[FittedArc]
    """In time order, with a manoeuvre between each two. The last one predicts."""
    manoeuvres: list[Manoeuvre]
    warnings: list[Finding]


def fit_ephemeris(table: Ephemeris, degree: int | None = None) -> EphemerisFit:
    """`degree` overrides the choice of gravity field."""
    if len(table) < LEAST_POSITIONS:
        raise InputError(f"has {len(table)} position(s) to fit, and {LEAST_POSITIONS} are needed")
    if (days := (table.time_utc_s[-1] - table.time_utc_s[0]) / DAY_S) > MAX_ARC_DAYS:
        raise InputError(f"spans {days:.0f} days, over the limit of {MAX_ARC_DAYS}; use --from and --to")
    if not (np.isfinite(table.velocity_itrf_km_s).any() or table.covers(table.time_utc_s).any()):
        raise InputError("has no velocities, and its positions are too few or too far apart to give one")
    screening = screen(_thinned(table, close_ends=True))
    starts_utc_s = [-math.inf, *(each.end_utc_s + 1e-3 for each in screening.manoeuvres)]
    ends_utc_s = [*(each.start_utc_s - 1e-3 for each in screening.manoeuvres), math.inf]
    arcs: list[FittedArc] = []
    for window_utc_s in zip(starts_utc_s, ends_utc_s, strict=True):
        arcs.append(_fit_arc(table, window_utc_s, degree, screening, arcs[-1].estimate if arcs else None))
    manoeuvres = [
        measure_again(each, before.estimate, after.estimate)
        for each, before, after in zip(screening.manoeuvres, arcs, arcs[1:], strict=False)
    ]
    return EphemerisFit(arcs, manoeuvres, _warnings(arcs[-1], screening))


def _fit_arc(
    table: Ephemeris,
    window_utc_s: tuple[float, float],
    degree: int | None,
    screening: Screening,
    earlier: OrbitEstimate | None,
) -> FittedArc:
    stretch = table.between(*window_utc_s)
    rows = _thinned(stretch, _MOST_FITTED)
    time_utc_s = rows.time_utc_s
    span = f"the positions from {format_time(time_utc_s[0])} to {format_time(time_utc_s[-1])}"
    thrust_m_s2 = screening.thrust_m_s2
    priors = USUAL_STRENGTHS | ({Force.ALONG: Strength(thrust_m_s2, abs(thrust_m_s2))} if thrust_m_s2 else {})
    try:
        # A stretch too short to give a velocity borrows the rows beyond its manoeuvre.
        wider = table.rows(slice(int(np.searchsorted(table.time_utc_s, time_utc_s[-1])) + _BORROWED_ROWS))
        start = next(
            filter(None, (orbit_from_table(each, degree) for each in (_thinned(stretch), stretch, wider))),
            None,
        )
        if start is None:
            raise OrbeaconError(f"{span} are too few to give a velocity; leave them out with --from or --to")
        usual_km = error_km = start.model_error_km
        if screening.quiet:
            error_km = model_error_km(start.state_gcrf, start.forces.gravity_degree, _LEAST_OTHER_KM)
        error_km = np.maximum(error_km, screening.misfit_km)
        start = replace(start.at_epoch(float(time_utc_s[-1])), model_error_km=error_km)
        recent = time_utc_s > time_utc_s[-1] - _RECENT_DAYS * DAY_S
        if recent.sum() > _FEWEST_KEPT and recent.mean() < 0.5:
            # A long arc is fitted only once if its last days have told the sizes of the forces.
            trial = _fit_rows(start, rows.rows(recent), None, priors)[0]
            start, earlier = trial.restart(start), earlier or trial.estimate
        fit, positions = _fit_rows(start, rows, earlier, priors)
        residuals_km = table_offsets_km(fit.estimate.fitted, rows)
    except PropagationError as error:
        raise OrbeaconError(f"{span} give no orbit: {error}") from None
    (passes,) = fit.solution.passes
    used = positions.by_row(passes.point_weights * passes.used[positions.pass_index]).min(axis=1) > 0.5
    used |= norm(residuals_km) < 3 * max(norm(fit.estimate.fitted.model_error_km), norm(usual_km))
    typical_km = float(np.median(norm(residuals_km)))
    allowed_km = _NO_ORBIT_KM if degree is None else max(_NO_ORBIT_KM, 5 * float(norm(start.model_error_km)))
    if used.mean() < _LEAST_USED_SHARE or typical_km > allowed_km:
        raise OrbeaconError(
            f"{span} follow no free orbit: the best is typically {typical_km:.3g} km off. "
            "Check the file's frame and time system, choose an arc without thrust by --from and --to, "
            "or give the --gravity that a simulated orbit was made with"
        )
    # What neighbouring residuals share is the model's error. The rest is the data's noise.
    shared_km2 = np.mean(residuals_km[used][1:] * residuals_km[used][:-1], axis=0)
    fitted = fit.estimate.fitted
    fitted = replace(fitted, model_error_km=np.sqrt(np.maximum(fitted.model_error_km**2, shared_km2)))
    return FittedArc(
        replace(fit.estimate, fitted=fitted), time_utc_s, residuals_km, used, fit.solution.converged
    )


def _fit_rows(
    start: NumericalOrbit, rows: Ephemeris, earlier: OrbitEstimate | None, priors: Mapping[Force, Strength]
) -> tuple[NumericalFit, PositionObservable]:
    start = reach_back(start, rows.time_utc_s, rows.position_itrf_km, priors)
    positions = observe(start, rows.time_utc_s, rows.position_itrf_km)
    return fit_orbit(start, [positions], earlier=earlier, priors=priors), positions


def _thinned(table: Ephemeris, most: float = math.inf, close_ends: bool = False) -> Ephemeris:
    """Rows evenly spread round the orbit, with the first and the last. More would only repeat them."""
    rate_rad_s = np.sqrt(EARTH_GM_KM3_S2 / norm(table.position_itrf_km) ** 3)
    turned_rad = np.cumsum(np.diff(table.time_utc_s, prepend=table.time_utc_s[0]) * rate_rad_s)
    step_rad = max(min(math.tau / ROWS_A_REVOLUTION, turned_rad[-1] / _FEWEST_KEPT), turned_rad[-1] / most)
    steps = turned_rad / max(step_rad, 1e-12)
    if close_ends:
        # A burn shows only with a few rows on each side, so those at the ends are four times as close.
        steps = steps + 3 * steps.clip(max=1) + 3 * (steps - steps[-1] + 1).clip(0)
    cells = np.floor(steps)
    kept = (np.diff(cells, prepend=-1) > 0) & (cells < cells[-1])
    kept[-1] = True
    return table.rows(kept)


def _warnings(last: FittedArc, screening: Screening) -> list[Finding]:
    warnings = []
    if not last.converged:
        warnings.append(Finding("not-settled"))
    if screening.thrust_m_s2:
        warnings.append(Finding("steady-thrust"))
    if not last.used[-1]:
        first = np.flatnonzero(last.used)[-1] + 1
        start, worst_m = format_time(last.time_utc_s[first]), 1000 * norm(last.residuals_km[first:]).max()
        warnings.append(Finding("last-positions-unused", start=start, worst_m=worst_m))
    return warnings
