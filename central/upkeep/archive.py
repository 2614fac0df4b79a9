"""The backup file: a ZIP of a home's files and of its tables' rows, with a manifest that vouches for both."""

import hashlib
import json
import zipfile
import zlib
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Annotated, Any, Literal, Self

import msgpack
from pydantic import BaseModel, Field

from central.home import DATABASE_FILE_NAME, RESTORING_FILE_NAME, SETTINGS_FILE_NAME
from central.store.revisions import check_known
from common.errors import InputError, from_newer_release
from common.protocol.keys import KEY_FILE_NAME
from common.runtime.progress import progress

VERSION = 1
MANIFEST_NAME = "orbeacon-backup.json"
PIECE_BYTES = 2**20

_MAX_MANIFEST_BYTES = 50 * 2**20
_MAX_ROW_BYTES = 2**29
_MAX_COLUMNS = 200
# All that zipfile, json, msgpack and pydantic raise on bytes that are not what they should be.
_DAMAGE = (
    zipfile.BadZipFile, zlib.error, EOFError, ValueError, KeyError, TypeError, RuntimeError, OverflowError,
    OSError, msgpack.UnpackException,
)  # fmt: skip


class Member(BaseModel):
    size: int
    sha256: str


class SavedFile(Member):
    modified_ns: Annotated[int, Field(ge=-(2**62), le=2**63 - 1)]


class SavedTable(Member):
    columns: list[str]
    rows: int


class Manifest(BaseModel):
    version: Literal[1]
    created: str
    revision: str
    files: dict[str, SavedFile]
    tables: dict[str, SavedTable]

    def members(self) -> dict[str, Member]:
        files: dict[str, Member] = {file_member(name): each for name, each in self.files.items()}
        return files | {table_member(name): each for name, each in self.tables.items()}


def file_member(name: str) -> str:
    return f"files/{name}"


def table_member(name: str) -> str:
    return f"tables/{name}.msgpack"


def belongs_in_backup(name: str) -> bool:
    """Of a path inside the home. Hidden files are caches, half-written, or secrets such as `.pgpass`."""
    is_plain = name.isprintable() and all(part and not part.startswith(".") for part in name.split("/"))
    return (
        is_plain and not name.startswith((DATABASE_FILE_NAME, RESTORING_FILE_NAME)) and name[-5:] != ".lock"
    )


def write_member(archive: zipfile.ZipFile, name: str, pieces: Iterable[bytes]) -> dict[str, Any]:
    """Returns the fields of its `Member`."""
    checksum, size = hashlib.sha256(), 0
    with archive.open(name, "w", force_zip64=True) as member:
        for piece in pieces:
            checksum.update(piece)
            size += member.write(piece)
    return {"size": size, "sha256": checksum.hexdigest()}


def is_backup(path: Path) -> bool:
    try:
        with zipfile.ZipFile(path) as archive:
            return MANIFEST_NAME in archive.namelist()
    except _DAMAGE:
        return False


class Backup:
    """A backup file, open for a `with` block that begins only if every byte of it is as it was written."""

    def __init__(self, path: Path, verify: bool = True) -> None:
        """Without `verify`, damage shows only as it is read."""
        self.path, self._verifies = path, verify

    def __enter__(self) -> Self:
        if not self.path.is_file():
            raise InputError("is not a file" if self.path.exists() else "does not exist", self.path)
        # Opened apart, so that a lack of permission is not taken for damage.
        self._file = self.path.open("rb")
        try:
            with self._reading():
                self._archive = zipfile.ZipFile(self._file)
                self.manifest = self._read_manifest()
                if self._verifies:
                    self._verify()
        except BaseException:
            self._file.close()
            raise
        return self

    def __exit__(self, *_: object) -> None:
        self._file.close()

    def pieces(self, member: str) -> Iterator[bytes]:
        with self._reading(), self._archive.open(member) as stream:
            while piece := stream.read(PIECE_BYTES):
                yield piece

    def rows(self, name: str, what: str = "Restoring") -> Iterator[list[Any]]:
        table = self.manifest.tables[name]
        limits = {"max_buffer_size": _MAX_ROW_BYTES, "max_array_len": _MAX_COLUMNS, "max_map_len": 0}
        with self._reading(), self._archive.open(table_member(name)) as stream:
            rows, count = msgpack.Unpacker(stream, list_hook=_flat, max_ext_len=0, **limits), 0
            for row in progress(rows, f"{what} {name}", table.rows):
                if not isinstance(row, list) or len(row) != len(table.columns):
                    raise ValueError("a row does not fit its table")
                count += 1
                yield row
            if (count, rows.tell()) != (table.rows, table.size):
                raise ValueError("rows are missing")

    def _read_manifest(self) -> Manifest:
        entries = self._archive.infolist()
        # Other methods unpack without a bound on memory.
        if any(each.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED) for each in entries):
            raise ValueError("an unknown compression")
        with self._archive.open(MANIFEST_NAME) as stream:
            values = json.loads(stream.read(_MAX_MANIFEST_BYTES))
        if values["version"] > VERSION:
            raise from_newer_release(self.path)
        manifest = Manifest.model_validate(values)
        check_known(manifest.revision, self.path)
        return manifest

    def _verify(self) -> None:
        for name in self.manifest.files:
            if not belongs_in_backup(name):
                raise InputError(f"is unsafe: it would write {name[:80]!r}", self.path)
        members = self.manifest.members()
        sizes = [(each.filename, each.file_size) for each in self._archive.infolist()]
        listed = sorted((name, size) for name, size in sizes if name != MANIFEST_NAME)
        is_whole = {SETTINGS_FILE_NAME, KEY_FILE_NAME} <= self.manifest.files.keys()
        if not is_whole or listed != sorted((name, each.size) for name, each in members.items()):
            raise ValueError("its members are not those of its manifest")
        checksums = {name: hashlib.sha256() for name in members}
        pieces = ((name, piece) for name in members for piece in self.pieces(name))
        total = sum(-(-each.size // PIECE_BYTES) for each in members.values())
        for name, piece in progress(pieces, "Verifying, MB", total):
            checksums[name].update(piece)
        if any(checksums[name].hexdigest() != each.sha256 for name, each in members.items()):
            raise ValueError("a checksum differs")

    @contextmanager
    def _reading(self) -> Iterator[None]:
        try:
            yield
        except _DAMAGE as error:
            raise InputError("is damaged or cut short, or is not an Orbeacon backup", self.path) from error


def _flat(row: list[Any]) -> list[Any]:
    if list in map(type, row):
        raise ValueError("a row holds rows")
    return row
