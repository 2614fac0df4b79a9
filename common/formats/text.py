"""From a user's file to clean text, for every reader, and how messages quote it."""

import re
import unicodedata
from collections.abc import Iterator
from contextlib import contextmanager
from itertools import islice
from pathlib import Path

from common.errors import InputError
from common.formats.encodings import decode
from common.formats.known import BINARY_FORMATS, known_format
from common.formats.pasted import HTML_START, as_before_pasting
from common.formats.unpacking import read_unpacked

MAX_FILE_BYTES = 500_000_000
MAX_LINES = 20_000_000
# A line that is neither blank nor a comment.
ROW = re.compile(r"\n[^\S\n]*+[^\s#]")

_CHUNK = 1 << 20
_DECIMAL_COMMA = re.compile(r",(?=\d)")


def read_text(
    path: Path, max_bytes: int = MAX_FILE_BYTES, may_be_empty: bool = False, quiet: bool = False
) -> str:
    """The file's text with `\\n` line ends, whatever its encoding and packing."""
    with located(path):
        return decode_text(read_unpacked(path, max_bytes), "" if quiet else str(path), may_be_empty)


def decode_text(content: bytes, source: str = "input", may_be_empty: bool = False) -> str:
    for offset, signature, what in BINARY_FORMATS:
        if content.startswith(signature, offset):
            raise InputError(f"is {what}")
    text = decode(content, source).rstrip("\0\x1a")
    if "\0" in text:
        raise InputError("holds binary data, not text", line=line_at(text, text.index("\0")))
    if not text.isascii():
        text = unicodedata.normalize("NFC", text)
    if "\r" in text:
        text = text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")
    text = as_before_pasting(text)
    if not may_be_empty and (not text or text.isspace()):
        raise InputError("is empty", line=1)
    if text.count("\n") > MAX_LINES:
        raise InputError(f"has more than the limit of {MAX_LINES:,} lines; split it")
    return text


def numbered_lines(text: str) -> Iterator[tuple[int, str]]:
    """Each line that is not blank, with its number from 1. Leading blanks stay, for fixed columns."""
    start, first_number = 0, 1
    while start < len(text):
        end = text.find("\n", start + _CHUNK)
        end = len(text) if end < 0 else end
        lines = text[start:end].split("\n")
        for number, line in enumerate(lines, first_number):
            if trimmed := line.rstrip():
                yield number, trimmed
        start, first_number = end + 1, first_number + len(lines)


def in_fixed_columns(text: str) -> str:
    """With tabs as the blanks they stand for, and the decimal points that a locale wrote as commas."""
    return _DECIMAL_COMMA.sub(".", text.expandtabs() if "\t" in text else text)


def line_at(text: str, position: int) -> int:
    return text.count("\n", 0, position) + 1


def refuse_excess(text: str, each: re.Pattern[str], limit: int, what: str) -> None:
    """Counting is far quicker than parsing, and keeps nothing, so a limit is checked first."""
    if len(text) > limit and (excess := next(islice(each.finditer(text), limit, None), None)):
        raise InputError(
            f"has more than the limit of {limit:,} {what}; split it", line=line_at(text, excess.end())
        )


class UnrecognisedError(InputError):
    """The file is in none of a reader's formats, and may be in another reader's."""


def unrecognised(text: str, expected: str) -> InputError:
    """The error for a file in none of a reader's formats."""
    number, line = next(numbered_lines(text), (1, ""))
    if HTML_START.match(text[:2000]):
        return UnrecognisedError(
            f"is an HTML page, perhaps a server's error message, not {expected}", line=number
        )
    if known := known_format(text):
        return UnrecognisedError(f"is {known.name}, not {expected}; {known.advice}", line=number)
    return UnrecognisedError(f"is not {expected}; it begins {quoted(line)}", line=number)


@contextmanager
def located(source: object = None, line: int | None = None) -> Iterator[None]:
    """Add the file and line to any InputError raised inside that lacks them."""
    try:
        yield
    except InputError as error:
        raise type(error)(error.cause, error.source or source, error.line or line) from None


def quoted(text: str) -> str:
    """A user's text, short and safe to show in a message."""
    text = text.strip()
    return repr(text if len(text) <= 50 else text[:47] + "...")


def one_line(text: str) -> str:
    """A user's text with nothing in it that could end a line or steer a terminal."""
    if not text.isprintable():
        text = "".join(character if character.isprintable() else " " for character in text)
    return " ".join(text.split())
