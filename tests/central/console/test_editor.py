"""Editing, identifying and downloading passes, through the console's routes."""

import html
from dataclasses import replace

import numpy as np
import pytest

from central.store.records import Fit
from common.formats.observation_files import read_any_observations
from common.observations.pseudoranges import Pseudoranges
from common.observations.two_way import TwoWayRanges
from common.planning.passes import find_passes
from common.propagation import propagate_itrf
from common.signals.pictures import read_extent
from common.sites import HorizonMask
from tests.central.console.networks import SATELLITE
from tests.central.console.test_pages import charts_of
from tests.satnogs.hands import add_empty_pass, small_sky, truth_of

pytestmark = pytest.mark.slow


class Desk:
    """A pass that gave no curve, open in the editor."""

    def __init__(self, client, store):
        self.client, self.store = client, store
        self.sky, self.query = add_empty_pass(store)
        self.satellite, self.extent = self.sky.record.satellite, read_extent(small_sky("keyed carrier")[1])

    def post(self, path, **body):
        return self.client.post(f"/api/v1/waterfall/{path}?{self.query}", json=body)

    def true_points(self, count=20):
        elapsed_s = np.linspace(5, self.extent.length_s - 5, count)
        return [[each, truth_of(self.sky)(self.extent.start_utc_s + each), 40] for each in elapsed_s]

    def save(self, *replaces, **body):
        return self.post("edits", replaces=replaces, **body).json()["id"]

    def in_fits(self):
        return list(self.store.observations.starts_utc_s(self.satellite, 4e9, 0))


@pytest.fixture
def desk(connect, empty_home):
    return Desk(connect(empty_home), empty_home.store)


def test_an_empty_pass_is_traced_and_then_edited_again(desk):
    client, store = desk.client, desk.store
    assert html.escape(desk.query) in client.get("/waterfalls?empty=1").text
    places = [[t, f + 150] for t, f, _ in desk.true_points(2)]
    points = desk.post("snap", places=places, reach_hz=800, satellite=desk.satellite).json()["points"]
    assert not store.observations.satellites()
    first = desk.save(marked=points)
    curve = store.observations.get(first).curve
    assert len(curve) > 10 and np.abs(desk.sky.errors_hz(curve) / curve.sigma_hz).max() < 3
    assert html.escape(desk.query) not in client.get("/waterfalls?empty=1").text

    second = desk.save(first, dropped=[[0, 2]], marked=[[desk.extent.length_s, places[1][1], 1e-9]])
    edited = store.observations.get(second).curve
    assert edited.frequency_hz[:-1] == pytest.approx(curve.frequency_hz[3:], abs=0)
    assert edited.sigma_hz[-1] > 10 and edited.flags == ("edited",)
    assert desk.in_fits() == [second]
    (entry,) = store.audit.latest(1)
    assert entry.action == "edit" and f"supersedes={first} " in entry.detail and "dropped=3" in entry.detail
    old_page = client.get(f"/observations/{first}")
    assert f"/observations/{second}" in old_page.text and "Waterfall" in charts_of(old_page)
    assert client.get(f"/api/v1/observations/{first}/waterfall").status_code == 200


def test_no_pass_can_come_to_count_twice(desk):
    first = desk.save(marked=desk.true_points())
    second = desk.save(first, dropped=[[0, 0]])
    third = desk.save(second, dropped=[[0, 0]])
    assert desk.post("edits", replaces=[first], dropped=[[1, 1]]).status_code == 409

    def act(own_id, action):
        return desk.client.post(f"/api/v1/observations/{own_id}/{action}")

    act(first, "exclude")
    assert third[:8] in act(first, "restore").json()["detail"]
    assert act(third, "exclude").is_success and act(first, "restore").is_success
    assert [act(each, "restore").status_code for each in (second, third)] == [409, 409]
    assert desk.in_fits() == [first]
    assert desk.save(first, dropped=[[0, 0]]) == second and desk.in_fits() == [second]


def test_a_bad_edit_is_refused_and_changes_nothing(desk):
    first, (t, f, _) = desk.save(marked=desk.true_points()), desk.true_points()[0]
    for body, status in (
        ({}, 400),
        ({"dropped": [[0, 19]]}, 400),
        ({"marked": [[t, f + 1e6, 9]]}, 400),
        ({"marked": [[9999, f, 9]]}, 400),
        ({"marked": [[t, f, 0]]}, 422),
    ):
        assert desk.post("edits", replaces=[first], **body).status_code == status, body
    assert desk.in_fits() == [first]
    for places in ([[t, f], [t, f + 900]], [[0, desk.extent.low_hz], [2, desk.extent.high_hz]]):
        masks = [{"line": places, "width_hz": 1e9}]
        assert desk.post("snap", places=places, reach_hz=1e9, width_hz=1e9).status_code == 200
        assert desk.post("snap", places=places, reach_hz=1, masks=masks).json() == {"points": []}
    assert desk.client.get(f"/waterfall?{desk.query}x").status_code == 404


def test_the_candidates_are_ranked_and_a_pass_can_be_given_to_one(desk):
    store, true = desk.store, desk.sky.record.elements
    later, hidden = (replace(true, satellite=n, mean_anomaly_deg=true.mean_anomaly_deg + n) for n in (3, 150))
    store.elements.add_imported([later, hidden])

    def tracks():
        return [
            each["satellite"] for each in desk.client.get(f"/api/v1/waterfall/tracks?{desk.query}").json()
        ]

    def reassign(own_id, **to):
        return desk.client.post("/api/v1/observations/reassign", json={"ids": own_id, **to})

    assert set(tracks()) == {true.satellite, 3}
    first = desk.save(marked=desk.true_points())
    assert tracks() == [true.satellite, 3]
    (moved,) = reassign(first, satellite=3).json()["ids"]
    assert desk.in_fits() == [] and reassign(first, satellite=3).status_code == 409
    page = desk.client.get(f"/identify?id={moved}").text
    assert (
        f"{true.satellite} fits clearly best" in page
        and moved in desk.client.get(f"/waterfall?{desk.query}").text
    )

    # An orbit that was fitted after the pass is no witness to it.
    store.elements.withdraw([store.elements.in_force(true.satellite).id])
    fit = Fit(satellite=3, at_utc_s=desk.extent.end_utc_s, status="published", reason="")
    store.fits.record(fit, [], replace(true, satellite=3))
    assert "<strong>None of these" in desk.client.get(f"/identify?id={moved}").text
    assert reassign(moved).json()["satellite"] == 99_999


def test_a_pass_from_below_the_horizon_has_its_start_its_prediction_and_its_file(client, home, tmp_path):
    elements, site = (
        home.store.elements.in_force(SATELLITE).elements,
        home.store.stations.find("Milkovo").site,
    )
    seen = find_passes(
        elements, site, elements.epoch_utc_s + 3600, elements.epoch_utc_s + 9e4, HorizonMask()
    )[1]
    time_utc_s = np.round(np.linspace(seen.start_utc_s - 20, seen.end_utc_s, 30))
    range_km = np.linalg.norm(propagate_itrf(elements, time_utc_s)[:, :3] - site.position_itrf_km, axis=1)
    own_id, _ = home.store.observations.add(site.name, SATELLITE, TwoWayRanges(time_utc_s, 1000 * range_km))
    charts = charts_of(client.get(f"/observations/{own_id}"))
    assert 0 <= charts["Sky"]["data"][1]["r"][0] < 1
    measured, predicted = charts["Two-way range"]["data"]
    assert np.interp(measured["x"], predicted["x"], predicted["y"]) == pytest.approx(measured["y"], abs=1)
    (tmp_path / "pass").write_text(client.get(f"/api/v1/observations/{own_id}/data").text)
    (again,) = read_any_observations(tmp_path / "pass", None)
    assert again.measured.range_m == pytest.approx(1000 * range_km, abs=0.01)
    assert client.get(f"/api/v1/observations/{own_id}/data?format=strf").status_code == 400


def test_pseudoranges_have_no_line_across_a_gap_and_promise_no_prediction(client, home):
    elapsed_s = np.r_[0:700:10, 1500:2200:10].astype(float)
    ones = np.ones(len(elapsed_s))
    ranges = Pseudoranges(
        1.6e9 + elapsed_s, ones.astype(int), 1575.42e6 * ones, 2.2e7 + elapsed_s, *[0 * ones] * 3
    )
    page = client.get(f"/observations/{home.store.observations.add(None, SATELLITE, ranges)[0]}")
    times_s = charts_of(page)["Ranges"]["data"][0]["x"]
    gap = times_s.index(None)
    assert times_s.count(None) == 1 and times_s[gap - 1] < 700 < 1500 <= times_s[gap + 1]
    assert "predict" not in page.text.lower() and "data?format=rinex" in page.text
