"""An update that an operator started, run in a child process that tells of each satellite as it is done."""

import json
import os
import subprocess
import sys
import threading
import time
from pathlib import Path
from typing import Any

from central.home import Home
from central.operations.audit import record_action, record_start
from central.operations.descriptions import describe_update
from central.store.errors import BusyError
from common.findings import Finding
from common.runtime.daemons import module_command
from common.runtime.garbage import collect_seldom
from common.timescales import format_time

_NICENESS = 10
_GRACE_TO_LOG_S = 3


class UpdateJob:
    """One at a time. `progress` is replaced whole, so readers need no lock."""

    def __init__(self, home: Home) -> None:
        self._home = home
        self._lock = threading.Lock()
        self._child: subprocess.Popen[str] | None = None
        self._follower: threading.Thread | None = None
        self.progress: dict[str, Any] = {
            "state": "idle",
            "started": None,
            "total": 0,
            "done": 0,
            "results": [],
        }

    def start(self, actor: str, satellite: int | None) -> None:
        satellites = self._home.store.observations.satellites() if satellite is None else [satellite]
        command = module_command(__name__, self._home.folder.resolve())
        command += [] if satellite is None else [str(satellite)]
        with self._lock:
            if self.progress["state"] == "running":
                raise BusyError(Finding("update-running"))
            self._child = subprocess.Popen(
                command, stdin=subprocess.DEVNULL, stdout=subprocess.PIPE, text=True
            )
            started = format_time(time.time())
            self.progress = {
                "state": "running",
                "started": started,
                "total": len(satellites),
                "done": 0,
                "results": [],
            }
            begun = record_start(self._home.store, actor, "update", {"satellite": satellite})
            self._follower = threading.Thread(
                target=self._follow, args=(self._child, actor, satellite, begun)
            )
            self._follower.start()

    def close(self) -> None:
        """What has been fitted stays: each satellite's update is one transaction."""
        if self._child and self._follower:
            self._child.kill()
            self._follower.join(_GRACE_TO_LOG_S)

    def _follow(
        self, child: "subprocess.Popen[str]", actor: str, satellite: int | None, begun: int | None
    ) -> None:
        state = "failed"
        try:
            with child:
                # A child that is killed may leave half a line.
                for line in (line for line in child.stdout or () if line.endswith("\n")):
                    results = [*self.progress["results"], json.loads(line)]
                    self.progress = self.progress | {"done": len(results), "results": results}
            error = None
            if child.returncode:
                error = Finding("update-cut-short", done=self.progress["done"], total=self.progress["total"])
            elif failed := [each["satellite"] for each in self.progress["results"] if each["failed"]]:
                error = Finding("some-fits-failed", satellites=failed)
            record_action(self._home.store, actor, "update", {"satellite": satellite}, error, begun)
            state = "failed" if error else "done"
        finally:
            self.progress = self.progress | {"state": state}


def _update(folder: str, satellite: str | None = None) -> None:
    from central.correlator.daily import update_home

    os.nice(_NICENESS)
    with Home.open(Path(folder)) as home:
        for update in update_home(home, [time.time()], int(satellite) if satellite else None):
            print(json.dumps(describe_update(update) | {"failed": update.failed}), flush=True)


if __name__ == "__main__":
    collect_seldom()
    _update(*sys.argv[1:])
