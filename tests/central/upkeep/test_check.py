import json

from tests.central.store.backdoor import execute


def test_half_published_orbits_and_altered_observations_are_found(orbeacon, sqlite_file, database_url):
    if database_url:
        orbeacon("database", "move", database_url)
    assert "is sound" in orbeacon("database", "check").stdout
    for statement in (
        "UPDATE fits SET elements_id = NULL",
        "DELETE FROM verdicts",
        "UPDATE numerical_orbits SET fit_id = 2",
        "DROP TRIGGER observations_no_update" + " ON observations" * bool(database_url),
        "UPDATE observations SET satellite = 1 WHERE station_id = 2",
    ):
        execute(database_url or sqlite_file, statement)
    assert json.loads(orbeacon("database", "check", "--json", code=1).stdout)["problems"] == [
        "fit 1 is published without its elements",
        "fit 1 is published without its verdicts",
        "fit 2 has an orbit that it did not publish",
        "element set 2 is fitted, and has no fit",
        "observation 8f6026c8452602f80d8cb7e8e7485ce3 is not what was stored",
    ]


def test_lost_rows_and_damaged_pages_are_found(orbeacon, sqlite_file):
    execute(sqlite_file, "DELETE FROM accounts")
    assert "sessions refers to 1 in accounts" in orbeacon("database", "check", code=1).stdout
    ((page,),) = execute(sqlite_file, "SELECT rootpage FROM sqlite_master WHERE name = 'ix_fits_at_utc_s'")
    ((size,),) = execute(sqlite_file, "PRAGMA page_size")
    with sqlite_file.open("r+b") as file:
        file.seek(page * size - 2)
        file.write(b"\x7f")
    assert "ix_fits_at_utc_s" in orbeacon("database", "check", code=1).stdout
