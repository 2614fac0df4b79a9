"""`extract`, `import satnogs` and the console's upload, and the orbits that come of them."""

import io
import json
import time
from dataclasses import replace

import numpy as np
import pytest
from fastapi.testclient import TestClient
from PIL import Image

from central.console.app import create_app
from central.home import Home
from central.store.records import Station
from common.arrays import rms
from common.constants import DAY_S
from common.formats.curve_files import read_curves
from common.sites import Site
from common.timescales import parse_time
from station_agent.cli import main as station_main
from tests.central.homes import Operator
from tests.commands import run_inside
from tests.satnogs import real
from tests.satnogs.skies import SITE, simulate
from tests.satnogs.writers import record_fields, save

pytestmark = pytest.mark.slow


def extract(path, record, out, *options, code=0):
    return run_inside(
        station_main, "extract", path, "--observation", record, "--out", out, *options, code=code
    )


@pytest.fixture
def home(tmp_path):
    with Home.create(tmp_path / "home") as own:
        yield own


@pytest.mark.parametrize("name", ["pass.dat", "pass.csv", "pass.tdm"])
def test_extract_writes_received_frequencies(sky, tmp_path, name):
    told = json.loads(extract(*save(sky, tmp_path), tmp_path / name, "--json").stdout)
    (written,) = read_curves(tmp_path / name)
    assert len(written.curve) == told["points"] and rms(sky.errors_hz(written.curve)) < 35
    assert written.station in ("4451", "Minsk")


def test_extract_with_no_signal_exits_with_1_and_writes_only_the_picture(empty_sky, tmp_path):
    out, picture = tmp_path / "pass.dat", tmp_path / "band.png"
    assert "no signal" in extract(*save(empty_sky, tmp_path), out, "--waterfall", picture, code=1).stderr
    assert picture.exists() and not out.exists()


def test_extract_says_what_is_missing_and_overwrites_no_input(sky, tmp_path):
    path, record = save(sky, tmp_path)
    out = tmp_path / "pass.csv"
    assert "has no record" in run_inside(station_main, "extract", path, "--out", out, code=2).stderr
    assert "--frequency" in run_inside(station_main, "extract", "pass.cu8", "--out", out, code=2).stderr
    assert "overwrite" in extract(path, record, path, code=2).stderr


def test_a_folder_is_imported_once_whatever_else_it_holds(sky, other_sky, empty_sky, tmp_path, database_url):
    downloads = tmp_path / "downloads"
    for each in (sky, empty_sky):
        save(each, downloads)
    save(other_sky, downloads / "more", "h5")[1].unlink()
    (downloads / "satnogs_1000000.ogg").write_bytes(b"OggS")
    (downloads / "photo.png").write_bytes(b"\x89PNG\r\n\x1a\n")
    with Home.create(tmp_path / "home", database_url) as home:
        operator = Operator(home.folder)
        done = operator("import", "satnogs", downloads, "--json", code=2)
        assert json.loads(done.stdout) == {"added": 2, "known": 0}
        (problem,) = (line for line in done.stderr.splitlines() if line.startswith("orbeacon: "))
        assert "photo.png: is a damaged" in problem and f"{empty_sky.record.id}.dat: no signal" in done.stderr
        (downloads / "photo.png").unlink()
        save(sky, downloads, "h5")
        assert operator.json("import", "satnogs", downloads) == {"added": 0, "known": 3}
        store = home.store
        assert sorted(each.outcome for each in store.pass_reports.latest()) == ["empty", "heard", "heard"]
        assert (len(store.observations.summaries()), store.elements.satellites()) == (2, [])
        assert [each.site for each in store.stations.all()] == [SITE]


def test_one_page_of_records_serves_waterfalls_of_any_name(sky, other_sky, home, tmp_path):
    for number, each in enumerate((sky, other_sky)):
        path, record = save(each, tmp_path / "in")
        path.rename(path.with_stem(f"pass {number}"))
        record.unlink()
    page = tmp_path / "page.json"
    page.write_text(json.dumps([record_fields(each.record) for each in (other_sky, sky)]))
    assert "no waterfall came" in Operator(home.folder)("import", "satnogs", page, code=2).stderr
    assert Operator(home.folder).json("import", "satnogs", tmp_path / "in", page)["added"] == 2


def test_a_better_file_replaces_an_empty_attempt(home, tmp_path):
    for kind, added in ((None, 0), ("BPSK", 1)):
        path, _ = save(simulate(kind, 0), tmp_path / "in")
        assert Operator(home.folder).json("import", "satnogs", path, "--sat", 7)["added"] == added
    assert [(each.outcome, each.satellite) for each in home.store.pass_reports.latest()] == [("heard", 7)]


def test_the_homes_own_stations_keep_their_names_numbers_and_places(sky, other_sky, home, tmp_path):
    own = [Site("Cerro", -30, -70, 2000, number=4451), Site("minsk", 10, 20, 30)]
    for site in own:
        home.store.stations.save(Station(site))
    for each in (sky, other_sky):
        Operator(home.folder)("import", "satnogs", save(each, tmp_path / "in")[0])
    made = replace(SITE, name="Minsk (4451)", number=None)
    assert [each.site for each in home.store.stations.all()] == [*own, made]
    assert {each.station for each in home.store.observations.summaries()} == {made.name}


def test_an_old_pass_keeps_its_picture_as_long_as_a_new_one(sky, empty_sky, home, tmp_path):
    Operator(home.folder)("import", "satnogs", save(sky, tmp_path)[0], save(empty_sky, tmp_path)[0])
    assert [home.prune(time.time() + days * DAY_S) for days in (1, 91)] == [0, 2]


def test_an_upload_shows_its_picture_with_the_curve_on_the_signal(sky, empty_sky, home, tmp_path):
    paths = [*save(sky, tmp_path, "new png", station_name="<b>Минск</b>"), *save(empty_sky, tmp_path)]
    files = [("files", (path.name, path.read_bytes())) for path in paths] + [("files", ("cut.png", b""))]
    with TestClient(create_app(home), "http://localhost:8600") as client:
        answer = client.post("/api/v1/uploads", data={"kind": "satnogs"}, files=files).json()
        assert (answer["added"], answer["problems"]) == (1, ["cut.png: is empty"])
        assert any("no signal" in each for each in answer["notes"])
        (row,) = home.store.observations.summaries()
        page, url = client.get(f"/observations/{row.id}").text, f"/api/v1/observations/{row.id}/waterfall"
        assert url in page and "&lt;b&gt;Минск" in page and "<b>Минск" not in page
        image = Image.open(io.BytesIO(client.get(url).content))
    curve, text = home.store.observations.get(row.id).curve, image.info
    rows = np.interp(
        curve.time_utc_s, [parse_time(text["start"]), parse_time(text["end"])], [0, image.height]
    )
    band_hz = [float(text["low_hz"]), float(text["high_hz"])]
    tone, centre = (
        np.asarray(image)[
            rows.astype(int), np.interp(curve.frequency_hz + hz, band_hz, [0, image.width]).astype(int)
        ]
        for hz in (2500, 0)
    )
    assert np.median(tone) > 7 > 3 > np.median(centre)


def test_real_pictures_correct_orbits_that_were_moved_100_km(data, tmp_path):
    results = real.correct_moved_orbits(data, tmp_path)
    assert results.keys() == real.FITTED.keys()
    for update, errors_km in results.values():
        assert update["status"] == "published" and errors_km.max() < min(6, 3 * update["sigma_km"])
        moved_km = float(update["reason"].rpartition("the orbit moved ")[2].removesuffix(" km"))
        assert moved_km == pytest.approx(100, abs=6)
