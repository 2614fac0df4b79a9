"""`orbeacon serve`: the gateway in the main thread, and all else as timed jobs."""

import logging
import threading
from collections.abc import Callable
from contextlib import ExitStack
from functools import partial, wraps

from central.console.address import Address, listen
from central.console.process import ConsoleProcess
from central.home import Home
from central.network import early_update, gps_folder
from central.network.daily_update import RETRY_PERIOD_S, DailyUpdate
from central.network.gateway import Gateway
from central.network.intake import Intake
from central.network.plan_feed import PlanFeed
from central.network.planner import Planner
from central.operations.fetching.job import FETCH_PERIOD_S, FetchJob
from central.operations.imaging_job import IMAGING_PERIOD_S, Imaging
from central.store.errors import StoreError, SupersededError
from common.errors import InputError, OrbeaconError
from common.protocol.keys import KEY_FILE_NAME
from common.runtime.daemons import QuietLog, allow_many_connections, module_command
from common.runtime.jobs import Jobs
from common.runtime.watchdog import Watchdog

_log = logging.getLogger(__name__)

UPDATE_RECORD_NAME = "last-update.json"
DEFAULT_CONSOLE = Address("127.0.0.1", 8600)

_CONFIRM_PERIOD_S = 10
_PRUNE_PERIOD_S = 3600


class _Upkeep:
    """Timed jobs that outlast a database that is away, and stop a server that has been superseded."""

    def __init__(self, jobs: Jobs, stop: threading.Event) -> None:
        self._jobs, self._stop = jobs, stop
        self._quiet_log = QuietLog(_log)
        self.superseded: SupersededError | None = None

    def every(self, period_s: int, what: str, job: Callable[[], object]) -> None:
        @wraps(job)
        def run() -> None:
            try:
                job()
            except SupersededError as error:
                self.superseded = error
                self._stop.set()
            except StoreError as error:
                self._quiet_log.warn(what, f"cannot {what} now: {error}")

        self._jobs.every(period_s, run)


def run_server(home: Home, address: str, stop: threading.Event, console: Address | None = None) -> None:
    """The console runs beside it. At `DEFAULT_CONSOLE` itself, a port that is taken is only warned of."""
    allow_many_connections()
    jobs = Jobs()
    watchdog = Watchdog()
    with home.exclusive("serve") as hold, ExitStack() as children:
        if console is not None:
            _start_console(home, console, children)
        keys = home.keys
        plans = PlanFeed(Planner(home.store, home.settings), jobs)
        update = _daily_update(home)
        jobs.every(RETRY_PERIOD_S, update.run_if_due, update.time_of_day_s, may_last=True)
        early = early_update.EarlyUpdates(
            home.store, lambda number: update.run(f"early update of {number}", "--sat", str(number))
        )
        jobs.every(early_update.PERIOD_S, early.run_if_due, may_last=True)
        upkeep = _Upkeep(jobs, stop)
        upkeep.every(_CONFIRM_PERIOD_S, "confirm that this is the only server", hold.confirm)
        upkeep.every(_PRUNE_PERIOD_S, "drop old waterfalls", home.prune)
        # Read in one go, years of files would outlast the watchdog, and begin again at each start.
        scan = partial(gps_folder.scan_gps_folder, home.folder, home.store, gps_folder.SCAN_INTERVAL_S / 2)
        upkeep.every(gps_folder.SCAN_INTERVAL_S, "take in GPS orbits", scan)
        imaging = Imaging(home)
        upkeep.every(IMAGING_PERIOD_S, "image the ionosphere", imaging.run_if_due)
        fetching = FetchJob(home)
        jobs.every(FETCH_PERIOD_S, fetching.run_if_due, may_last=True)
        with Gateway(address, keys, Intake(home.store), plans) as gateway, jobs:
            _log.info("listening on %s with public key '%s'", address, keys.public_key)
            _log.info("the daily update runs at %s UTC", home.settings.update_time_utc)
            watchdog.ready(jobs.stuck, gateway.guard.stuck)
            try:
                gateway.run(stop, watchdog.turn)
            finally:
                watchdog.stopping()
                update.cancel()
                plans.close()
                imaging.close()
                fetching.close()
        if upkeep.superseded:
            raise upkeep.superseded
        _log.info("stopped")


def _start_console(home: Home, address: Address, children: ExitStack) -> None:
    has_login, is_chosen = home.store.accounts.has_users(), address is not DEFAULT_CONSOLE
    if home.settings.console_hosts and not has_login:
        raise InputError("console_hosts is set, and there is no login; add one with `orbeacon user add NAME`")
    try:
        listener = listen(address, has_login)
    except OrbeaconError as error:
        if is_chosen:
            raise
        _log.warning("%s; it takes a free port, or the one that --console gives", error)
        listener = listen(Address(address.host, 0), has_login)
    children.enter_context(listener)
    children.enter_context(ConsoleProcess(home.folder, listener, address.host))
    _log.info("the console is at http://%s/", Address(address.host, listener.getsockname()[1]))


def _daily_update(home: Home) -> DailyUpdate:
    at = home.settings.update_time_utc
    return DailyUpdate(
        command=module_command("central", "--home", home.folder.resolve(), "update", "--daily"),
        time_of_day_s=3600 * at.hour + 60 * at.minute + at.second,
        record_path=home.folder / UPDATE_RECORD_NAME,
        # The key is as old as the home, which missed no update before it existed.
        since_utc_s=(home.folder / KEY_FILE_NAME).stat().st_mtime,
    )
