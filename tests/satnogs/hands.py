"""An unsteady hand in the waterfall editor, for the tests and the benchmark."""

from functools import cache
from urllib.parse import urlencode

import numpy as np

from central.operations.stations import adopt_site
from central.store.records import PassReport
from common.doppler import predict_frequency_hz
from common.signals.pictures import read_picture
from common.signals.waterfalls.measurement import WaterfallExtraction
from common.signals.waterfalls.snapping import Aim, snap
from tests.satnogs.skies import simulate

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


@cache
def small_sky(kind, *nuisances):
    """A pass that is quick to make, and its kept picture."""
    sky = simulate(kind, 3, nuisances, rows=300, channels=300, offset_hz=700, early_s=2)
    return sky, WaterfallExtraction(sky.record, sky.waterfall, (), ()).png


def add_empty_pass(store, kind="keyed carrier"):
    """As if the automatic measurement had found nothing. Gives the sky, and the picture's query."""
    sky, png = small_sky(kind)
    record, station = sky.record, adopt_site(store, sky.record.site).name
    store.elements.add_imported([record.elements])
    span = record.start_utc_s, record.end_utc_s
    store.pass_reports.add(PassReport("p/1", station, record.satellite, *span, "empty"), png)
    return sky, urlencode({"station": station, "id": "p/1"})
