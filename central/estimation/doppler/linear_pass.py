"""A pass as a linear measurement of the elements, on which any prior and transmitter can be tried."""

import math
from dataclasses import dataclass

import numpy as np

from central.dynamics.equinoctial import LONGITUDE
from central.dynamics.sgp4_orbit import ELEMENT_COUNT, Sgp4Orbit
from central.estimation.doppler.first_orbit.scoring import Temper, wander_shapes
from central.estimation.doppler.screening import ScreenedPass
from central.estimation.model_error import NONLINEAR_SHARE, model_error_partials
from central.estimation.priors import block_diagonal, covariance_root
from central.estimation.uncertainty import DragNoise
from central.measurements.doppler import CLOCK, CONTENT, OFFSET, DopplerObservable
from common.arrays import Floats, rms
from common.constants import DAY_S, SPEED_OF_LIGHT_KM_S
from common.frames import matrix_teme_to_itrf, rotate

_OFFSET_SHARE, _CONTENT_TECU, _FLOOR_KM_S = 2e-5, 20.0, 0.001
# B* takes up most of what the drag between the passes does.
_UNSTEADY_DRAG_SHARE = 1 / 3


@dataclass(frozen=True, eq=False)
class LinearPass:
    """A row for each normal point, in Hz."""

    misfit: Floats
    by_elements: Floats
    by_wander: Floats
    """For a share of the carrier."""
    errors: Floats
    """The covariance of the noise, the offset, the clock, the ionosphere and SGP4's own error."""

    @classmethod
    def of(cls, orbit: Sgp4Orbit, screened: ScreenedPass, lead_s: float, change: Floats) -> "LinearPass":
        """Made about the orbit, moved by the pass's lead. The misfit is from the orbit less the `change`."""
        track, elements, observable = screened.track, orbit.elements, DopplerObservable([screened.track])
        states, partials = orbit.states_and_partials_teme(track.time_utc_s + lead_s)
        to_itrf = matrix_teme_to_itrf(track.time_utc_s)
        states, effects = rotate(to_itrf, states), np.zeros_like(observable.start_effects)
        effects[0, OFFSET] = track.effects[OFFSET]
        predicted = observable.predict(states, effects)
        by_elements = (predicted.by_state_itrf[:, None] @ to_itrf @ partials)[:, 0]
        by_offsets = model_error_partials(states, predicted.by_state_itrf)
        by_wander = track.carrier_hz * wander_shapes(track.time_utc_s, track.source)
        misfit = track.frequency_hz - predicted.value
        # What no orbit or wander can follow is smooth, so it counts as a few points and not as many.
        free = np.column_stack([np.ones(len(misfit)), by_offsets, by_wander])
        left_hz = rms(misfit - free @ np.linalg.lstsq(free, misfit)[0])
        floor_hz = _FLOOR_KM_S / SPEED_OF_LIGHT_KM_S * track.carrier_hz
        variances = np.maximum(track.sigma_hz, 2 * left_hz - np.median(track.sigma_hz)) ** 2 + floor_hz**2

        days = (track.source.middle_utc_s - elements.epoch_utc_s) / DAY_S
        drag_km = _UNSTEADY_DRAG_SHARE * math.sqrt(DragNoise.of(elements).lead_covariance(days)[0, 0])
        model_km = np.hypot(orbit.model_error_km, NONLINEAR_SHARE * lead_s * elements.mean_speed_km_s)
        own = np.column_stack(
            [
                predicted.by_effect[:, [CLOCK, OFFSET, CONTENT]]
                * [track.source.clock_sigma_s, _OFFSET_SHARE * track.carrier_hz, _CONTENT_TECU],
                by_offsets * np.hypot(model_km, [0, drag_km, 0]),
            ]
        )
        misfit += by_elements @ change + by_elements[:, LONGITUDE] * lead_s * math.tau / elements.period_s
        return cls(misfit, by_elements, by_wander, own @ own.T + np.diag(variances))

    def normal(self, temper: Temper) -> Floats:
        """Of the elements, the habits and the misfit. The last entry includes the log determinant."""
        wander = self.by_wander * temper.scatter * temper.sizes
        root = np.linalg.cholesky(self.errors + wander @ wander.T)
        columns = np.linalg.solve(root, np.column_stack([self.by_elements, self.by_wander, self.misfit]))
        normal: Floats = columns.T @ columns
        normal[-1, -1] += 2 * np.log(np.diag(root)).sum()
        return normal


def posterior(normal: Floats, prior: Floats, temper: Temper) -> tuple[float, Floats, Floats]:
    """The log evidence, and the elements' change and covariance, from a sum of passes' normal matrices."""
    root = block_diagonal(covariance_root(prior), np.diag(temper.habit * temper.sizes))
    information, pull = root.T @ normal[:-1, :-1] @ root + np.eye(len(root)), root.T @ normal[:-1, -1]
    by_unknowns, solved = root[:ELEMENT_COUNT], np.linalg.solve(information, pull)
    log_evidence = -(normal[-1, -1] - pull @ solved + np.linalg.slogdet(information)[1]) / 2
    return (
        float(log_evidence),
        by_unknowns @ solved,
        by_unknowns @ np.linalg.solve(information, by_unknowns.T),
    )
