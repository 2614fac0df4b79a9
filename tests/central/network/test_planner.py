from dataclasses import replace

import pytest

from central.home import Home
from central.network.planner import Planner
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


def test_a_plan_reaches_the_horizon(planner):
    plan = planner.plan_for("Minsk", EPOCH)
    assert plan.passes and plan.start_utc_s <= EPOCH and plan.end_utc_s >= EPOCH + 2 * DAY_S
    assert planner.plan_for("Minsk", EPOCH + 3600) == plan


@pytest.mark.slow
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


def test_an_unknown_station_is_refused(planner):
    with pytest.raises(InputError, match="Nowhere"):
        planner.plan_for("Nowhere", EPOCH)
