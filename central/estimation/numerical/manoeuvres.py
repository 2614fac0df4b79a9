"""Finding the manoeuvres in a table of positions, a few revolutions at a time."""

from dataclasses import dataclass, field, replace

import numpy as np

from central.dynamics.force_model import Force
from central.estimation.manoeuvre import Manoeuvre
from central.estimation.numerical.estimate import OrbitEstimate
from central.estimation.numerical.forces import USUAL_STRENGTHS, Strength, model_arc, unit_drag_m_s2
from central.estimation.numerical.geometry import Shape, axes_of, positions_gcrf_km
from central.estimation.numerical.impulses import LEAST_REVOLUTIONS, Impulse, Window
from central.estimation.numerical.meeting import Meeting
from central.estimation.numerical.start import ROWS_A_REVOLUTION, orbit_from_table
from common.arrays import Floats, norm, rms
from common.ephemeris import Ephemeris
from common.errors import PropagationError

LEAST_DELTA_V_M_S = 5e-4

_WINDOW_ROWS, _LEAST_ROWS = 6 * ROWS_A_REVOLUTION, 10
_LINEAR_KM, _MAX_ITERATIONS, _MOST_TRIMS = 1.0, 6, 4
_LARGE_M_S, _CROSSING_S = 0.1, 30.0
_THRUST_SIGMA_M_S2, _LEAST_THRUST_M_S2 = 1e-5, 2e-8
# Nothing but a balloon or a sail has more drag than this.
_GREATEST_DRAG_M2_KG = 2.0


@dataclass(frozen=True, eq=False)
class _Fit:
    window: Window
    period_s: float
    along_m_s2: float
    """The mean acceleration along the track, drag included."""
    unit_drag_m_s2: float

    @property
    def is_linear(self) -> bool:
        return max(self.window.moved_km, rms(self.window.misfit_km)) < _LINEAR_KM


@dataclass
class Screening:
    manoeuvres: list[Manoeuvre] = field(default_factory=list)
    quiet: list[_Fit] = field(default_factory=list)

    @property
    def misfit_km(self) -> Floats:
        """Radial, along-track and cross-track RMS: the data's noise, or the best model's error."""
        squares_km2 = [np.mean(each.window.misfit_km**2, axis=0) for each in self.quiet]
        return np.asarray(np.sqrt(np.median(squares_km2 or [np.zeros(3)], axis=0)))

    @property
    def thrust_m_s2(self) -> float:
        """A steady acceleration along the track that cannot be drag, or else 0."""
        if len(self.quiet) < 2:
            return 0.0
        along_m_s2 = np.array([each.along_m_s2 for each in self.quiet])
        usual_m_s2 = float(np.median(along_m_s2))
        drag_m_s2 = _GREATEST_DRAG_M2_KG * self.quiet[-1].unit_drag_m_s2 * (usual_m_s2 < 0)
        least_m_s2 = max(drag_m_s2, _LEAST_THRUST_M_S2, 5 * float(np.median(np.abs(along_m_s2 - usual_m_s2))))
        return usual_m_s2 if abs(usual_m_s2) > least_m_s2 else 0.0


def screen(table: Ephemeris) -> Screening:
    """The table should have about `ROWS_A_REVOLUTION`, or fewer."""
    screening = Screening()
    _scan(table, _WINDOW_ROWS, screening)
    screening.manoeuvres.sort(key=lambda each: each.time_utc_s)
    return screening


def measure_again(found: Manoeuvre, before: OrbitEstimate, after: OrbitEstimate) -> Manoeuvre:
    """The orbits on its sides give its sigmas. A large burn is best measured where they cross, if they do."""
    time_utc_s = np.linspace(found.start_utc_s, found.end_utc_s, 2000)
    states = before.orbit.states_gcrf(time_utc_s)
    change = after.orbit.states_gcrf(time_utc_s) - states
    row = int(np.argmin(norm(change[:, :3])))
    speed_km_s = norm(change[row, 3:])
    if 1000 * speed_km_s >= _LARGE_M_S and norm(change[row, :3]) <= _CROSSING_S * speed_km_s:
        delta_v_m_s = 1000 * axes_of(states)[row] @ change[row, 3:]
        found = replace(found, time_utc_s=float(time_utc_s[row]), delta_v_m_s=delta_v_m_s)
    return replace(found, sigma_m_s=Meeting(before, after, time_utc_s).sigma_m_s(found.delta_v_m_s))


def _scan(table: Ephemeris, size: int, screening: Screening) -> None:
    first = 0
    while len(rows := table.rows(slice(first, first + size))) >= _LEAST_ROWS:
        fit = _fit(rows)
        known = list(screening.manoeuvres)
        if size >= 4 * _LEAST_ROWS and not (fit and fit.is_linear):
            # A large burn is beyond a linear fit, except over a short time.
            _scan(rows, size // 4, Screening(screening.manoeuvres))
        if ends_utc_s := [each.end_utc_s for each in screening.manoeuvres if each not in known]:
            first = max(int(np.searchsorted(table.time_utc_s, max(ends_utc_s))), first) + 1
            continue
        if fit and (burn := _burn_in(fit)):
            after = int(np.searchsorted(rows.time_utc_s, burn.time_utc_s))
            found = Manoeuvre(
                burn.time_utc_s, burn.delta_v_m_s, *rows.time_utc_s[[after - 1, after]].tolist()
            )
            _merge(screening.manoeuvres, found, fit.period_s)
            _scan(rows.rows(slice(after - 1)), size, screening)
            first += after + 1
            continue
        if fit:
            screening.quiet.append(fit)
        if first + size >= len(table):
            return
        first = min(first + size * 3 // 4, len(table) - size)


def _fit(rows: Ephemeris) -> _Fit | None:
    time_utc_s, position_gcrf_km = rows.time_utc_s, positions_gcrf_km(rows)
    try:
        if (start := orbit_from_table(rows)) is None:
            return None
        # A steady thrust is no manoeuvre.
        period_s = Shape.of(start.state_gcrf).period_s
        is_long = np.ptp(time_utc_s) > LEAST_REVOLUTIONS * period_s
        thrust = {Force.ALONG: Strength(0.0, _THRUST_SIGMA_M_S2)} if is_long else {}
        model = model_arc(start, time_utc_s[0], time_utc_s[-1], USUAL_STRENGTHS | thrust)
        orbit, root = replace(model.orbit, model_error_km=start.model_error_km), model.prior.root
        unknowns = np.zeros(root.shape[1])
        for _ in range(_MAX_ITERATIONS):
            window = Window(orbit, root, unknowns, time_utc_s, position_gcrf_km)
            for _ in range(min(_MOST_TRIMS, (len(time_utc_s) - _LEAST_ROWS) // 2)):
                if not any(doubtful := window.doubtful_ends()):
                    break
                kept = slice(int(doubtful[0]), len(time_utc_s) - doubtful[1])
                time_utc_s, position_gcrf_km = time_utc_s[kept], position_gcrf_km[kept]
                window = Window(orbit, root, unknowns, time_utc_s, position_gcrf_km)
            unknowns = unknowns + window.step
            linearised, orbit = orbit, orbit.with_parameters(model.prior.mean + root @ unknowns)
            if window.moved_km < _LINEAR_KM:
                break
        unit_m_s2 = unit_drag_m_s2(linearised, rows.time_utc_s[0])
    except PropagationError:
        return None
    along_m_s2 = orbit.forces.value_of(Force.ALONG) - unit_m_s2 * orbit.forces.value_of(Force.DRAG)
    return _Fit(window, period_s, along_m_s2, unit_m_s2)


def _burn_in(fit: _Fit) -> Impulse | None:
    """It must be more than the air could do by doubling for a revolution."""
    jump, fitted = fit.window.velocity_jump(), fit.window.fitted_impulse()
    least_m_s = max(abs(fit.along_m_s2) * fit.period_s, LEAST_DELTA_V_M_S)
    return next((burn for burn in (jump, fitted) if burn and norm(burn.delta_v_m_s) > least_m_s), None)


def _merge(found: list[Manoeuvre], new: Manoeuvre, period_s: float) -> None:
    """Burns within a revolution are one manoeuvre: their sum, at the time of the largest."""
    for old in found:
        if old.start_utc_s <= new.time_utc_s <= old.end_utc_s:
            return
    for old in list(found):
        if old.start_utc_s - period_s < new.end_utc_s and new.start_utc_s < old.end_utc_s + period_s:
            found.remove(old)
            new = Manoeuvre(
                max(old, new, key=lambda each: float(norm(each.delta_v_m_s))).time_utc_s,
                old.delta_v_m_s + new.delta_v_m_s,
                min(old.start_utc_s, new.start_utc_s),
                max(old.end_utc_s, new.end_utc_s),
            )
    found.append(new)
