"""`orbeacon-station run`: the link in the main thread, and timed jobs beside it."""

import logging
import shutil
import threading
from importlib.metadata import version

from common.daemons import sole_daemon
from common.jobs import Jobs
from common.protocol.messages import Health
from station_agent.home import StationHome
from station_agent.schedule import Schedule
from station_agent.uplink import Uplink

_log = logging.getLogger(__name__)

_SOFTWARE_VERSION = version("orbeacon")


def run_agent(home: StationHome, stop: threading.Event) -> None:
    with sole_daemon(home.lock_path, "agent"):
        settings = home.settings
        _log.info("station %s is dialling %s", settings.station.name, settings.central.address)
        schedule = Schedule(home.plan_path)
        jobs = Jobs()
        jobs.every(60, schedule.keep_up)
        jobs.every(3600, home.spool.sweep)
        with jobs:
            Uplink(home, lambda: _health(home), schedule.take).run(stop)
        _log.info("stopped, with %d in the spool", home.spool.count_waiting())


def _health(home: StationHome) -> Health:
    return Health(
        software_version=_SOFTWARE_VERSION,
        spooled=home.spool.count_waiting(),
        refused=home.spool.count_refused(),
        disk_free_bytes=shutil.disk_usage(home.folder).free,
    )
