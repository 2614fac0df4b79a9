"""Entry point of `orbeacon`."""

import gc
import importlib
import pkgutil

from central.cli import commands
from central.cli.app import app
from common.runtime.terminal import run_app


def main() -> None:
    # At Python's own threshold, a seventh of the start goes on looking for garbage among the modules.
    gc.set_threshold(30_000)
    for module in pkgutil.iter_modules(commands.__path__):
        importlib.import_module(f"{commands.__name__}.{module.name}")
    run_app(app, "orbeacon")
