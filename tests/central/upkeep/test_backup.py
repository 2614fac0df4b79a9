import io
import json
import os
import random
import tracemalloc
import zipfile
from contextlib import closing
from dataclasses import replace

import msgpack
import pytest

from central.home import Home
from central.store.records import Fit, PassReport, Verdict
from central.store.store import Store
from central.store.transfer import Snapshot
from central.upkeep import restore
from central.upkeep.archive import MANIFEST_NAME, Backup, write_member
from central.upkeep.backup import create_backup
from common.errors import InputError
from tests import link_samples as samples
from tests.central.homes import Operator
from tests.central.store.backdoor import execute, state_of
from tests.central.upkeep.old_homes import (
    ADDED_SINCE,
    COLUMNS_ADDED_SINCE,
    assert_lists_as_of_old,
    old_home,
    rows_of,
)
from tests.postgres import PASSWORD

pytestmark = pytest.mark.slow


@pytest.fixture(scope="module")
def backup(tmp_path_factory):
    folder = tmp_path_factory.mktemp("backup")
    old_home(folder / "home")("backup", "create", folder / "good.zip")
    return folder / "good.zip"


@pytest.fixture
def new(tmp_path):
    return Operator(tmp_path / "new")


def members_of(path):
    with zipfile.ZipFile(path) as archive:
        return {name: archive.read(name) for name in archive.namelist()}


def rewritten(backup, path, replaced=None, vouched=True, **changes):
    """A well-formed archive with other members, and with `changes` to its manifest."""
    members = members_of(backup) | (replaced or {})
    members = {name: content for name, content in members.items() if content is not None}
    manifest = json.loads(members.pop(MANIFEST_NAME)) | changes
    with zipfile.ZipFile(path, "w") as archive:
        for member, content in members.items():
            entry, (kind, _, name) = write_member(archive, member, [content]), member.partition("/")
            if vouched:
                manifest[kind].setdefault(name.removesuffix(".msgpack"), {"modified_ns": 0}).update(entry)
        archive.writestr(MANIFEST_NAME, json.dumps(manifest))
    return path


def test_a_home_goes_round_by_way_of_postgresql(orbeacon, sqlite_file, postgres_url, tmp_path, new):
    (orbeacon.folder / "gps").mkdir()
    (orbeacon.folder / "gps/орбиты.sp3").write_text("orbits")
    os.utime(orbeacon.folder / "gps/орбиты.sp3", (5, 5))
    with (orbeacon.folder / "settings.toml").open("a") as settings:
        settings.write("waterfall_days = 7  # ours\n")
    first, second, middle = tmp_path / "1.zip", tmp_path / "2.zip", Operator(tmp_path / "middle")
    orbeacon("backup", "create", first)
    said = middle("backup", "restore", first, "--database", postgres_url)
    assert rows_of(postgres_url) == rows_of(sqlite_file)

    (middle.folder / "settings.toml~").write_bytes((middle.folder / "settings.toml").read_bytes())
    (middle.folder / ".pgpass").write_text(f"*:*:*:*:{PASSWORD}")
    assert middle.json("backup", "create", second)["files"] == [
        "gps/орбиты.sp3",
        "secret-key.json",
        "settings.toml",
    ]
    assert (
        PASSWORD.encode() not in b"".join(members_of(second).values()) + (said.stdout + said.stderr).encode()
    )
    assert "3 observations" in new("backup", "verify", second).stdout
    new("backup", "restore", second)
    assert rows_of(new.folder / "orbeacon.sqlite") == rows_of(sqlite_file)
    assert_lists_as_of_old(new)
    assert new("init").stdout == orbeacon("init").stdout
    assert (new.folder / "gps/орбиты.sp3").stat().st_mtime == 5
    assert "waterfall_days = 7  # ours" in (new.folder / "settings.toml").read_text()
    private = (first, second, new.folder, new.folder / "secret-key.json", middle.folder / "settings.toml")
    assert not any(each.stat().st_mode & 0o077 for each in private)


def test_a_backup_is_of_one_moment_and_holds_up_no_writer(orbeacon, database_url, new, monkeypatch):
    if database_url:
        orbeacon("database", "move", database_url)
    path, rows, written = orbeacon.folder / "own.zip", Snapshot.rows, []

    def publish_before_each_table(self, name, what):
        with server.store.transaction(patience_s=5):
            own_id, _ = server.store.observations.add("Milkovo", 1, samples.curve(len(written)))
            fit = Fit(satellite=1, at_utc_s=0, status="published", reason="")
            written.append(server.store.fits.record(fit, [Verdict(own_id, True)], samples.elements(0, 1)))
        return rows(self, name, what)

    with Home.open(orbeacon.folder) as server, server.exclusive("serve"), monkeypatch.context() as patch:
        orbeacon("backup", "create", path)
        patch.setattr(Snapshot, "rows", publish_before_each_table)
        assert "own.zip" not in orbeacon.json("backup", "create", path)["files"]
    new("backup", "restore", path)
    assert len(written) > 10 and len(new.json("list", "fits")) == 2
    new("database", "check")


def test_memory_does_not_grow_with_the_database(orbeacon, postgres_url, tmp_path):
    with Home.open(orbeacon.folder) as home:
        with home.store.transaction():
            for number in range(80):
                home.store.pass_reports.add(
                    PassReport(str(number), "Milkovo", 1, 0, 1, "heard"), bytes(500_000)
                )
        tracemalloc.start()
        try:
            create_backup(home, tmp_path / "large.zip")
            restore.restore_backup(tmp_path / "large.zip", tmp_path / "new", postgres_url)
            peak_bytes = tracemalloc.get_traced_memory()[1]
        finally:
            tracemalloc.stop()
    assert (
        execute(postgres_url, "SELECT sum(length(waterfall_png)) FROM pass_reports")[0][0]
        > 40e6
        > 2 * peak_bytes
    )


def test_a_folder_keeps_the_last_backups_and_all_other_files(orbeacon, tmp_path, monkeypatch):
    folder = tmp_path / "backups"
    made = [orbeacon.json("backup", "create", folder, "--keep", 2)["file"] for _ in range(2)]
    (folder / "notes.zip").write_text("mine")
    made.append(orbeacon.json("backup", "create", folder, "--keep", 2)["file"])
    assert "not a backup" in orbeacon("backup", "create", folder / "notes.zip", code=2).stderr
    assert "not a folder" in orbeacon("backup", "create", folder / "missing/1.zip", code=2).stderr

    def full_disk(*_):
        raise OSError(28, "No space left on device")

    monkeypatch.setattr(Snapshot, "rows", full_disk)
    assert "No space" in orbeacon("backup", "create", folder, "--keep", 1, code=1).stderr
    assert sorted(map(str, folder.iterdir())) == [str(folder / "notes.zip"), *made[1:]]


def test_a_restore_replaces_nothing(backup, orbeacon, new, postgres_url):
    before = {each: each.read_bytes() for each in orbeacon.folder.iterdir()}
    assert "replaces nothing" in orbeacon("backup", "restore", backup, code=2).stderr
    assert {each: each.read_bytes() for each in orbeacon.folder.iterdir()} == before
    with closing(Store(postgres_url)) as store:
        store.elements.add_imported([samples.elements(0)])
    before = state_of(postgres_url)
    assert "is not empty" in new("backup", "restore", backup, "--database", postgres_url, code=2).stderr
    assert state_of(postgres_url) == before and not new.folder.exists()


def test_a_restore_that_was_killed_is_no_home_until_it_is_repeated(backup, new, monkeypatch):
    with monkeypatch.context() as patch:
        # A kill leaves no chance to tidy up.
        patch.setattr(restore, "_undo", lambda folder: None)
        patch.setattr(restore, "load", lambda *_: exit(9))
        new("backup", "restore", backup, code=9)
    for command in (["init"], ["list", "fits"]):
        assert "partly restored" in new(*command, code=2).stderr
    new("backup", "restore", backup)
    assert len(new.json("list", "fits")) == 2


def test_a_cut_or_a_changed_byte_is_refused_unless_it_changes_nothing(backup, tmp_path):
    whole, path, chance, refused = backup.read_bytes(), tmp_path / "bad.zip", random.Random(1), 0
    for place in chance.sample(range(len(whole)), 150):
        for content in (whole[:place], whole[:place] + bytes([whole[place] ^ 4]) + whole[place + 1 :]):
            path.write_bytes(content)
            try:
                with Backup(path):
                    assert members_of(path) == members_of(backup)
            except InputError as error:
                refused += "damaged or cut short" in str(error)
    assert refused > 200


@pytest.mark.parametrize(
    ("changes", "code", "said"),
    [
        ({"version": 2}, 1, "newer release"),
        ({"revision": "9999"}, 1, "newer release"),
        ({"replaced": {"files/settings.toml": b"version = 2"}}, 1, "newer release"),
        ({"replaced": {"files/../outside": b""}}, 2, "unsafe"),
        ({"replaced": {"files/orbeacon.sqlite": b""}}, 2, "unsafe"),
        ({"replaced": {"files/unlisted": b""}, "vouched": False}, 2, "damaged"),
        ({"replaced": {"tables/planning.msgpack": b"\x91\x7f"}, "vouched": False}, 2, "damaged"),
        ({"replaced": {"tables/verdicts.msgpack": b""}}, 2, "damaged"),
        ({"replaced": {"tables/planning.msgpack": b"\x91\x91\x01"}}, 2, "damaged"),
        ({"replaced": {"files/secret-key.json": b"{}"}}, 1, "damaged"),
    ],
)
def test_a_bad_backup_is_refused_and_leaves_nothing(backup, new, tmp_path, changes, code, said):
    path = rewritten(backup, tmp_path / "bad.zip", **changes)
    assert said in new("backup", "restore", path, code=code).stderr
    assert list(tmp_path.iterdir()) == [path]


def test_a_backup_of_an_older_schema_is_upgraded(backup, new, tmp_path, postgres_url):
    """The schemas differ in their indexes and types, and in tables and columns that are empty here."""
    tables = json.loads(members_of(backup)[MANIFEST_NAME])["tables"]
    older = {name: table for name, table in tables.items() if name not in ADDED_SINCE}
    lacking = {f"tables/{name}.msgpack": None for name in tables.keys() - older.keys()}
    for name, table in older.items():
        places = [place for place, own in enumerate(table["columns"]) if own not in COLUMNS_ADDED_SINCE]
        if len(places) < len(table["columns"]):
            table["columns"], member = [table["columns"][place] for place in places], f"tables/{name}.msgpack"
            rows = msgpack.Unpacker(io.BytesIO(members_of(backup)[member]))
            lacking[member] = b"".join(msgpack.packb([row[place] for place in places]) for row in rows)
    new(
        "backup",
        "restore",
        rewritten(backup, tmp_path / "old.zip", lacking, revision="0002", tables=older),
        "--database",
        postgres_url,
    )
    assert rows_of(postgres_url) == rows_of(backup.parent / "home/orbeacon.sqlite")
    assert execute(postgres_url, "SELECT version_num FROM alembic_version") > [("0002",)]


def test_a_negative_zero_in_postgresql_restores_into_sqlite(postgres_url, tmp_path, new):
    """Catalogues write a small decay as -.00000000, and SQLite keeps no sign on a zero."""
    with Home.create(tmp_path / "home", postgres_url) as home:
        home.store.elements.add_imported([replace(samples.elements(0), mean_motion_dot_rev_day2=-0.0)])
        create_backup(home, tmp_path / "zero.zip")
    assert "1 element sets" in new("backup", "restore", tmp_path / "zero.zip").stdout
