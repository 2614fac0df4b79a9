"""`acquire` on real recordings of L1, on noise, and on what users get wrong."""

import csv
import json

import numpy as np
import pytest
from typer.testing import CliRunner

from central.twin.iq import Synthesiser
from central.twin.iq_scene import Scene, Spur
from central.twin.relay_iq import Receiver, Relayed, RelaySynthesiser
from common.errors import InputError
from common.gnss.states import SPEED_OF_LIGHT_M_S
from station_agent.cli import main
from station_agent.cli.app import app
from station_agent.cli.commands import acquire as command
from station_agent.dsp.relay.acquisition import acquire
from station_agent.dsp.relay.stretch import Stretch
from station_agent.playback.snapshot import SnapshotOptions, read_snapshot
from tests.commands import run_inside

COMPLEX, REAL = "L1_20211202_084700_4MHz_IQ", "L1_20211125_004000_12MHz_I"


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "options"),
    [(COMPLEX, "--format ci8 --rate 4e6 --swap-iq"), (REAL, "--format ri8 --rate 12e6 --if 3e6")],
)
def test_every_expected_satellite_of_a_real_recording_is_found(data, name, options):
    path = data / "gnss" / "iq" / f"{name}.bin"
    found = json.loads(
        run_inside(main, "acquire", path, *options.split(), "--doppler-span", 5000, "--json").stdout
    )
    by_prn = {each["prn"]: each for each in found}
    with path.with_suffix(".expected.csv").open() as file:
        for row in csv.DictReader(file):
            each = by_prn.pop(int(row["prn"]))
            assert abs(each["code_start_sample"] - int(row["code_start_sample"])) <= 1
            assert each["doppler_hz"] == pytest.approx(float(row["doppler_hz"]), abs=10)
            assert each["cn0_dbhz"] == pytest.approx(float(row["cn0_dbhz"]), abs=3)
    assert all(each["cn0_dbhz"] < 37 for each in by_prn.values())


@pytest.mark.slow
def test_real_codes_slide_as_their_carriers_say(data):
    """Heard directly, the two agree. They are measured apart, so this checks the weak finds and the slide."""
    options = SnapshotOptions("ci8", 4e6, swap_iq=True)
    found = acquire(read_snapshot(data / "gnss" / "iq" / f"{COMPLEX}.bin", options), 3500)
    assert len(found) >= 8
    for each in found:
        sigma_m_s = 70 * 10 ** ((32.5 - each.cn0_dbhz) / 20)
        assert each.code_speed_m_s == pytest.approx(
            -each.doppler_hz / 1575.42e6 * SPEED_OF_LIGHT_M_S, abs=4 * sigma_m_s
        )


@pytest.mark.parametrize("length_s", [0.004, 0.03, 0.1])
def test_noise_and_tones_hold_no_satellite(length_s):
    scene = Scene(spurs=(Spur(3e3, 65.0), Spur(-217_130.0, 58.0)), centre_spike_dbhz=70.0, seed=3)
    samples = Synthesiser(scene, 2.048e6, 150e6, 1e9).take(round(2.048e6 * length_s))
    assert acquire(Stretch(samples, 2.048e6), 4000) == []


def test_silence_holds_no_satellite():
    assert acquire(Stretch(np.zeros(30_000, np.complex64), 2e6), 1000) == []


@pytest.mark.parametrize(("cn0_dbhz", "length_s", "rate_hz"), [(75, 0.1, 2.048e6), (50, 0.004, 2_500_300.0)])
def test_a_strong_satellite_is_found_alone_and_in_place(cn0_dbhz, length_s, rate_hz):
    signal = Relayed(9, lambda at: 20.1e6 + 0 * at, lambda at: 730 + 0 * at, cn0_dbhz)
    samples = RelaySynthesiser([signal], Receiver(150e6, rate_hz), 1.7e9).take(round(length_s * rate_hz))
    (found,) = acquire(Stretch(samples, rate_hz), 1500)
    assert (found.prn, found.doppler_hz) == (9, pytest.approx(730, abs=100))
    assert found.code_start_s == pytest.approx(20.1e6 / SPEED_OF_LIGHT_M_S % 1e-3, abs=0.3 / rate_hz)


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ("--rate 4e6", "give --format"),
        ("--format ci8", "give --rate"),
        ("--format i8 --rate 4e6", "not one of cu8"),
        ("--format ri8 --rate 4e6", "need --if"),
        ("--format ci8 --rate 240e3", "samples a second"),
        ("--format ci8 --rate 4e6 --if 3e6", "outside the samples"),
        ("--format ci8 --rate 4e6 --if nan", "outside the samples"),
        ("--format ci8 --rate 4e6 --frequency 150e6", "give --center"),
        ("--format ci8 --rate 4e6 --doppler-span 1e9", "--doppler-span"),
        ("--format ci8 --rate 4e6", "holds 0.5 ms"),
    ],
)
def test_bad_input_is_named(tmp_path, options, words):
    (path := tmp_path / "short.bin").write_bytes(bytes(range(200)) * 20)
    error = CliRunner().invoke(app, [command.acquire.__name__, str(path), *options.split()]).exception
    assert isinstance(error, InputError) and words in str(error)
