"""Where two estimates of an orbit meet, and the burn that would lead from one to the other there."""

import numpy as np

from central.estimation.numerical.estimate import OrbitEstimate
from central.estimation.numerical.geometry import axes_of, offsets_km
from common.arrays import Floats, dot, norm
from common.constants import EARTH_GM_KM3_S2
from common.frames import rotate

LARGEST_BURN_M_S = 300.0


class Meeting:
    """At each of some evenly spaced times. `slack_km` is a distance that counts as none."""

    def __init__(
        self, before: OrbitEstimate, after: OrbitEstimate, time_utc_s: Floats, slack_km: float = 0.0
    ) -> None:
        old, new = before.orbit.states_gcrf(time_utc_s), after.orbit.states_gcrf(time_utc_s)
        covariances = np.zeros((len(time_utc_s), 6, 6))
        for estimate, states in ((before, old), (after, new)):
            turn = np.kron(np.eye(2), axes_of(states))
            covariances += turn @ estimate.covariances_gcrf(time_utc_s) @ turn.swapaxes(1, 2)
        axes, offsets = axes_of(old), offsets_km(old, new[:, :3])
        change_km_s = rotate(axes, new[:, 3:] - old[:, 3:])

        # They may meet between two steps.
        step_s = np.ptp(time_utc_s) / max(len(time_utc_s) - 1, 1)
        allowed_km = slack_km + step_s / 4 * norm(change_km_s).clip(max=LARGEST_BURN_M_S / 1000)
        spread = covariances[:, :3, :3] + allowed_km[:, None, None] ** 2 * np.eye(3)
        self.sigmas_apart: Floats = np.sqrt(dot(offsets, np.linalg.solve(spread, offsets[..., None])[..., 0]))
        """The distance in units of their joint error."""

        # Along the track a difference of height counts too. That gives the energy, which is far better known.
        by_state = np.tile(1000 * np.eye(3, 6, 3), (len(old), 1, 1))
        speed_km_s = dot(axes[:, 1], old[:, 3:])
        by_state[:, 1, 0] = 1000 * EARTH_GM_KM3_S2 / norm(old[:, :3]) ** 2 / speed_km_s
        # So that a lead along the track, which turns the velocity, costs no speed.
        lead_rad = offsets[:, 1] / norm(old[:, :3])
        change_km_s[:, 1] += speed_km_s * (1 - np.cos(lead_rad))
        self.delta_v_m_s: Floats = rotate(by_state, np.hstack([offsets, change_km_s]))
        """Radial, along-track and cross-track."""
        self._variances = np.einsum("nij,njk,nik->ni", by_state, covariances, by_state)

    def sigma_m_s(self, delta_v_m_s: Floats) -> Floats:
        """Of a burn so stated. It turns with its time, so every time counts by how well they meet then."""
        squares = self.sigmas_apart**2
        # Orbits that meet nowhere within their errors tell the time that much worse.
        weights = np.exp((squares.min() - squares) / (2 * max(squares.min() / 3, 1)))
        variances = self._variances + (self.delta_v_m_s - delta_v_m_s) ** 2
        return np.asarray(np.sqrt(np.average(variances, axis=0, weights=weights)))
