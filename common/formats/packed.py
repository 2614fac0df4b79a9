"""Text as the archives of navigation data pack it: gzip, compress (.Z), bzip2, xz or a one-file ZIP."""

import bz2
import io
import lzma
import shutil
import zipfile
import zlib
from pathlib import Path
from typing import Any

import ncompress

from common.errors import InputError
from common.formats.text import MAX_FILE_BYTES, MAX_GZIP_RATIO, decode_text, located, read_bytes

_ANY_RATIO_BYTES = 20_000_000


class _Bounded(io.BytesIO):
    def __init__(self, max_bytes: int) -> None:
        super().__init__()
        self._max_bytes = max_bytes

    def write(self, chunk: Any) -> int:
        if self.tell() + len(chunk) > self._max_bytes:
            raise InputError(f"unpacks to more than the limit of {self._max_bytes / 1e6:g} MB")
        return super().write(chunk)


def read_packed_text(path: Path, max_bytes: int = MAX_FILE_BYTES) -> str:
    """As `read_text`, with more kinds of packing."""
    with located(path):
        return decode_text(unpack(read_bytes(path, max_bytes), max_bytes), str(path))


def unpack(content: bytes, max_bytes: int = MAX_FILE_BYTES) -> bytes:
    """Content that is not packed comes back as it is."""
    packed = io.BytesIO(content)
    plain = _Bounded(min(max_bytes, max(_ANY_RATIO_BYTES, MAX_GZIP_RATIO * len(content))))
    try:
        if content.startswith(b"\x1f\x9d"):
            ncompress.decompress(packed, plain)
        elif content.startswith(b"BZh") and content.startswith(b"1AY&SY", 4):
            shutil.copyfileobj(bz2.BZ2File(packed), plain)
        elif content.startswith(b"\xfd7zXZ\x00"):
            with lzma.LZMAFile(packed) as file:
                shutil.copyfileobj(file, plain)
        elif content.startswith(b"PK\x03\x04"):
            archive = zipfile.ZipFile(packed)
            files = [
                each for each in archive.infolist() if not each.is_dir() and "__MACOSX" not in each.filename
            ]
            if len(files) != 1:
                raise InputError(
                    f"is a ZIP archive of {len(files)} files; unpack it and give the files inside"
                )
            shutil.copyfileobj(archive.open(files[0]), plain)
        else:
            return content
    except (OSError, EOFError, ValueError, RuntimeError, lzma.LZMAError, zipfile.BadZipFile, zlib.error):
        raise InputError("is a damaged or unfinished packed file") from None
    return plain.getvalue()
