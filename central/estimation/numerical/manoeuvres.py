"""Finding the manoeuvres in a table of positions, a few revolutions at a time."""

from dataclasses import dataclass, field

import numpy as np

from central.dynamics.force_model import Force
from central.dynamics.numerical_orbit import NumericalOrbit
from central.estimation.numerical.forces import model_arc, unit_drag_m_s2
from central.estimation.numerical.geometry import Shape, positions_gcrf_km
from central.estimation.numerical.impulses import Impulse, Window
from central.estimation.numerical.start import ROWS_A_REVOLUTION, orbit_from_table
from common.arrays import Floats, norm, rms
from common.ephemeris import Ephemeris
from common.errors import PropagationError

LEAST_DELTA_V_M_S = 5e-4

_WINDOW_ROWS, _LEAST_ROWS = 6 * ROWS_A_REVOLUTION, 10
_LINEAR_KM, _MAX_ITERATIONS = 1.0, 4


@dataclass(frozen=True, eq=False)
class Manoeuvre:
    """Burns within a revolution of each other."""

    time_utc_s: float
    """Of the largest burn."""
    delta_v_m_s: Floats
    """The sum of them: radial, along-track and cross-track."""
    start_utc_s: float
    end_utc_s: float
    """The rows from start to end may lie inside the burns."""


@dataclass
class Screening:
    manoeuvres: list[Manoeuvre] = field(default_factory=list)
    misfits_km: list[Floats] = field(default_factory=list)
    """Radial, along-track and cross-track RMS of each window with no burn."""

    @property
    def misfit_km(self) -> Floats:
        """The data's noise, or the best model's error."""
        return np.median(self.misfits_km, axis=0) if self.misfits_km else np.zeros(3)


def screen(table: Ephemeris) -> Screening:
    """The table should have about `ROWS_A_REVOLUTION`, or fewer."""
    screening = Screening()
    _scan(table, _WINDOW_ROWS, screening)
    screening.manoeuvres.sort(key=lambda each: each.time_utc_s)
    return screening


def _scan(table: Ephemeris, size: int, screening: Screening) -> None:
    first = 0
    while len(rows := table.rows(slice(first, first + size))) >= _LEAST_ROWS:
        orbit, window = _fit(rows) or (None, None)
        if orbit and window and (burn := _burn_in(orbit, window)):
            after = int(np.searchsorted(rows.time_utc_s, burn.time_utc_s))
            found = Manoeuvre(
                burn.time_utc_s, burn.delta_v_m_s, *rows.time_utc_s[[after - 1, after]].tolist()
            )
            _merge(screening.manoeuvres, found, Shape.of(orbit.state_gcrf).period_s)
            _scan(rows.rows(slice(after - 1)), size, screening)
            first += after + 1
            continue
        is_linear = window is not None and rms(window.misfit_km) < _LINEAR_KM
        known = len(screening.manoeuvres)
        if not is_linear and size >= 4 * _LEAST_ROWS:
            # A large burn is beyond a linear fit, except over a short time.
            _scan(rows, size // 4, Screening(screening.manoeuvres))
        if window and len(screening.manoeuvres) == known:
            screening.misfits_km.append(np.sqrt(np.mean(window.misfit_km**2, axis=0)))
        if first + size >= len(table):
            return
        first = min(first + size * 3 // 4, len(table) - size)


def _fit(rows: Ephemeris) -> tuple[NumericalOrbit, Window] | None:
    position_gcrf_km = positions_gcrf_km(rows)
    try:
        if (start := orbit_from_table(rows)) is None:
            return None
        model = model_arc(start, rows.time_utc_s[0], rows.time_utc_s[-1])
        orbit = model.orbit
        for _ in range(_MAX_ITERATIONS):
            window = Window(orbit, model.prior.root, rows.time_utc_s, position_gcrf_km)
            if window.moved_km < _LINEAR_KM:
                break
            orbit = orbit.with_parameters(orbit.parameters + window.correction)
    except PropagationError:
        return None
    return orbit, window


def _burn_in(orbit: NumericalOrbit, window: Window) -> Impulse | None:
    """It must be more than the air could do by doubling for a revolution."""
    jump, fitted = window.velocity_jump(), window.fitted_impulse()
    period_s = Shape.of(orbit.state_gcrf).period_s
    # The fitted impulse is the more exact, but lands between two burns if there are two.
    if jump and fitted and abs(jump.time_utc_s - fitted.time_utc_s) < period_s / ROWS_A_REVOLUTION:
        jump = fitted if norm(jump.delta_v_m_s - fitted.delta_v_m_s) < norm(jump.delta_v_m_s) / 10 else jump
    for burn in filter(None, (jump, fitted)):
        drag_m2_kg = orbit.with_parameters(orbit.parameters + window.correction).forces.value_of(Force.DRAG)
        drag_m_s2 = abs(drag_m2_kg) * unit_drag_m_s2(orbit, burn.time_utc_s)
        if norm(burn.delta_v_m_s) > max(drag_m_s2 * period_s, LEAST_DELTA_V_M_S):
            return burn
    return None


def _merge(found: list[Manoeuvre], new: Manoeuvre, period_s: float) -> None:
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
