"""Making a new home from a backup."""

import os
import shutil
from contextlib import suppress
from pathlib import Path

from central.home import DATABASE_FILE_NAME, RESTORING_FILE_NAME, SETTINGS_FILE_NAME, url_in_environment
from central.settings import settings_from, with_database_url
from central.store.holds import holding_folder, lock_path
from central.store.transfer import load
from central.upkeep.archive import Backup, Manifest, file_member
from common.errors import InputError, OrbeaconError
from common.formats.settings_text import MAX_SETTINGS_BYTES
from common.protocol.keys import KEY_FILE_NAME, read_keys
from common.runtime.files import replacing, sync_folder, write_atomically

_WORK = "restore"
_DATABASE_FILES = [DATABASE_FILE_NAME + ending for ending in ("", "-wal", "-shm", "-journal", ".lock")]


def restore_backup(path: Path, folder: Path, database_url: str = "") -> Manifest:
    """The folder must be new or empty. A failure leaves it so, and after a crash this can be run again."""
    url_of_environment = url_in_environment(database_url)
    url = database_url or url_of_environment
    _check_vacant(folder)
    with Backup(path) as backup:
        settings = with_database_url(_settings_text(backup), database_url)
        settings_from(settings, path / SETTINGS_FILE_NAME)
        is_new = not folder.exists()
        folder.mkdir(mode=0o700, parents=True, exist_ok=True)
        with holding_folder(folder, _WORK):
            _check_vacant(folder)
            _undo(folder)
            # While this list is there nothing opens the home, so what it names is this command's own.
            names = {name.partition("/")[0] for name in backup.manifest.files} | set(_DATABASE_FILES)
            write_atomically(folder / RESTORING_FILE_NAME, "\n".join(names))
            try:
                _fill(folder, backup, settings, url)
            except BaseException:
                _undo(folder)
                lock_path(folder, _WORK).unlink(missing_ok=True)
                if is_new:
                    with suppress(OSError):
                        folder.rmdir()
                raise
            (folder / RESTORING_FILE_NAME).unlink()
            sync_folder(folder)
        return backup.manifest


def _check_vacant(folder: Path) -> None:
    if folder.exists() and not folder.is_dir():
        raise InputError("is a file, and a home is a folder", folder)
    # A new volume or account comes with some files.
    allowed = {"lost+found", RESTORING_FILE_NAME, lock_path(folder, _WORK).name, *_half_restored(folder)}
    if any(each.name not in allowed for each in folder.glob("[!.]*")):
        raise InputError(
            "is not empty, and a restore replaces nothing; name a new folder with --home", folder
        )


def _half_restored(folder: Path) -> list[str]:
    marker = folder / RESTORING_FILE_NAME
    return marker.read_text(encoding="utf-8").split("\n") if marker.exists() else []


def _undo(folder: Path) -> None:
    names = _half_restored(folder)
    for each in [each for each in folder.iterdir() if each.name in names]:
        if each.is_dir() and not each.is_symlink():
            shutil.rmtree(each)
        else:
            each.unlink()
    (folder / RESTORING_FILE_NAME).unlink(missing_ok=True)


def _settings_text(backup: Backup) -> str:
    if backup.manifest.files[SETTINGS_FILE_NAME].size > 2 * MAX_SETTINGS_BYTES:
        raise InputError("holds settings that are too large", backup.path)
    return b"".join(backup.pieces(file_member(SETTINGS_FILE_NAME))).decode(errors="replace")


def _fill(folder: Path, backup: Backup, settings: str, url: str) -> None:
    manifest = backup.manifest
    needed = sum(each.size for each in (manifest.files if url else manifest.members()).values())
    if needed > (free := shutil.disk_usage(folder).free):
        raise OrbeaconError(
            f"{folder}: has {free / 1e6:.0f} MB free, and the backup needs {needed / 1e6:.0f}"
        )
    for name, saved in manifest.files.items():
        (folder / name).parent.mkdir(mode=0o700, parents=True, exist_ok=True)
        with replacing(folder / name, private=True) as file:
            file.writelines(
                [settings.encode()] if name == SETTINGS_FILE_NAME else backup.pieces(file_member(name))
            )
        # The daily update and the watched folder go by the times of files.
        os.utime(folder / name, ns=(saved.modified_ns, saved.modified_ns))
    read_keys(folder / KEY_FILE_NAME)
    columns = {name: table.columns for name, table in manifest.tables.items()}
    load(url or folder / DATABASE_FILE_NAME, manifest.revision, columns, backup.rows)
