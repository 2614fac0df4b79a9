"""Running the two commands as a user would, in processes of their own."""

import io
import json
import logging
import subprocess
import sys
import time
from contextlib import contextmanager, redirect_stderr, redirect_stdout
from types import SimpleNamespace
from unittest.mock import patch

import pytest

SERVER = (sys.executable, "-m", "central")
STATION = (sys.executable, "-m", "station_agent")


def run(program, *arguments, code=0, **options):
    """Run to the end, check the exit code, and return the finished process."""
    done = subprocess.run([*program, *map(str, arguments)], capture_output=True, text=True, **options)
    assert done.returncode == code, done.stderr
    assert "Traceback" not in done.stderr, done.stderr
    return done


def run_inside(main, *arguments, code=0):
    """The same without the cost of a new process, given a command's `main`."""
    out, err = io.StringIO(), io.StringIO()
    with (
        patch("sys.argv", ["command", *map(str, arguments)]),
        patch.object(logging.root, "handlers", []),
        redirect_stdout(out),
        redirect_stderr(err),
        pytest.raises(SystemExit) as ended,
    ):
        main()
    assert ended.value.code == code, err.getvalue()
    return SimpleNamespace(stdout=out.getvalue(), stderr=err.getvalue())


def run_json(program, *arguments):
    return json.loads(run(program, *arguments, "--json").stdout)


@contextmanager
def daemon(program, *arguments, log):
    """Keep a daemon running for the block, its output appended to the file `log`."""
    with log.open("ab") as output:
        process = subprocess.Popen([*program, *map(str, arguments)], stdout=output, stderr=output)
    try:
        yield process
    finally:
        process.terminate()
        try:
            process.wait(30)
        finally:
            process.kill()


def wait_until(condition, what, timeout_s=90, step_s=0.1):
    """Poll until the condition gives something true, and return that. The limit only ends a hang."""
    deadline = time.monotonic() + timeout_s
    while not (value := condition()):
        assert time.monotonic() < deadline, f"gave up waiting for {what}"
        time.sleep(step_s)
    return value
