"""Marks and traces in a kept picture, against the truth that it was drawn from."""

import io

import numpy as np
import pytest
from PIL import Image

from common.arrays import rms
from common.signals.pictures import Extent, read_picture
from common.signals.waterfalls.snapping import Mask
from tests.satnogs.hands import MISS_HZ, point_at, predicted_hz, small_sky, trace, truth_of
from tests.signals import Capture, Flyby


def scene(kind, *nuisances):
    sky, png = small_sky(kind, *nuisances)
    picture = read_picture(png)
    return picture, truth_of(sky), predicted_hz(picture, sky.record)


@pytest.mark.slow
@pytest.mark.parametrize(("kind", "has_orbit"), [("keyed carrier", True), ("rare bursts", False)])
def test_a_trace_is_far_better_than_the_hand_and_within_its_sigmas(kind, has_orbit):
    picture, truth, predicted = scene(kind, "ground lines")
    errors_hz, sigmas_hz = trace(picture, truth, 2 if has_orbit else 6, 1, predicted if has_orbit else None)
    assert len(errors_hz) >= 5 and rms(errors_hz) < MISS_HZ / 3
    assert rms(errors_hz / sigmas_hz) < 1.3


def test_a_mark_between_two_tones_needs_their_width():
    picture, truth, _ = scene("two tones")
    burst_s = picture.elapsed_s[picture.above_db.sum(axis=1).argmax()]
    (error_hz,), (sigma_hz,) = point_at(picture, truth, [burst_s], width_hz=6000)
    assert abs(error_hz) < 3 * sigma_hz < MISS_HZ
    assert not len(point_at(picture, truth, [burst_s])[0])


def test_nothing_snaps_to_noise_or_to_the_receiver_s_spike_which_would_echo_the_tle():
    picture, truth, predicted = scene(None, "static", "spike")
    assert not len(trace(picture, truth, 2, 1, predicted)[0])
    assert not any(len(point_at(picture, truth, [each])[0]) for each in range(10, 190, 30))


def test_nothing_is_measured_under_a_mask():
    picture, truth, predicted = scene("keyed carrier", "ground lines")
    line_s = np.linspace(0, picture.extent.length_s / 2, 17)
    half = Mask(line_s, truth(picture.extent.start_utc_s + line_s), 3000)
    whole, masked = (len(trace(picture, truth, 2, 1, predicted, masks=each)[0]) for each in ([], [half]))
    assert 0.3 < masked / whole < 0.7


def test_a_station_s_picture_is_read_without_its_dots_and_repeated_rows():
    flyby, capture = Flyby(), Capture(40)
    truth = flyby.truth(offset_hz=600)
    picture = read_picture(capture.hear(capture.carrier(truth, 35), flyby.beacon()).waterfall.png)
    assert picture.row_s == 1 and not picture.is_seen.all()
    errors_hz, sigmas_hz = trace(picture, truth, 4)
    assert len(errors_hz) >= 10 and rms(errors_hz) < 20 and rms(errors_hz / sigmas_hz) < 2


@pytest.mark.parametrize(
    ("size", "extent"),
    [((9, 9), Extent(1e9, 1e9, 4e8, 5e8)), ((9, 9), Extent(1e9, 1e9 + 9, 5e8, 4e8)), ((9, 9000), None)],
)
def test_a_picture_with_no_believable_extent_or_size_is_not_read(size, extent):
    png = io.BytesIO()
    Image.new("L", size).save(png, "PNG", pnginfo=(extent or Extent(1e9, 1e9 + 9, 4e8, 5e8)).as_text())
    assert read_picture(png.getvalue()) is None
    assert read_picture(small_sky(None, "static", "spike")[1][:-900]) is None
