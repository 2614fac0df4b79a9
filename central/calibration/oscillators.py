"""Each station's oscillator, from the carriers that several stations measured of one transmitter."""

import numpy as np

from central.calibration.model import Passes
from central.measurements.robust import MAD_TO_SIGMA
from common.arrays import Bools

# Further apart than this, two carriers are of two transmitters. A cheap dongle can be 100 ppm off.
_SAME_BAND_PPM = 300.0
# A transmitter's crystal follows its temperature, so only passes of one day are compared.
_TOGETHER_DAYS = 1.0
_ROUNDS, _LEAST_PASSES, _LEAST_PPM = 12, 3, 1e-3
_MEDIAN_PENALTY = 1.25


def oscillators_ppm(passes: Passes, used: Bools) -> dict[int, tuple[float, float]]:
    """By station, its error against the median station, and the sigma. It is Tukey's median polish."""
    ppm = 1e6 * np.log(np.concatenate([own.carrier_hz for own in passes.timings]))
    together = (passes.satellite[:, None] == passes.satellite) & used
    together &= np.abs(passes.days[:, None] - passes.days) < _TOGETHER_DAYS
    together &= (np.abs(ppm[:, None] - ppm) < _SAME_BAND_PPM) & (passes.station[:, None] != passes.station)
    first, second = np.nonzero(together & used[:, None])
    stations = [
        own
        for own in range(len(passes.sites))
        if len(set(first[passes.station[first] == own])) >= _LEAST_PASSES
    ]
    errors_ppm, sigmas_ppm = np.zeros((2, len(passes.sites)))
    for _ in range(_ROUNDS):
        for station in stations:
            own = passes.station[first] == station
            seen_ppm = ppm[first[own]] - ppm[second[own]] + errors_ppm[passes.station[second[own]]]
            errors_ppm[station] = np.median(seen_ppm)
            scatter_ppm = MAD_TO_SIGMA * np.median(np.abs(seen_ppm - errors_ppm[station]))
            sigmas_ppm[station] = _MEDIAN_PENALTY * scatter_ppm / np.sqrt(len(set(first[own])))
    datum_ppm = np.median(errors_ppm[stations]) if stations else 0.0
    return {
        own: (float(errors_ppm[own] - datum_ppm), max(float(sigmas_ppm[own]), _LEAST_PPM)) for own in stations
    }
