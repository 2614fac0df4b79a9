import numpy as np
import pytest

from central.twin.iq_files import write_raw, write_sigmf
from common.errors import InputError
from common.protocol.codec import content_id
from station_agent.home.schedule import Schedule
from station_agent.playback.beacons import RecordingOptions
from station_agent.submission import submit_files
from tests.commands import STATION, run_json
from tests.link_samples import SATELLITE, START_UTC_S
from tests.station_agent.skies import CARRIER_HZ, Sky, make_home, spooled

SKY = Sky(START_UTC_S)
TUNING = (48e3, CARRIER_HZ - 5e3)


@pytest.fixture
def home(tmp_path):
    home = make_home(tmp_path / "home")
    Schedule(home.plan_path).take(SKY.plan((SATELLITE, CARRIER_HZ, -300, 300)))
    return home


@pytest.mark.process
def test_recordings_give_their_curves_and_a_waterfall_each_even_when_empty(home, tmp_path):
    write_sigmf(tmp_path / "heard", SKY.scene(CARRIER_HZ), *TUNING, START_UTC_S - 15, 30)
    write_sigmf(tmp_path / "empty", SKY.scene(), *TUNING, START_UTC_S + 100, 10)
    printed = run_json((*STATION, "--home", str(home.folder)), "submit", *tmp_path.glob("*.sigmf-*"))
    assert (printed["submitted"], printed["empty"]) == (1, 1)
    (delivery,), (heard, empty) = spooled(home)
    assert len(delivery.curve) >= 27 and np.abs(SKY.error_hz(delivery.curve)).max() < 0.5
    assert (heard.outcome, heard.curve_id) == ("heard", content_id(SATELLITE, delivery.curve))
    assert empty.outcome == "empty" and heard.waterfall_png and empty.waterfall_png


def test_an_untracked_satellite_needs_its_frequency(home, tmp_path):
    path = write_raw(tmp_path / "pass.bin", SKY.scene(CARRIER_HZ), *TUNING, START_UTC_S - 15, 30)
    raw = ("cu8", *TUNING, START_UTC_S - 15)
    with pytest.raises(InputError, match="--frequency"):
        submit_files(home, [path], 7, RecordingOptions(None, *raw))
    assert len(submit_files(home, [path], 7, RecordingOptions(CARRIER_HZ, *raw)).ids) == 1


def test_a_recording_of_another_band_spools_nothing(home, tmp_path):
    good = write_sigmf(tmp_path / "good", SKY.scene(CARRIER_HZ), *TUNING, START_UTC_S, 8)
    other = write_sigmf(tmp_path / "other", SKY.scene(), 48e3, 145e6, START_UTC_S, 1)
    with pytest.raises(InputError, match=r"other.*outside the band"):
        submit_files(home, [good, other], SATELLITE)
    assert home.spool.count_waiting() == 0


def test_bursts_need_no_option(home, tmp_path):
    path = write_sigmf(tmp_path / "bursts", SKY.bursty_scene(), *TUNING, START_UTC_S - 20, 40)
    submit_files(home, [path], SATELLITE)
    (delivery,), (report,) = spooled(home)
    assert len(delivery.curve) >= 11 and np.abs(SKY.error_hz(delivery.curve)).max() < 2
    assert "signal: GMSK" in report.detail
