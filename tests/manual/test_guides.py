"""The three guides, run as they stand and held to what they say will happen."""

import re
import shlex
import tomllib
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from scipy.interpolate import CubicSpline

from central.cli.main import main as server_main
from central.twin.demo_ionosphere import IonosphereDemo
from central.twin.ionosphere import Ionosphere
from central.twin.iq_two_bands import BandRadio, TwoBandPass
from central.twin.network import KAMCHATKA
from common.doppler import doppler_factor
from common.formats.element_files import read_elements
from common.formats.tle import format_tle
from common.propagation import propagate_itrf
from station_agent.cli import main as station_main
from station_agent.home.settings import Settings
from tests.commands import run_inside

ROOT = Path(__file__).parents[2]
MAINS = {"orbeacon": server_main, "orbeacon-station": station_main}
MIDDLE_UTC_S = 1_709_294_400


def examples(guide, language="sh"):
    text = (ROOT / f"docs/guide-{guide}.md").read_text()
    return "".join(re.findall(rf"```{language}\n(.*?)```", text, re.DOTALL))


@pytest.fixture
def follow(tmp_path, monkeypatch):
    """Runs a guide's commands in this process, with a shell's `*` and `>`, and gives what they printed."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("ORBEACON_HOME", str(tmp_path / "home"))

    def run(guide):
        printed = ""
        for line in examples(guide).replace("\\\n", "").splitlines():
            call, _, saved = line.partition(" > ")
            program, *words = shlex.split(call)
            words = [
                each for word in words for each in (sorted(Path().glob(word)) if "*" in word else [word])
            ]
            done = run_inside(MAINS[program], *words)
            printed += done.stdout + done.stderr
            if saved:
                Path(saved).write_text(done.stdout)
        return printed

    return run


def figure(pattern, printed):
    return float(re.search(pattern, printed)[1])


@pytest.mark.slow
def test_a_cubesat_team_finds_its_orbit_and_its_number(follow, data, tmp_path):
    launch = data / "doppler/2019-084"
    (tmp_path / "passes").mkdir()
    for curve in launch.glob("observations/*0[67]T*_437.1[45]*"):
        (tmp_path / "passes" / curve.name).symlink_to(curve)
    (tmp_path / "sites.txt").symlink_to(launch / "sites.txt")
    (tmp_path / "launch.tle").symlink_to(launch / "catalogue_tles.tle")

    printed = follow("cubesat")

    assert figure(r"published +([\d.]+) +provisional", printed) == pytest.approx(23, rel=0.15)
    assert "Identified: 44832 fits clearly best." in printed
    (found,) = read_elements(tmp_path / "smog-p.tle").sets
    listed = read_elements(tmp_path / "launch.tle").sets[-1]
    assert found.satellite == listed.satellite == 44832
    day_utc_s = found.epoch_utc_s + np.arange(0.0, 86400, 600)
    apart_km = (propagate_itrf(found, day_utc_s) - propagate_itrf(listed, day_utc_s))[:, :3]
    assert np.linalg.norm(apart_km, axis=1).mean() < 2 * 23


def test_the_two_band_settings_are_a_stations():
    ready = tomllib.loads((ROOT / "deploy/network/stations/milkovo.toml").read_text())
    link = {"central": {"address": "tcp://127.0.0.1:5600", "public_key": "0" * 40}}
    settings = Settings.model_validate(ready | link | tomllib.loads(examples("two-bands", "toml")))
    assert settings.phase.shared_clock and settings.second_radio.driver == "rtlsdr"


@pytest.mark.slow
def test_a_keeper_turns_two_bands_into_absolute_content(follow, tmp_path):
    beacon = replace(IonosphereDemo(MIDDLE_UTC_S + 2700).elements, satellite=28521)
    (tmp_path / "beacon.tle").write_text("\n".join(format_tle(beacon)))
    (tmp_path / "sites.csv").symlink_to(ROOT / "deploy/network/sites.csv")
    sky = Ionosphere(peak_km=300, scale_height_km=60, wave_share=0.08, trough_depth=0.5, trough_deg=56.0)
    knots_utc_s = MIDDLE_UTC_S + np.arange(-400.0, 400, 2)
    states, true_tecu = propagate_itrf(beacon, knots_utc_s), {}
    for seed, site in enumerate(KAMCHATKA):
        true_tecu[site.name] = CubicSpline(knots_utc_s, sky.slant_tecu(site, states[:, :3], knots_utc_s))
        heard = TwoBandPass(
            CubicSpline(knots_utc_s, doppler_factor(states, site.position_itrf_km)),
            true_tecu[site.name],
            MIDDLE_UTC_S - 100,
            200,
            (BandRadio(149.97e6, 12e3, -500), BandRadio(399.92e6, 24e3, -500)),
            seed,
        )
        for band, name in enumerate(("vhf", "uhf")):
            heard.write_band(tmp_path / f"{site.name}-{name}", band)

    follow("two-bands")

    rows = np.genfromtxt(tmp_path / "content.csv", delimiter=",", names=True, dtype=None)
    for name, truth in true_tecu.items():
        own = rows[rows["station"] == name]
        wanted_tecu = truth(np.char.rstrip(own["time"], "Z").astype("datetime64[ms]").astype(float) / 1000)
        assert len(own) > 190 and np.std(own["relative_tecu"] - wanted_tecu) < 0.01
        assert np.mean(np.abs(own["slant_tecu"] - wanted_tecu) < 3 * own["slant_sigma_tecu"]) > 0.95


@pytest.mark.slow
def test_an_analyst_gets_an_ephemeris_within_its_covariance(follow, data, tmp_path):
    for name, source in {
        "phase.csv": "doppler/doris-jason3/phase.csv",
        "sites.txt": "doppler/doris-jason3/sites.txt",
        "old.tle": "doppler/doris-jason3/start.tle",
        "precise.sp3.gz": "orbits/jason3-2019/ssaja320.b19340.e19350.DG_.sp3.gz",
    }.items():
        (tmp_path / name).symlink_to(data / source)

    printed = follow("analyst")

    assert "10 of 10 passes" in printed and re.search(r"Drag.*assumed", printed)
    assert figure(r"next day: ([\d.]+) m RMS", printed) == pytest.approx(5, rel=0.2)
    assert figure(r"Apart by ([\d.]+) m RMS", printed) == pytest.approx(7, rel=0.2)
    assert re.search(r"Total.* 100 %", printed)
    assert read_elements(tmp_path / "new.tle").sets[0].satellite == 41240
    assert all((tmp_path / name).stat().st_size for name in ("residuals.png", "difference.png"))
