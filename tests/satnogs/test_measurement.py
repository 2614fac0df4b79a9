"""The curve in a waterfall: on real pictures, and on simulated ones whose truth is known."""

from dataclasses import replace

import numpy as np
import pytest

from common.arrays import rms
from common.signals.waterfalls.measurement import measure_waterfall
from tests.satnogs import real
from tests.satnogs.skies import KINDS, NUISANCES, simulate


def measure(sky):
    return measure_waterfall(sky.waterfall, sky.record)


@pytest.mark.slow
def test_most_real_pictures_of_a_satellite_give_a_tight_curve(data):
    showing = [each for each in real.numbers(data) if each not in real.EMPTY]
    curves = {each: real.measured(data, each)[0] for each in showing}
    tight = [
        each
        for each, curve in curves.items()
        if curve and real.scatter_hz(curve, real.record_of(data, each)) < 150
    ]
    assert len(showing) == 27 and len(tight) >= 0.85 * len(showing)
    assert all("a signal is there" in real.measured(data, each)[1][0] for each in showing if not curves[each])


@pytest.mark.slow
@pytest.mark.parametrize("number", real.EMPTY)
def test_an_empty_real_picture_gives_none(data, number):
    curve, remarks = real.measured(data, number)
    assert curve is None and remarks[0].startswith("no signal")


@pytest.mark.slow
@pytest.mark.parametrize("number", [14384918, 14384537, 14385083, 14385610, 14383684, 14383491])
def test_no_point_of_a_real_picture_is_on_the_ground_or_another_satellite(data, number):
    offsets_hz = real.offsets_hz(real.measured(data, number)[0], real.record_of(data, number))
    assert np.abs(offsets_hz).max() < 1000 and np.ptp(offsets_hz) < 400


@pytest.mark.slow
@pytest.mark.parametrize(("number", "pixels"), [(14386084, 10), (14385058, -30), (14383578, 20)])
def test_the_curve_follows_a_sheared_picture_and_not_the_tle(data, tmp_path, number, pixels):
    assert real.shear_followed(data, number, pixels, tmp_path) == pytest.approx(1, abs=0.05)


@pytest.mark.slow
@pytest.mark.parametrize("kind", KINDS)
def test_each_kind_is_measured_at_its_centre_and_no_better_than_it_says(kind):
    skies = [simulate(kind, seed, ["ground lines", "static"], offset_hz=-1300) for seed in (0, 1, 2)]
    curves = [measure(each).curves[0] for each in skies]
    errors_hz = np.concatenate([sky.errors_hz(curve) for sky, curve in zip(skies, curves, strict=True)])
    ratio = rms(errors_hz / np.concatenate([each.sigma_hz for each in curves]))
    assert rms(errors_hz) < 60 and abs(errors_hz.mean()) < 20
    # A line's sigma allows for the channels that a picture leaves out, which the simulation does not.
    assert (0.15 if kind in ("weak carrier", "keyed carrier", "sidebands") else 0.7) < ratio < 1.4


def test_points_follow_a_wiggle_that_no_orbit_makes():
    sky = simulate("BPSK", 0, offset_hz=800, early_s=0)
    moves = np.rint(3 * np.sin(sky.waterfall.elapsed_s / 45)).astype(int)
    levels_db = np.array(
        [np.roll(row, move) for row, move in zip(sky.waterfall.level_db, moves, strict=True)]
    )
    bent_hz = sky.received_hz + moves * sky.waterfall.column_hz
    bent = replace(sky, waterfall=replace(sky.waterfall, level_db=levels_db), received_hz=bent_hz)
    (curve,) = measure(bent).curves
    assert len(curve) > 100 and rms(bent.errors_hz(curve)) < 30 < 120 < rms(sky.errors_hz(curve))


@pytest.mark.slow
@pytest.mark.parametrize("nuisance", [None, *NUISANCES])
def test_no_curve_comes_of_what_is_not_the_satellite(nuisance):
    assert not any(measure(simulate(None, seed, [nuisance])).curves for seed in (0, 1, 2))


def test_a_carrier_on_the_tuning_centre_is_measured_since_it_fades():
    sky = simulate("keyed carrier", 0, offset_hz=0, early_s=0)
    assert rms(sky.errors_hz(measure(sky).curves[0])) < 15


@pytest.mark.slow
def test_a_signal_that_cannot_be_used_is_not_called_no_signal():
    (remark,) = measure(simulate("rare bursts", 0, early_s=45, offset_hz=0)).remarks
    assert remark.startswith("no curve: a signal is there")
    assert measure(simulate(None, 0)).remarks == ("no signal of the satellite",)
    assert "tuning centre" in measure(simulate(None, 0, ["spike"])).remarks[0]


@pytest.mark.parametrize("shape", [(16, 64), (40, 1024), (3000, 64)])
@pytest.mark.parametrize("fill", ["flat", "noise", "one cell", "ramp"])
def test_odd_waterfalls_give_no_curve_and_no_warning(sky, shape, fill, recwarn):
    levels_db = np.full(shape, -200, np.float32)
    if fill == "noise":
        levels_db += np.random.default_rng(0).uniform(0, 400, shape)
    levels_db[shape[0] // 2, shape[1] // 3] += 300 * (fill == "one cell")
    levels_db += np.linspace(0, 400, shape[1]) * (fill == "ramp")
    axes = {"elapsed_s": np.linspace(0, 300, shape[0]), "offset_hz": np.linspace(-24e3, 24e3, shape[1])}
    found = measure_waterfall(replace(sky.waterfall, level_db=levels_db, **axes), sky.record)
    assert not found.curves and found.png.startswith(b"\x89PNG") and not recwarn
