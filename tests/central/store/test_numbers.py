"""Renumbering, in both kinds of database."""

from dataclasses import replace

import pytest

from central.correlator.outcome import Failure
from central.correlator.publishing import record_failure
from central.dynamics.burns import Burn
from central.operations.renumbering import renumber
from central.store.records import Fit, PassReport, TrackedSatellite, Verdict
from common.errors import InputError
from common.protocol.codec import observation_id
from tests.central.homes import curve_at
from tests.central.scenes import COSMOS, day, moved
from tests.central.store.backdoor import execute
from tests.common.orbits import MILKOVO, MINSK

OLD, NEW = 99999, 44832
LAUNCHED = replace(COSMOS, satellite=OLD)


def fill(store):
    """Two passes, one of them excluded, a fit, a burn, a report and tracking. Gives the passes' ids."""
    store.elements.add_imported([LAUNCHED])
    ids = [store.observations.add(MINSK.name, OLD, curve_at(day(number)))[0] for number in (1, 2)]
    store.observations.exclude(ids[1], "noisy")
    fitted = replace(LAUNCHED, element_number=7)
    fit = Fit(satellite=OLD, at_utc_s=day(3), status="published", reason="fine", sigma_km=1.0)
    store.fits.record(fit, [Verdict(ids[0], True, "", {})], fitted)
    store.burns.add(Burn(OLD, day(9), 0, 0.1, 0, 0.01))
    store.tracking.track(TrackedSatellite(OLD, 437e6, priority=3))
    store.pass_reports.add(PassReport("first", MINSK.name, OLD, day(1), day(1.01), "heard", "", ids[0]))
    return ids


def passes_of(store, satellite=None):
    return [(each.id, each.verdict) for each in store.observations.summaries(satellite)]


def test_everything_moves_and_late_passes_follow_once(store):
    ids, changes = fill(store), store.planning_changes()
    done = renumber(store, OLD, NEW, "ada")
    assert done.moved == {"passes": 2, "fits": 1, "element_sets": 2, "burns": 1}
    assert not store.numbers.is_in_use(OLD)
    assert passes_of(store, NEW) == [(ids[0], "used"), (ids[1], "excluded")]
    assert store.elements.in_force(NEW).fit.satellite == NEW
    assert store.tracking.get(NEW).priority == 3
    assert store.planning_changes() > changes
    assert store.elements.add_imported([replace(LAUNCHED, satellite=NEW)]).duplicates == 1
    (entry,) = store.audit.latest()
    assert (entry.actor, entry.action, entry.error) == ("ada", "renumber", None)
    assert f"old={OLD} new={NEW} passes=2" in entry.detail

    late = curve_at(day(4))
    late_id = observation_id(MINSK.name, OLD, late)
    assert store.observations.add(MINSK.name, OLD, late) == (late_id, True)
    store.pass_reports.add(PassReport("late", MINSK.name, OLD, day(4), day(4.01), "heard", "", late_id))
    assert [each.id for each in store.pass_reports.latest(NEW)] == ["late", "first"]
    renumber(store, NEW, NEW + 1, "ada")
    for number in (OLD, NEW, NEW + 1):
        assert store.observations.add(MINSK.name, number, curve_at(day(1))) == (ids[0], False)
        assert store.observations.add(MINSK.name, number, late) == (late_id, False)
    # A fit that was under way ends now.
    assert "renumbered" in str(record_failure(store, OLD, day(5), Failure.of(ValueError())).reason)
    assert store.observations.counts() == {NEW + 1: 3}
    assert not store.numbers.is_in_use(OLD)
    assert not store.problems()


def test_a_real_number_with_its_own_history_is_merged(store):
    ids = fill(store)
    listed = replace(moved(LAUNCHED, 20), satellite=NEW, epoch_utc_s=LAUNCHED.epoch_utc_s + 1)
    store.elements.add_imported([listed])
    twins = [store.observations.add(MINSK.name, NEW, curve_at(day(number)))[0] for number in (1, 2)]
    other, _ = store.observations.add(MILKOVO.name, NEW, curve_at(day(1)))
    store.burns.add(Burn(NEW, day(9), 0, 0.1, 0, 0.01))
    store.tracking.track(TrackedSatellite(NEW, 145e6))
    done = renumber(store, OLD, NEW, "ada")
    assert (done.repeated_passes, done.kept_own_tracking) == (2, True)
    assert done.apart_km == pytest.approx(13, abs=2)
    assert dict(passes_of(store)) == {twins[0]: "used", twins[1]: "excluded", other: "new"}
    assert store.pass_reports.latest(NEW)[0].observation_id == twins[0] != ids[0]
    assert store.observations.add(MINSK.name, OLD, curve_at(day(1))) == (twins[0], False)
    assert store.elements.in_force(NEW).elements == listed
    assert (len(store.elements.history(NEW)), len(store.burns.of_satellite(NEW))) == (3, 1)
    assert [each.frequency_hz for each in store.tracking.all()] == [145e6]
    assert not store.problems()


def test_a_refusal_moves_nothing_and_the_archive_stays_guarded(store, location):
    fill(store)
    store.elements.add_imported([replace(moved(LAUNCHED, 3000), satellite=NEW)])
    for old, new, message in [(OLD, NEW, "km apart"), (OLD, OLD, "already"), (5, NEW, "satellite 5")]:
        with pytest.raises(InputError, match=message):
            renumber(store, old, new, "ada")
        assert message in store.audit.latest(1)[0].error
    assert (store.observations.counts(), store.numbers.history()) == ({OLD: 2}, [])
    renumber(store, OLD, NEW, "ada", force=True)
    for statement in (f"UPDATE observations SET satellite = {OLD}", "DELETE FROM observations"):
        with pytest.raises(Exception, match="never altered"):
            execute(location, statement)


def test_a_slip_is_undone_and_a_freed_number_is_anothers(store):
    ids = fill(store)
    renumber(store, OLD, 123, "ada")
    renumber(store, 123, OLD, "ada")
    assert store.numbers.forwarded() == {123: OLD}
    assert store.numbers.release(123)
    assert store.observations.add(MINSK.name, 123, curve_at(day(7)))[1]
    assert store.observations.add(MINSK.name, OLD, curve_at(day(1))) == (ids[0], False)
    assert store.observations.counts() == {123: 1, OLD: 2}
    assert not store.problems()


def test_a_surveyed_object_stops_being_provisional_and_its_number_is_not_used_again(store):
    def new_object(number):
        store.survey.add_track(MINSK.name, curve_at(day(number)), "cw")
        return store.survey.assign(None, [(store.survey.tracks()[0], curve_at(day(number)))]).satellite

    renumber(store, first := new_object(1), NEW, "ada")
    assert [(each.satellite, each.is_provisional) for each in store.survey.objects()] == [(NEW, False)]
    assert new_object(2) == first + 1
