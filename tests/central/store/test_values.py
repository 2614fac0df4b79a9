"""Where the two databases would differ if they were left to themselves."""

from dataclasses import replace

import pytest

from central.store.records import Fit, Station, TrackedSatellite, Verdict
from common.errors import InputError
from common.protocol.codec import encode_pass
from tests.central.homes import curve_at
from tests.common.orbits import MINSK


def test_any_text_and_any_number_can_be_stored_and_looked_for(store):
    odd, mended = "a\0b\udc80🛰", "a\ufffdb\ufffd🛰"
    own_id, _ = store.observations.add("Minsk", 1, curve_at(0))
    verdict = Verdict(own_id, False, odd, {odd: odd, "rms_hz": 0.1 + 0.2, "carrier_hz": float("inf")})
    fit = store.fits.record(Fit(satellite=1, at_utc_s=1 / 3, status="kept", reason=odd), [verdict])
    assert (fit.reason, fit.at_utc_s, store.fits.verdicts(fit.id)[0].details[mended]) == (
        mended,
        1 / 3,
        mended,
    )
    row = store.browsing.observation(own_id)
    assert (row.reason, row.rms_hz, row.carrier_hz) == (mended, 0.1 + 0.2, None)
    assert store.stations.get(odd) is store.accounts.get(odd) is store.observations.get(odd) is None
    assert store.fits.get(2**40) is store.elements.get(2**40) is store.tracking.get(2**40) is None


def test_names_match_in_any_case_and_sort_alike(store):
    for name in ("Ёлка", "яр", "a b", "Ab", "_z", "ЯР"):
        store.stations.save(Station(replace(MINSK, name=name, number=None)))
    assert [each.name for each in store.stations.all()] == [
        "_z",
        "a b",
        "Ab",
        "Milkovo",
        "Minsk",
        "яр",
        "Ёлка",
    ]


def test_health_is_cut_at_whole_hours(store):
    for now_utc_s in (100, 1900, 3500, 3700):
        store.stations.record_contact("Minsk", now_utc_s, {"spooled": now_utc_s, "disk_free_bytes": 2**40})
    assert store.browsing.hourly_health("Minsk", 0) == [(3700, 3700, 2**40), (3500, 3500, 2**40)]
    assert {name: each.received_utc_s for name, each in store.stations.latest_health().items()} == {
        "Minsk": 3700
    }


def test_passes_are_added_in_bulk_each_once_or_not_at_all(store):
    def arrival(name, satellite, start_utc_s):
        return name, satellite, curve_at(start_utc_s), encode_pass(curve_at(start_utc_s))

    store.tracking.track(TrackedSatellite(1, 150e6))
    changes, (known_id, _) = store.planning_changes(), store.observations.add("Minsk", 1, curve_at(0))
    batch = [
        arrival("minsk", 1, 0),
        arrival("Milkovo", 1, 0),
        arrival("Milkovo", 1, 0),
        arrival("Minsk", 1, 50),
    ]
    with store.transaction(), pytest.raises(InputError, match="Nowhere"):
        store.observations.add_many([*batch, arrival("Nowhere", 1, 0)])
    ids, are_new = zip(*store.observations.add_many(batch), strict=True)
    assert (ids[0], are_new, store.planning_changes()) == (known_id, (False, True, False, True), changes)
    store.observations.add_many([arrival("Minsk", 7, 20)])
    assert (store.planning_changes(), store.observations.satellites_by_station()) == (
        changes + 1,
        {"Minsk": [7]},
    )
    assert store.observations.last_ends_by_satellite(["doppler", "angles"], 40) == {1: 9, 7: 29}
    store.stations.record_contacts(["MINSK", "Milkovo"], 5)
    assert [each.last_contact_utc_s for each in store.stations.all()] == [5, 5]
