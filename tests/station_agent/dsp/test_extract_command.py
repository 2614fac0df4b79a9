"""`orbeacon-station extract` as a user types it."""

import json
import sys
from contextlib import chdir

import numpy as np
import pytest
from PIL import Image

from common.formats.curve_files import read_curves
from common.formats.tle import format_tle
from station_agent.cli import main
from station_agent.dsp.extraction import Extractor
from tests.commands import run_inside, wait_until
from tests.modulations import KINDS
from tests.signals import Capture, Flyby, rms, steady

FLYBY, CAPTURE = Flyby(), Capture(30, middle_s=0.25)
TRUTH = FLYBY.skyfield_truth(3, 600)
RAW = ("--format", "cf32", "--rate", 8000, "--center", "399.999e6", "--start", "2020-09-13T15:26:25.25+03:00")
SITE = f"--site={FLYBY.site.latitude_deg},{FLYBY.site.longitude_deg},100"


def extract(folder, signal, *arguments, code=0):
    (signal + CAPTURE.noise()).astype(np.complex64).tofile(folder / "pass.iq")
    (folder / "sat.tle").write_text("\n".join(format_tle(FLYBY.elements)))
    with chdir(folder):
        return run_inside(main, "extract", "pass.iq", "--frequency", "400e6", *RAW, *arguments, code=code)


def test_the_strf_file_holds_the_curve(tmp_path):
    done = extract(tmp_path, CAPTURE.carrier(TRUTH, 40), "--out", "pass.dat", "--elements", "sat.tle", SITE)
    mjd, frequency_hz, _, site = np.loadtxt(tmp_path / "pass.dat").T
    assert done.stdout.startswith("30 points from 2020-09-13T12:26:25.750Z")
    assert rms(frequency_hz - TRUTH((mjd - 40587) * 86400)) < 0.01
    assert set(site) == {9999}


def test_json_and_a_table_with_sigmas_need_no_elements(tmp_path):
    done = extract(tmp_path, CAPTURE.carrier(TRUTH, 40), "--out", "pass.csv", "--json")
    (read,) = read_curves(tmp_path / "pass.csv")
    assert json.loads(done.stdout)["points"] == len(read.curve) == 30
    assert np.median(read.curve.sigma_hz) == pytest.approx(0.004, abs=0.001)


def test_bursts_need_no_option_and_their_kind_is_told(tmp_path):
    keying = KINDS["gmsk-2400"].make(CAPTURE.elapsed_s, np.random.default_rng(0))
    signal = CAPTURE.carrier(TRUTH, 48) * keying * (CAPTURE.elapsed_s % 3 < 0.5)
    assert json.loads(extract(tmp_path, signal, "--out", "pass.csv", "--json").stdout)["signal"] == "GMSK"
    (read,) = read_curves(tmp_path / "pass.csv")
    assert len(read.curve) >= 8 and rms(read.curve.frequency_hz - TRUTH(read.curve.time_utc_s)) < 2
    assert "GMSK" in extract(tmp_path, signal, "--out", "pass.dat").stdout


def test_a_corrected_recording_is_named_and_then_undone(tmp_path):
    followed = FLYBY.truth()
    signal = CAPTURE.carrier(lambda time_s: TRUTH(time_s) - followed(time_s) + 400e6, 40)
    refused = extract(tmp_path, signal, "--out", "pass.csv", "--elements", "sat.tle", SITE, code=1)
    assert "--corrected-with" in refused.stderr and not (tmp_path / "pass.csv").exists()
    extract(tmp_path, signal, "--out", "pass.csv", "--corrected-with", "sat.tle", SITE)
    (read,) = read_curves(tmp_path / "pass.csv")
    assert rms(read.curve.frequency_hz - TRUTH(read.curve.time_utc_s)) < 0.02


def test_no_signal_exits_with_1_and_leaves_only_the_picture(tmp_path):
    spur = CAPTURE.carrier(steady(400e6 + 50), 40)
    done = extract(tmp_path, spur, "--out", "pass.dat", "--waterfall", "pass.png", code=1)
    assert "400000050 Hz was taken for a spur; if that is the beacon, add --steady" in done.stderr
    assert not (tmp_path / "pass.dat").exists()
    assert Image.open(tmp_path / "pass.png").size == (400, 150)


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (("--out", "pass.iq"), "would overwrite"),
        (("--out", "pass.dat", "--elements", "sat.tle"), "needs --site"),
        (("--out", "pass.dat", "--corrected-with", "sat.tle"), "needs --site"),
        (("--out", "pass.dat", "--frequency", "437e6"), "outside the band"),
    ],
)
def test_bad_usage_exits_with_2(tmp_path, arguments, cause):
    assert cause in extract(tmp_path, 0, *arguments, code=2).stderr
    assert not (tmp_path / "pass.dat").exists()


def test_a_long_recording_shows_its_progress_apart_from_the_result(tmp_path, monkeypatch):
    monkeypatch.setattr("common.runtime.progress.LOG_PERIOD_S", 0.001)
    feed = Extractor.feed

    def feed_once_progress_shows(extractor, block):
        wait_until(sys.stderr.getvalue, "progress")
        feed(extractor, block)

    monkeypatch.setattr(Extractor, "feed", feed_once_progress_shows)
    done = extract(tmp_path, CAPTURE.carrier(TRUTH, 40), "--out", "pass.dat", "--json")
    assert done.stderr.startswith("Extracting: 0 of 2, ") and json.loads(done.stdout)["points"] == 30
