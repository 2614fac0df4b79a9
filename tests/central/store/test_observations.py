from dataclasses import replace

import pytest

from central.network.intake import Intake
from central.store.records import Fit, PassReport, Station, Verdict
from common.errors import InputError
from common.protocol.codec import encode_pass, observation_id
from common.sites import HorizonMask, Site
from tests.central.homes import curve_at
from tests.common.orbits import EPOCH, MILKOVO, MINSK


def test_a_curve_is_stored_once_and_comes_back_whole(store):
    curve = replace(curve_at(EPOCH), clock_sigma_s=0.01, flags=("clock-step",))
    expected_id = observation_id("Minsk", 999_999_999, curve)
    assert store.observations.add("Minsk", 999_999_999, curve) == (expected_id, True)
    assert store.observations.add("MINSK", 999_999_999, curve) == (expected_id, False)
    (stored,) = store.observations.of_satellite(999_999_999)
    assert (stored.id, stored.site, encode_pass(stored.curve)) == (expected_id, MINSK, encode_pass(curve))


def test_only_whole_passes_inside_the_times_are_selected(store):
    ids = [store.observations.add("Minsk", 1, curve_at(start))[0] for start in (300, 100, 200)]
    store.observations.add("Milkovo", 2, curve_at(150))
    assert [each.id for each in store.observations.of_satellite(1)] == [ids[1], ids[2], ids[0]]
    assert [each.id for each in store.observations.of_satellite(1, 305, 105)] == [ids[2]]
    assert [store.observations.last_ends_utc_s(1, before).get("doppler") for before in (1e9, 305, 105)] == [
        309,
        209,
        None,
    ]
    assert store.observations.satellites_by_station() == {"Minsk": [1], "Milkovo": [2]}


def test_exclusion_outlasts_a_second_delivery_and_can_be_undone(store):
    own_id, _ = store.observations.add("Minsk", 1, curve_at(EPOCH))
    store.observations.exclude(store.observations.full_id(own_id[:6].upper()))
    store.observations.add("Minsk", 1, curve_at(EPOCH))
    assert store.observations.get(own_id).excluded
    assert store.observations.last_ends_utc_s(1, 4e9) == {}
    assert [store.observations.restore(own_id) for _ in range(2)] == [True, False]
    assert not store.observations.get(own_id).excluded


def test_a_listing_shows_the_verdict_of_the_latest_fit_that_saw_each(store):
    one, two, three, _ = (store.observations.add("Minsk", 1, curve_at(start))[0] for start in range(4))
    fit = Fit(satellite=1, at_utc_s=20, status="kept", reason="")
    store.fits.record(fit, [Verdict(one, True), Verdict(two, True), Verdict(three, True)])
    store.fits.record(replace(fit, at_utc_s=30), [Verdict(two, False, "another object")])
    store.fits.record(replace(fit, at_utc_s=10), [Verdict(one, False, "a replay of an earlier day")])
    store.observations.exclude(three, "storm")
    assert [(each.verdict, each.reason) for each in store.observations.summaries(1, "Minsk")] == [
        ("used", ""),
        ("rejected", "another object"),
        ("excluded", "storm"),
        ("new", ""),
    ]
    assert store.observations.summaries(2) == store.observations.summaries(station="Milkovo") == []


@pytest.mark.slow
def test_pass_reports_are_stored_once_for_each_station(store):
    report = PassReport("a", "Minsk", 1, 100, 200, "heard", observation_id="not delivered yet")
    empty = PassReport("a", "Milkovo", 1, 300, 400, "empty", "only spurs")
    assert [store.pass_reports.add(each, b"png") for each in (report, report, empty)] == [True, False, True]
    assert store.pass_reports.latest() == [empty, report]
    assert store.pass_reports.latest(1, "Minsk") == [report]
    assert store.pass_reports.waterfall_png("Minsk", "a") == b"png"


def test_a_key_names_one_station_until_it_is_revoked(store):
    assert Intake(store).roster()["minsk-key"] == MINSK.name
    with pytest.raises(InputError, match="belongs to station 'Minsk'"):
        store.stations.save(Station(MILKOVO, "minsk-key"))
    store.stations.save(Station(MINSK, "minsk-key", revoked=True))
    assert "minsk-key" not in Intake(store).roster()


def test_a_station_comes_back_whole_with_its_health(store):
    site = Site("Южно'); DROP TABLE stations; --", 46.9, 142.7, 50, 12, "YS", 0.001)
    station = Station(site, "key", mask=HorizonMask(((0, 5), (180, 2.5))), radio_span_hz=2e5)
    store.stations.save(station)
    for now_utc_s, health in ((10, {"spooled": 3}), (20, {"spooled": 0}), (30, None)):
        store.stations.record_contact(site.name, now_utc_s, health)
    assert store.stations.find(site.name.upper()) == replace(station, last_contact_utc_s=30)
    assert [each.report for each in store.stations.health(site.name)] == [{"spooled": 0}, {"spooled": 3}]
