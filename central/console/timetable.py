"""The network's next passes. A large network's take a minute to plan, so a child process does it."""

import logging
import os
import pickle
import subprocess
import sys
import threading
import time
from pathlib import Path

from central.home import Home
from central.operations.overview import NetworkState
from central.operations.upcoming import Upcoming, plan_upcoming

_log = logging.getLogger(__name__)

_HOUR_S = 3600
# Up to this many stations times satellites are planned while the page waits.
_QUICK_PAIRS = 150


class Timetable:
    def __init__(self, home: Home) -> None:
        self._home = home
        self._lock = threading.Lock()
        self._key: tuple[int, float] | None = None
        self._upcoming: Upcoming | None = None
        self._child: subprocess.Popen[bytes] | None = None

    def current(self, network: NetworkState, planning_changes: int) -> Upcoming | None:
        """While a large network is being planned, the plan before, or None if there is none yet."""
        key = planning_changes, time.time() // _HOUR_S
        with self._lock:
            if key == self._key or self._child is not None:
                return self._upcoming
            stations = sum(each.station.enrolled for each in network.stations.values())
            targets = sum(each.tracking is not None for each in network.satellites.values())
            if stations * targets <= _QUICK_PAIRS:
                self._upcoming = plan_upcoming(self._home.store, self._home.settings, time.time())
            else:
                command = [sys.executable, "-P", "-m", __name__, str(self._home.folder.resolve())]
                self._child = subprocess.Popen(command, stdin=subprocess.DEVNULL, stdout=subprocess.PIPE)
                threading.Thread(target=self._collect, args=(self._child,), daemon=True).start()
            self._key = key
            return self._upcoming

    def close(self) -> None:
        if child := self._child:
            child.kill()

    def _collect(self, child: "subprocess.Popen[bytes]") -> None:
        output = child.communicate()[0]
        if child.returncode == 0:
            self._upcoming = pickle.loads(output)
        elif child.returncode > 0:
            _log.error("the console's timetable could not be planned")
        self._child = None


if __name__ == "__main__":
    os.nice(10)
    with Home.open(Path(sys.argv[1])) as own_home:
        sys.stdout.buffer.write(pickle.dumps(plan_upcoming(own_home.store, own_home.settings, time.time())))
