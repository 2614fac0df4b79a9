import shutil
from dataclasses import replace

import pytest

from central.home import Home
from central.store.records import Fit, PassReport, Verdict
from common.formats.element_files import format_elements, read_elements
from common.timescales import parse_time
from tests.central.homes import Operator
from tests.commands import SERVER, run, run_json
from tests.common import orbits

WINDOW = ("--from", "2020-04-11", "--to", "2020-04-12T03:00+03:00")


@pytest.fixture(scope="module")
def delfi(data):
    return data / "doppler/delfi-c3"


@pytest.fixture(scope="module")
def filled(tmp_path_factory, delfi):
    operator = Operator(tmp_path_factory.mktemp("home"))
    operator("init")
    operator("import", "sites", delfi / "sites.txt")
    operator("import", "elements", delfi / "reference.tle")
    operator("import", "doppler", *delfi.glob("2020-04-01*.dat"), "--sat", 32789)
    return operator.folder


@pytest.fixture
def orbeacon(filled, tmp_path):
    return Operator(shutil.copytree(filled, tmp_path / "home"))


@pytest.mark.process
def test_the_real_command_lists_and_fails_as_documented(filled):
    listed = run_json((*SERVER, "--home", filled), "list", "observations", "--sat", 32789)
    assert len(listed) == 3
    expected = {"station": "DopTrack", "satellite": 32789, "start": "2020-04-01T08:44:39Z", "points": 1066}
    assert expected.items() <= listed[0].items()
    done = run((*SERVER, "--home", filled), "import", "elements", "missing.tle", code=2)
    assert (done.stdout, done.stderr.count("\n")) == ("", 1)


def test_good_curve_files_load_beside_bad_ones_and_none_twice(orbeacon, delfi, tmp_path):
    good = delfi / "2020-04-02T175302.dat"
    stranger = tmp_path / "stranger.dat"
    stranger.write_text("58950.1 145871608 1 0010\n58950.5 145871604 1 0077\n")
    done = orbeacon("import", "doppler", stranger, good, good, code=2)
    assert "stranger.dat, line 2: no station is called '0077'" in done.stderr
    assert done.stdout == "Imported 1 new pass(es); 1 already known.\n"
    assert "2 stations" in orbeacon("import", "doppler", stranger, "--station", "DT", code=2).stderr
    assert len(orbeacon.json("list", "observations")) == 4


def test_a_csv_needs_its_station(orbeacon, data):
    file = next((data / "doppler/fox-1d").glob("*161201*.csv"))
    assert "--station" in orbeacon("import", "doppler", file, "--sat", 43137, code=2).stderr
    orbeacon("import", "doppler", file, "--sat", 43137, "--station", "dt")
    assert [each["points"] for each in orbeacon.json("list", "observations", "--sat", 43137)] == [3197]


def test_of_a_file_with_two_satellites_only_the_one_named_is_stored(orbeacon, tmp_path):
    file = tmp_path / "two.csv"
    file.write_text("time,station,satellite,frequency_hz\n2020-05-01,DT,5,150e6\n2020-05-01,DT,6,150e6\n")
    assert "several satellites" in orbeacon("import", "doppler", file, "--sat", 7, code=2).stderr
    assert "left out 1" in orbeacon("import", "doppler", file, "--sat", 5).stderr
    assert orbeacon.json("import", "doppler", file) == {"added": 1, "known": 1}


@pytest.mark.slow
@pytest.mark.parametrize("name", ["strf", "tdm", "csv"])
def test_exported_curves_load_into_another_home(orbeacon, tmp_path, name):
    orbeacon("export", "doppler", "--format", name, "--out", tmp_path / "curves")
    orbeacon("export", "sites", "--out", tmp_path / "sites")
    second = Operator(tmp_path / "second")
    second("init")
    second("import", "sites", tmp_path / "sites")
    second("import", "doppler", tmp_path / "curves", "--sat", 32789)
    assert second("export", "doppler", "--sat", 32789).stdout == orbeacon("export", "doppler").stdout


def test_bad_element_sets_are_named_and_the_good_ones_load(orbeacon, tmp_path):
    lines = format_elements([orbits.POLAR, orbits.LOW], "tle").splitlines()
    lines[1] = lines[1].replace("82.95", "82.96")
    (tmp_path / "two.tle").write_text("\n".join(lines))
    (tmp_path / "page.tle").write_text("<html><body>503</body></html>")
    done = orbeacon("import", "elements", tmp_path / "page.tle", tmp_path / "two.tle", code=2)
    assert "two.tle, line 2" in done.stderr and "page.tle, line 1" in done.stderr
    assert [each["satellite"] for each in orbeacon.json("list", "satellites")] == [25544, 32789]
    assert [each["satellite"] for each in orbeacon.json("list", "satellites", "--active")] == [32789]
    assert "--sat" in orbeacon("export", "elements", code=2).stderr


def test_a_nine_digit_number_is_tracked_and_exported_as_omm(orbeacon, tmp_path):
    (tmp_path / "omm").write_text(format_elements([replace(orbits.POLAR, satellite=799501621)], "omm-json"))
    orbeacon("import", "elements", tmp_path / "omm")
    orbeacon("track", 799501621, "--frequency", "400e6")
    assert orbeacon.json("schedule", "--station", "DT", "--at", "2020-01-01")[0]["satellite"] == 799501621
    assert "799501621" in orbeacon("export", "elements", "--sat", 799501621, "--format", "omm-kvn").stdout
    assert "OMM" in orbeacon("export", "elements", "--sat", 799501621, code=1).stderr


def test_passes_agree_with_skyfield_and_follow_the_stations_mask(orbeacon, delfi):
    elements = read_elements(delfi / "reference.tle").sets[-1]
    site = replace(orbits.MINSK, latitude_deg=51.9989, longitude_deg=4.3734, height_m=95)
    start_utc_s = parse_time("2020-04-11")
    rises, _, sets = orbits.skyfield_events(elements, site, start_utc_s, start_utc_s + orbits.DAY_S, 10)
    found = orbeacon.json("passes", "--station", "DopTrack", *WINDOW, "--mask-deg", 10)
    assert [parse_time(each["start"]) for each in found] == pytest.approx(rises, abs=0.6, rel=0)
    assert [parse_time(each["end"]) for each in found] == pytest.approx(sets, abs=0.6, rel=0)
    assert len(orbeacon.json("passes", "--station", "DopTrack", *WINDOW)) > len(found) > 0
    orbeacon("station", "set", "DT", "--mask", 10)
    assert orbeacon.json("passes", "--station", "DopTrack", *WINDOW) == found


def test_track_keeps_what_is_not_given_and_says_what_cannot_be_scheduled(orbeacon):
    orbeacon("track", 32789, "--frequency", 145.8e6, "--priority", -3, "--modulation", "BPSK")
    assert "145.868 MHz, bpsk, priority -3" in orbeacon("track", 32789, "--frequency", 145.868e6).stdout
    assert "5 has no elements" in orbeacon("track", 5, "--frequency", 400e6).stderr
    assert "5 has no elements" in orbeacon("list", "satellites").stdout
    schedule = ("schedule", "--station", "DT", "--at", "2020-04-11T11:00")
    assert orbeacon.json(*schedule)[0]["end"] > "2020-04-11T11:00"
    orbeacon("untrack", 32789)
    assert orbeacon.json(*schedule) == []


def test_rollback_changes_the_export_and_survives_another_import(orbeacon, delfi):
    lines = format_elements(read_elements(delfi / "reference.tle").sets, "tle").splitlines()
    assert orbeacon("export", "elements").stdout.splitlines() == lines[-2:]
    assert "Gpredict takes a set only if its epoch is later" in orbeacon("rollback", "--sat", 32789).stderr
    assert "stays withdrawn" in orbeacon("import", "elements", delfi / "reference.tle").stderr
    assert orbeacon("export", "elements", "--history").stdout.splitlines() == lines[:-2]
    assert orbeacon("export", "elements", "--withdrawn").stdout.splitlines() == lines
    history = orbeacon.json("list", "elements")
    assert [each["status"] for each in history[-3:]] == ["archived", "in force", "withdrawn"]
    orbeacon("rollback", "--to", history[0]["id"])
    assert orbeacon("export", "elements").stdout.splitlines() == lines[:2]
    assert "Gpredict" not in orbeacon("rollback", "--to", history[-1]["id"]).stderr


@pytest.mark.slow
def test_listings_show_fits_verdicts_exclusions_and_attempts(orbeacon):
    ids = [each["id"] for each in orbeacon.json("list", "observations")]
    with Home.open(orbeacon.folder) as home:
        fit = Fit(satellite=32789, at_utc_s=0, status="published", reason="good", sigma_km=1.234)
        elements = home.store.elements.in_force(32789).elements
        home.store.fits.record(fit, [Verdict(ids[0], True), Verdict(ids[2], False, "noisy")], elements)
        home.store.pass_reports.add(PassReport("a", "DopTrack", 32789, 0, 1, "empty"))
    orbeacon("exclude", ids[0][:8], ids[1], "--reason", "storm")
    assert len(orbeacon("export", "doppler").stdout) < len(orbeacon("export", "doppler", "--excluded").stdout)
    orbeacon("restore", ids[0])
    orbeacon("exclude", ids[0], "0" * 32, code=2)
    verdicts = [(each["verdict"], each["reason"]) for each in orbeacon.json("list", "observations")]
    assert verdicts == [("used", ""), ("excluded", "storm"), ("rejected", "noisy")]
    assert orbeacon.json("list", "fits")[0]["elements"] == orbeacon.json("list", "elements")[-1]["id"]
    assert all("1.23" in orbeacon("list", what).stdout for what in ("fits", "elements", "satellites"))
    assert "empty" in orbeacon("list", "attempts", "--station", "DT").stdout


@pytest.mark.parametrize(
    ("command", "cause"),
    [
        ("track 32789 --frequency 145.868", "in hertz"),
        ("track 32789 --frequency nan", "in hertz"),
        ("track 32789 --frequency 1e8 --modulation fm", "cw, bpsk, qpsk"),
        ("track 32789 --frequency 1e8 --priority 99999999999999999999", "priority"),
        ("track 99999999999999999999 --frequency 1e8", "999999999"),
        ("passes --station DT --from 2020-04-02 --to 2020-04-01", "before --from"),
        ("passes --station DT --from yesterday --to 2020-04-01", "--from"),
        ("passes --station DT --from 2020-04-01 --to 2120-04-01", "400 days"),
        ("passes --station DT --from 0001-01-01 --to 0001-01-02", "1957"),
        ("passes --station DT --from 2020-04-01 --to 2020-04-02 --mask-deg nan", "mask"),
        ("passes --station XX --from 2020-04-01 --to 2020-04-02", "DopTrack"),
        ("export elements --sat 5", "no elements"),
        ("export elements --format pdf", "omm-xml"),
        ("rollback --to 99999999999999999999", "no element set"),
        ("exclude %%%%", "id"),
        ("station revoke DT", "no key"),
    ],
)
def test_bad_usage_gets_its_cause(filled, command, cause):
    done = Operator(filled)(*command.split(), code=2)
    assert cause in done.stderr and not done.stdout
