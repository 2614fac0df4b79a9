"""Entry point of `orbeacon`."""

import logging

from central.cli import commands
from central.cli.app import app
from common.runtime.terminal import run_app


def main() -> None:
    # Its one message explains the wait of a first numerical fit.
    logging.getLogger("central.dynamics.compiled").setLevel(logging.INFO)
    run_app(app, "orbeacon", commands)
