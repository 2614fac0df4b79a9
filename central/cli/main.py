"""Entry point of `orbeacon`."""

import importlib
import logging
import pkgutil

from central.cli import commands
from central.cli.app import app
from common.runtime.terminal import run_app


def main() -> None:
    # Its one message explains the wait of a first numerical fit.
    logging.getLogger("central.dynamics.compiled").setLevel(logging.INFO)
    for module in pkgutil.iter_modules(commands.__path__):
        importlib.import_module(f"{commands.__name__}.{module.name}")
    run_app(app, "orbeacon")
