from datetime import date

import numpy as np
import pytest

from central.dynamics import space_weather
from central.dynamics.force_model import Force, ForceModel, ForceTerm
from central.dynamics.numerical_orbit import NumericalOrbit
from common.errors import InputError
from common.timescales import parse_time
from tests.central.dynamics.second_opinion import ORBITS, worst_m
from tests.central.dynamics.weather_files import as_csv, days
from tests.commands import SERVER, run, run_json


@pytest.fixture(autouse=True)
def shipped_table_only(monkeypatch):
    monkeypatch.setattr(space_weather, "_history", None)


def at(*times):
    return space_weather.indices(np.array([parse_time(time) for time in times]))


def imported(tmp_path, text):
    (tmp_path / "new.csv").write_text(text)
    return space_weather.import_table(tmp_path / "new.csv", tmp_path / "own.npz")


def test_the_shipped_table_holds_the_great_storms_and_no_radio_bursts(caplog):
    assert at("2003-10-29T07:00", "2024-05-11T01:00").ap[:, 1].tolist() == [400, 400]
    # 938.6 was measured on the 7th.
    assert 130 < at("2011-03-08").f107[0] < 170
    assert not caplog.records


def test_past_the_table_the_fallback_holds_with_one_warning(caplog):
    found = at("2030-01-15", "2080-01-01", "1950-01-01")
    at("2081-01-01")
    assert 65 < found.f107[0] < 100 and found.f107[1:].tolist() == [120, 120] and np.all(found.ap == 13)
    assert len(caplog.records) == 1 and "import space-weather" in caplog.text


def test_indices_are_laid_out_as_the_model_asks(tmp_path):
    assert imported(tmp_path, as_csv(days()))
    found = at("2045-03-11T07:00")
    assert found.f107.tolist() == [159.5]
    assert found.ap.tolist() == [[83.5, 82, 81, 80, 79, 74.5, 66.5]]
    assert found.f107_mean[0] > 120


def test_an_import_takes_effect_and_keeps_earlier_ones(tmp_path):
    forces = ForceModel(2, terms=(ForceTerm(Force.DRAG, 0.01),))
    epoch = parse_time("2045-03-15")

    def state():
        return NumericalOrbit(epoch, ORBITS["500 km"], forces).states_gcrf(np.array([epoch + 20_000]))

    before = state()
    assert imported(tmp_path, as_csv(days()))
    assert worst_m(state(), before) > 10
    assert not imported(tmp_path, as_csv(days()))
    assert not imported(tmp_path, as_csv([(day, 70.0, ap) for day, _, ap in days()], "PRD"))
    assert imported(tmp_path, as_csv(days(date(2046, 1, 1))))
    space_weather._history = None
    space_weather.use_table(tmp_path / "own.npz")
    assert at("2045-03-02", "2046-01-03").f107.tolist() == [150.5, 151.5]


def test_a_damaged_saved_table_is_named(tmp_path):
    (tmp_path / "own.npz").write_bytes(space_weather.SHIPPED_TABLE.read_bytes()[:5000])
    with pytest.raises(InputError, match=r"own\.npz: is damaged"):
        space_weather.use_table(tmp_path / "own.npz")


@pytest.mark.process
def test_the_command_keeps_a_table_that_design_then_uses(tmp_path):
    home, file = (*SERVER, "--home", str(tmp_path / "home")), tmp_path / "SW.csv"
    file.write_text(as_csv(days()))
    run(home, "init")
    assert run_json(home, "import", "space-weather", file) == {"imported": True, "observed_to": "2045-03-20"}
    assert "Not imported" in run(home, "import", "space-weather", file).stdout
    close = "design close --revolutions 15 --days 1 --inclination-deg 50 --gravity 2 --epoch 2045-03-10"
    assert "space-weather" not in run(home, *close.split()).stderr
