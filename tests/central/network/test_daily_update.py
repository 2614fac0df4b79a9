import logging
import sys
import threading
import time

import pytest

from central.network.daily_update import MAX_TRIES, SOME_FITS_FAILED, DailyUpdate
from common.runtime.daemons import is_held
from common.timescales import parse_time
from tests.commands import wait_until

pytestmark = pytest.mark.process

TEN_PAST_MIDNIGHT_S = 600
DAY_S = 86400


def update_running(code, folder, since_utc_s=None):
    since_utc_s = time.time() - 30 * DAY_S if since_utc_s is None else since_utc_s
    # Half a day away, so that no update time falls inside a test.
    time_of_day_s = (time.time() + DAY_S / 2) % DAY_S
    return DailyUpdate([sys.executable, "-c", code], time_of_day_s, folder / "record", since_utc_s)


@pytest.mark.parametrize(
    ("since", "now", "is_due"),
    [
        ("2026-05-01T12:00", "2026-05-01T12:01", False),
        ("2026-05-01T12:00", "2026-05-02T00:09:59", False),
        ("2026-05-01T12:00", "2026-05-02T00:10", True),
        ("2026-05-01T12:00", "2026-09-01T15:00", True),
        ("2026-05-02T00:10:01", "2026-05-02T00:09:56", False),
        ("2026-05-01T12:00", "1970-01-01T00:10", False),
        ("2090-01-01", "2026-05-01T12:00", True),
    ],
)
def test_an_update_is_owed_only_when_an_update_time_has_come(tmp_path, since, now, is_due):
    update = DailyUpdate([], TEN_PAST_MIDNIGHT_S, tmp_path / "record", parse_time(since))
    assert update.is_due(parse_time(now)) == is_due


def test_a_month_of_missed_updates_is_one_run_even_across_a_restart(tmp_path, caplog):
    caplog.set_level(logging.INFO)
    first = update_running("print('published')", tmp_path)
    first.run_if_due()
    first.run_if_due()
    update_running("print('published')", tmp_path).run_if_due()
    assert caplog.text.count("update: published") == 1


def test_a_failure_is_logged_with_its_output(tmp_path, caplog):
    caplog.set_level(logging.INFO)
    update_running("raise SystemExit('no disk')", tmp_path).run_if_due()
    assert "update: no disk" in caplog.text
    assert "failed with exit code 1" in caplog.text


def test_a_failed_update_is_tried_again_but_not_for_ever(tmp_path, caplog):
    update = update_running("raise SystemExit('the database is away')", tmp_path)
    for _ in range(MAX_TRIES + 2):
        update.run_if_due()
    assert caplog.text.count("failed with exit code 1") == MAX_TRIES


def test_one_satellites_failure_does_not_have_all_the_others_fitted_again(tmp_path, caplog):
    update = update_running(f"raise SystemExit({SOME_FITS_FAILED})", tmp_path)
    update.run_if_due()
    assert "some satellites" in caplog.text and not update.is_due(time.time())


def test_shutdown_ends_the_update_and_its_workers_and_leaves_it_owed(tmp_path):
    lock_path = tmp_path / "worker.lock"
    worker = f"import filelock, time\nwith filelock.FileLock({str(lock_path)!r}): time.sleep(300)"
    update = update_running(
        f"import subprocess, sys; subprocess.run([sys.executable, '-c', {worker!r}])", tmp_path
    )
    thread = threading.Thread(target=update.run_if_due)
    thread.start()
    wait_until(lambda: is_held(lock_path), "the worker")
    update.cancel()
    thread.join()
    wait_until(lambda: not is_held(lock_path), "the worker's end")
    assert update_running("", tmp_path).is_due(time.time())
