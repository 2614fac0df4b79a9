"""`orbeacon-station range` on the twin's recordings."""

import json
from dataclasses import replace

import numpy as np
import pytest
from typer.testing import CliRunner

from central.twin.constellation import write_navigation
from central.twin.relay_recordings import write_relay_recordings
from common.errors import InputError, OrbeaconError
from common.formats.range_files import read_ranges
from common.formats.tle import format_tle
from station_agent.cli.app import app
from station_agent.cli.commands import ranges as _  # noqa: F401
from station_agent.home.schedule import Schedule
from tests.station_agent.relay.relay_sky import OVERHEAD_UTC_S, UHF, VHF, RelaySky, spooled_ranges
from tests.station_agent.skies import make_home

SKY = RelaySky()
EPOCHS_UTC_S = OVERHEAD_UTC_S + np.array([-200, 100])


@pytest.fixture(scope="module")
def recordings(tmp_path_factory):
    scene = replace(SKY.relay, gps_mask_deg=30.0)
    return write_relay_recordings(tmp_path_factory.mktemp("relay"), scene, SKY.site, EPOCHS_UTC_S, 0.6)


def invoke(home, *arguments):
    return CliRunner().invoke(app, ["--home", str(home), "range", *map(str, arguments)])


@pytest.mark.slow
def test_bursts_on_both_bands_are_spooled_and_written(recordings, tmp_path):
    home = make_home(tmp_path, relay="locked_clock = true")
    Schedule(home.plan_path).take(SKY.plan((7, VHF, 0, 60)))
    both_files = sorted(recordings[0].parent.iterdir())
    summary = json.loads(
        invoke(tmp_path, *both_files, "--spool", "--out", tmp_path / "r.csv", "--json").stdout
    )
    ((station, ranges),), (delivery,) = read_ranges([tmp_path / "r.csv"]), spooled_ranges(home)
    assert (station, delivery.satellite, summary["ranges"]) == ("Roof", 7, len(ranges))
    assert delivery.measured.range_m == pytest.approx(ranges.range_m, abs=0.01)
    assert set(ranges.time_utc_s) == set(EPOCHS_UTC_S) and set(ranges.frequency_hz) == {VHF, UHF}
    assert len(ranges) >= 16 and np.abs(SKY.errors_m(ranges) / ranges.sigma_m).max() < 3.5


@pytest.mark.slow
def test_one_band_with_no_home_swapped_and_stamped_to_the_nanosecond(recordings, tmp_path):
    meta = json.loads(recordings[0].read_text())
    for capture in meta["captures"]:
        capture["core:datetime"] = capture["core:datetime"].replace("Z", "500Z")
    (path := tmp_path / "vhf.sigmf-meta").write_text(json.dumps(meta))
    samples = np.fromfile(recordings[0].with_suffix(".sigmf-data"), np.uint8).reshape(-1, 2)
    path.with_suffix(".sigmf-data").write_bytes(samples[:, ::-1].tobytes())
    (tmp_path / "relay.tle").write_text("\n".join(format_tle(SKY.stale_elements())))
    write_navigation(tmp_path / "gps.rnx", SKY.gps)
    site = f"--site={SKY.site.latitude_deg},{SKY.site.longitude_deg},100"
    aids = ("--elements", tmp_path / "relay.tle", "--gps", tmp_path / "gps.rnx", site)
    done = invoke(tmp_path / "none", path, *aids, "--swap-iq", "--locked-clock", "--station", "Minsk")
    (tmp_path / "r.csv").write_text(done.stdout)
    ((station, ranges),) = read_ranges([tmp_path / "r.csv"])
    assert station == "Minsk" and np.abs(SKY.errors_m(ranges, 500e-9)).max() < 5
    assert not (tmp_path / "none").exists()

    failure = invoke(tmp_path / "none", path, *aids, "--swap-iq", "--out", tmp_path / "no.csv").exception
    assert type(failure) is OrbeaconError and "milliseconds being in doubt" in str(failure)
    assert not (tmp_path / "no.csv").exists()


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ("--spool", "not a station's home"),
        ("--json", "need --out or --spool"),
        ("--frequency 437e6", "does not hold the 2 MHz round 437 MHz"),
        ("--rate 240e3", "samples a second"),
        ("--center 150e6 --center 400e6", "once for each"),
        ("--site=1,2,3", "needs all of"),
        ("--out {recording}", "would overwrite"),
    ],
)
def test_bad_input_is_named(recordings, tmp_path, options, words):
    error = invoke(tmp_path, recordings[0], *options.format(recording=recordings[0]).split()).exception
    assert isinstance(error, InputError) and words in str(error)
