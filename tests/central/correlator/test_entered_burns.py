"""Burns that the operator enters: in the update, the ephemeris, the schedule and a backup."""

import re

import numpy as np
import pytest

from central.correlator.update import update_satellite
from central.estimation.uncertainty import distance_km
from central.home import Home
from central.network.planner import Planner
from central.operations.burns import enter_burn, remove_burn
from central.operations.ephemerides import export_ephemeris
from central.store.records import Station, TrackedSatellite
from common.formats.ccsds.oem import parse_oem
from common.planning.passes import find_passes
from common.propagation import propagate_itrf
from common.protocol.messages import NewPlan
from common.protocol.wire import decode_message, encode_message
from common.timescales import format_time
from tests import released
from tests.central.homes import Operator
from tests.central.scenes import COSMOS, FAR_EAST, after_burn, day, fill, moved, observe
from tests.commands import run

SATELLITE, BURN_UTC_S, SITE = COSMOS.satellite, day(1.4), FAR_EAST[0]
BEFORE = observe(COSMOS, day(0), BURN_UTC_S, step_s=30)
RAISED = after_burn(COSMOS, BURN_UTC_S, (0, 5, 0))


@pytest.fixture
def home(tmp_path):
    with Home.create(tmp_path / "home") as home:
        yield home


@pytest.fixture
def store(home):
    home.store.elements.add_imported([COSMOS])
    home.store.stations.save(Station(SITE))
    return home.store


def fly(store, made_m_s):
    truth = after_burn(COSMOS, BURN_UTC_S, made_m_s)
    fill(store, moved(COSMOS, 30), BEFORE + observe(truth, BURN_UTC_S, day(2.5), step_s=30))
    return truth


def update(store, at_day, truth=None):
    """It is checked to be in force, and within 3 sigma of the truth."""
    done = update_satellite(store, SATELLITE, day(at_day), numerical=False)
    assert store.elements.in_force(SATELLITE).elements == done.elements
    assert truth is None or distance_km(done.elements, truth, done.at_utc_s) < 3 * done.sigma_km
    return done


def codes(done):
    return [done.reason.code, *(warning.code for warning in done.warnings if "burn" in warning.code)]


@pytest.mark.slow
@pytest.mark.parametrize(
    ("entered_m_s", "made_m_s", "warnings"),
    [
        ((0, 1, 0), (0, 1.03, 0), []),
        ((0, 1, 0), (0, 0, 0), ["burn-not-seen"]),
        ((0, 1, 0), (0, 0.5, 0), ["burn-differs"]),
    ],
    ids=["made", "called off", "cut short"],
)
def test_the_passes_have_the_last_word_on_a_planned_burn(home, entered_m_s, made_m_s, warnings):
    store, truth = home.store, fly(home.store, made_m_s)
    enter_burn(store, SATELLITE, BURN_UTC_S, entered_m_s, None)
    before = update(store, 1.39, truth)
    assert codes(before) == ["corrected", "burn-ahead"]
    carried = update(store, 1.41, truth)
    assert codes(carried) == ["carried-through-burn", "burn-unconfirmed"]
    assert distance_km(carried.elements, after_burn(COSMOS, BURN_UTC_S, entered_m_s), day(1.41)) < 10
    after = update(store, 2.5, truth)
    assert after.sigma_km < 5 and after.manoeuvre_utc_s is None
    assert codes(after) == ["after-burn", *warnings]
    assert update(store, 2.5).reason.code == "nothing-new"
    assert store.problems() == []


@pytest.mark.slow
@pytest.mark.parametrize(("entered_m_s", "made_m_s", "at_day"), [(1, -1, 3.5), (50, 46, 3.55)])
def test_the_first_passes_after_a_burn_that_went_wrong_are_not_overruled(
    store, entered_m_s, made_m_s, at_day
):
    """They come within hours of this burn, when a fit still leans on its prior."""
    truth = after_burn(COSMOS, day(3.4), (0, made_m_s, 0))
    fill(
        store,
        COSMOS,
        observe(COSMOS, day(2), day(3.4), step_s=20) + observe(truth, day(3.4), day(4), step_s=20),
    )
    enter_burn(store, SATELLITE, day(3.4), (0, entered_m_s, 0), None)
    update(store, at_day, truth)


@pytest.mark.slow
@pytest.mark.parametrize("along_m_s", [0.005, 1], ids=["unnoticed", "found"])
def test_a_burn_that_is_entered_late_counts_once(home, along_m_s):
    store, truth = home.store, fly(home.store, (0, along_m_s, 0))
    update(store, 1.39)
    assert bool(update(store, 2.5).manoeuvre_utc_s) == (along_m_s == 1)
    enter_burn(store, SATELLITE, BURN_UTC_S, (0, along_m_s, 0), None)
    done = update(store, 2.5, truth)
    assert done.status == "published" and done.sigma_km < 5
    assert store.elements.in_force(SATELLITE).fit.details["earliest_utc_s"] >= BURN_UTC_S


def test_removing_a_burn_withdraws_what_was_carried_through_it(store):
    for _ in range(2):
        first, second = (enter_burn(store, None, BURN_UTC_S + s, (0, 5, 0), None) for s in (0, 3000))
        assert distance_km(update(store, 1.41).elements, RAISED, day(2)) < 0.1
        twice = after_burn(RAISED, second.time_utc_s, (0, 5, 0))
        assert distance_km(update(store, 2).elements, twice, day(2)) < 0.2
        assert (update(store, 2).status, store.problems()) == ("kept", [])
        assert [len(remove_burn(store, each.id)[1]) for each in (second, first)] == [1, 1]
        assert update(store, 2).elements == COSMOS


def test_an_ephemeris_takes_the_impulse_and_its_doubt(store):
    def export():
        exported = export_ephemeris(store, SATELLITE, day(1), day(2), 600, "ITRF")
        variances_km2 = re.findall(r"ITRF\n(\S+)\n\S+ (\S+)\n\S+ \S+ (\S+)\n", exported.text)[-1]
        return parse_oem(exported.text), sum(map(float, variances_km2)) ** 0.5, exported.sigma_km

    _, plain_km, plain_day_km = export()
    enter_burn(store, SATELLITE, BURN_UTC_S, (0, 5, 0), 0.5)
    tables, last_km, day_km = export()
    assert np.sqrt(last_km**2 - plain_km**2) == pytest.approx(3 * 0.5e-3 * 0.6 * 86400, rel=0.1)
    assert 3 * plain_day_km < day_km < last_km
    update(store, 2)
    # The set in force now holds the burn, and must neither serve before it nor get it again.
    for before, after in (tables, export()[0]):
        assert before.time_utc_s[-1] == after.time_utc_s[0] == pytest.approx(BURN_UTC_S, abs=1e-3)
        for table, truth in ((before, COSMOS), (after, RAISED)):
            assert np.abs(table.position_itrf_km - propagate_itrf(truth, table.time_utc_s)[:, :3]).max() < 0.1


@pytest.fixture
def planner(home, store):
    store.tracking.track(TrackedSatellite(SATELLITE, 150e6))
    return Planner(store, home.settings)


def test_the_schedule_and_the_passes_follow_a_burn(home, store, planner):
    plain = planner.plan_for(SITE.name, day(1.39))
    enter_burn(store, SATELLITE, BURN_UTC_S, (0, 5, 0), None)
    plan = planner.plan_for(SITE.name, day(1.39))
    true_utc_s = [
        each.start_utc_s
        for truth, span in ((COSMOS, (plan.start_utc_s, BURN_UTC_S)), (RAISED, (BURN_UTC_S, plan.end_utc_s)))
        for each in find_passes(truth, SITE, *span, plan.mask)
    ]
    assert [each.start_utc_s for each in plan.passes] == pytest.approx(true_utc_s, abs=0.1)
    assert plan.passes[-1].start_utc_s - plain.passes[-1].start_utc_s > 200
    span = "--from", format_time(plan.start_utc_s), "--to", format_time(plan.end_utc_s)
    listed = Operator(home.folder).json("passes", "--station", SITE.name, *span)
    assert [each["start"] for each in listed] == [format_time(each.start_utc_s, 3) for each in plan.passes]
    (target,) = decode_message(encode_message(NewPlan(plan=plan))).plan.targets
    assert target.at(day(1.39)).elements == COSMOS
    assert distance_km(target.at(day(1.41)).elements, RAISED, day(2)) < 0.01
    # The window is the same, but an older agent needs the new set as the target's own.
    later = planner.plan_for(SITE.name, day(1.41))
    assert (later.start_utc_s, later.targets) == (plan.start_utc_s, (target.at(day(1.41)),))


@pytest.mark.process
def test_a_released_agent_reads_a_plan_with_a_burn(store, planner, tmp_path):
    enter_burn(store, SATELLITE, BURN_UTC_S, (0, 5, 0), None)
    plan = planner.plan_for(SITE.name, day(1))
    assert plan.targets[0].later_elements
    (tmp_path / "plan").write_bytes(encode_message(NewPlan(plan=plan)))
    code = "import sys, pathlib; from station_agent.home.schedule import read_plan; "
    code += "print(read_plan(pathlib.Path(sys.argv[1])).passes)"
    assert run(released.python(), "-c", code, tmp_path / "plan").stdout == f"{plan.passes}\n"


@pytest.mark.slow
def test_burns_are_entered_audited_and_backed_up(home, store, tmp_path, postgres_url):
    orbeacon, restored = Operator(home.folder), Operator(tmp_path / "restored")
    add = "burn", "add", "--at", format_time(BURN_UTC_S)
    entry = orbeacon.json(*add, "--along", -0.3, "--cross", 0.4)
    assert (entry["along_m_s"], entry["sigma_m_s"]) == (-0.3, pytest.approx(0.025))
    update(store, 2)
    orbeacon("backup", "create", tmp_path / "backup.zip")
    restored("backup", "restore", tmp_path / "backup.zip", "--database", postgres_url)
    assert restored.json("burn", "list") == [entry] and restored.json("database", "check")["sound"]
    assert restored.json("burn", "add", "--at", "2024-03-09", "--radial", 1)["id"] == 2
    assert restored.json("burn", "remove", 1) == entry | {"withdrawn": [2]}
    log = {each["action"]: each["detail"] for each in restored.json("list", "audit")}
    assert "along_m_s=-0.3" in log["burn add"] and entry["time"] in log["burn remove"]


@pytest.mark.parametrize(
    ("arguments", "said"),
    [
        ((), "needs --radial"),
        (("--along", "nan"), "needs --radial"),
        (("--along", -2000), "leaves no orbit"),
        (("--along", 1, "--sigma", 0), "--sigma: must be above 0"),
        (("--along", 1, "--sat", 5), "has no elements"),
        (("--along", 1, "--at", "2024-03-02"), "entered for that time already"),
    ],
)
def test_a_wrong_burn_is_one_message(home, store, arguments, said):
    entered = enter_burn(store, SATELLITE, day(1), (1, 0, 0), None)
    done = Operator(home.folder)("burn", "add", "--at", "2024-03-03", *arguments, code=2)
    assert said in done.stderr and done.stderr.count("\n") == 1
    assert store.burns.of_satellite(SATELLITE) == [entered]
