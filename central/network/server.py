"""`orbeacon serve`: the gateway in the main thread, with planning and the daily update as timed jobs."""

import logging
import sys
import threading

from central.home import Home
from central.network.daily_update import DailyUpdate
from central.network.gateway import Gateway
from central.network.intake import Intake
from central.network.plan_feed import PlanFeed
from central.network.planner import Planner
from common.constants import DAY_S
from common.daemons import sole_daemon
from common.jobs import Jobs
from common.protocol.keys import KEY_FILE_NAME

_log = logging.getLogger(__name__)

UPDATE_RECORD_NAME = "last-update.json"


def run_server(home: Home, address: str, stop: threading.Event) -> None:
    with sole_daemon(home.folder / "serve.lock", "server"):
        keys = home.keys
        jobs = Jobs()
        plans = PlanFeed(Planner(home.store, home.settings).plan_for, jobs)
        update = _daily_update(home)
        jobs.every(round(DAY_S), update.run_if_due, update.time_of_day_s)
        with Gateway(address, keys, Intake(home.store), plans) as gateway, jobs:
            _log.info("listening on %s with public key '%s'", address, keys.public_key)
            _log.info("the daily update runs at %s UTC", home.settings.update_time_utc)
            try:
                gateway.run(stop)
            finally:
                update.cancel()
        _log.info("stopped")


def _daily_update(home: Home) -> DailyUpdate:
    at = home.settings.update_time_utc
    return DailyUpdate(
        # -P keeps a folder named `central` in the working directory from being imported.
        command=[sys.executable, "-P", "-m", "central", "--home", str(home.folder.resolve()), "update"],
        time_of_day_s=3600 * at.hour + 60 * at.minute + at.second,
        record_path=home.folder / UPDATE_RECORD_NAME,
        # The key is as old as the home, which missed no update before it existed.
        since_utc_s=(home.folder / KEY_FILE_NAME).stat().st_mtime,
    )
