"""`orbeacon open`: sorting files of any name into a new home."""

import pytest

from central.console import serving
from central.home import Home
from central.operations.opening import Given, fill_home
from central.settings import DATABASE_URL_VARIABLE
from common.formats.curve_files import format_curves
from common.formats.element_files import format_elements
from common.formats.site_files import format_sites
from common.timescales import format_time
from tests.central.homes import Operator, curve_at
from tests.satnogs.hands import small_sky
from tests.satnogs.skies import SITE
from tests.signals import Capture, Flyby, errors_hz


@pytest.fixture
def files(tmp_path):
    sky, png = small_sky(None, "static", "spike")
    (folder := tmp_path / "files").mkdir()
    (folder / "a").write_text(format_curves([(curve_at(sky.record.start_utc_s), SITE)], 0, "strf"))
    (folder / "b").write_text(format_elements([sky.record.elements], "omm-json"))
    (folder / "c").write_text(format_sites([SITE]), encoding="utf-16")
    (folder / "d").write_bytes(png)
    (folder / ".hidden").write_text("?")
    return folder


@pytest.fixture
def opened(monkeypatch, tmp_path):
    """Runs the command up to where it would serve, and notes what its home then holds."""
    homes = []

    class Server:
        def __init__(self, home, listener, _host):
            store = home.store
            homes.append((home.folder, listener.getsockname()[0], store.observations.summaries()))

        def run(self, _listeners):
            raise KeyboardInterrupt

    monkeypatch.setattr(serving, "new_server", Server)
    monkeypatch.setattr("signal.signal", lambda *_: None)
    monkeypatch.setenv(DATABASE_URL_VARIABLE, f"sqlite:///{tmp_path}/network.sqlite")
    return Operator(tmp_path / "own"), homes


def test_files_go_by_their_content_and_a_bad_one_stops_no_other(files, opened, tmp_path):
    run, homes = opened
    (files / "notes").write_text("Heard it at last!\n")
    (files / "cut").write_text(format_elements([Flyby().elements], "tle")[:-9])
    (files / "samples").write_bytes(bytes(range(256)))
    done = run("open", files)
    assert "/waterfall?station=" in done.stdout
    for problem in ("notes, line 1: is not a recording", "cut, line 2", "samples: seems to be a recording"):
        assert problem in done.stderr
    ((folder, host, (stored,)),) = homes
    assert (host, stored.station, stored.satellite) == (
        "127.0.0.1",
        SITE.name,
        small_sky(None, "static", "spike")[0].record.satellite,
    )
    assert not folder.exists() and [each.name for each in tmp_path.iterdir()] == ["files"]


def test_a_home_is_kept_only_in_a_new_folder_and_nothing_opens_with_nothing(files, opened, tmp_path):
    run, homes = opened
    assert "no such file" in run("open", files / "absent", code=2).stderr
    assert "--site" in run("open", files / "d", code=2).stderr
    assert "exists already" in run("open", files, "--keep", files, code=2).stderr
    assert not homes
    run("open", files, "--keep", tmp_path / "kept", "--sat", 7)
    assert [each["satellite"] for each in Operator(tmp_path / "kept").json("list", "observations")] == [7]


@pytest.mark.process
def test_a_recording_is_measured_by_the_station_s_command(tmp_path):
    flyby, capture = Flyby(), Capture(40)
    (capture.carrier(flyby.truth(), 35) + capture.noise()).astype("complex64").tofile(tmp_path / "pass")
    options = ["--format=cf32", f"--rate={capture.rate_hz}", f"--center={capture.center_hz}"]
    start = format_time(capture.start_utc_s, 3)
    given = Given(site=flyby.site, frequency_hz=400e6, recording_options=[*options, f"--start={start}"])
    (tmp_path / "orbit").write_text(format_elements([flyby.elements], "tle"))
    with Home.create(tmp_path / "home") as home:
        assert fill_home(home.store, [tmp_path / "pass", tmp_path / "orbit"], given) == []
        ((report,), (stored,)) = (
            home.store.pass_reports.pictured(False, 9),
            home.store.observations.of_satellite(flyby.elements.satellite),
        )
    assert report.observation_id == stored.id and abs(errors_hz(stored.curve, flyby.truth())).max() < 5
