from dataclasses import replace

import numpy as np
import pytest

from central.store.errors import StoreError
from central.store.records import Fit, Verdict
from common.errors import InputError, OrbeaconError
from tests.central.homes import curve_at
from tests.common.orbits import LOW, POLAR

SATELLITE = POLAR.satellite
PUBLISHED = Fit(satellite=SATELLITE, at_utc_s=250, status="published", reason="better", fingerprint="abc")


def at(epoch_utc_s, **changes):
    return replace(POLAR, epoch_utc_s=epoch_utc_s, **changes)


def in_force(store):
    return store.elements.in_force(SATELLITE).elements


def test_the_latest_epoch_is_in_force_and_of_equals_the_last_stored(store):
    store.elements.add_imported([at(200), LOW])
    store.elements.add_imported([at(100)])
    assert in_force(store) == at(200)
    store.elements.add_imported([at(200, node_deg=41)])
    outcome = store.elements.add_imported([at(200.0), at(100), at(100)])
    assert (outcome.added, outcome.duplicates) == (0, 3)
    assert in_force(store) == at(200, node_deg=41)
    everything = store.elements.all_in_force()
    assert [record.elements for record in everything.values()] == [LOW, at(200, node_deg=41)]


def test_a_repeat_is_known_whatever_its_epoch_and_its_neighbours(store):
    epochs_utc_s = (-4e8 - 0.3, -0.0, 1.7e9, 1.7e9 + 0.1, float(np.nextafter(1.7e9 + 1, 0)), 1.7e9 + 1)
    sets = [at(epoch, satellite=number) for epoch in epochs_utc_s for number in (1, 999_999_999)]
    assert [store.elements.add_imported(each).added for each in ([], sets[::3], sets, sets)] == [0, 4, 8, 0]


def test_a_set_that_stands_is_not_reported_for_its_withdrawn_copy(store):
    store.elements.add_imported([at(100)])
    store.fits.record(PUBLISHED, elements=at(100))
    store.elements.roll_back(SATELLITE)
    outcome = store.elements.add_imported([at(100)])
    assert (outcome.added, outcome.withdrawn) == (0, ())


def test_as_of_takes_the_last_epoch_before_or_else_the_first_after(store):
    assert store.elements.as_of(SATELLITE, 0) is None
    store.elements.add_imported([at(100), at(200), at(300)])
    epochs = [store.elements.as_of(SATELLITE, time).elements.epoch_utc_s for time in (0, 199, 200, 999)]
    assert epochs == [100, 100, 200, 300]


def test_a_fit_is_archived_with_its_set_and_its_verdicts(store):
    store.elements.add_imported([at(100)])
    base_id = store.elements.in_force(SATELLITE).id
    seen_id, _ = store.observations.add("Minsk", SATELLITE, curve_at(150))
    details = {"covariance": np.eye(2), "worst": np.float32("nan")}
    fit = replace(PUBLISHED, sigma_km=np.float64(1.5), base_elements_id=base_id, details=details)
    stored = store.fits.record(fit, [Verdict(seen_id, np.True_, "", {"points": np.int64(9)})], at(200))
    assert (stored.sigma_km, stored.base_elements_id) == (1.5, base_id)
    assert stored.details == {"covariance": [[1, 0], [0, 1]], "worst": None}
    record = store.elements.in_force(SATELLITE)
    assert (record.id, record.origin, record.fit) == (stored.elements_id, "fitted", stored)
    assert store.fits.verdicts(stored.id) == [Verdict(seen_id, True, "", {"points": 9})]
    assert store.fits.by_fingerprint(SATELLITE, "abc") == store.fits.get(stored.id) == stored
    assert store.fits.by_fingerprint(LOW.satellite, "abc") is None


def test_a_fit_that_cannot_be_stored_whole_publishes_nothing(store):
    with pytest.raises(StoreError):
        store.fits.record(PUBLISHED, [Verdict("no such observation", True)], at(200))
    with pytest.raises(ValueError, match="comes with its elements"):
        store.fits.record(PUBLISHED)
    assert store.fits.latest() == store.elements.history(SATELLITE) == []


def test_a_manoeuvre_counts_once_known_and_until_its_set_is_withdrawn(store):
    store.elements.add_imported([at(10)])
    store.fits.record(replace(PUBLISHED, status="kept", at_utc_s=60, manoeuvre_utc_s=50))
    store.fits.record(replace(PUBLISHED, manoeuvre_utc_s=150), elements=at(200))
    assert [store.fits.last_manoeuvre_utc_s(SATELLITE, time) for time in (40, 200, 250)] == [None, 50, 150]
    store.elements.roll_back(SATELLITE)
    assert store.fits.last_manoeuvre_utc_s(SATELLITE, 250) == 50
    assert [fit.withdrawn for fit in store.fits.latest(SATELLITE)] == [True, False]


def test_rollback_deletes_nothing_and_can_be_undone(store):
    store.elements.add_imported([at(100), at(200), at(300), at(400), LOW])
    ids = [record.id for record in store.elements.history(SATELLITE)]
    assert [record.id for record in store.elements.roll_back(SATELLITE)] == ids[3:]
    assert [record.id for record in store.elements.roll_back(SATELLITE, ids[0])] == ids[1:3]
    assert in_force(store) == store.elements.as_of(SATELLITE, 999).elements == at(100)
    with pytest.raises(OrbeaconError, match="no earlier"):
        store.elements.roll_back(SATELLITE)
    with pytest.raises(InputError, match="no element set"):
        store.elements.roll_back(SATELLITE, store.elements.in_force(LOW.satellite).id)
    store.elements.roll_back(SATELLITE, ids[2])
    assert [record.withdrawn for record in store.elements.history(SATELLITE)] == [False, True, False, True]


def test_importing_a_withdrawn_set_again_undoes_no_rollback_unless_asked(store):
    store.elements.add_imported([at(100), at(200)])
    store.elements.roll_back(SATELLITE)
    assert [record.elements for record in store.elements.add_imported([at(200)]).withdrawn] == [at(200)]
    assert in_force(store) == at(100)
    store.elements.add_imported([at(200)], reinstate=True)
    assert in_force(store) == at(200)
