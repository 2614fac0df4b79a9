"""Two linear tests for a burn in a few revolutions of positions.

One looks for a row where the velocity jumps, and suits exact tables. The other fits one impulse at each of
many times, and sees through noise.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.ndimage import median_filter

from central.dynamics.numerical_orbit import NumericalOrbit
from central.estimation.numerical.geometry import Shape, axes_of, offsets_km
from central.estimation.numerical.start import ROWS_A_REVOLUTION
from common.arrays import Bools, Floats, norm, rms
from common.constants import EARTH_GM_KM3_S2
from common.frames import rotate

_END_ROWS = 2
_CANDIDATES = 60
# The fall in squared misfit that marks an impulse, in variances of what is left.
_SIGNIFICANCE = 60.0
# Smooth residuals count as this many independent values, and as at least this share of the model error.
_LEAST_DEGREES, _LEAST_NOISE_SHARE = 8.0, 0.1
# Over a shorter time, one impulse can mimic any smooth force.
LEAST_REVOLUTIONS = 1.8
_JUMP_RATIO = 30.0
# Half a revolution on, the position says nothing of the velocity across the track.
_WIDEST_STEP_RAD = 2.5


@dataclass(frozen=True, eq=False)
class Impulse:
    time_utc_s: float
    delta_v_m_s: Floats
    """Radial, along-track and cross-track."""


class Window:
    """A fit with the one impulse that helps most. The orbit is the prior's at `unknowns`."""

    def __init__(
        self,
        orbit: NumericalOrbit,
        root: Floats,
        unknowns: Floats,
        time_utc_s: Floats,
        position_gcrf_km: Floats,
    ) -> None:
        self._orbit, self._period_s = orbit, Shape.of(orbit.state_gcrf).period_s
        # Half a revolution of rows shares one error.
        self._sigma_km = rms(orbit.model_error_km) * np.sqrt(ROWS_A_REVOLUTION / 2)
        states, partials = orbit.states_and_partials_gcrf(time_utc_s)
        design = axes_of(states) @ partials[:, :3] @ root / self._sigma_km
        misfit = offsets_km(states, position_gcrf_km) / self._sigma_km
        good = _without_spikes(design, misfit)
        self._time_utc_s, self._states, self._transitions = (
            time_utc_s[good],
            states[good],
            partials[good, :, :6],
        )
        design, misfit, count = design[good], misfit[good], root.shape[1]

        basis, triangle = np.linalg.qr(np.vstack([design.reshape(-1, count), np.eye(count)]))
        target = np.concatenate([misfit.ravel(), -unknowns])
        self._without = target - basis @ (basis.T @ target)
        self._best, effect = self._best_impulse(basis)
        self.step = np.linalg.solve(triangle, basis.T @ (target - effect))
        self._with = self._without - effect + basis @ (basis.T @ effect)
        self._unexplained_km = (misfit - design @ self.step) * self._sigma_km
        self.moved_km = float(np.abs(design @ self.step).max() * self._sigma_km)
        self.misfit_km: Floats = self._with[:-count].reshape(-1, 3) * self._sigma_km

    def velocity_jump(self) -> Impulse | None:
        """The row where the velocity that leads on differs most from the one that led there, if by far."""
        jumps_m_s, ratio = self._jumps
        row = _END_ROWS + int(np.argmax(ratio[_END_ROWS:-_END_ROWS]))
        if ratio[row] < _JUMP_RATIO:
            return None
        near = slice(row - 1, row + 2)
        time_utc_s = np.average(self._time_utc_s[1:-1][near], weights=norm(jumps_m_s[near]))
        axes = axes_of(self._orbit.states_gcrf(np.array([time_utc_s])))[0]
        jump = Impulse(float(time_utc_s), axes @ jumps_m_s[near].sum(axis=0))
        # The fitted impulse is the more exact, but lands between two burns if there are two.
        is_near = abs(self._best.time_utc_s - jump.time_utc_s) < self._period_s / ROWS_A_REVOLUTION
        is_like = norm(self._best.delta_v_m_s - jump.delta_v_m_s) < norm(jump.delta_v_m_s) / 10
        return self._best if is_near and is_like else jump

    def doubtful_ends(self) -> tuple[bool, bool]:
        """Whether the velocity jumps so near either end that a wild row would look the same."""
        ratio = self._jumps[1]
        return bool(ratio[:_END_ROWS].max() > _JUMP_RATIO), bool(ratio[-_END_ROWS:].max() > _JUMP_RATIO)

    @cached_property
    def _jumps(self) -> tuple[Floats, Floats]:
        """For each inner row, the jump in m/s and its ratio to the usual one."""
        step_s, radius_km = np.diff(self._time_utc_s), norm(self._states[:, :3])
        offset_km = rotate(axes_of(self._states).swapaxes(1, 2), self._unexplained_km)
        steps = self._transitions[1:] @ np.linalg.inv(self._transitions[:-1])
        wanted_km = offset_km[1:] - rotate(steps[:, :3, :3], offset_km[:-1])
        leaving = rotate(np.linalg.pinv(steps[:, :3, 3:]), wanted_km)
        arriving = rotate(steps[:, 3:], np.hstack([offset_km[:-1], leaving]))
        is_short = step_s * np.sqrt(EARTH_GM_KM3_S2 / radius_km[1:] ** 3) < _WIDEST_STEP_RAD
        if not (known := is_short[1:] & is_short[:-1]).any():
            return np.zeros((len(known), 3)), np.zeros(len(known))
        jumps_m_s = 1000 * (leaving[1:] - arriving[:-1]) * known[:, None]
        # The model errs most at perigee, and the data's noise the same everywhere.
        sizes = norm(jumps_m_s)
        scaled = sizes * radius_km[1:-1] ** 4 / (step_s[1:] + step_s[:-1])
        return jumps_m_s, np.minimum(*(each / max(np.median(each[known]), 1e-30) for each in (sizes, scaled)))

    def fitted_impulse(self) -> Impulse | None:
        """The best impulse, if chance and the model's smooth errors cannot explain what it gains."""
        revolutions = np.ptp(self._time_utc_s) / self._period_s
        rows = self.misfit_km / self._sigma_km
        degrees = _LEAST_DEGREES
        if len(rows) > revolutions * ROWS_A_REVOLUTION / 2:
            correlation = np.clip(np.sum(rows[1:] * rows[:-1]) / max(np.sum(rows**2), 1e-30), 0, 1)
            degrees = max(rows.size * (1 - correlation) / (1 + correlation), degrees)
        least = rows.size * (_LEAST_NOISE_SHARE * rms(self._orbit.model_error_km) / self._sigma_km) ** 2
        left = float(self._with @ self._with)
        significance = (self._without @ self._without - left) / max(left, least) * degrees
        return self._best if significance > _SIGNIFICANCE and revolutions > LEAST_REVOLUTIONS else None

    def _best_impulse(self, basis: Floats) -> tuple[Impulse, Floats]:
        """On a grid of times and then a finer one. Also what it adds to the rows."""
        time_utc_s = self._time_utc_s
        by_state = axes_of(self._states) @ self._transitions[:, :3] / self._sigma_km
        low_utc_s, high_utc_s = time_utc_s[_END_ROWS + 1] + 1e-3, time_utc_s[-_END_ROWS - 2] - 1e-3
        for _ in range(2):
            tries_utc_s = np.linspace(low_utc_s, high_utc_s, _CANDIDATES)
            states, partials = self._orbit.states_and_partials_gcrf(tries_utc_s)
            # The orbit is that after the burn, so the rows before it lack the impulse.
            at_epoch = -np.linalg.inv(partials[..., :6])[..., 3:] @ axes_of(states).swapaxes(1, 2) / 1000
            before = (time_utc_s < tries_utc_s[:, None])[..., None, None]
            columns = ((by_state @ at_epoch[:, None]) * before).reshape(_CANDIDATES, -1, 3)
            columns = np.pad(columns, ((0, 0), (0, basis.shape[1]), (0, 0)))
            own = columns - basis @ (basis.T @ columns)
            impulses_m_s = np.linalg.pinv(own) @ self._without
            best = int(np.argmin(norm(self._without - rotate(own, impulses_m_s))))
            low_utc_s, high_utc_s = tries_utc_s[[max(best - 1, 0), min(best + 1, _CANDIDATES - 1)]]
        return Impulse(float(tries_utc_s[best]), impulses_m_s[best]), columns[best] @ impulses_m_s[best]


def _without_spikes(design: Floats, misfit: Floats) -> Bools:
    """Lone wild rows would hide a kink. Nothing smooth stands three times the RMS from its neighbours."""
    good = np.ones(len(misfit), bool)
    while good.mean() > 0.85:
        flat = design[good].reshape(-1, design.shape[2])
        rest = misfit[good] - design[good] @ np.linalg.lstsq(flat, misfit[good].ravel())[0]
        spike = norm(rest - median_filter(rest, (5, 1), mode="nearest"))
        if spike.max() <= 3 * rms(norm(rest)):
            break
        good[np.flatnonzero(good)[np.argmax(spike)]] = False
    return good
