"""Filling a home for a test, and running `orbeacon` on it without the cost of a new process."""

import json

import numpy as np
import zmq

from central.cli.main import main
from common.observations.doppler import DopplerCurve
from tests.commands import run_inside


def curve_at(start_utc_s, points=10):
    return DopplerCurve(start_utc_s + np.arange(points, dtype=float), 150e6 - np.arange(points, dtype=float))


def new_key():
    return zmq.curve_keypair()[0].decode()


class Operator:
    """Calling one runs a command on its home, checks the exit code, and returns what was printed."""

    def __init__(self, folder):
        self.folder = folder

    def __call__(self, *arguments, code=0):
        return run_inside(main, "--home", self.folder, *arguments, code=code)

    def json(self, *arguments):
        return json.loads(self(*arguments, "--json").stdout)
