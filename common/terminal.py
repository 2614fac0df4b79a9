"""What both commands share: results on standard output, logs and errors on standard error, exit codes."""

import json
import logging
import os
import sys
import time
from collections.abc import Iterable, Sequence
from typing import Annotated

import typer

from common.errors import InputError, OrbeaconError
from common.progress import erase_progress

JsonFlag = Annotated[bool, typer.Option("--json", help="Print one JSON value.")]


def new_app(help_text: str) -> typer.Typer:
    return typer.Typer(
        help=help_text,
        no_args_is_help=True,
        add_completion=False,
        pretty_exceptions_enable=False,
        rich_markup_mode=None,
    )


def run_app(app: typer.Typer, name: str) -> None:
    """Run a command line, and turn Orbeacon's own errors into one message and their exit code."""
    # The matrices here are small: BLAS threads only fight the worker processes for the cores.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    logging.basicConfig(level=logging.WARNING, format="%(message)s")
    try:
        app(prog_name=name)
    except OrbeaconError as error:
        note(f"{name}: {error}")
        sys.exit(error.exit_code)
    except OSError as error:
        note(f"{name}: {error}")
        sys.exit(OrbeaconError.exit_code)


def log_as_daemon() -> None:
    """Log routine events too, each with its UTC time."""
    logging.Formatter.converter = time.gmtime
    logging.basicConfig(format="%(asctime)s %(levelname)s %(message)s", datefmt="%FT%TZ", force=True)
    for package in ("central", "common", "station_agent"):
        logging.getLogger(package).setLevel(logging.INFO)


def time_option(text: str, option: str) -> float:
    """The UTC instant that an option's value spells."""
    from common.timescales import parse_time

    try:
        return parse_time(text)
    except InputError as error:
        raise InputError(error.cause, option) from None


def note(message: str) -> None:
    """Progress or a remark, kept apart from the result."""
    erase_progress()
    print(message, file=sys.stderr, flush=True)


def print_json(value: object) -> None:
    print(json.dumps(value, indent=2, allow_nan=False))


def print_table(headings: Sequence[str], rows: Iterable[Sequence[object]], title: str | None = None) -> None:
    """Cells are shown as plain text, whatever markup they seem to hold."""
    from rich import box
    from rich.console import Console
    from rich.table import Table
    from rich.text import Text

    table = Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False)
    for heading in headings:
        table.add_column(Text(heading), overflow="fold")
    for row in rows:
        table.add_row(*(Text(str(cell)) for cell in row))
    if title:
        print(title)
    # Piped output is read by line, so rows must not wrap.
    Console(width=None if sys.stdout.isatty() else 10_000).print(table)
