import time

from station_agent.home.schedule import Schedule, passes_to_come, plan_in_force, read_plan
from tests import link_samples as samples

DAY_S = 86400


def test_the_servers_plan_stands_while_it_lasts():
    plan = samples.plan(samples.START_UTC_S)
    assert plan_in_force(plan, samples.START_UTC_S + DAY_S) is plan
    assert plan_in_force(plan, 0.0) is plan


def test_the_station_plans_the_passes_that_the_server_would_have():
    now_utc_s = samples.START_UTC_S + 5 * DAY_S
    own = passes_to_come(plan_in_force(samples.plan(samples.START_UTC_S), now_utc_s), now_utc_s)
    servers = passes_to_come(samples.plan(samples.START_UTC_S, 7 * 24), now_utc_s)
    assert len(own) > 10
    for mine, theirs in zip(own[:10], servers, strict=False):
        assert abs(mine.start_utc_s - theirs.start_utc_s) < 1


def test_the_daemon_plans_on_from_a_stored_plan_that_has_run_out(tmp_path):
    old = samples.plan(time.time() - 5 * DAY_S)
    Schedule(tmp_path / "plan").take(old)
    restarted = Schedule(tmp_path / "plan")
    restarted.keep_up()
    assert passes_to_come(restarted.plan, time.time())
    assert read_plan(tmp_path / "plan") == old


def test_a_plan_that_cannot_be_written_is_in_force_and_written_later(tmp_path):
    plan = samples.plan(time.time())
    schedule = Schedule(tmp_path / "absent" / "plan")
    schedule.take(plan)
    assert schedule.plan == plan
    (tmp_path / "absent").mkdir()
    schedule.keep_up()
    assert read_plan(tmp_path / "absent" / "plan") == plan


def test_a_damaged_plan_counts_as_none(tmp_path):
    (tmp_path / "plan").write_bytes(b"\x83\xa7vers")
    assert Schedule(tmp_path / "plan").plan is None


def test_a_plan_made_under_a_clock_far_ahead_goes_when_the_clock_is_set_back(tmp_path, monkeypatch):
    schedule, plan = Schedule(tmp_path / "plan"), samples.plan(samples.START_UTC_S)
    schedule.take(plan)
    for ahead_s in (400 * 86400, 60):
        monkeypatch.setattr("time.time", lambda ahead_s=ahead_s: samples.START_UTC_S + ahead_s)
        schedule.keep_up()
        assert (schedule.plan is plan) == (ahead_s == 60)
