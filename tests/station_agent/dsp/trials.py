"""Random trials that the tests run short and the benchmark runs at full length."""

import numpy as np
from scipy.interpolate import CubicSpline

from central.twin.iq import synthesise
from central.twin.iq_scene import Scene, Spur, Transmitter
from common.formats.element_files import read_elements
from common.sites import Site
from station_agent.dsp.beacon import Beacon, prediction_from_elements
from station_agent.dsp.extraction import extract
from station_agent.receivers.recordings import open_recording
from tests.signals import CLOSEST_UTC_S, Flyby, errors_hz, rms, stamped

_CARRIERS_HZ = (145.9e6, 150e6, 400e6, 437e6)


def _random_flyby(random):
    return Flyby(random.choice(_CARRIERS_HZ), random.uniform(13.5, 15.3), random.uniform(-15, 15))


def _hear(scene, beacon, rate_hz, start_utc_s, duration_s):
    tuning = (rate_hz, beacon.frequency_hz - 1e3, start_utc_s)
    return extract(stamped(synthesise(scene, *tuning, duration_s, "cu8"), *tuning), [beacon])[0]


def empty_sky(seed, rate_hz, duration_s):
    """Noise, the centre spike and up to six spurs, some of them drifting. Odd seeds have no elements."""
    random = np.random.default_rng([1, seed])
    flyby = _random_flyby(random)
    drift_hz_s = 5e-10 * flyby.carrier_hz
    spurs = tuple(
        Spur(
            random.uniform(-0.45, 0.45) * rate_hz,
            random.uniform(8, 55),
            random.choice([0, 0, random.uniform(-drift_hz_s, drift_hz_s)]),
        )
        for _ in range(random.integers(7))
    )
    scene = Scene((), spurs, random.uniform(30, 60), seed=seed)
    beacon = Beacon(flyby.carrier_hz) if seed % 2 else flyby.beacon()
    return _hear(
        scene, beacon, rate_hz, CLOSEST_UTC_S + random.uniform(-200, 200) - duration_s / 2, duration_s
    )


def weak_pass(seed, cn0_dbhz, duration_s=600):
    """The share of a pass found and its RMS error. The TLE is 3 s off. It crosses a spur 20 dB up."""
    random = np.random.default_rng([2, seed])
    flyby = _random_flyby(random)
    truth = flyby.truth(random.choice([-3.0, 3.0]), random.uniform(-5e3, 5e3))
    crossed_hz = truth(CLOSEST_UTC_S + duration_s * random.uniform(-0.4, 0.4, 1))[0]
    spur = Spur(crossed_hz - flyby.carrier_hz + 1e3, cn0_dbhz + 20.0)
    scene = Scene((Transmitter(truth, float(cn0_dbhz)),), (spur,), 45.0, seed=seed)
    found = _hear(scene, flyby.beacon(), 48e3, CLOSEST_UTC_S - duration_s / 2, duration_s)
    errors = [error for curve in found.curves for error in errors_hz(curve, truth)]
    return len(errors) / duration_s, rms(errors) if errors else np.nan


def real_spectrogram(data, with_elements=True):
    """The curve of object 35937, and its RMS about the TLE's after the best offset and time shift."""
    folder = data / "doppler/spectrogram"
    (elements,) = [each for each in read_elements(folder / "classfd.tle").sets if each.satellite == 35937]
    prediction = prediction_from_elements(elements, Site("test", 52.8344, 6.3785, 10.0), 2247.5e6)
    (found,) = extract(open_recording(folder), [Beacon(2247.5e6, prediction if with_elements else None)])
    (curve,) = found.curves
    shifts_s = np.arange(-3, 3, 0.01)
    knots_utc_s = np.arange(curve.start_utc_s - 10, curve.end_utc_s + 10)
    shifted_hz = CubicSpline(knots_utc_s, prediction(knots_utc_s))(curve.time_utc_s + shifts_s[:, None])
    return found, np.std(curve.frequency_hz - shifted_hz, axis=1).min()
