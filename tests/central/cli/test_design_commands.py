import json

import numpy as np
import pytest
from PIL import Image

from central.dynamics.numerical_orbit import NumericalOrbit
from common.formats.ephemeris_files import read_ephemerides
from tests.central.homes import Operator

BAND = ("--tolerance-km", 4, "--inclination-deg", 88)


def test_repeat_prints_the_promised_keys_or_a_table(tmp_path):
    found = Operator(tmp_path).json("design", "repeat", "--altitude-km", 500, *BAND)
    assert (found["revolutions"], found["days"]) == (76, 5)
    assert (found["semi_major_axis_km"], found["nodal_period_s"]) == pytest.approx(
        (6871.27, 5664.48), abs=0.01
    )
    assert (
        "67 revolution(s) in 5 day(s)"
        in Operator(tmp_path)("design", "repeat", "--altitude-km", 1100, *BAND).stdout
    )


@pytest.mark.slow
def test_constellation_draws_each_track(tmp_path):
    altitudes = ("--altitude-km", 500, "--altitude-km", 1100)
    found = Operator(tmp_path).json(
        "design", "constellation", *altitudes, *BAND, "--plot", tmp_path / "map.png"
    )
    assert [found["days"], *(orbit["revolutions"] for orbit in found["orbits"])] == [5, 76, 67]
    pixels = np.asarray(Image.open(tmp_path / "map.png").convert("RGB"))
    for colour in (0x00, 0x72, 0xB2), (0xD5, 0x5E, 0x00):
        assert (pixels == colour).all(axis=2).sum() > 2000


@pytest.mark.slow
def test_close_writes_an_ephemeris_that_ends_where_it_began_and_forces_reads_it(tmp_path):
    out = tmp_path / "cycle.oem"
    cycle = (
        "--revolutions 14 --days 1 --inclination-deg 61.5 --epoch 2025-01-01 --longitude-deg 90 --gravity 4"
    )
    found = Operator(tmp_path).json(
        "design", "close", *cycle.split(), "--out", out, "--plot", tmp_path / "map.svg"
    )
    (table,) = read_ephemerides([out]).values()
    first, last = table.position_itrf_km[[0, -1]]
    assert np.linalg.norm(last - first) < 0.02 and first[[0, 2]] == pytest.approx([0, 0], abs=1e-6)
    assert NumericalOrbit.from_json(found["orbit"]).states_itrf(table.time_utc_s[-1:])[
        0, :3
    ] == pytest.approx(last, abs=1e-4)
    assert "closed to" in (tmp_path / "map.svg").read_text()
    assert (
        "within 0.05 km is EGM2008 4x4"
        in Operator(tmp_path)("design", "forces", out, "--within-km", 0.05).stdout
    )


def test_forces_gives_the_nearest_model_and_fails_when_none_is_near_enough(tmp_path):
    options = "--altitude-km 20000 --inclination-deg 55 --days 0.5 --from 2024-01-01 --within-km 1e-9 --json"
    done = Operator(tmp_path)("design", "forces", *options.split(), code=1)
    (found,) = json.loads(done.stdout)
    assert not found["within"] and found["worst_km"] < 0.01 and "no model stays within" in done.stderr


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("repeat --altitude-km nan --tolerance-km 4 --inclination-deg 88", "altitude nan km is not between"),
        ("close --revolutions 18 --days 1 --inclination-deg 50", "need an altitude of"),
        ("forces --within-km 1 --altitude-km 500", "give one --inclination-deg"),
    ],
)
def test_bad_input_is_one_message(tmp_path, line, message):
    done = Operator(tmp_path)("design", *line.split(), code=2)
    assert message in done.stderr and len(done.stderr.splitlines()) == 1 and not done.stdout
