"""The `orbeacon-station` command: it parses, calls one function and prints."""

from common.runtime.terminal import run_app
from station_agent.cli import commands
from station_agent.cli.app import app


def main() -> None:
    run_app(app, "orbeacon-station", commands)
