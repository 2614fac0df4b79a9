import logging
from dataclasses import replace
from functools import partial
from itertools import count
from types import SimpleNamespace

import pytest

from central.home import Home
from central.network import plan_making, planner
from central.network.aside import Aside
from central.network.plan_feed import PlanFeed
from central.network.plan_making import Campaign, fitted_message
from central.network.planner import Planner, unschedulable
from central.store.records import Station, TrackedSatellite
from common.errors import OrbeaconError
from common.planning.plans import Plan, ScheduledPass, Target
from common.protocol import wire
from common.protocol.wire import FROM_SERVER, decode_message
from common.sites import HorizonMask
from tests.central.homes import curve_at
from tests.common.orbits import DAY_S, DECAYING, EPOCH, LOW, MILKOVO, MINSK, POLAR, QUITO

NO_JOBS = SimpleNamespace(every=lambda *_: lambda: None)


@pytest.fixture
def home(tmp_path):
    with Home.create(tmp_path) as home:
        for site in (MINSK, MILKOVO, QUITO):
            home.store.stations.save(Station(site, site.name))
        # Quito is absent, and so in a team of its own.
        home.store.stations.record_contacts(["Minsk", "Milkovo"], EPOCH)
        home.store.elements.add_imported([POLAR, LOW, DECAYING])
        home.store.tracking.track(TrackedSatellite(POLAR.satellite, 150e6))
        yield home


@pytest.fixture
def feed(home):
    feed = PlanFeed(Planner(home.store, home.settings), NO_JOBS)
    feed.follow({"Minsk", "Milkovo"})
    assert feed.refresh(EPOCH, 0) == 2
    return feed


def plan_of(feed, name="Minsk"):
    return decode_message(feed.latest(name).message).plan


def newer(seconds):
    return replace(POLAR, epoch_utc_s=EPOCH + seconds)


def test_only_the_teams_that_a_change_touches_are_planned_again(feed, home):
    assert plan_of(feed) == Planner(home.store, home.settings).plan_for("Minsk", EPOCH)
    assert feed.latest("Quito") is None
    home.store.stations.record_contact("Minsk", EPOCH, {"spooled": 0})
    home.store.observations.add("Minsk", POLAR.satellite, curve_at(EPOCH))
    home.store.elements.add_imported([replace(LOW, node_deg=1), replace(POLAR, epoch_utc_s=0)])
    assert feed.refresh(EPOCH + 3600, 1) == 0
    home.store.stations.save(Station(MINSK, "Minsk", mask=HorizonMask.flat(20)))
    assert feed.refresh(EPOCH, 2) == 2
    home.store.stations.save(Station(QUITO, "Quito", mask=HorizonMask.flat(20)))
    assert feed.refresh(EPOCH, 2) == 0
    home.store.elements.add_imported([newer(1)])
    assert feed.refresh(EPOCH, 3) == 2
    assert feed.refresh(EPOCH + 6 * 3600, 4) == 2


@pytest.mark.slow
def test_costly_planning_waits_for_changes_to_pause_but_not_for_ever(feed, home, monkeypatch):
    monkeypatch.setattr(Campaign, "cost_s", lambda *_: 5.0)
    monkeypatch.setattr(Aside, "results", lambda _, work: work())
    planned_s = []
    for second in range(1, 140):
        if second <= 120:
            home.store.elements.add_imported([newer(second)])
        planned_s += [second] * feed.refresh(EPOCH, second)
    assert planned_s == [101, 101, 125, 125]
    assert plan_of(feed).targets[0].elements == newer(120)


def test_a_station_with_no_plan_is_served_before_those_with_an_old_one(feed, home, monkeypatch):
    monkeypatch.setattr(planner, "team_size", lambda *_: 1)
    home.store.elements.add_imported([newer(1)])
    feed.follow({"Minsk", "Milkovo", "Quito"})
    assert feed.refresh(EPOCH, 1) == 1 and plan_of(feed, "Quito").targets[0].elements == newer(1)
    assert [feed.refresh(EPOCH, second) for second in (2, 3, 4)] == [1, 1, 0]


@pytest.mark.slow
def test_a_child_process_makes_the_same_plans_and_flags_a_decayed_target(feed, home, monkeypatch):
    for satellite in (DECAYING.satellite, 5):
        home.store.tracking.track(TrackedSatellite(satellite, 400e6, priority=5))
    with monkeypatch.context() as patch:
        patch.setattr(Campaign, "cost_s", lambda *_: 1.0)
        patch.delattr(plan_making, "Scheduler")
        assert [feed.refresh(EPOCH, second) for second in (1, 2)] == [0, 2]
    plan = plan_of(feed)
    assert plan == Planner(home.store, home.settings).plan_for("Minsk", EPOCH)
    assert [target.elements for target in plan.targets] == [POLAR, DECAYING]
    assert {each.satellite for each in plan.passes} == {POLAR.satellite}
    flags = {each.satellite: each.flag for each in home.store.tracking.all() if each.flag}
    assert "no elements" in flags[5] and "give no position" in flags[DECAYING.satellite]
    assert unschedulable(home.store, home.settings, EPOCH) == flags
    home.store.elements.add_imported([replace(LOW, satellite=DECAYING.satellite)])
    feed.refresh(EPOCH, 3)
    assert home.store.tracking.get(DECAYING.satellite).flag is None


def test_flags_come_and_go_while_no_station_is_connected(home):
    feed, number = PlanFeed(Planner(home.store, home.settings), NO_JOBS), DECAYING.satellite
    home.store.tracking.track(TrackedSatellite(number, 400e6))
    feed.refresh(EPOCH, 0)
    assert "give no position" in home.store.tracking.get(number).flag
    home.store.elements.add_imported([replace(LOW, satellite=number)])
    feed.refresh(EPOCH, 60)
    assert home.store.tracking.get(number).flag is None


@pytest.mark.slow
def test_a_child_that_dies_is_an_error_unless_it_was_closed():
    aside = Aside()
    with pytest.raises(OrbeaconError, match="exit code 1"):
        list(aside.results(partial(int, "not a number")))
    endless = aside.results(count)
    assert next(endless) == 0
    aside.close()
    assert len(list(endless)) < 100_000
    assert list(aside.results(count)) == []


@pytest.mark.process
def test_a_plan_too_long_for_a_message_ends_early():
    starts_utc_s = [EPOCH + second for second in range(FROM_SERVER.list_length + 1)]
    passes = tuple(ScheduledPass(POLAR.satellite, each, each + 600, 10.0, 150e6) for each in starts_utc_s)
    plan = Plan(MINSK, HorizonMask(), (Target(POLAR, 150e6),), passes, EPOCH, EPOCH + DAY_S)
    sent = decode_message(fitted_message(plan)).plan
    assert (sent.passes, sent.end_utc_s) == (passes[:-1], starts_utc_s[-1])


def test_a_station_keeps_its_plan_when_the_targets_alone_overflow_a_message(feed, home, monkeypatch, caplog):
    whole = feed.latest("Minsk")
    monkeypatch.setattr(wire, "MAX_MESSAGE_BYTES", len(whole.message) - 1)
    home.store.elements.add_imported([newer(0.001)])
    feed.refresh(EPOCH, 1)
    shorter = plan_of(feed)
    assert shorter.passes and shorter.end_utc_s < EPOCH + 2 * DAY_S
    with monkeypatch.context() as patch, caplog.at_level(logging.WARNING):
        patch.setattr(wire, "MAX_MESSAGE_BYTES", 100)
        home.store.elements.add_imported([newer(2)])
        assert [feed.refresh(EPOCH, second) for second in (2, 3)] == [2, 0]
    assert plan_of(feed) == shorter and "satellites are too many" in caplog.text
