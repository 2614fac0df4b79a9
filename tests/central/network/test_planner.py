from dataclasses import replace

import pytest

from central.home import Home
from central.network import planner as planner_module
from central.network.planner import Planner, unschedulable
from central.store.records import Fit, Station, TrackedSatellite
from common.errors import InputError
from common.sites import HorizonMask
from tests.central.homes import curve_at
from tests.common.orbits import DAY_S, DECAYING, EPOCH, LOW, MILKOVO, MINSK, POLAR

NEWER = replace(POLAR, epoch_utc_s=EPOCH + 1, mean_anomaly_deg=270)
PUBLISHED = Fit(satellite=POLAR.satellite, at_utc_s=EPOCH, status="published", reason="")


@pytest.fixture
def planner(tmp_path):
    with Home.create(tmp_path) as home:
        home.store.stations.save(Station(MINSK, "one"))
        home.store.stations.save(Station(MILKOVO, "two"))
        home.store.elements.add_imported([replace(POLAR, epoch_utc_s=EPOCH - 1), POLAR, LOW, DECAYING])
        home.store.tracking.track(TrackedSatellite(POLAR.satellite, 150e6))
        yield Planner(home.store, home.settings)


@pytest.fixture
def other(planner, tmp_path):
    """The same home, opened apart from the planner's, as a command would."""
    with Home.open(tmp_path) as home:
        yield home


def test_nothing_is_planned_again_while_nothing_that_matters_changes(planner, other, monkeypatch):
    plan = planner.plan_for("Minsk", EPOCH)
    assert plan.passes and plan.start_utc_s <= EPOCH and plan.end_utc_s >= EPOCH + 2 * DAY_S
    assert Planner(other.store, other.settings, serves_network=False).plan_for("Minsk", EPOCH) == plan
    monkeypatch.delattr(planner_module, "make_plans")
    other.store.stations.record_contact("Minsk", EPOCH, {"spooled": 0})
    other.store.observations.add("Minsk", POLAR.satellite, curve_at(EPOCH))
    other.store.elements.add_imported([replace(LOW, node_deg=1), replace(POLAR, epoch_utc_s=0)])
    assert planner.plan_for("Minsk", EPOCH + 3600) == plan
    assert planner.plan_for("Milkovo", EPOCH).site == MILKOVO


@pytest.mark.parametrize(
    "change",
    [
        lambda store: store.elements.add_imported([NEWER]),
        lambda store: store.fits.record(PUBLISHED, elements=NEWER),
        lambda store: store.elements.roll_back(POLAR.satellite),
        lambda store: store.tracking.track(TrackedSatellite(POLAR.satellite, 400e6)),
        lambda store: store.tracking.untrack(POLAR.satellite),
        lambda store: store.stations.save(Station(MINSK, "one", mask=HorizonMask.flat(20))),
    ],
)
def test_a_change_made_elsewhere_gives_a_new_schedule(planner, other, change):
    before = planner.plan_for("Minsk", EPOCH)
    change(other.store)
    assert planner.plan_for("Minsk", EPOCH).passes != before.passes


def test_a_pass_under_way_is_the_same_pass_after_the_window_moves(planner):
    plans = [planner.plan_for("Minsk", EPOCH + step * 6 * 3600) for step in range(8)]
    assert len({plan.end_utc_s for plan in plans}) == 8
    for step, plan in enumerate(plans):
        now_utc_s = EPOCH + step * 6 * 3600
        coming = next(each for each in plan.passes if each.end_utc_s > now_utc_s)
        assert coming in plans[0].passes


def test_elements_go_back_to_the_station_that_delivered_an_untracked_satellite(planner, other):
    assert planner.plan_for("Minsk", EPOCH).other_elements == ()
    for satellite in (LOW.satellite, POLAR.satellite, 5):
        other.store.observations.add("Minsk", satellite, curve_at(EPOCH))
    assert planner.plan_for("Minsk", EPOCH).other_elements == (LOW,)
    assert planner.plan_for("Milkovo", EPOCH).other_elements == ()


def test_a_decayed_target_is_flagged_and_still_sent_until_new_elements_clear_it(planner, other):
    for satellite in (DECAYING.satellite, 5):
        other.store.tracking.track(TrackedSatellite(satellite, 400e6, priority=5))
    plan = planner.plan_for("Minsk", EPOCH)
    assert [target.elements for target in plan.targets] == [POLAR, DECAYING]
    assert {each.satellite for each in plan.passes} == {POLAR.satellite}
    flags = {each.satellite: each.flag for each in other.store.tracking.all() if each.flag}
    assert "no elements" in flags[5] and "give no position" in flags[DECAYING.satellite]
    assert unschedulable(other.store, other.settings, EPOCH) == flags
    other.store.elements.add_imported([replace(LOW, satellite=DECAYING.satellite)])
    planner.plan_for("Minsk", EPOCH)
    assert other.store.tracking.get(DECAYING.satellite).flag is None


def test_an_unknown_station_is_refused(planner):
    with pytest.raises(InputError, match="Nowhere"):
        planner.plan_for("Nowhere", EPOCH)
