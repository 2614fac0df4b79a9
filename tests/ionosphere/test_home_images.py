import csv
import json
import logging
import re
import zipfile
from dataclasses import replace
from pathlib import Path

import netCDF4
import numpy as np
import pytest
from fastapi.testclient import TestClient

from central.cli.main import main
from central.console.app import create_app
from central.correlator.electrons import columns_of
from central.estimation.relay.electron_content import ElectronContent
from central.home import Home
from central.ionosphere.peaks import Ionosonde
from central.operations import imaging
from central.operations.heard_passes import group_spans
from central.operations.imaging_job import Imaging
from central.store.records import ContentSpan, Fit, Station
from common.formats.content_files import read_contents
from common.observations.ranges import RelayRanges
from common.relative_content import ABSOLUTE_ARC
from tests.commands import run_inside
from tests.ionosphere.skies import KAMCHATKA, Sky, observe, phase_of

SKY = Sky.draw(201)
SITES = (*KAMCHATKA[1:3], replace(KAMCHATKA[3], name="<b>Ключи</b>"))


def deliver(home, sites, **options):
    elements, tracks, truths = observe(SKY, sites, step_s=5, **options)
    for track in tracks:
        home.store.stations.save(Station(track.site))
        home.store.observations.add(track.site.name, elements.satellite, phase_of(track))
    return elements, truths


@pytest.mark.slow
def test_images_follow_what_the_home_holds_and_the_console_shows_them(tmp_path, coarse, monkeypatch):
    with Home.create(tmp_path) as home, TestClient(create_app(home), "http://localhost:8600") as client:
        assert "No electron content yet" in client.get("/ionosphere").text
        elements, truths = deliver(home, SITES[:2])
        assert "has no elements" in run_inside(main, "--home", tmp_path, "image", code=1).stderr
        page = client.get("/ionosphere").text
        assert "has no elements" in page and "Relative content" in page and "Scintillation of phase" in page
        assert not list(imaging.image_due_passes(home))

        home.store.elements.add_imported([elements])
        sounded = Ionosonde(53.0, 1.24e10 * 7**2, SKY.peak_km)
        (first,) = json.loads(
            run_inside(main, "--home", tmp_path, "image", f"--ionosonde=53,7,{SKY.peak_km}", "--json").stdout
        )
        assert first["stations"] == ["Paratunka", "Milkovo"] and not list(imaging.image_due_passes(home))

        run_inside(main, "--home", tmp_path, "backup", "create", tmp_path / "home.zip")
        saved = [name for name in zipfile.ZipFile(tmp_path / "home.zip").namelist() if "images/" in name]
        assert [name[-5:] for name in saved] == [".json"]
        Path(first["file"]).unlink()

        deliver(home, SITES[2:])
        (record,) = imaging.image_due_passes(home)
        assert len(record.images[0]["stations"]) == 3 and record.ionosondes == [sounded]
        assert sorted(path.name for path in (tmp_path / "images").iterdir()) == [
            f"{record.key}-1.nc",
            f"{record.key}.json",
        ]

        rows = list(
            csv.DictReader(
                run_inside(
                    main, "--home", tmp_path, "export", "tec", "--station", "Milkovo"
                ).stdout.splitlines()
            )
        )
        assert list(rows[0])[:5] == ["time", "station", "arc", "relative_tecu", "sigma_tecu"]
        middle = rows[len(rows) // 2]
        assert float(middle["slant_tecu"]) == pytest.approx(
            truths[1][len(rows) // 2], abs=3 * float(middle["slant_sigma_tecu"])
        )
        assert float(middle["pierce_latitude_deg"]) == pytest.approx(54.7, abs=0.5)

        page = client.get("/ionosphere", headers={"Accept-Language": "ru"}).text
        assert '"heatmap"' in page and "Наклонное ПЭС" in page and "<b>Ключи" not in page
        (listed,) = client.get("/api/v1/images").json()
        assert re.search(r'href="(/api/v1/images/[^"]*)"', page)[1] == listed["netcdf"]
        with netCDF4.Dataset("image", memory=client.get(listed["netcdf"]).content) as file:
            assert SITES[2].name in file["arc_station"][:]

        (tmp_path / "images" / "notes.txt").touch()
        monkeypatch.setattr(imaging, "MOST_PASSES_KEPT", 0)
        assert not list(imaging.image_due_passes(home)) and client.get(listed["netcdf"]).status_code == 404
        assert [path.name for path in (tmp_path / "images").iterdir()] == ["notes.txt"]


@pytest.mark.slow
def test_the_server_works_only_when_something_has_changed(tmp_path, database_url, monkeypatch, caplog):
    caplog.set_level(logging.INFO)
    turns = []
    monkeypatch.setattr("central.network.aside.Aside.results", lambda _, work: turns.append(work) or work())
    with Home.create(tmp_path, database_url) as home:
        job = Imaging(home)
        job.run_if_due()
        assert not turns
        elements, _ = deliver(home, SITES[:2], aside_deg=-31.0, mask_deg=3)
        for _ in range(2):
            job.run_if_due()
        assert len(turns) == 1 and "has no elements" in caplog.text
        home.store.elements.add_imported([elements])
        job.run_if_due()
        assert len(turns) == 2 and "the pass misses the chain" in caplog.text


def test_a_relay_that_passes_at_much_the_same_time_joins_the_pass():
    def span(satellite, start_s, is_relay=False, site=SITES[0]):
        return ContentSpan(str(start_s), is_relay, satellite, site, start_s, start_s + 800, 100)

    spans = [span(1, 0), span(1, 60, site=SITES[1]), span(1, 6300), span(2, 1200, True), span(2, 3000, True)]
    passes = group_spans(spans)
    assert [[each.id for each in own.spans] for own in passes] == [
        ["6300"],
        ["3000"],
        ["1200"],
        ["0", "60", "1200"],
    ]
    renumbered = group_spans([replace(each, satellite=9, id="") for each in spans[:2]])[0]
    assert renumbered.key != passes[-1].key and set(renumbered.members) < set(passes[-1].members)


@pytest.mark.slow
def test_a_stored_relay_pass_is_the_second_station_and_is_exported_beside_the_beacon(tmp_path, coarse):
    with Home.create(tmp_path) as home:
        elements, _ = deliver(home, SITES[:1])
        relay, (track,), (tecu,) = observe(SKY, SITES[1:2], aside_deg=3.0, step_s=10)
        home.store.elements.add_imported([elements, replace(relay, satellite=7)])
        home.store.stations.save(Station(track.site))
        time_utc_s, ones = track.content.time_utc_s, np.ones(len(tecu))
        ranges = RelayRanges.in_time_order(time_utc_s, ones, 150e6 * ones, 2.2e7 * ones, ones)
        own_id, _ = home.store.observations.add(track.site.name, 7, ranges)
        fit = home.store.fits.record(Fit(satellite=7, at_utc_s=time_utc_s[-1], status="kept", reason=""), [])
        content = ElectronContent(time_utc_s, tecu, *[0.3 * ones] * 7)
        home.store.electrons.replace(fit.id, {own_id: columns_of(content)})
        (record,) = imaging.image_due_passes(home)
        assert record.images[0]["stations"] == ["Paratunka", "Milkovo"]
    run_inside(main, "--home", tmp_path, "export", "tec", "--out", tmp_path / "tec.csv")
    passes = dict(read_contents([tmp_path / "tec.csv"]))
    assert passes["Milkovo"].relative_tecu == pytest.approx(tecu, abs=1e-3)
    assert (passes["Milkovo"].arc[0], passes["Paratunka"].arc[0]) == (ABSOLUTE_ARC, 1)
