"""Backing up a home while it is in use."""

import logging
import os
import re
import time
import zipfile
from collections.abc import Iterable, Iterator
from fnmatch import fnmatchcase
from functools import partial
from itertools import chain
from pathlib import Path

import msgpack

from central.home import IMAGES_FOLDER_NAME, SETTINGS_FILE_NAME, Home
from central.settings import with_database_url
from central.store.errors import SupersededError
from central.store.transfer import Snapshot
from central.store.url import holds_password
from central.upkeep.archive import (
    MANIFEST_NAME,
    PIECE_BYTES,
    Backup,
    Manifest,
    SavedFile,
    SavedTable,
    belongs_in_backup,
    file_member,
    is_backup,
    table_member,
    write_member,
)
from common.errors import InputError, OrbeaconError
from common.formats.settings_text import read_settings_text
from common.protocol.keys import load_or_create_keys
from common.runtime.files import replacing, sweep_unfinished
from common.timescales import format_time

_log = logging.getLogger(__name__)

_LASTING = {"observations": (["id"], "observations"), "element_sets": (["id", "digest"], "element sets")}
_DATED_NAME = re.compile(r"orbeacon-\d{8}T\d{6}\.\d{3}Z\.zip")


def create_backup(home: Home, path: Path) -> Manifest:
    """The file appears whole or not at all. It replaces only a backup whose data the home still has."""
    if path.exists() and not (path.is_file() and (path.stat().st_size == 0 or is_backup(path))):
        raise InputError("exists and is not a backup, so it is left alone; name another file", path)
    if is_backup(path) and (reason := _reason_to_keep(path, home)):
        raise InputError(f"is left alone, as it {reason}; name another file", path)
    if not path.parent.is_dir():
        raise InputError("is not a folder; make it first", path.parent)
    load_or_create_keys(home.folder)
    try:
        with (
            replacing(path.resolve(), private=True) as file,
            zipfile.ZipFile(file, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive,
        ):
            # Files first: they note what has been imported and updated, and the rows must hold all that.
            files = dict(_write_files(archive, home.folder))
            created = format_time(time.time())
            with home.store.snapshot() as snapshot:
                tables = {name: _write_table(archive, snapshot, name) for name in snapshot.tables}
            manifest = Manifest(
                version=1, created=created, revision=snapshot.revision, files=files, tables=tables
            )
            archive.writestr(MANIFEST_NAME, manifest.model_dump_json(indent=1))
    except OSError as error:
        cause = f"{error.filename}: {error.strerror}" if error.filename else error.strerror
        raise OrbeaconError(f"{path}: no backup was made: {cause}") from error
    return manifest


def create_dated_backup(home: Home, folder: Path, keep: int | None = None) -> tuple[Path, Manifest]:
    """Add a backup to the folder and then, if it reads back well, delete all but the last `keep`.

    One that may be the only copy of some data stays, with a warning.
    """
    if folder.exists() and not folder.is_dir():
        raise InputError("is a file, and --keep needs a folder", folder)
    folder.mkdir(mode=0o700, parents=True, exist_ok=True)
    sweep_unfinished(folder)
    path = folder / f"orbeacon-{re.sub('[-:]', '', format_time(time.time(), 3))}.zip"
    manifest = create_backup(home, path)
    if keep is not None:
        with Backup(path):
            others = [each for each in folder.iterdir() if _DATED_NAME.fullmatch(each.name) and each != path]
        for old in sorted(others, reverse=True)[keep - 1 :]:
            if reason := _reason_to_keep(old, home):
                _log.warning("%s is kept, as it %s. Restore it, or delete it yourself.", old, reason)
            else:
                old.unlink(missing_ok=True)
    return path, manifest


def _reason_to_keep(path: Path, home: Home) -> str | None:
    """A home never deletes observations or element sets, so one that lacks any has lost them."""
    try:
        with Backup(path, verify=False) as old, home.store.snapshot() as snapshot:
            for name, (columns, what) in _LASTING.items():
                if table := old.manifest.tables.get(name):
                    places = [table.columns.index(each) for each in columns]
                    keys = ([row[place] for place in places] for row in old.rows(name, "Comparing"))
                    if not snapshot.has_rows(name, columns, keys):
                        return f"holds {what} that the database lacks"
    except SupersededError:
        return "is from a newer release"
    except InputError:
        return None
    return None


def _write_files(archive: zipfile.ZipFile, folder: Path) -> Iterator[tuple[str, SavedFile]]:
    for name, path in _own_files(folder):
        try:
            file = path.open("rb")
        except FileNotFoundError:
            continue
        with file:
            pieces: Iterable[bytes]
            if name == SETTINGS_FILE_NAME:
                pieces = [with_database_url(read_settings_text(path), "").encode()]
            elif holds_password(first := file.read(PIECE_BYTES)):
                _log.warning("Left out of the backup, as it holds a database password: %s", path)
                continue
            else:
                pieces = chain([first], iter(partial(file.read, PIECE_BYTES), b""))
            member = write_member(archive, file_member(name), pieces)
            yield name, SavedFile(**member, modified_ns=os.fstat(file.fileno()).st_mtime_ns)


def _own_files(folder: Path) -> Iterator[tuple[str, Path]]:
    """A link to a file counts as the file. A link to a folder is not followed."""
    for path in sorted(folder.rglob("*")):
        name = path.relative_to(folder).as_posix()
        # The server makes its images of the ionosphere anew from the observations.
        is_image = fnmatchcase(name, f"{IMAGES_FOLDER_NAME}/????????T??????Z-*.nc")
        if belongs_in_backup(name) and not is_image and path.is_file() and not is_backup(path):
            yield name, path


def _write_table(archive: zipfile.ZipFile, snapshot: Snapshot, name: str) -> SavedTable:
    count = 0

    def pieces() -> Iterator[bytes]:
        nonlocal count
        packer = msgpack.Packer(autoreset=False)
        for row in snapshot.rows(name, "Backing up"):
            count += 1
            packer.pack(row)
            if len(packer.getbuffer()) > PIECE_BYTES:
                yield packer.bytes()
                packer.reset()
        yield packer.bytes()

    member = write_member(archive, table_member(name), pieces())
    return SavedTable(**member, columns=snapshot.columns[name], rows=count)
