"""From a user's file to clean text: unpacking, decoding and line ends, for every reader."""

import codecs
import gzip
import io
import logging
import re
import unicodedata
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from common.errors import InputError

MAX_FILE_BYTES = 500_000_000
MAX_LINES = 20_000_000
# Real data shrinks 3 to 30 times, and a gzip bomb 1000 times.
MAX_GZIP_RATIO = 200
HTML_START = re.compile(r"\s*(<\?xml[^>]*>\s*)?<(!doctype html|html|head|body|title|h1)\b", re.IGNORECASE)

_CHUNK = 1 << 20
_ANY_RATIO_BYTES = 20_000_000
# UTF-32 comes first, because its little-endian mark begins with that of UTF-16.
_BYTE_ORDER_MARKS = (
    ((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE), "utf-32"),
    ((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE), "utf-16"),
)
_CONTAINERS = (
    (0, b"PK\x03\x04", "a ZIP archive or a spreadsheet; unpack it or save it as CSV"),
    (0, b"\xd0\xcf\x11\xe0", "an Office document; save it as CSV"),
    (0, b"\x1f\x9d", "packed with compress (.Z); unpack it with gzip -d"),
    (0, b"\xfd7zXZ\x00", "packed with xz; unpack it"),
    (3, b"1AY&SY", "packed with bzip2; unpack it"),
    (257, b"ustar", "a tar archive; unpack it and give the files inside"),
)
_DECLARED_CODE_PAGE = re.compile(
    rb"\s*<\?xml[^>]{0,100}encoding=[\"'](windows-125[0-8]|iso-8859-[1-9]|koi8-[ru])[\"']", re.IGNORECASE
)
# Marks of joined files, and what word processors and web pages put for a plain character.
_PLAIN = {"\ufeff": "", "\u200b": "", "\u00a0": " ", "\u202f": " ", "\u2009": " ", "\u2212": "-"}
_CONTROL_BYTE = re.compile(rb"[\x00-\x08]")
_STRAY_BYTES = re.compile("[\udc80-\udcff]+")

_log = logging.getLogger(__name__)


def read_text(path: Path, max_bytes: int = MAX_FILE_BYTES) -> str:
    """The file's text with `\\n` line ends, whatever its encoding, gzipped or not."""
    with located(path):
        return decode_text(read_bytes(path, max_bytes), str(path))


def read_bytes(path: Path, max_bytes: int = MAX_FILE_BYTES) -> bytes:
    """The file's content, unpacked if it is gzipped. The limit holds before and after unpacking."""
    with located(path):
        try:
            if path.stat().st_size > max_bytes:
                raise _too_large(max_bytes)
            with path.open("rb") as file:
                content = _read_at_most(file, max_bytes)
        except OSError as error:
            raise InputError(f"cannot be read: {error.strerror}") from None
        if not content.startswith(b"\x1f\x8b"):
            return content
        believable_bytes = max(_ANY_RATIO_BYTES, MAX_GZIP_RATIO * len(content))
        try:
            return _read_at_most(gzip.GzipFile(fileobj=io.BytesIO(content)), min(max_bytes, believable_bytes))
        except InputError:
            if believable_bytes >= max_bytes:
                raise
            raise InputError(f"unpacks to more than the limit of {MAX_GZIP_RATIO} times its size") from None
        except (OSError, EOFError, zlib.error):
            raise InputError("is a damaged or unfinished gzip file") from None


def decode_text(content: bytes, source: str = "input") -> str:
    """Decode by the byte-order mark, else as UTF-8, else as Windows-1251 or -1252 by how the words look."""
    for offset, signature, what in _CONTAINERS:
        if content.startswith(signature, offset):
            raise InputError(f"is {what}")
    text = _decode(content, source).rstrip("\0\x1a")
    if "\0" in text:
        raise InputError("holds binary data, not text", line=text.count("\n", 0, text.index("\0")) + 1)
    if not text.isascii():
        for fancy, plain in _PLAIN.items():
            text = text.replace(fancy, plain)
        text = unicodedata.normalize("NFC", text)
    if "\r" in text:
        text = text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")
    if not text or text.isspace():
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


def unrecognised(text: str, expected: str) -> InputError:
    """The error for a file in none of a reader's formats."""
    number, line = next(numbered_lines(text), (1, ""))
    if HTML_START.match(text[:2000]):
        return InputError(f"is an HTML page, perhaps a server's error message, not {expected}", line=number)
    return InputError(f"is not {expected}; it begins {quoted(line)}", line=number)


@contextmanager
def located(source: object = None, line: int | None = None) -> Iterator[None]:
    """Add the file and line to any InputError raised inside that lacks them."""
    try:
        yield
    except InputError as error:
        raise InputError(error.cause, error.source or source, error.line or line) from None


def quoted(text: str) -> str:
    """A user's text, short and safe to show in a message."""
    text = text.strip()
    return repr(text if len(text) <= 50 else text[:47] + "...")


def one_line(text: str) -> str:
    """A user's text with nothing in it that could end a line or steer a terminal."""
    if not text.isprintable():
        text = "".join(character if character.isprintable() else " " for character in text)
    return " ".join(text.split())


def _read_at_most(file: io.BufferedIOBase, max_bytes: int) -> bytes:
    content = io.BytesIO()
    while chunk := file.read(_CHUNK):
        content.write(chunk)
        if content.tell() > max_bytes:
            raise _too_large(max_bytes)
    return content.getvalue()


def _too_large(max_bytes: int) -> InputError:
    return InputError(f"holds more than the limit of {max_bytes / 1e6:g} MB; split it")


def _decode(content: bytes, source: str) -> str:
    encoding = _wide_encoding(content)
    try:
        return content.decode(encoding or "utf-8")
    except UnicodeDecodeError:
        if encoding:
            raise InputError(f"is damaged {encoding.upper()} text, or not text at all") from None
    content = content.removeprefix(codecs.BOM_UTF8)
    if declared := _DECLARED_CODE_PAGE.match(content[:200]):
        return content.decode(declared[1].decode(), errors="replace")
    code_page = _code_page(content)
    if not _CONTROL_BYTE.search(content):
        _log.warning("%s: is not UTF-8, so its letters are read as Windows-%s", source, code_page[2:])
    if not _is_mostly_utf8(content):
        return content.decode(code_page, errors="replace")
    # A UTF-8 file to which another editor has added.
    return _STRAY_BYTES.sub(
        lambda stray: stray[0].encode(errors="surrogateescape").decode(code_page, errors="replace"),
        content.decode(errors="surrogateescape"),
    )


def _is_mostly_utf8(content: bytes) -> bool:
    kept = content.decode(errors="ignore")
    stray_bytes = len(content) - len(kept.encode())
    return len(kept) - len(kept.encode("ascii", "ignore")) > stray_bytes


def _wide_encoding(content: bytes) -> str | None:
    for marks, encoding in _BYTE_ORDER_MARKS:
        if content.startswith(marks):
            return encoding
    # With no mark, UTF-16 shows by the zero half of each digit and Latin letter.
    head = content[:4096]
    even_zeros, odd_zeros = head[0::2].count(0), head[1::2].count(0)
    if max(even_zeros, odd_zeros) > len(head) / 8 + 10 * min(even_zeros, odd_zeros):
        return "utf-16-le" if odd_zeros > even_zeros else "utf-16-be"
    return None


def _code_page(content: bytes) -> str:
    """Cyrillic words are wholly above ASCII, while Western accents stand among ASCII letters."""
    first = re.search(rb"[\xc0-\xff]", content)
    start = max(first.start() - 1, 0) if first else 0
    sample = content[start : start + _CHUNK]
    cyrillic_pairs = len(re.findall(rb"[\xc0-\xff](?=[\xc0-\xff])", sample))
    mixed_pairs = len(re.findall(rb"[A-Za-z](?=[\xc0-\xff])|[\xc0-\xff](?=[A-Za-z])", sample))
    return "cp1252" if mixed_pairs > cyrillic_pairs else "cp1251"
