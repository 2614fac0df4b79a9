"""Each update's score of the last prediction, against a known truth."""

import json
import subprocess
import sys
from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pytest
from fastapi.testclient import TestClient

from central.console.app import create_app
from central.correlator import archive
from central.correlator.running_check import sigmas_too_small
from central.correlator.update import update_satellite
from central.determination.displacements import displacements
from central.determination.trial import Points, Trial
from central.dynamics.sgp4_orbit import Sgp4Orbit
from central.estimation.pass_fit import PassFit
from central.home import Home
from central.measurements.angles import AngleObservable
from central.operations.alerts import find_alerts
from central.operations.overview import read_network
from central.store.records import Fit
from central.store.store import Store
from common.frames import state_itrf_to_gcrf
from common.observations.angles import RADEC
from common.observations.observation import Observation
from common.propagation import propagate_itrf
from tests.angle_data import simulate
from tests.central.correlator.mixed_scenes import checked_error_km
from tests.central.homes import Operator
from tests.central.scenes import COSMOS, FAR_EAST, after_burn, day, fill, moved, observe

NUMBER = COSMOS.satellite
TIMED = [replace(site, clock_sigma_s=0.01) for site in FAR_EAST]


@pytest.fixture
def store(tmp_path):
    opened = Store(tmp_path / "orbeacon.sqlite")
    yield opened
    opened.close()


def update(store, days):
    return update_satellite(store, NUMBER, day(days), numerical=False)


@pytest.mark.slow
def test_the_score_follows_a_burn_through_a_kept_day_and_counts_each_pass_once(store):
    burnt = after_burn(COSMOS, day(3.1), [0, 0.3, 0])
    before = observe(COSMOS, day(0), day(3), TIMED, clock_sigma_s=0.01)
    after = observe(burnt, day(3.3), day(4), TIMED, clock_sigma_s=0.01)
    fill(store, moved(COSMOS, 20), before + after)
    first, quiet = update(store, 2), update(store, 3)
    assert first.check is None
    assert quiet.check["sigma_km"] == pytest.approx(first.sigma_km, abs=1e-4)
    assert quiet.check["sigmas"] < 1.5
    assert update(store, 3.05).check is None

    kept = update_satellite(store, NUMBER, after[2].curve.end_utc_s + 1, numerical=False)
    last = update(store, 4)
    assert (kept.status, kept.check["sigmas"] > 10) == ("kept", True)
    # The kept day's wider sigma is the one that was then stated.
    assert last.check["sigma_km"] == pytest.approx(kept.sigma_km, abs=1e-4)
    assert last.check["manoeuvre"]
    assert kept.check["passes"] + last.check["passes"] == len(after)
    for done in (kept, last):
        assert done.check["error_km"] == pytest.approx(
            checked_error_km(quiet.elements, Sgp4Orbit(burnt), done.check), 0.2
        )


@pytest.mark.slow
def test_poor_clocks_are_not_blamed_on_the_orbit(store):
    sites = [replace(site, clock_sigma_s=2.0) for site in FAR_EAST]
    fill(store, COSMOS, observe(COSMOS, day(0), day(6), sites, clock_sigma_s=2.0))
    checks = [update(store, days).check for days in range(3, 7)][1:]
    # Each pass by itself is 15 km off.
    assert all(2 < check["uncertainty_km"] < 8 and check["sigmas"] < 2.5 for check in checks)


@pytest.mark.slow
def test_sigmas_that_are_too_small_raise_a_warning_and_an_alert(tmp_path, monkeypatch):
    operator, honest_km = Operator(tmp_path), archive._own_km
    operator("init")
    monkeypatch.setattr(archive, "_own_km", lambda *given: honest_km(*given) / 20)
    home = Home.open(tmp_path)
    fill(home.store, COSMOS, observe(COSMOS, day(0), day(4), TIMED, clock_sigma_s=0.01))
    updates = [update(home.store, days) for days in range(1, 5)]
    assert [[each.code for each in done.warnings] for done in updates] == [[], [], [], ["sigmas-too-small"]]
    assert "optimistic-sigma" in [
        each.kind for each in find_alerts(read_network(home.store, day(4)), home.settings)
    ]
    with TestClient(create_app(home), "http://localhost:8600") as client:
        served = client.get(f"/api/v1/satellites/{NUMBER}/checks").json()
        stated, _, measured = client.get(f"/satellites/{NUMBER}/charts").json()["checks"]["data"]
        assert (
            "Прогнозы в пределах 3σ"
            in client.get(f"/satellites/{NUMBER}", headers={"Accept-Language": "ru"}).text
        )
    assert stated["y"] == pytest.approx([done.sigma_km for done in updates[:-1]], abs=1e-4)
    assert measured["y"] == [done.check["error_km"] for done in updates[1:]]
    home.store.close()
    (entry,) = operator.json("list", "checks")
    assert entry == served
    assert (entry["scored"], entry["within_1_sigma"], entry["too_small"]) == (3, 0, True)
    assert f"{updates[-1].check['error_km']:.2f}" in operator("list", "checks", "--sat", NUMBER).stdout


@pytest.mark.parametrize(
    ("scores", "is_alarm"),
    [([1, 40, 9, 1], False), ([4, 1, 4, 4, 1, 1], True), ([4, 4, 4, 1, 1, 1], False), ([2.5] * 5, True)],
)
def test_one_burn_raises_no_alert_and_good_days_end_one(scores, is_alarm):
    fit = Fit(
        satellite=1, at_utc_s=0, status="kept", reason="", details={"checked": {"recent_sigmas": scores}}
    )
    assert bool(sigmas_too_small(fit)) == is_alarm


@pytest.mark.slow
@pytest.mark.parametrize("along_km", [2, -300])
def test_a_track_of_angles_measures_a_shift_despite_wild_points(along_km):
    site, heard = TIMED[0], observe(COSMOS, day(0), day(1), TIMED[:1])[0].curve
    truth = SimpleNamespace(
        states_gcrf=lambda utc_s: state_itrf_to_gcrf(utc_s, propagate_itrf(COSMOS, utc_s))
    )
    source = simulate(truth, site, heard.time_utc_s[::15], RADEC, 2, np.random.default_rng(1), wild_share=0.2)
    track, observable = Observation("1", NUMBER, site, source.track), AngleObservable([source])
    trial = Trial([PassFit(track)], points=[Points(observable, [[track]], observable.pass_index, "arcsec")])
    (shift,) = displacements(moved(COSMOS, -along_km), trial, [track])
    assert shift.along_km == pytest.approx(along_km, rel=0.01, abs=0.1)


@pytest.mark.process
def test_a_replay_of_curves_prints_its_checks_and_loads_no_numba(tmp_path):
    Operator(tmp_path)("init")
    home = Home.open(tmp_path)
    fill(home.store, COSMOS, observe(COSMOS, day(0), day(2), [replace(FAR_EAST[0], clock_sigma_s=2.0)]))
    home.store.close()
    script = "import sys; sys.modules['numba'] = None; from central.cli.main import main; main()"
    arguments = "--home", tmp_path, "update", "--from", "2024-03-02", "--to", "2024-03-03", "--json"
    done = subprocess.run([sys.executable, "-c", script, *arguments], capture_output=True)
    assert done.returncode == 0, done.stderr
    assert [bool(each["check"]) for each in json.loads(done.stdout)] == [False, True]
