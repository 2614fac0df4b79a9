"""An unsteady hand in the waterfall editor, for the tests and the benchmark."""

import numpy as np

from common.doppler import predict_frequency_hz
from common.signals.pictures import read_picture
from common.signals.waterfalls.measurement import WaterfallExtraction
from common.signals.waterfalls.snapping import Aim, snap

MISS_HZ, REACH_HZ = 200.0, 800.0


def picture_of(sky):
    return read_picture(WaterfallExtraction(sky.record, sky.waterfall, (), ()).png)


def truth_of(sky):
    return lambda utc_s: np.interp(
        utc_s, sky.waterfall.start_utc_s + sky.waterfall.elapsed_s, sky.received_hz
    )


def predicted_hz(picture, record):
    time_utc_s = picture.extent.start_utc_s + picture.elapsed_s
    return predict_frequency_hz(record.elements, record.site, time_utc_s, record.frequency_hz)


def point_at(picture, truth, elapsed_s, seed=0, predicted=None, **aim):
    """The errors and sigmas of what snaps, after clicks that miss the truth by MISS_HZ."""
    start_utc_s, elapsed_s = picture.extent.start_utc_s, np.asarray(elapsed_s, float)
    clicks_hz = truth(start_utc_s + elapsed_s) + np.random.default_rng(seed).normal(
        0, MISS_HZ, len(elapsed_s)
    )
    points = snap(picture, Aim(elapsed_s, clicks_hz, REACH_HZ, **aim), predicted)
    return points.offset_hz - truth(start_utc_s + points.elapsed_s), points.sigma_hz


def trace(picture, truth, clicks, seed=0, predicted=None, **aim):
    elapsed_s = np.linspace(0.03, 0.97, clicks) * picture.extent.length_s
    return point_at(picture, truth, elapsed_s, seed, predicted, **aim)
