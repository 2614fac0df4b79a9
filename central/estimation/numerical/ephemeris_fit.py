"""Fitting a table of positions: one numerical orbit for each stretch between manoeuvres."""

import math
from dataclasses import dataclass, replace

import numpy as np

from central.estimation.numerical.estimate import OrbitEstimate
from central.estimation.numerical.fit import fit_orbit
from central.estimation.numerical.geometry import table_offsets_km
from central.estimation.numerical.manoeuvres import Manoeuvre, screen
from central.estimation.numerical.start import ROWS_A_REVOLUTION, observe, orbit_from_table, reach_back
from common.arrays import Bools, Floats, norm
from common.constants import DAY_S, EARTH_GM_KM3_S2
from common.ephemeris import Ephemeris
from common.errors import InputError, OrbeaconError, PropagationError
from common.timescales import format_time

MAX_ARC_DAYS = 100
LEAST_POSITIONS = 3

_FEWEST_KEPT, _MOST_FITTED = 60, 3000
# Several times the error of a TLE turned into a table.
_NO_ORBIT_KM = 10.0
_LEAST_USED_SHARE = 0.5


@dataclass(frozen=True, eq=False)
class FittedArc:
    estimate: OrbitEstimate
    time_utc_s: Floats
    """The rows that were fitted."""
    residuals_km: Floats
    """Table less orbit: radial, along-track and cross-track."""
    used: Bools

    @property
    def rms_km(self) -> Floats:
        return np.asarray(np.sqrt(np.mean(self.residuals_km[self.used] ** 2, axis=0)))


@dataclass(frozen=True, eq=False)
class EphemerisFit:
    arcs: list[FittedArc]
    """In time order, with a manoeuvre between each two. The last one predicts."""
    manoeuvres: list[Manoeuvre]
    warnings: list[str]


def fit_ephemeris(table: Ephemeris, degree: int | None = None) -> EphemerisFit:
    """`degree` overrides the choice of gravity field."""
    if len(table) < LEAST_POSITIONS:
        raise InputError(f"has {len(table)} position(s) to fit, and {LEAST_POSITIONS} are needed")
    if (days := (table.time_utc_s[-1] - table.time_utc_s[0]) / DAY_S) > MAX_ARC_DAYS:
        raise InputError(f"spans {days:.0f} days, over the limit of {MAX_ARC_DAYS}; use --from and --to")
    if not (np.isfinite(table.velocity_itrf_km_s).any() or table.covers(table.time_utc_s).any()):
        raise InputError("has no velocities, and its positions are too few or too far apart to give one")
    screening = screen(_thinned(table))
    starts_utc_s = [-math.inf, *(each.end_utc_s + 1e-3 for each in screening.manoeuvres)]
    ends_utc_s = [*(each.start_utc_s - 1e-3 for each in screening.manoeuvres), math.inf]
    arcs: list[FittedArc] = []
    for start_utc_s, end_utc_s in zip(starts_utc_s, ends_utc_s, strict=True):
        stretch = table.between(start_utc_s, end_utc_s)
        arcs.append(_fit_arc(stretch, degree, screening.misfit_km, arcs[-1].estimate if arcs else None))
    return EphemerisFit(arcs, screening.manoeuvres, _warnings(arcs))


def _fit_arc(
    table: Ephemeris, degree: int | None, noise_km: Floats, earlier: OrbitEstimate | None
) -> FittedArc:
    rows = _thinned(table, _MOST_FITTED)
    time_utc_s, position_km = rows.time_utc_s, rows.position_itrf_km
    span = f"the positions from {format_time(time_utc_s[0])} to {format_time(time_utc_s[-1])}"
    try:
        start = orbit_from_table(_thinned(table), degree) or orbit_from_table(table, degree)
        if start is None:
            raise OrbeaconError(f"{span} are too few to give a velocity; leave them out with --from or --to")
        start = replace(start, model_error_km=np.maximum(start.model_error_km, noise_km))
        positions = observe(start, time_utc_s, position_km)
        fit = fit_orbit(reach_back(start, time_utc_s, position_km), [positions], earlier=earlier)
        residuals_km = table_offsets_km(fit.estimate.fitted, rows)
    except PropagationError as error:
        raise OrbeaconError(f"{span} give no orbit: {error}") from None
    (passes,) = fit.solution.passes
    used = positions.by_row(passes.point_weights * passes.used[positions.pass_index]).min(axis=1) > 0.5
    used |= norm(residuals_km) < 3 * norm(start.model_error_km)
    typical_km = float(np.median(norm(residuals_km)))
    allowed_km = _NO_ORBIT_KM if degree is None else max(_NO_ORBIT_KM, 5 * float(norm(start.model_error_km)))
    if used.mean() < _LEAST_USED_SHARE or typical_km > allowed_km:
        raise OrbeaconError(
            f"{span} follow no free orbit: the best is typically {typical_km:.3g} km off. "
            "Check the file's frame and time system, or choose an arc without thrust by --from and --to"
        )
    # What neighbouring residuals share is the model's error. The rest is the data's noise.
    shared_km2 = np.mean(residuals_km[used][1:] * residuals_km[used][:-1], axis=0)
    fitted = fit.estimate.fitted
    fitted = replace(fitted, model_error_km=np.sqrt(np.maximum(fitted.model_error_km**2, shared_km2)))
    return FittedArc(replace(fit.estimate, fitted=fitted), time_utc_s, residuals_km, used)


def _thinned(table: Ephemeris, most: float = math.inf) -> Ephemeris:
    """Rows evenly spread round the orbit, with the first and the last. More would only repeat them."""
    rate_rad_s = np.sqrt(EARTH_GM_KM3_S2 / norm(table.position_itrf_km) ** 3)
    turned_rad = np.cumsum(np.diff(table.time_utc_s, prepend=table.time_utc_s[0]) * rate_rad_s)
    step_rad = max(min(math.tau / ROWS_A_REVOLUTION, turned_rad[-1] / _FEWEST_KEPT), turned_rad[-1] / most)
    cells = turned_rad // step_rad
    kept = np.diff(cells, prepend=-1) > 0
    kept[cells == cells[-1]] = False
    kept[-1] = True
    return table.rows(kept)


def _warnings(arcs: list[FittedArc]) -> list[str]:
    last, warnings = arcs[-1], []
    if not last.used[-1]:
        first = np.flatnonzero(last.used)[-1] + 1
        warnings.append(
            f"the positions from {format_time(last.time_utc_s[first])} on leave the orbit by up to "
            f"{1000 * norm(last.residuals_km[first:]).max():.0f} m and were not used; "
            "if that is a manoeuvre, the prediction is wrong"
        )
    return warnings
