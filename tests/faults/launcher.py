"""Starting the two commands as real processes, without paying for their imports every time.

This module runs as a parent that has loaded both, and forks. Each child can be given shorter time-outs.
"""

import importlib
import json
import os
import signal
import subprocess
import sys
from pathlib import Path

from tests.commands import wait_until

_ENTRY_POINTS = {"orbeacon": "central.cli.main", "orbeacon-station": "station_agent.cli"}
_PRELOADED = ("central.server", "central.cli.commands.serve", "station_agent.daemon", *_ENTRY_POINTS.values())


class Launcher:
    """When its `with` block ends, or this process dies, whatever it started is killed."""

    def __enter__(self):
        self._parent = subprocess.Popen(
            [sys.executable, "-m", __name__],
            cwd=Path(__file__).parents[2],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            text=True,
            # A signal to this process's group must leave it alive to clear up.
            start_new_session=True,
        )
        return self

    def __exit__(self, *_):
        self._parent.communicate()

    def start(self, argv, output, constants, environment):
        """`constants` are new values by dotted name. The process leads a session of its own."""
        order = {"argv": [*map(str, argv)], "output": str(output)}
        return Process(self, self.ask(order | {"constants": constants, "environment": environment}))

    def ask(self, order):
        print(json.dumps(order), file=self._parent.stdin, flush=True)
        return json.loads(self._parent.stdout.readline())


class Process:
    def __init__(self, launcher, pid):
        self._launcher, self.pid, self._code = launcher, pid, None

    def poll(self):
        if self._code is None:
            self._code = self._launcher.ask({"poll": self.pid})
        return self._code

    def wait(self):
        wait_until(lambda: self.poll() is not None, "the process to end", step_s=0.01)
        return self._code

    def end(self, number=signal.SIGTERM):
        if self.poll() is None:
            os.kill(self.pid, number)
        return self.wait()

    def memory_mb(self, field="VmHWM"):
        lines = Path(f"/proc/{self.pid}/status").read_text().splitlines()
        return next(int(line.split()[1]) for line in lines if line.startswith(field)) * 1024 / 1e6

    def cpu_s(self):
        return sum(map(int, _stat(self.pid)[11:13])) / os.sysconf("SC_CLK_TCK")

    def family(self):
        """The living processes of its session: itself and all that it has started."""
        stats = {int(name): _stat(name) for name in os.listdir("/proc") if name.isdigit()}  # noqa: PTH208
        return [pid for pid, stat in stats.items() if stat and stat[0] != "Z" and int(stat[3]) == self.pid]


def _stat(pid):
    try:
        return Path(f"/proc/{pid}/stat").read_text().rpartition(")")[2].split()
    except OSError:
        return None


def _take_orders():
    """Returns only in a child, with its order."""
    children = set()
    while line := sys.stdin.readline():
        order = json.loads(line)
        if "poll" in order:
            ended, status = os.waitpid(order["poll"], os.WNOHANG)
            children.discard(ended)
            answer = os.waitstatus_to_exitcode(status) if ended else None
        elif answer := os.fork():
            children.add(answer)
        else:
            return order
        print(json.dumps(answer), flush=True)
    for pid in children:
        os.kill(pid, signal.SIGKILL)
        os.waitpid(pid, 0)
    sys.exit()


def _become(order):
    os.setsid()
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
    for descriptor in (1, 2):
        os.dup2(os.open(order["output"], os.O_WRONLY), descriptor)
    os.environ.update(order["environment"])
    for dotted_name, value in order["constants"].items():
        module_name, _, name = dotted_name.rpartition(".")
        module = importlib.import_module(module_name)
        assert hasattr(module, name), dotted_name
        setattr(module, name, value)
    sys.argv = order["argv"]
    importlib.import_module(_ENTRY_POINTS[sys.argv[0]]).main()


if __name__ == "__main__":
    for preloaded in _PRELOADED:
        importlib.import_module(preloaded)
    _become(_take_orders())
