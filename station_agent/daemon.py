"""`orbeacon-station run`: the link in the main thread, and timed jobs beside it."""

import logging
import threading
from functools import partial

from common.runtime.daemons import sole_daemon
from common.runtime.files import sweep_unfinished
from common.runtime.jobs import Jobs
from common.runtime.watchdog import Watchdog
from station_agent.capture.keepsakes import Keepsakes
from station_agent.health import Vitals
from station_agent.home.folder import StationHome
from station_agent.home.schedule import Schedule
from station_agent.link.uplink import Uplink
from station_agent.rotator.pointing import Pointer

_log = logging.getLogger(__name__)


def run_agent(home: StationHome, stop: threading.Event) -> None:
    with sole_daemon(home.lock_path, "agent"):
        settings = home.settings
        _log.info("station %s is dialling %s", settings.station.name, settings.central.address)
        schedule = Schedule(home.plan_path)
        vitals = Vitals(home)
        uplink = Uplink(home, vitals.report, schedule.take)
        jobs = Jobs()
        watchdog = Watchdog()
        jobs.every(60, schedule.keep_up)
        jobs.every(3600, home.spool.sweep)
        jobs.every(3600, partial(sweep_unfinished, home.folder))
        if settings.radio.driver == "none":
            _log.info("no radio is set up, so no pass is recorded")
            # Samples that were kept earlier still give way to the spool.
            jobs.every(60, Keepsakes(home).tidy)
        else:
            _add_radio(jobs, vitals, schedule, stop)
        if settings.rotator.address is not None:
            vitals.pointer = Pointer(settings.rotator, settings.rotator.address, schedule)
            jobs.every(1, vitals.pointer.keep_up)

        def tell_news() -> None:
            if vitals.save_if_changed():
                uplink.report_health_soon()

        vitals.save_if_changed()
        jobs.every(1, tell_news)
        with jobs:
            watchdog.ready(jobs.stuck)
            try:
                uplink.run(stop, watchdog.turn)
            finally:
                watchdog.stopping()
                # Should the link fail, a capture must end too, or the jobs would wait for it.
                stop.set()
        _log.info("stopped, with %d in the spool", home.spool.count_waiting())


def _add_radio(jobs: Jobs, vitals: Vitals, schedule: Schedule, stop: threading.Event) -> None:
    # A station with no radio is spared loading the signal processing.
    from station_agent.capture.observer import Observer
    from station_agent.clock.watch import READING_PERIOD_S, ClockWatch
    from station_agent.survey.live import Surveyor

    vitals.clock = ClockWatch(vitals.home.settings.clock)
    vitals.observer = Observer(vitals.home, schedule, vitals.clock, stop)
    jobs.every(READING_PERIOD_S, vitals.clock.read)
    # It lasts as long as a pass does, and the radio has a watchdog of its own.
    if vitals.home.settings.survey.band_hz:
        surveyor = Surveyor(vitals.home, schedule, vitals.clock, vitals.observer, stop)
        jobs.every(1, surveyor.keep_up, may_last=True)
    else:
        jobs.every(1, vitals.observer.keep_up, may_last=True)
