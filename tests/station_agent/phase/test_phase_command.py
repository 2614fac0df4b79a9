"""`orbeacon-station phase` as a user types it, on the twin's recordings."""

import json
from contextlib import chdir
from dataclasses import replace

import numpy as np
import pytest

from central.twin.iq_two_bands import BandRadio, TwoBandPass
from common.formats.content_files import read_contents
from common.formats.phase_files import read_phase
from common.formats.tle import format_tle
from station_agent.cli import main
from station_agent.receivers.recordings import open_channels, open_recording
from tests.commands import run_inside
from tests.signals import CLOSEST_UTC_S, Flyby
from tests.station_agent.phase.phase_trials import wavy_tecu
from tests.station_agent.receivers.small_files import CAPTURE, SAMPLES, SETTINGS

FLYBY = Flyby(1e8)
BOTH = ("--frequency", "400.032e6", "--frequency", "150.012e6", "--out", "phase.csv", "--tec", "tec.csv")
PASS = TwoBandPass(
    lambda time_utc_s: FLYBY.truth()(time_utc_s) / 1e8,
    lambda time_utc_s: wavy_tecu(time_utc_s - CLOSEST_UTC_S),
    CLOSEST_UTC_S - 8.25,
    16,
    (BandRadio(150.012e6, 24e3, modulation="parus"), BandRadio(400.032e6, 24e3)),
)


def phase(folder, *arguments, code=0):
    with chdir(folder):
        return run_inside(main, "phase", *arguments, *BOTH, code=code)


def check_content(folder):
    ((_, content),) = read_contents([folder / "tec.csv"])
    assert len(content) >= 13 and np.std(content.relative_tecu - PASS.slant_tecu(content.time_utc_s)) < 0.001


def test_a_recording_for_each_band_with_its_own_start_rate_and_format(tmp_path):
    replace(PASS, bands=(PASS.bands[0], BandRadio(400.032e6, 11025))).write_band(tmp_path / "u", 1, "cf32")
    PASS.write_band(tmp_path / "v", 0, "ci16", delay_s=1.234567)
    (tmp_path / "sat.tle").write_text("\n".join(format_tle(FLYBY.elements)))
    site = f"--site={FLYBY.site.latitude_deg},{FLYBY.site.longitude_deg},100"
    files = ("v.sigmf-data", "v.sigmf-meta", "u.sigmf-meta")
    done = phase(tmp_path, *files, "--elements", "sat.tle", site, "--station", "Milkovo", "--json")
    assert json.loads(done.stdout)["passes"][0]["arcs"] == 1
    check_content(tmp_path)
    assert np.genfromtxt(tmp_path / "tec.csv", delimiter=",", names=True)["elevation_deg"].min() > 45
    assert (tmp_path / "phase.csv").read_text().startswith("time,station,frequency_hz,arc,phase_cycles,")
    (labelled,) = read_phase(tmp_path / "phase.csv")
    high = labelled.measured.band(400.032e6)
    shift_hz = 400.032e6 * (PASS.doppler_factor(high.time_utc_s[1:] - 0.5) - 1)
    assert np.abs(np.diff(high.phase_cycles) - shift_hz).max() < 0.3


@pytest.mark.parametrize("states_centres", [True, False])
def test_one_recording_of_two_channels(tmp_path, states_centres):
    on_carrier = replace(PASS.bands[1], center_off_hz=0.0)
    meta = replace(PASS, bands=(PASS.bands[0], on_carrier)).write_channels(tmp_path / "both")
    if not states_centres:
        content = json.loads(meta.read_text())
        del content["captures"][0]["orbeacon:frequencies"]
        meta.write_text(json.dumps(content))
    done = phase(tmp_path, "both.sigmf-meta")
    assert "15 s of phase in 1 arc" in done.stdout and ("are assumed" in done.stderr) != states_centres
    check_content(tmp_path)


@pytest.mark.parametrize(
    ("settings", "captures"),
    [
        ({}, [{"core:frequency": [150e6, 400e6]}]),
        ({}, [{"core:frequency": 150e6}, {"core:frequency": 400e6}]),
        ({}, [{"core:frequency": 150e6, "x:frequency_1": 400e6}]),
        ({"x:center_frequencies_hz": ["150e6", "400e6"], "x:frequencies": [149e6, 401e6]}, [{}]),
        ({"x:channels": [{"name": "a", "center_hz": 150e6}, {"name": "b", "center_hz": 400e6}]}, [{}]),
    ],
    ids=["a list", "a capture each", "a key each", "a global list", "an object each"],
)
def test_each_channel_has_its_samples_and_centre(tmp_path, settings, captures):
    content = {
        "global": SETTINGS | {"core:num_channels": 2} | settings,
        "captures": [CAPTURE | each for each in captures],
    }
    (tmp_path / "a.sigmf-meta").write_text(json.dumps(content))
    SAMPLES.tofile(tmp_path / "a.sigmf-data")
    (low,), (high,) = open_channels(tmp_path / "a.sigmf-meta")
    assert (low.center_hz, high.center_hz) == (150e6, 400e6)
    assert next(iter(open_recording(tmp_path / "a.sigmf-meta", near_hz=399e6))).center_hz == 400e6
    assert np.array_equal(low.samples, SAMPLES[::2]) and np.array_equal(high.samples, SAMPLES[1::2])


@pytest.mark.parametrize(
    ("second", "code", "reason"),
    [
        (replace(PASS, start_utc_s=CLOSEST_UTC_S + 60, duration_s=5), 1, "do not overlap"),
        (
            replace(PASS, bands=(None, BandRadio(400.032e6, 8e3, own_clock=lambda t: 0 * t + 3e-6))),
            1,
            "not coherent",
        ),
        (
            replace(PASS, bands=(None, BandRadio(400.032e6, 8e3, cn0_dbhz=-50))),
            1,
            "at 400.032 MHz, no signal",
        ),
        (replace(PASS, bands=(None, BandRadio(437e6, 8e3))), 2, "no recording holds 400.032 MHz"),
    ],
    ids=["apart", "two clocks", "silent", "another band"],
)
def test_no_phase_gets_one_reason_and_no_file(tmp_path, second, code, reason):
    replace(PASS, bands=(BandRadio(150.012e6, 8e3), None)).write_band(tmp_path / "v", 0)
    second.write_band(tmp_path / "u", 1)
    (tmp_path / "pass.sigmf-collection").write_text(
        '{"collection": {"core:streams": [{"name": "u"}, ["v", ""]]}}'
    )
    (line,) = phase(tmp_path, "pass.sigmf-collection", code=code).stderr.splitlines()
    assert reason in line and not list(tmp_path.glob("*.csv"))
