"""The pytest plugin behind `make check`. A test is marked `quick` unless it has one of `MARKS`."""

import sys
import threading
import traceback
from pathlib import Path

import pytest

MARKS = {
    "process": "starts another process",
    "browser": "needs Chromium",
    "postgres": "needs a PostgreSQL server",
    "slow": "takes over half a second, with its fixtures",
}
# A test gets these marks from the fixtures that it uses, however indirectly.
_MARK_OF_FIXTURE = {"postgres": "postgres", "browser": "browser", "launcher": "process", "built": "process"}

_STARTING_EVENTS = {"subprocess.Popen", "os.fork", "os.forkpty", "os.posix_spawn", "os.system"}
_OWN_PACKAGES = ("central", "common", "station_agent", "tests")
_starts = []
"""The thread and the line of our own code behind each process that was started."""


def pytest_configure(config):
    for name, meaning in (MARKS | {"quick": "has none of the other marks; never written by hand"}).items():
        config.addinivalue_line("markers", f"{name}: {meaning}")
    sys.addaudithook(_note_start)


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    for item in items:
        for fixture in _MARK_OF_FIXTURE.keys() & item.fixturenames:
            item.add_marker(_MARK_OF_FIXTURE[fixture])
        if not any(map(item.get_closest_marker, MARKS)):
            item.add_marker("quick")


def _guard(item):
    """Fail a quick test that starts a process."""
    # What an earlier test has left running is not this one's doing.
    earlier_threads = set(threading.enumerate()) - {threading.current_thread()}
    _starts.clear()
    result = yield
    lines = [line for thread, line in _starts if thread not in earlier_threads]
    if lines and item.get_closest_marker("quick"):
        pytest.fail(f"{lines[0]} started a process; mark the test with @pytest.mark.process", pytrace=False)
    return result


pytest_runtest_setup = pytest_runtest_call = pytest.hookimpl(wrapper=True)(_guard)


def _note_start(event, _arguments):
    """A library's own processes do not count, since it may start one only when its cache is cold."""
    if event not in _STARTING_EVENTS:
        return
    for frame, line in traceback.walk_stack(sys._getframe(1)):
        package = frame.f_globals.get("__name__", "").partition(".")[0]
        if package not in sys.stdlib_module_names:
            if package in _OWN_PACKAGES:
                _starts.append((threading.current_thread(), f"{Path(frame.f_code.co_filename).name}:{line}"))
            return
