import pytest

from tests.central.homes import Operator, new_key

DELFT = ("--lat", 51.9989, "--lon", 4.3734, "--height-m", 95)


@pytest.fixture
def orbeacon(tmp_path):
    operator = Operator(tmp_path / "home")
    operator("init")
    return operator


def import_sites(orbeacon, text, *options):
    file = orbeacon.folder.parent / "sites.txt"
    file.write_text(text)
    return orbeacon("import", "sites", file, *options)


def stations(orbeacon, *keys):
    return [tuple(entry[key] for key in keys) for entry in orbeacon.json("station", "list")]


@pytest.mark.parametrize("order", [1, -1])
def test_enrolling_and_importing_make_one_station_in_either_order(orbeacon, order):
    key = new_key()
    steps = [
        lambda: orbeacon("station", "add", "DopTrack", f"--key={key}", *DELFT, "--clock-sigma", 0.001),
        lambda: import_sites(orbeacon, "0010 DT 51.9989 4.3734 95 DopTrack\n"),
    ]
    for step in steps[::order]:
        step()
    found = stations(orbeacon, "name", "number", "code", "public_key", "clock_sigma_s")
    assert found == [("DopTrack", 10, "DT", key, 0.001)]


def test_a_real_list_with_repeated_observers_imports_whole_and_only_once(orbeacon, data):
    file = data / "doppler/2019-084/sites.txt"
    assert orbeacon.json("import", "sites", file) == {"added": 65, "known": 0}
    assert orbeacon.json("import", "sites", file, "--clock-sigma", 2) == {"added": 0, "known": 65}
    assert {*stations(orbeacon, "clock_sigma_s")} == {(2,)}
    assert "4171, 4553" in orbeacon("schedule", "--station", "Cees Bassa", code=2).stderr
    place = ("--lat", 53.321, "--lon", -2.233, "--height-m", 86)
    assert "(4553)" in orbeacon("station", "add", "Cees Bassa", f"--key={new_key()}", *place).stdout
    assert len(stations(orbeacon, "name")) == 65


@pytest.mark.slow
def test_an_enrolled_station_is_recognised_among_its_observers_sites(orbeacon):
    orbeacon("station", "add", "Ann", f"--key={new_key()}", *DELFT)
    for _ in range(2):
        import_sites(orbeacon, "0001 AN 10 10 0 Ann\n0002 AN 51.9989 4.3734 95 Ann\n")
        found = stations(orbeacon, "name", "number", "status")
        assert found == [("Ann", 2, "enrolled"), ("Ann (1)", 1, "no key")]


def test_a_number_reused_by_another_list_moves_no_station(orbeacon):
    import_sites(orbeacon, "0001 AA 10 10 0 First\n")
    assert "passes from" in import_sites(orbeacon, "0001 BB 20 20 0 Second\n").stderr
    assert "keeps that name" in import_sites(orbeacon, "0001 BB 20 20 0 Renamed\n").stderr
    assert "moves by" in import_sites(orbeacon, "0001 BB 20 -20 0 Second\n").stderr
    assert stations(orbeacon, "name", "number", "longitude_deg") == [("First", None, 10), ("Second", 1, -20)]


def test_set_revoke_and_enrol_again(orbeacon):
    name, dashed_key = "[bold]Delft", "-" + "0" * 39
    orbeacon("station", "add", name, f"--key={dashed_key}", *DELFT, "--code", "DT", "--mask", "0:10, 90:5")
    orbeacon("station", "set", "dt", "--lon", -4.5, "--number", 7)
    orbeacon("station", "revoke", "0007")
    assert stations(orbeacon, "longitude_deg", "mask", "status") == [(-4.5, "0:10,90:5", "revoked")]
    assert "new key" in orbeacon("station", "add", name, f"--key={new_key()}", *DELFT).stderr
    assert stations(orbeacon, "number", "mask", "status") == [(7, "0:10,90:5", "enrolled")]
    orbeacon("station", "set", name, "--mask", "default")
    assert stations(orbeacon, "mask") == [(None,)]
    assert name in orbeacon("list", "stations").stdout


@pytest.mark.slow
@pytest.mark.parametrize(
    ("option", "value", "cause"),
    [
        ("--key", "short", "40 characters"),
        ("--lat", 91, "latitude"),
        ("--lon", "nan", "longitude"),
        ("--clock-sigma", "nan", "sigma"),
        ("--number", 10**30, "number"),
        ("--code", "a b", "--code"),
        ("--mask", "high", "--mask"),
        ("--radio-span-hz", 2.4, "--radio-span-hz"),
    ],
)
def test_a_bad_station_is_refused_and_not_stored(orbeacon, option, value, cause):
    done = orbeacon("station", "add", "Delft", f"--key={new_key()}", *DELFT, option, value, code=2)
    assert cause in done.stderr
    assert stations(orbeacon) == []
