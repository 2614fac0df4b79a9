"""The network's plan. A large network's takes seconds to make, so a child process does it."""

import logging
import threading
import time

from central.home import Home
from central.network.aside import Aside
from central.network.planner import Inputs, Planner
from central.operations.overview import NetworkState
from central.operations.upcoming import Outlook, Upcoming
from common.errors import OrbeaconError
from common.planning.scheduling import planning_cost_s

_log = logging.getLogger(__name__)

# Work that takes less than this is done while the page waits.
_QUICK_S = 0.1
# While the elements keep changing, the child runs for no more than a fifth of the time.
_REST_FACTOR = 4


class Timetable:
    def __init__(self, home: Home) -> None:
        self._planner = Planner(home.store, home.settings)
        self._lock = threading.Lock()
        self._aside = Aside()
        self._inputs: Inputs | None = None
        self._outlook: Outlook | None = None
        self._upcoming: Upcoming | None = None
        self._busy_until_s = 0.0

    def current(self, network: NetworkState) -> Upcoming | None:
        """While a large network is being planned, the plan before, or None if there is none yet."""
        start_utc_s, end_utc_s = self._planner.window_utc_s(time.time())
        if (
            planning_cost_s(len(network.stations), len(network.satellites), end_utc_s - start_utc_s)
            < _QUICK_S
        ):
            self.keep_up()
        return self._upcoming

    def keep_up(self) -> None:
        """Plan again if anything that matters has changed."""
        with self._lock:
            if time.monotonic() < self._busy_until_s:
                return
            if (inputs := self._planner.inputs(time.time())) is not self._inputs:
                outlook = Outlook.of(inputs)
                if outlook != self._outlook:
                    if outlook.cost_s >= _QUICK_S:
                        self._busy_until_s = float("inf")
                        threading.Thread(target=self._plan_aside, args=(outlook,), daemon=True).start()
                        return
                    self._upcoming, self._outlook = outlook.plan(), outlook
                self._inputs = inputs

    def close(self) -> None:
        self._aside.close()

    def _plan_aside(self, outlook: Outlook) -> None:
        started_s = time.monotonic()
        try:
            self._upcoming, self._outlook = outlook.assemble(self._aside.results(outlook.work())), outlook
        except (OrbeaconError, OSError) as error:
            _log.error("the console's timetable could not be planned: %s", error)
        finally:
            self._busy_until_s = time.monotonic() + _REST_FACTOR * (time.monotonic() - started_s)
