"""A file's bytes, out of gzip, compress (.Z), bzip2, xz or a one-file ZIP, and never past a limit."""

import io
import shutil
import zlib
from collections.abc import Callable
from pathlib import Path
from typing import Any

from common.errors import InputError

# Real data shrinks 3 to 30 times, and a gzip bomb 1000 times.
MAX_PACKING_RATIO = 200

_ANY_RATIO_BYTES = 20_000_000
# An archive may be packed again on its way, as when a server gzips a `.Z` file.
_MOST_LAYERS = 2
_SPREADSHEET_PARTS = {"[Content_Types].xml", "mimetype"}


class _Bounded(io.BytesIO):
    def __init__(self, max_bytes: int, cause: str) -> None:
        super().__init__()
        self._max_bytes, self._cause = max_bytes, cause

    def write(self, chunk: Any) -> int:
        if self.tell() + len(chunk) > self._max_bytes:
            raise InputError(self._cause)
        return super().write(chunk)


def read_unpacked(path: Path, max_bytes: int) -> bytes:
    """The limit holds before and after unpacking."""
    limit = f"the limit of {max_bytes / 1e6:g} MB; split it"
    stored = _Bounded(max_bytes, f"holds more than {limit}")
    try:
        if path.stat().st_size > max_bytes:
            raise InputError(f"holds more than {limit}")
        # A pipe or a device has no size.
        with path.open("rb") as file:
            shutil.copyfileobj(file, stored)
    except OSError as error:
        raise InputError(f"cannot be read: {error.strerror}") from None
    content = stored.getvalue()
    if (believable_bytes := max(_ANY_RATIO_BYTES, MAX_PACKING_RATIO * len(content))) < max_bytes:
        max_bytes, limit = believable_bytes, f"the limit of {MAX_PACKING_RATIO} times its size"
    for _ in range(_MOST_LAYERS):
        content = _unpacked(content, _Bounded(max_bytes, f"unpacks to more than {limit}"))
    if _packing_of(content):
        raise InputError(f"is packed more than {_MOST_LAYERS} times over, which nests too deeply; unpack it")
    return content


def _packing_of(content: bytes) -> bytes | None:
    signature = next(filter(content.startswith, _PACKINGS), None)
    return None if signature == b"BZh" and not content.startswith(b"1AY&SY", 4) else signature


def _unpacked(content: bytes, plain: _Bounded) -> bytes:
    if (signature := _packing_of(content)) is None:
        return content
    from lzma import LZMAError
    from zipfile import BadZipFile

    name, unpack = _PACKINGS[signature]
    try:
        unpack(io.BytesIO(content), plain)
    except (OSError, EOFError, ValueError, RuntimeError, LZMAError, BadZipFile, zlib.error):
        raise InputError(f"is a damaged or unfinished {name} file") from None
    return plain.getvalue()


def _from_gzip(packed: io.BytesIO, plain: _Bounded) -> None:
    import gzip

    shutil.copyfileobj(gzip.GzipFile(fileobj=packed), plain)


def _from_compress(packed: io.BytesIO, plain: _Bounded) -> None:
    import ncompress

    ncompress.decompress(packed, plain)


def _from_bzip2(packed: io.BytesIO, plain: _Bounded) -> None:
    import bz2

    shutil.copyfileobj(bz2.BZ2File(packed), plain)


def _from_xz(packed: io.BytesIO, plain: _Bounded) -> None:
    import lzma

    with lzma.LZMAFile(packed) as file:
        shutil.copyfileobj(file, plain)


def _from_zip(packed: io.BytesIO, plain: _Bounded) -> None:
    import zipfile

    archive = zipfile.ZipFile(packed)
    if _SPREADSHEET_PARTS & set(archive.namelist()):
        raise InputError("is a spreadsheet or an Office document; save it as CSV")
    files = [each for each in archive.infolist() if not each.is_dir() and "__MACOSX" not in each.filename]
    if len(files) != 1:
        raise InputError(f"is a ZIP archive of {len(files)} files; unpack it and give the files inside")
    if files[0].flag_bits & 1:
        raise InputError("is a ZIP archive with a password; unpack it")
    # The standard library unpacks the other methods with no bound on memory.
    if files[0].compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):
        raise InputError("is a ZIP archive packed by an unusual method; unpack it")
    shutil.copyfileobj(archive.open(files[0]), plain)


_PACKINGS: dict[bytes, tuple[str, Callable[[io.BytesIO, _Bounded], None]]] = {
    b"\x1f\x8b": ("gzip", _from_gzip),
    b"\x1f\x9d": ("compress (.Z)", _from_compress),
    b"BZh": ("bzip2", _from_bzip2),
    b"\xfd7zXZ\x00": ("xz", _from_xz),
    b"PK\x03\x04": ("ZIP or spreadsheet", _from_zip),
}
