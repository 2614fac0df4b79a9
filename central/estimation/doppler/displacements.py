"""Each pass reduced to three numbers: how far it puts the satellite from the old elements.

They are the radial, along-track and cross-track displacements, turned and scaled so that their errors are
independent unit normals. Those errors hold the noise, the transmitter, the clock and SGP4's own error.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from central.dynamics.equinoctial import LONGITUDE
from central.dynamics.sgp4_orbit import ELEMENT_COUNT, Sgp4Orbit
from central.estimation.doppler.screening import ScreenedPass
from central.estimation.model_error import NONLINEAR_SHARE, model_error_partials
from central.measurements.doppler import CLOCK, EFFECT_COUNT, OFFSET, DopplerObservable
from common.arrays import Floats, dot
from common.elements import ElementSet
from common.frames import matrix_teme_to_itrf, rotate

ROWS = 3
# Passes this near in time meet the same error of SGP4.
_TOGETHER_S = 900.0
# An unsteady transmitter does more than the effects can follow, and some passes far more than others.
_UNSTEADY_FACTOR = 1.7
_FREE_KM = 100.0


@dataclass(frozen=True, eq=False)
class Displacements:
    """The first two axes are pass and row."""

    observed: Floats
    by_elements: Floats
    """Partials by the old elements, at their own epoch."""
    by_clock_s: Floats
    by_displacement_km: Floats
    by_site_km: Floats
    """East and north."""
    by_wander: Floats
    """For the usual size of each effect from the offset on."""

    @classmethod
    def of(cls, elements: ElementSet, passes: Sequence[ScreenedPass], leads_s: Floats) -> "Displacements":
        """`leads_s` are the passes' own along-track time offsets, less any whole revolutions."""
        orbit, tracks = Sgp4Orbit(elements), [screened.track for screened in passes]
        columns, sigmas_hz = _linearised(orbit, passes, leads_s)
        wander = slice(ROWS, ROWS + EFFECT_COUNT - OFFSET)
        middles_utc_s = np.array([track.source.middle_utc_s for track in tracks])
        together = (np.abs(middles_utc_s[:, None] - middles_utc_s) < _TOGETHER_S).sum(axis=1)
        far_km = NONLINEAR_SHARE * np.abs(leads_s - np.median(leads_s)) * elements.mean_speed_km_s
        model_km = np.hypot(orbit.model_error_km, far_km[:, None]) * np.sqrt(together)[:, None]
        columns[..., wander] *= np.array([screened.wander_sigmas for screened in passes])[:, None]
        columns[..., :ROWS] *= model_km[:, None]
        columns /= sigmas_hz[..., None]
        columns /= _noise_factors(columns, wander.stop, model_km, np.isfinite(sigmas_hz).sum(axis=1))

        is_unsteady = np.array([track.is_unsteady for track in tracks])
        columns *= np.where(is_unsteady, 1 / _UNSTEADY_FACTOR, 1)[:, None, None]
        columns[is_unsteady, :, wander] *= _UNSTEADY_FACTOR**2

        gram = columns.swapaxes(1, 2) @ columns
        normal = gram[:, wander, wander] + np.eye(wander.stop - ROWS)
        gram = gram[:, :ROWS] - gram[:, :ROWS, wander] @ np.linalg.solve(normal, gram[:, wander])
        information, axes = np.linalg.eigh(gram[..., :ROWS])
        information = information.clip(1e-9)
        rows = axes.swapaxes(1, 2) @ gram / np.sqrt(information * (1 + information))[..., None]

        clock = rows[..., -2] * np.array([track.source.clock_sigma_s for track in tracks])[:, None]
        size = (clock**2).sum(axis=1).clip(1e-30)
        shrink = (1 - 1 / np.sqrt(1 + size)) / size
        rows -= shrink[:, None, None] * clock[..., None] * (clock[:, None] @ rows)
        by_displacement, by_wander, by_elements, by_site, rest = np.split(
            rows, [ROWS, wander.stop, wander.stop + ELEMENT_COUNT, -2], axis=2
        )
        return cls(
            rest[..., 1], by_elements, rest[..., 0], by_displacement / model_km[:, None], by_site, by_wander
        )


def _linearised(orbit: Sgp4Orbit, passes: Sequence[ScreenedPass], leads_s: Floats) -> tuple[Floats, Floats]:
    """Padded by pass: partials by displacement, wander, elements, site and clock, the misfit, its sigma."""
    observable = DopplerObservable([screened.sgp4_track for screened in passes])
    effects, index = observable.start_effects.copy(), observable.pass_index
    effects[:, CLOCK], effects[:, OFFSET + 1 :] = 0, 0
    states, partials = orbit.states_and_partials_teme(observable.time_utc_s + leads_s[index])
    to_itrf = matrix_teme_to_itrf(observable.time_utc_s)
    states = rotate(to_itrf, states)
    prediction = observable.predict(states, effects)
    by_elements = (prediction.by_state_itrf[:, None] @ to_itrf @ partials)[:, 0]
    # The lead that the states already hold is put back, as a change of mean longitude.
    lead_rad = leads_s[index] * math.tau / orbit.elements.period_s
    misfit = observable.observed - prediction.value + by_elements[:, LONGITUDE] * lead_rad
    by_displacement = model_error_partials(states, prediction.by_state_itrf)
    east_north = np.array([screened.track.source.site.axes_enu[:2] for screened in passes])[index]
    flat = np.column_stack(
        [
            by_displacement,
            prediction.by_effect[:, OFFSET:],
            by_elements,
            -dot(east_north, prediction.by_state_itrf[:, None, :3]),
            prediction.by_effect[:, CLOCK],
            misfit,
        ]
    )
    counts = np.bincount(index)
    present = np.arange(counts.max()) < counts[:, None]
    columns, sigmas_hz = np.zeros((*present.shape, flat.shape[1])), np.full(present.shape, np.inf)
    columns[present], sigmas_hz[present] = flat, observable.sigma
    return columns, sigmas_hz


def _noise_factors(columns: Floats, own_count: int, model_km: Floats, points: Floats) -> Floats:
    """How far each pass's points scatter beyond their sigmas, once all that a pass can have is fitted."""
    design = np.concatenate([columns[..., :own_count], columns[..., own_count + LONGITUDE, None]], axis=2)
    precisions = np.ones((len(design), own_count + 1))
    precisions[:, :ROWS], precisions[:, -1] = (model_km / _FREE_KM) ** 2, 1e-2
    normal = design.swapaxes(1, 2) @ design + precisions[..., None] * np.eye(own_count + 1)
    left = columns[..., -1:] - design @ np.linalg.solve(normal, design.swapaxes(1, 2) @ columns[..., -1:])
    variances = (left**2).sum(axis=(1, 2)) / np.maximum(points - 5, 1)
    # What is left beyond the noise is smooth, so it counts as a few points and not as many.
    return np.asarray(np.sqrt(1 + np.maximum(variances - 1.5, 0) * np.maximum(points / 6, 1))[:, None, None])
