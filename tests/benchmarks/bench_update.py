"""The whole daily update, database included, against a plain scipy fit of six elements to the same arcs."""

import os
import tempfile
import time
from dataclasses import replace
from pathlib import Path

import numpy as np
from scipy.optimize import least_squares

from central.correlator.numerical import stored_estimate
from central.correlator.update import update_satellite
from central.estimation.uncertainty import distance_km
from central.home import Home
from central.twin.network import BEACON_HZ
from common.doppler import doppler_factor
from common.frames import rotation_teme_to_itrf, state_inertial_to_itrf
from common.propagation import propagate_teme
from common.timescales import format_time
from tests.central.scenes import COSMOS, day, fill, moved, observe
from tests.commands import SERVER, run_json
from tests.fits import first_arc

NAMES = (
    "inclination_deg",
    "node_deg",
    "eccentricity",
    "perigee_deg",
    "mean_anomaly_deg",
    "mean_motion_rev_day",
)
DAYS, COMMAND_DAYS = range(4, 10), range(4, 16)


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


def replay(numerical):
    """CPU seconds and TLE errors of each day: ours, and the plain fit's."""
    cpu_s, errors_km, kept = [], [], 0
    with tempfile.TemporaryDirectory() as folder, Home.create(Path(folder)) as home:
        plain = moved(COSMOS, 20)
        fill(home.store, plain, observe(COSMOS, day(0), day(DAYS[-1]), step_s=1, clock_sigma_s=0.02))
        for at_utc_s in map(day, DAYS):
            observations = first_arc(home.store, COSMOS.satellite, at_utc_s)
            marks_s = [time.process_time()]
            ours = update_satellite(home.store, COSMOS.satellite, at_utc_s, numerical)
            marks_s.append(time.process_time())
            plain = plain_fit(plain, observations)
            cpu_s.append(np.diff([*marks_s, time.process_time()]))
            errors_km.append([distance_km(each, COSMOS, at_utc_s) for each in (ours.elements, plain)])
            kept += ours.numerical_sigma_km is not None
    return np.array(cpu_s), np.median(errors_km, axis=0), kept


def replay_by_command():
    """CPU seconds of the whole `orbeacon update --from --to`, its start included, and of the plain fits."""
    with tempfile.TemporaryDirectory() as folder, Home.create(Path(folder)) as home:
        plain, plain_s = moved(COSMOS, 20), 0.0
        heard = observe(COSMOS, day(0), day(COMMAND_DAYS[-1]), step_s=1, clock_sigma_s=0.02)
        fill(home.store, plain, heard)
        for at_utc_s in map(day, COMMAND_DAYS):
            observations, before_s = first_arc(home.store, COSMOS.satellite, at_utc_s), time.process_time()
            plain = plain_fit(plain, observations)
            plain_s += time.process_time() - before_s
        first, last = (format_time(day(COMMAND_DAYS[each]))[:10] for each in (0, -1))
        before_s = sum(os.times()[2:4])
        updates = run_json(SERVER, "--home", folder, "update", "--from", first, "--to", last)
        ours_s = sum(os.times()[2:4]) - before_s
        assert [each["status"] for each in updates] == ["published"] * len(COMMAND_DAYS)
        estimate = stored_estimate(home.store, home.store.elements.in_force(COSMOS.satellite))
    return ours_s, plain_s, estimate is not None


def main():
    os.environ.pop("ORBEACON_DATABASE_URL", None)
    cpu_s, (ours_km, plain_km), _ = replay(numerical=False)
    ours_s, plain_s = cpu_s.mean(axis=0)
    print("A daily update on simulated 1 Hz curves, database included, against a plain scipy fit:")
    print(f"  the TLE alone: {ours_s:.2f} s of CPU, {plain_s / ours_s:.1f} times as fast (>= 4)")
    print(f"    errors {ours_km:.2f} km and, for the plain fit, {plain_km:.2f} km")
    cpu_s, _, kept = replay(numerical=True)
    ours_s, plain_s = cpu_s[1:].mean(axis=0)
    print(f"  as `orbeacon update` runs it, with a numerical orbit kept on {kept} of {len(DAYS)} days:")
    print(f"    {ours_s:.2f} s of CPU, {plain_s / ours_s:.2f} times as fast (>= 2)")
    print(
        f"    the first day, which loads the integrator and has no orbit to start from: {cpu_s[0, 0]:.1f} s"
    )
    ours_s, plain_s, is_numerical = replay_by_command()
    last_day = "a numerical orbit on the last" if is_numerical else "TLEs alone"
    print(f"  {len(COMMAND_DAYS)} days through the command, with its start and {last_day}:")
    print(f"    {ours_s:.1f} s of CPU, {plain_s / ours_s:.1f} times as fast (>= 4)")


if __name__ == "__main__":
    main()
