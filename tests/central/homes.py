"""Filling a home for a test, and running `orbeacon` on it without the cost of a new process."""

import io
import json
import logging
from contextlib import redirect_stderr, redirect_stdout
from types import SimpleNamespace
from unittest.mock import patch

import numpy as np
import pytest
import zmq

from central.cli.main import main
from common.observations import DopplerCurve


def curve_at(start_utc_s, points=10):
    return DopplerCurve(start_utc_s + np.arange(points, dtype=float), 150e6 - np.arange(points, dtype=float))


def new_key():
    return zmq.curve_keypair()[0].decode()


class Operator:
    """Calling one runs a command on its home, checks the exit code, and returns what was printed."""

    def __init__(self, folder):
        self.folder = folder

    def __call__(self, *arguments, code=0):
        out, err = io.StringIO(), io.StringIO()
        argv = ["orbeacon", "--home", str(self.folder), *map(str, arguments)]
        with (
            patch("sys.argv", argv),
            patch.object(logging.root, "handlers", []),
            redirect_stdout(out),
            redirect_stderr(err),
            pytest.raises(SystemExit) as ended,
        ):
            main()
        assert ended.value.code == code, err.getvalue()
        return SimpleNamespace(stdout=out.getvalue(), stderr=err.getvalue())

    def json(self, *arguments):
        return json.loads(self(*arguments, "--json").stdout)
