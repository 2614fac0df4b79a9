"""From tracks to objects: what is matched, what is linked, and what must be left waiting."""

import shutil
from dataclasses import replace

import numpy as np
import pytest
from fastapi.testclient import TestClient

from central.console.app import create_app
from central.console.language import language
from central.home import Home
from central.store.records import TrackedSatellite
from central.survey import linking
from central.survey import run as survey_run
from central.survey.run import run_survey
from central.twin.hearing import simulate_curve
from central.twin.network import STATIONS
from common.constants import DAY_S
from common.elements import ElementSet
from common.observations.doppler import DopplerCurve
from common.planning.passes import find_passes
from common.propagation import propagate_itrf
from common.sites import HorizonMask
from common.timescales import format_time
from tests.central.homes import Operator
from tests.references import utc
from tests.survey.trials import Heard, deliver, error_km, owners_by_object

pytestmark = pytest.mark.slow

START, HZ = utc(2026, 3, 1), 437.5e6
END = START + DAY_S
SITES = STATIONS[0], STATIONS[2]
POLAR = ElementSet(1, START, 97.6, 40.0, 0.002, 80.0, 10.0, 15.05, 1e-4)
INCLINED = ElementSet(2, START, 65.0, 200.0, 0.004, 10.0, 250.0, 14.6, 1e-4)


def truth_of(elements):
    return lambda time_utc_s: propagate_itrf(elements, time_utc_s)


def tracks_of(elements, carrier_hz=HZ, start_utc_s=START):
    random, truth = np.random.default_rng(elements.satellite), truth_of(elements)
    heard = [
        Heard(
            site,
            simulate_curve(truth, site, window, carrier_hz, 0.0, random),
            "GMSK",
            elements.satellite,
            0.0,
        )
        for site in SITES
        for window in find_passes(elements, site, start_utc_s, start_utc_s + DAY_S, HorizonMask.flat(10))
        if window.end_utc_s - window.start_utc_s > 240
    ]
    return sorted(heard, key=lambda each: each.curve.start_utc_s)


def codes(store):
    return [each.finding and each.finding.code for each in reversed(store.survey.tracks())]


@pytest.fixture
def home(tmp_path):
    with Home.create(tmp_path / "home") as made:
        yield made


@pytest.fixture(scope="module")
def surveyed_folder(tmp_path_factory):
    """Two satellites on one frequency, after the command has run."""
    folder, heard = tmp_path_factory.mktemp("surveyed"), tracks_of(POLAR) + tracks_of(INCLINED)
    with Home.create(folder) as made:
        deliver(made.store, heard)
    return folder, heard, Operator(folder).json("survey", "run", "--at", format_time(END))


@pytest.fixture
def surveyed(surveyed_folder, tmp_path):
    with Home.open(shutil.copytree(surveyed_folder[0], tmp_path / "copy")) as opened:
        yield opened


def number_of(home, elements):
    records = home.store.elements.all_in_force().items()
    return next(n for n, each in records if abs(each.elements.inclination_deg - elements.inclination_deg) < 1)


def test_two_satellites_on_one_frequency_get_an_object_and_an_orbit_each(surveyed_folder, surveyed):
    _, heard, printed = surveyed_folder
    assert (printed["assigned"], printed["waiting"]) == (len(heard), 0)
    assert sorted(each["satellite"] for each in printed["objects"] if each["new"]) == [90000, 90001]
    owners = owners_by_object(surveyed.store, heard)
    for true in (POLAR, INCLINED):
        number = number_of(surveyed, true)
        assert list(owners[number]) == [true.satellite]
        assert len(surveyed.store.observations.of_satellite(number)) == owners[number].total()
        assert error_km(surveyed.store.elements.in_force(number).elements, truth_of(true), END) < 10
    assert all(abs(each["frequency_hz"] - HZ) < 500 for each in printed["objects"])


def test_an_object_is_offered_for_tracking_by_command_and_page(surveyed):
    orbeacon = Operator(surveyed.folder)
    assert "has no object 5" in orbeacon("survey", "track", 5, code=2).stderr
    orbeacon("survey", "track", 90000)
    assert abs(surveyed.store.tracking.get(90000).frequency_hz - HZ) < 500
    listed = {each["satellite"]: each["tracked"] for each in orbeacon.json("survey", "objects")}
    assert listed == {90000: True, 90001: False}
    deliver(surveyed.store, tracks_of(replace(POLAR, satellite=3, node_deg=100.0))[:1])
    with TestClient(create_app(surveyed), base_url="http://localhost") as client:
        english, russian = (
            client.get("/survey", headers={"Accept-Language": each}).text for each in ("en", "ru")
        )
        assert client.get("/api/v1/survey/tracks").json() == orbeacon.json("survey", "tracks")
    assert english.count("Track it") == russian.count(f">{language('ru')('Track it')}</button>") == 1
    assert 'name="satellite" value="90001"' in english and "без спутника: 1" in russian


def test_later_tracks_join_their_object_even_if_its_orbit_cannot_claim_them(surveyed, monkeypatch):
    monkeypatch.setattr(survey_run, "owner_of", lambda *_: None)
    later = tracks_of(POLAR, start_utc_s=END)
    deliver(surveyed.store, later)
    done = run_survey(surveyed.store, END + DAY_S)
    assert (done.assigned, done.new_objects) == ({number_of(surveyed, POLAR): len(later)}, [])


def test_a_sibling_on_the_same_frequency_gets_an_object_of_its_own(surveyed):
    sibling = tracks_of(replace(POLAR, satellite=3, mean_anomaly_deg=14.0), start_utc_s=END)[:6]
    deliver(surveyed.store, sibling)
    assert run_survey(surveyed.store, END + DAY_S).assigned == {90002: len(sibling)}


def test_a_listed_object_takes_two_tracks_that_agree_unless_it_is_tracked_there(home):
    store, polar, inclined = home.store, tracks_of(POLAR), tracks_of(INCLINED, 145.9e6)
    store.elements.add_imported([POLAR, INCLINED])
    store.tracking.track(TrackedSatellite(2, 145.903e6))
    deliver(store, [polar[0], inclined[0], tracks_of(POLAR, 400e6)[-2]])
    assert run_survey(store, END).assigned == {2: 1} and codes(store).count("track-suspect") == 2
    deliver(store, [polar[-1]])
    assert run_survey(store, END).assigned == {1: 2}
    assert not any(each.is_provisional for each in store.survey.objects())


def test_a_pass_that_was_observed_already_is_not_counted_twice(home):
    store, (first, *_) = home.store, tracks_of(POLAR)
    store.elements.add_imported([POLAR])
    store.tracking.track(TrackedSatellite(1, HZ))
    deliver(store, [first])
    store.observations.add(first.site.name, 1, first.curve.select(slice(5, None)))
    assert not run_survey(store, END).assigned and codes(store) == ["track-clash"]


def test_strangers_and_junk_make_no_object_and_are_not_searched_twice(home, monkeypatch):
    strangers = [
        tracks_of(replace(INCLINED, satellite=n, node_deg=50.0 * n, mean_motion_rev_day=14 + n / 5))[0]
        for n in range(1, 7)
    ]
    time_utc_s = START + np.arange(100.0)
    junk = replace(strangers[0], curve=DopplerCurve(time_utc_s, HZ + np.sin(time_utc_s)))
    deliver(home.store, [*strangers, junk, *tracks_of(POLAR, 400e6)[:4]])
    assert run_survey(home.store, END, minutes=0).is_cut_short
    assert not run_survey(home.store, END).assigned
    before = codes(home.store)
    assert sorted(before) == ["not-low-orbit", *["track-needs-more"] * 4, *["track-unlinked"] * 6]
    monkeypatch.setattr(linking, "find_orbits", None)
    assert run_survey(home.store, END).waiting == 11 and codes(home.store) == before


def test_the_daily_update_runs_the_survey_first(home):
    home.store.elements.add_imported([POLAR])
    deliver(home.store, tracks_of(POLAR)[::3])
    done = Operator(home.folder)("update", "--daily", "--at", format_time(START + 0.9 * DAY_S), "--sat", 1)
    assert "tracks went to 1 objects" in done.stderr and home.store.fits.latest(1, 1, 0)


def test_a_renumbered_object_keeps_its_tracks_and_its_number_is_not_used_again(surveyed):
    Operator(surveyed.folder)("renumber", 90000, 61234)
    objects = {each.satellite: each.is_provisional for each in surveyed.store.survey.objects()}
    assert objects == {61234: False, 90001: True}
    assert {each.satellite for each in surveyed.store.survey.tracks()} == {61234, 90001}
    assert surveyed.store.survey._free_number() == 90002
