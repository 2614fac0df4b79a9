"""What both commands share: results on standard output, logs and errors on standard error, exit codes."""

import errno
import importlib
import json
import logging
import os
import pkgutil
import shutil
import sys
import time
from collections.abc import Callable, Iterable, Sequence
from copy import copy
from functools import cache
from types import ModuleType
from typing import Annotated, Any

import typer
from typer.core import TyperGroup
from typer.main import get_command

from common.errors import InputError, OrbeaconError
from common.runtime.garbage import collect_seldom
from common.runtime.progress import erase_progress

JsonFlag = Annotated[bool, typer.Option("--json", help="Print one JSON value.")]


class _Group(TyperGroup):
    def list_commands(self, ctx: Any) -> list[str]:
        return sorted(self.commands)


def new_app(help_text: str, example: str) -> typer.Typer:
    return typer.Typer(
        cls=_Group,
        help=f"{help_text}\n\nExample: {example}",
        no_args_is_help=True,
        add_completion=False,
        pretty_exceptions_enable=False,
        rich_markup_mode=None,
    )


def run_app(app: typer.Typer, name: str, commands: ModuleType) -> None:
    """Run the `commands` package's command line. Orbeacon's errors become one message and an exit code."""
    # The matrices here are small: BLAS threads only fight the worker processes for the cores.
    # It counts only if it is set before a command's module loads numpy.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    collect_seldom()
    for module in pkgutil.iter_modules(commands.__path__):
        importlib.import_module(f"{commands.__name__}.{module.name}")
    logging.basicConfig(level=logging.WARNING, format="%(message)s")
    try:
        _command_line(app, _named_command(sys.argv[1:]))(prog_name=name)
    except OrbeaconError as error:
        note(f"{name}: {error}")
        sys.exit(error.exit_code)
    except OSError as error:
        is_output = error.errno == errno.ENOSPC and error.filename is None
        note(f"{name}: {'the output cannot be written: its disk is full' if is_output else error}")
        sys.exit(OrbeaconError.exit_code)


def _named_command(words: list[str]) -> str:
    """The first word after the home, or nothing."""
    skipped = 2 if words[:1] == ["--home"] else int("".join(words[:1]).startswith("--home="))
    return "".join(words[skipped:][:1])


@cache
def _command_line(app: typer.Typer, named: str) -> Callable[..., object]:
    """Only that command if there is one, since typer takes a tenth of a second to build them all."""
    part = copy(app)
    part.registered_groups = [group for group in app.registered_groups if group.name == named]
    part.registered_commands = [
        command
        for command in app.registered_commands
        if (command.name or getattr(command.callback, "__name__", "")) == named
    ]
    return get_command(part if part.registered_groups or part.registered_commands else app)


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
    cells = [list(headings), *([str(cell) for cell in row] for row in rows)]
    widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
    lines = ["   ".join(map(str.ljust, row, widths)) for row in cells]
    if title:
        print(title)
    # Piped output is read by line, so rows must not wrap.
    width = shutil.get_terminal_size().columns if sys.stdout.isatty() else 10_000
    is_simple = all(line.isascii() and line.isprintable() for line in lines)
    if is_simple and len(lines[0]) <= width and sys.stdout.encoding == "utf-8":
        print(lines[0], "─" * len(lines[0]), *lines[1:], sep="\n")
    else:
        _print_folded(cells, width)


def _print_folded(cells: Sequence[Sequence[str]], width: int) -> None:
    """Rich knows wide letters and narrow screens, but is slow to import and to lay out."""
    from rich import box
    from rich.console import Console
    from rich.table import Table
    from rich.text import Text

    table = Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False)
    for heading in cells[0]:
        table.add_column(Text(heading), overflow="fold")
    for row in cells[1:]:
        table.add_row(*map(Text, row))
    Console(width=width).print(table)
