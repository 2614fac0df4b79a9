"""`backup create`, `backup verify` and `backup restore`."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from central.cli.app import app, home_folder
from central.cli.audit import open_audited_home
from central.cli.home_options import open_home
from common.runtime.terminal import JsonFlag, new_app, note, print_json

if TYPE_CHECKING:
    from central.upkeep.archive import Manifest

backup_app = new_app(
    "Back up the home to one file, or make a home from one.", "orbeacon backup create backups --keep 14"
)
app.add_typer(backup_app, name="backup")

BackupArgument = Annotated[Path, typer.Argument(metavar="FILE", help="A file from `backup create`.")]


@backup_app.command()
def create(
    context: typer.Context,
    path: Annotated[
        Path, typer.Argument(metavar="FILE", help="The file to write, or a folder for a dated one.")
    ],
    keep: Annotated[
        int | None, typer.Option(metavar="N", min=1, help="FILE is a folder: keep its last N dated backups.")
    ] = None,
    as_json: JsonFlag = False,
) -> None:
    """Write the database, keys, settings and other files of the home to one file. `serve` may be running.

    The file holds the server's secret key, and only its owner can read it.

    \b
    Examples:
      orbeacon backup create network.zip
      orbeacon backup create /var/backups/orbeacon --keep 14
    """
    from central.upkeep.backup import create_backup, create_dated_backup

    home = open_home(context)
    if keep is not None or path.is_dir():
        path, manifest = create_dated_backup(home, path, keep)
    else:
        manifest = create_backup(home, path)
    _report("Wrote", path, manifest, as_json)


@backup_app.command()
def verify(path: BackupArgument, as_json: JsonFlag = False) -> None:
    """Check every byte of a backup against its checksums. Needs no home.

    Example: orbeacon backup verify network.zip
    """
    from central.upkeep.archive import Backup

    with Backup(path) as backup:
        _report("Verified", path, backup.manifest, as_json)


@backup_app.command()
def restore(
    context: typer.Context,
    path: BackupArgument,
    database: Annotated[
        str,
        typer.Option(metavar="URL", help="An empty PostgreSQL database. Default: a SQLite file in the home."),
    ] = "",
    as_json: JsonFlag = False,
) -> None:
    """Make a home from a backup of either database. The folder must be new or empty.

    \b
    Examples:
      orbeacon --home ~/restored backup restore network.zip
      orbeacon --home ~/restored backup restore network.zip --database postgresql://db.example/orbeacon
    """
    from central.upkeep.restore import restore_backup

    manifest = restore_backup(path, home_folder(context), database.strip())
    # The audit log takes the command's parameters, and this one may hold a password.
    del context.params["database"]
    home = open_audited_home(context)
    _report("Restored", path, manifest, as_json)
    if not as_json:
        note(f"The home is {home.folder}, and its database is {home.store.label}.")


def _report(done: str, path: Path, manifest: "Manifest", as_json: bool) -> None:
    rows, size = {name: table.rows for name, table in manifest.tables.items()}, path.stat().st_size
    if as_json:
        files = list(manifest.files)
        print_json(
            {"file": str(path), "bytes": size, "created": manifest.created, "rows": rows, "files": files}
        )
    else:
        print(
            f"{done} {path} ({size / 1e6:.1f} MB, as of {manifest.created}): "
            f"{rows.get('observations', 0):,} observations, {rows.get('element_sets', 0):,} element sets, "
            f"{len(manifest.files)} files."
        )
