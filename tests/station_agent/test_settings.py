import pytest

from common.errors import InputError, OrbeaconError
from station_agent.home.folder import SETTINGS_FILE_NAME, StationHome
from tests.commands import STATION, run

KEY = "-" + "0" * 39


@pytest.fixture
def path(tmp_path):
    StationHome.initialise(tmp_path, "Milkovo", "tcp://127.0.0.1:5600", KEY)
    return tmp_path / SETTINGS_FILE_NAME


def edit(path, old, new):
    assert old in path.read_text()
    path.write_text(path.read_text().replace(old, new))


def test_a_second_init_keeps_the_key_and_the_keepers_edits(path):
    keys = StationHome.open(path.parent).keys
    edit(path, "#health_interval_s = 300.0", "health_interval_s = 7  # metered link")
    name = 'Южно "Сахалинск" \\ # [central] 📡'
    home = StationHome.initialise(path.parent, name, "tcp://[::1]:1", KEY)
    assert (home.keys, home.settings.station.name) == (keys, name)
    assert (home.settings.central.address, home.settings.central.health_interval_s) == ("tcp://[::1]:1", 7)
    assert "# metered link" in path.read_text()


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        ("address =", "adress =", "central.adress is not a setting"),
        (":5600", ":99999", "not an address"),
        (KEY, "short", "40 characters"),
        ("#health_interval_s = 300.0", "health_interval_s = 0", "central.health_interval_s"),
        ('"Milkovo"', "Milkovo", "not valid TOML"),
        ('#driver = "none"', 'driver = "hackrf"', "radio.driver .*soapysdr"),
        ("#sample_rate_hz =", 'sample_rate_hz = 500e3\ndriver = "rtlsdr"', "900001 to 2400000"),
        ("#sample_rate_hz =", 'sample_rate_hz = 3.2e6\ndriver = "rtlsdr"', "without loss"),
        ('#device = ""', 'device = "pi.local"\ndriver = "rtl_tcp"', "HOST:PORT"),
        ("[radio]", '[radio]\ndriver = "soapysdr"', "radio.device .*driver=airspy"),
        ("#ppm = 0.0", "ppm = nan", "radio.ppm"),
        ('#source = "auto"', 'source = "gpsd"', "needs clock.gpsd"),
        ("#address =", 'address = "4533"', "rotator.address"),
    ],
)
def test_a_mistake_is_named_with_its_line(path, old, new, cause):
    line = next(number for number, text in enumerate(path.read_text().split("\n"), 1) if old in text)
    edit(path, old, new)
    with pytest.raises(InputError, match=cause) as raised:
        StationHome.open(path.parent)
    assert SETTINGS_FILE_NAME in str(raised.value)
    assert f"line {line}" in str(raised.value)


def test_a_file_saved_on_windows_is_read(path):
    clean = StationHome.open(path.parent).settings
    path.write_bytes(b"\xef\xbb\xbf" + path.read_bytes().replace(b"\n", b"\r\n"))
    assert StationHome.open(path.parent).settings == clean


def test_newer_settings_are_refused_untouched(path):
    edit(path, "version = 1", "version = 2")
    before = path.read_text()
    with pytest.raises(OrbeaconError, match="newer"):
        StationHome.initialise(path.parent, "Other", "tcp://127.0.0.1:1", KEY)
    assert path.read_text() == before


@pytest.mark.process
def test_a_newer_home_stops_the_daemon_before_anything_is_written(path):
    edit(path, "version = 1", "version = 2\nnew_in_that_release = true")
    before = {each: each.stat().st_mtime_ns for each in path.parent.rglob("*")}
    assert "newer release" in run(STATION, "--home", path.parent, "run", code=1).stderr
    assert {each: each.stat().st_mtime_ns for each in path.parent.rglob("*")} == before


def test_init_changes_only_what_it_is_given_and_a_new_home_needs_all(path, tmp_path):
    central = StationHome.initialise(path.parent, address="tcp://127.0.0.1:2").settings.central
    assert (central.address, central.public_key) == ("tcp://127.0.0.1:2", KEY)
    with pytest.raises(InputError, match="--central-key"):
        StationHome.initialise(tmp_path / "new", "Roof", "tcp://127.0.0.1:2")
    assert not (tmp_path / "new").exists()
