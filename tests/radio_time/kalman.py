"""A Kalman filter of simulated Doppler points, which judges schedules. It shares no model with the planner.

It is linear about the elements, so it never loses a satellite, however wrong its orbit has grown.
"""

from functools import cache

import numpy as np

from common.frames import rotation_teme_to_itrf
from common.propagation import propagate_teme
from tests.radio_time.sky import (
    DRAG_NOISE,
    LEAD,
    SHAPE_NOISE,
    SITES,
    STEP_S,
    SWING_KM,
    TRANSITION,
    axes_of,
)
from tests.references import DAY_S

# As shares of the carrier: the noise of a point every 5 s at 1000 km, and a crystal's offset and drift.
NOISE, OFFSET, DRIFT_IN_300_S = 1e-8, 1e-6, 1e-7
_POINTS, _LIGHT_KM_S, _MOST_STEPS = 24, 299_792.458, 3000


@cache
def _over_steps():
    """The transition and both noises, by the number of steps."""
    rows = [(np.eye(8), np.zeros((8, 8)), np.zeros((8, 8)))]
    for _ in range(_MOST_STEPS):
        transition, drag, shape = rows[-1]
        rows.append(
            (TRANSITION @ transition, TRANSITION @ drag @ TRANSITION.T + DRAG_NOISE, shape + SHAPE_NOISE)
        )
    return [np.array(each) for each in zip(*rows, strict=True)]


class Kalman:
    def __init__(self, flyer, random):
        self.flyer, self._random = flyer, random
        self._step, self._state, self.covariance = 0, np.zeros(8), flyer.first_covariance

    @property
    def epoch_utc_s(self):
        return self.flyer.first_utc_s + STEP_S * self._step

    @property
    def wrong(self):
        """The true departures at the epoch, less the estimate."""
        return self.flyer.departures[self._step] - self._state

    def learn(self, stretches):
        """Each is a station's place in `SITES`, a start and an end."""
        station, start_utc_s, end_utc_s = np.array(sorted(stretches, key=lambda each: each[1] + each[2])).T
        steps = np.round(((start_utc_s + end_utc_s) / 2 - self.flyer.first_utc_s) / STEP_S).astype(int)
        transitions, drags, shapes = _over_steps()
        for step, information, pull in zip(
            steps, *self._measure(station.astype(int), start_utc_s, end_utc_s, steps), strict=True
        ):
            if (ahead := step - self._step) > 0:
                self._step, self._state = step, transitions[ahead] @ self._state
                self.covariance = transitions[ahead] @ self.covariance @ transitions[ahead].T
                self.covariance += self.flyer.drag_km_day2**2 * drags[ahead] + shapes[ahead]
            covariance = np.linalg.solve(np.eye(8) + self.covariance @ information, self.covariance)
            self.covariance = (covariance + covariance.T) / 2
            self._state = self._state + self.covariance @ (pull - information @ self._state)

    def error_km(self, from_utc_s):
        """The true RMS position error over the 24 hours from a time."""
        flyer = self.flyer
        steps = round((from_utc_s - flyer.first_utc_s) / STEP_S) + np.arange(round(DAY_S / STEP_S))
        time_utc_s = flyer.first_utc_s + STEP_S * steps
        wrong = flyer.departures[steps] - _over_steps()[0][steps - self._step] @ self._state
        offsets_km = np.einsum("nij,nj->ni", flyer.by_departure(time_utc_s), wrong)
        offsets_km[:, 1] += flyer.swing_km(time_utc_s)
        return np.sqrt((offsets_km**2).sum(axis=1).mean())

    def _measure(self, station, start_utc_s, end_utc_s, steps):
        """Each curve's normal equations, with its own clock error, offset and drift eliminated."""
        flyer, random, length_s = self.flyer, self._random, (end_utc_s - start_utc_s)[:, None]
        time_utc_s = start_utc_s[:, None] + length_s * (np.arange(_POINTS) + 0.5) / _POINTS
        both_utc_s = np.stack([time_utc_s - 0.5, time_utc_s + 0.5])
        states = propagate_teme(flyer.elements, both_utc_s)
        to_itrf = rotation_teme_to_itrf(both_utc_s.ravel()).reshape(*both_utc_s.shape, 3, 3)
        sites_km = np.array([site.position_itrf_km for site in SITES])[station]
        sight_km = states[..., :3] - np.einsum("bnpij,ni->bnpj", to_itrf, sites_km)
        range_km = np.linalg.norm(sight_km, axis=-1, keepdims=True)
        sight_rtn = (axes_of(states) @ (sight_km / range_km)[..., None]).swapaxes(-1, -2)
        before, after = (sight_rtn @ flyer.by_departure(both_utc_s))[..., 0, :]
        by_orbit = (after - before) / _LIGHT_KM_S
        clock_km = flyer.elements.mean_speed_km_s * np.array([site.clock_sigma_s for site in SITES])[station]
        drift = DRIFT_IN_300_S * (time_utc_s - time_utc_s[:, :1]) / 300
        by_own = np.stack([by_orbit[..., LEAD], np.full_like(drift, OFFSET), drift], axis=-1)
        noise = NOISE * range_km[0] / 1000 * np.sqrt(5 * _POINTS / length_s[..., None])
        by_orbit, by_own = by_orbit / noise, by_own / noise
        own = random.normal(size=(len(steps), 3))
        own[:, 0] = clock_km * own[:, 0] + flyer.swing_km(time_utc_s.mean(axis=1))
        heard = by_orbit @ flyer.departures[steps][..., None] + by_own @ own[..., None]
        heard += random.normal(size=heard.shape)
        by_own[..., 0] *= np.hypot(clock_km, SWING_KM / 2**0.5)[:, None]
        weighted = np.linalg.solve(np.eye(_POINTS) + by_own @ by_own.swapaxes(1, 2), by_orbit).swapaxes(1, 2)
        return weighted @ by_orbit, (weighted @ heard)[..., 0]
