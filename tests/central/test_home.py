import re
from datetime import time

import numpy as np
import pytest

from central.home import Home
from central.settings import SETTINGS_TEMPLATE, Settings, load_settings
from common import earth_orientation
from common.errors import InputError, OrbeaconError
from common.timescales import mjd_to_utc, utc_to_mjd
from tests.central.homes import Operator


def settings_from(tmp_path, text):
    (tmp_path / "settings.toml").write_text(text, encoding="utf-8-sig")
    return load_settings(tmp_path / "settings.toml")


def test_init_is_safe_to_repeat(tmp_path):
    orbeacon = Operator(tmp_path / "new" / "home")
    assert "orbeacon init" in orbeacon("list", "observations", code=2).stderr
    assert not orbeacon.folder.exists()
    key = orbeacon.json("init")["public_key"]
    (orbeacon.folder / "settings.toml").write_text("default_mask = 7")
    assert orbeacon("init").stdout == f"{key}\n"
    with Home.open(orbeacon.folder) as home:
        assert (home.keys.public_key, home.settings.default_mask.corners_deg) == (key, ((0, 7),))


def test_the_template_shows_every_setting_with_its_default(tmp_path):
    shown = settings_from(tmp_path, re.sub(r"(?m)^# (?=\w+ = )", "", SETTINGS_TEMPLATE))
    assert shown.model_fields_set == set(Settings.model_fields)
    assert dict(shown) == dict(Settings())


@pytest.mark.parametrize("spelled", ['"3:30"', '"03:30:00Z"', "03:30:00"])
def test_spellings_of_the_update_time(tmp_path, spelled):
    assert settings_from(tmp_path, f"update_time_utc = {spelled}").update_time_utc == time(3, 30)


@pytest.mark.parametrize(
    "line",
    [
        "update_time_utc = 3",
        'update_time_utc = "03:00+03:00"',
        "planning_horizon_hours = 0",
        "radio_span_hz = nan",
        'default_mask = "0:10, 90"',
        "default_mask = 95",
        "default_musk = 5",
        "default_mask = ",
    ],
)
def test_a_bad_setting_is_named_with_its_line(tmp_path, line):
    with pytest.raises(InputError, match=r"settings\.toml.*line 3"):
        settings_from(tmp_path, f"version = 1\n\n{line}\n")


def test_newer_settings_are_refused_untouched(tmp_path):
    (tmp_path / "settings.toml").write_text("version = 2\nnovelty = true\n")
    with pytest.raises(OrbeaconError, match="newer release"):
        Home.create(tmp_path)
    assert [path.name for path in tmp_path.iterdir()] == ["settings.toml"]


def test_imported_earth_orientation_tables_add_up_and_are_used_on_opening(tmp_path, monkeypatch):
    bundled = earth_orientation.table_in_use()
    monkeypatch.setattr(earth_orientation, "_table", bundled)
    last_mjd = utc_to_mjd(bundled.time_utc_s[-1])
    orbeacon, file = Operator(tmp_path / "home"), tmp_path / "finals2000A.daily"
    orbeacon("init")
    for days, ut1_s, said in (((1, 2), 0.25, "now"), ((3, 4), 0.5, "now"), ((2, 3), 0.75, "Not imported")):
        rows = [
            f"{'':7}{last_mjd + day:8.2f} I {0.1:9.6f}{'':10}{0.3:9.6f}{'':12}{ut1_s:10.7f}" for day in days
        ]
        file.write_text("\n".join(rows), encoding="utf-16")
        assert said in orbeacon("import", "earth-orientation", file).stdout
    monkeypatch.setattr(earth_orientation, "_table", bundled)
    with Home.open(orbeacon.folder):
        found = earth_orientation.earth_orientation(mjd_to_utc(last_mjd + np.array([2, 4])))
    assert found.ut1_minus_utc_s == pytest.approx([0.25, 0.5])
    file.write_text("<html>Not found</html>")
    assert file.name in orbeacon("import", "earth-orientation", file, code=2).stderr
