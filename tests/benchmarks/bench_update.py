"""The whole daily update, database included, against a plain scipy fit of six elements to the same arcs."""

import tempfile
import time
from dataclasses import replace
from pathlib import Path

import numpy as np
from scipy.optimize import least_squares

from central.correlator.arc import select_arc
from central.correlator.update import update_satellite
from central.estimation.uncertainty import distance_km
from central.home import Home
from central.twin.network import BEACON_HZ
from common.doppler import doppler_factor
from common.frames import rotation_teme_to_itrf, state_inertial_to_itrf
from common.propagation import propagate_teme
from tests.central.scenes import COSMOS, day, fill, moved, observe

NAMES = (
    "inclination_deg",
    "node_deg",
    "eccentricity",
    "perigee_deg",
    "mean_anomaly_deg",
    "mean_motion_rev_day",
)
DAYS = range(4, 10)


def plain_fit(elements, observations):
    """Every point, finite differences, and each pass's mean offset taken out."""
    time_utc_s = np.concatenate([each.curve.time_utc_s for each in observations])
    frequency_hz = np.concatenate([each.curve.frequency_hz for each in observations])
    counts = [len(each.curve) for each in observations]
    index = np.repeat(np.arange(len(counts)), counts)
    site_km = np.array([each.site.position_itrf_km for each in observations])[index]
    rotation = rotation_teme_to_itrf(time_utc_s)

    def with_values(values):
        return replace(elements, **dict(zip(NAMES, values, strict=True)))

    def residuals_hz(values):
        states = state_inertial_to_itrf(rotation, propagate_teme(with_values(values), time_utc_s))
        misfit_hz = frequency_hz - BEACON_HZ * doppler_factor(states, site_km)
        return misfit_hz - (np.bincount(index, misfit_hz) / counts)[index]

    return with_values(
        least_squares(residuals_hz, [getattr(elements, name) for name in NAMES], x_scale="jac").x
    )


def main():
    with tempfile.TemporaryDirectory() as folder, Home.create(Path(folder)) as home:
        plain = moved(COSMOS, 20)
        fill(home.store, plain, observe(COSMOS, day(0), day(DAYS[-1]), step_s=1, clock_sigma_s=0.02))
        cpu_s, errors_km = np.zeros(2), []
        for at_utc_s in map(day, DAYS):
            observations = select_arc(home.store, COSMOS.satellite, at_utc_s, 0.0).observations
            marks_s = [time.process_time()]
            ours = update_satellite(home.store, COSMOS.satellite, at_utc_s, numerical=False).elements
            marks_s.append(time.process_time())
            plain = plain_fit(plain, observations)
            cpu_s += np.diff([*marks_s, time.process_time()])
            errors_km.append([distance_km(each, COSMOS, at_utc_s) for each in (ours, plain)])
    ours_km, plain_km = np.median(errors_km, axis=0)
    print(f"TLE update on simulated 1 Hz curves: {cpu_s[0] / len(DAYS):.2f} s of CPU, database included,")
    print(
        f"  {cpu_s[1] / cpu_s[0]:.1f} times as fast as a plain scipy fit;"
        f" errors {ours_km:.2f} and {plain_km:.2f} km"
    )


if __name__ == "__main__":
    main()
