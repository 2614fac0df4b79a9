"""The `orbeacon-station` command: it parses, calls one function and prints."""

import importlib
import pkgutil

from common.runtime.terminal import run_app
from station_agent.cli import commands
from station_agent.cli.app import app


def main() -> None:
    for module in pkgutil.iter_modules(commands.__path__):
        importlib.import_module(f"{commands.__name__}.{module.name}")
    run_app(app, "orbeacon-station")
