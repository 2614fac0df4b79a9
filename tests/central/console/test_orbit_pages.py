"""The pages of manoeuvres, re-entries, provisional objects and comparisons."""

import time
from dataclasses import replace

import numpy as np
import pytest

from central.estimation.decay import Reentry
from central.estimation.manoeuvre import Manoeuvre
from central.estimation.uncertainty import distance_km
from central.operations import accounts
from central.store.records import Fit, TrackedSatellite
from common.findings import Finding, describe_warnings
from common.formats.element_files import format_elements
from tests.central.console.networks import SATELLITE
from tests.central.console.test_satellite_pages import API, PAGE, words
from tests.central.scenes import moved
from tests.references import DAY_S

COMPARE = f"/compare?satellite={SATELLITE}"


def record_fit(store, satellite, elements=None, manoeuvre_utc_s=None, **details):
    base, status = store.elements.in_force(satellite), "published" if elements else "kept"
    fit = Fit(satellite=satellite, at_utc_s=time.time() + 1, status=status, reason="why", details=details)
    fit = replace(fit, base_elements_id=base and base.id, manoeuvre_utc_s=manoeuvre_utc_s)
    return store.fits.record(fit, (), elements)


def test_manoeuvres_and_a_re_entry_show_with_their_sigmas_until_rolled_back(client, home):
    assert "None is expected within 30 days" in words(client.get("/manoeuvres"))
    elements, now_utc_s = home.store.elements.in_force(SATELLITE).elements, time.time() // 1
    then_utc_s, sizes = now_utc_s - DAY_S, np.array([[0.01, -0.52, np.nan], [0.2, 0.03, np.nan]])
    burn = Manoeuvre(then_utc_s, sizes[0], then_utc_s - 600, then_utc_s + 600, sizes[1])
    window = Reentry(*(now_utc_s + days * DAY_S for days in (9, 7, 12))).to_json()
    # An earlier release stored only the time.
    record_fit(home.store, SATELLITE, elements, then_utc_s - DAY_S)
    warnings = describe_warnings([Finding("drifting")])
    fit = record_fit(
        home.store, SATELLITE, elements, then_utc_s, burn=burn.to_json(), reentry=window, **warnings
    )
    for path in ("/manoeuvres", f"/manoeuvres?satellite={SATELLITE}", PAGE):
        text = words(client.get(path))
        assert all(own in text for own in ("± 10 min", "−0.520 ± 0.030 –", "a manoeuvre may have begun"))
        assert " ".join(window[key][:16].replace("T", " ") for key in window) in text
    assert [each["time_sigma_s"] for each in client.get("/api/v1/manoeuvres").json()] == [600, None]
    assert client.get("/api/v1/manoeuvres?satellite=5").json() == []
    assert client.get("/api/v1/reentries").json() == [{"satellite": SATELLITE, **window, "fit": fit.id}]
    client.post(f"{API}/rollback")
    assert (
        client.get("/api/v1/reentries").json() == []
        and client.get("/api/v1/manoeuvres").json()[0]["withdrawn"]
    )
    assert "decay" not in {alert["kind"] for alert in client.get("/api/v1/alerts").json()}


def test_each_stage_after_a_launch_is_listed(client, home):
    store, elements = home.store, home.store.elements.in_force(SATELLITE).elements
    (last,) = store.observations.with_ids([store.browsing.observations(station="Milkovo")[0].id])
    for number in (1, 2, 3):
        store.observations.add("Milkovo", number, last.curve)
    record_fit(store, 2, rivals=[{"chance": 0.7, "line1": "1 first", "line2": "2 first"}])
    record_fit(store, 3, replace(elements, satellite=3), provisional=True)
    store.elements.add_imported([replace(elements, satellite=99001)])
    store.tracking.track(TrackedSatellite(99001, 437e6))
    stages = {1: "no orbit", 2: "rival orbits", 3: "provisional", 99001: "temporary number"}
    assert {each["satellite"]: each["stage"] for each in client.get("/api/v1/provisional").json()} == stages
    assert all(stage in words(client.get("/survey")) for stage in stages.values())
    assert "70 % likely 1 first" in words(client.get("/satellites/2"))


def test_two_sets_are_compared_as_the_command_would(client, home):
    new, old = (home.store.elements.get(number).elements for number in (2, 1))
    found = client.get(f"{API}/comparison?a=2&b=1").json()
    assert found["rms_km"] == pytest.approx(distance_km(new, old, new.epoch_utc_s), rel=0.01)
    # The old set is 20 km ahead of the truth.
    assert found["along_track"]["mean_km"] == pytest.approx(-20, abs=5) and found["total"]["stated"]
    assert f"Distance {found['total']['mean_km']:.1f} km" in words(client.get(COMPARE))
    far = client.get(f"{COMPARE}&start=2001-01-01")
    assert "366 days" in far.text and 'value="2001-01-01"' in far.text
    for key in ("n2", "99", "x", "9" * 30):
        assert client.get(f"{API}/comparison", params={"a": key, "b": 1}).status_code == 400


def test_a_file_is_compared_and_not_stored(client, home):
    def compared(text, **form):
        return client.post(COMPARE, data={"a": "2", **form}, files={"file": ("<i>.txt", text)})

    own = home.store.elements.get(2).elements
    others = [replace(own, satellite=number, name="", designator="") for number in (1, 2)]
    text = words(compared(format_elements([*others, moved(own, 30)], "tle")))
    assert "B: <i>.txt" in text and "Along the track −30.0 km" in text
    assert "holds 2 objects, and none" in compared(format_elements(others, "tle")).text
    assert "two objects" in compared(format_elements(others[:1], "tle")).text
    oem = client.get(f"{API}/ephemeris?hours=2").text
    assert "Distance 0.00 m 0.00 m" in words(compared(oem))
    assert "has no position in that span" in compared(oem, start="2020-01-01").text
    refused = compared("no orbit at all\n")
    assert "&lt;i&gt;.txt" in refused.text and "orbeacon-compare" not in refused.text
    assert len(home.store.elements.history(SATELLITE)) == 2
    viewer = {"Authorization": f"Bearer {accounts.new_token(home.store, 'vera', 'viewer')}"}
    assert (
        client.post(COMPARE, data={"a": "2"}, files={"file": ("a", oem)}, headers=viewer).status_code == 403
    )
    assert 'method="post"' not in client.get(COMPARE, headers=viewer).text
