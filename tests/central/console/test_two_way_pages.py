"""Two-way passes in the console: uploaded, listed and charted."""

import pytest

from central.store.records import Station
from tests import two_way_data as cases
from tests.central.console.test_pages import charts_of


@pytest.mark.slow
def test_an_uploaded_tdm_is_charted_in_both_languages(connect, empty_home, data):
    orbit, client = cases.jason3_orbit(data), connect(empty_home)
    (ranges,), (rates,) = cases.simulate(orbit, 0, days=0.1)[0], cases.simulate_rates(orbit, 0, days=0.1)
    empty_home.store.stations.save(Station(ranges.site))
    assert '<option value="ranges">Two-way ranges: TDM' in client.get("/upload").text
    files = [("files", ("pass.tdm", cases.jason3_tdm([ranges, rates])))]
    assert client.post("/api/v1/uploads", data={"kind": "ranges"}, files=files).json()["added"] == 2
    paths = {row.kind: f"/observations/{row.id}" for row in empty_home.store.browsing.observations()}
    shown = charts_of(client.get(paths["two-way-range"]))["Two-way range"]["data"][0]["y"]
    assert shown == pytest.approx(ranges.values / 1000, abs=1e-3)
    page = client.get(paths["two-way-rate"], headers={"Accept-Language": "ru"})
    shown = charts_of(page)["Запросная радиальная скорость"]["data"][0]["y"]
    assert shown == pytest.approx(rates.values, abs=1e-3)
