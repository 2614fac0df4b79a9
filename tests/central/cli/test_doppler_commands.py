"""`fit doppler` and `identify`, on real curves."""

import json

import numpy as np
import pytest
from PIL import Image
from sgp4.api import Satrec

from common.formats.curve_files import format_curves, read_curves
from common.formats.site_files import read_sites
from common.sites import find_site
from tests.central.homes import Operator
from tests.doppler_data import FOX_SITE, launch_arguments, rms, write_delfi_start
from tests.references import tle_range_rates_km_s

SMOG_P, ATL_1 = "437.1[45]", "437.17"


@pytest.fixture
def orbeacon(tmp_path):
    yield Operator(tmp_path / "no home")
    assert not (tmp_path / "no home").exists()


@pytest.fixture
def launch(data):
    return data / "doppler/2019-084/catalogue_tles.tle"


@pytest.fixture
def fox(data, tmp_path):
    (tmp_path / "site.csv").write_text(FOX_SITE)
    return "--elements", data / "doppler/fox-1d/pslv40_st.tle", "--sites", tmp_path / "site.csv"


def test_smog_p_is_fitted_from_the_wrong_objects_tle(data, orbeacon, launch):
    *files, _, sites_file = arguments = launch_arguments(data, SMOG_P)
    lines = orbeacon("fit", "doppler", *arguments, "--elements", launch, "--sat", 44827).stdout.splitlines()
    residuals_hz = []
    for each in (curve for path in files for curve in read_curves(path)):
        rates_km_s = tle_range_rates_km_s(
            *lines, find_site(read_sites(sites_file), each.station), each.curve.time_utc_s
        )
        sent_hz = each.curve.frequency_hz / (1 - rates_km_s / 299_792.458)
        residuals_hz += list(sent_hz - sent_hz.mean())
    assert rms(residuals_hz) <= 110


def test_json_and_plot(data, orbeacon, launch, tmp_path):
    arguments = *launch_arguments(data, ATL_1), "--elements", launch, "--sat", 44827
    fit = orbeacon.json("fit", "doppler", *arguments, "--plot", tmp_path / "fit.png")
    _, position_km, velocity_km_s = Satrec.twoline2rv(fit["line1"], fit["line2"]).sgp4_tsince(0)
    assert fit["state"] == pytest.approx([*position_km, *velocity_km_s], abs=1e-4)
    assert 0.5 < np.sqrt(np.trace(np.array(fit["covariance"])[:3, :3])) < fit["sigma_km"]
    assert rms(np.concatenate([each["residuals_hz"] for each in fit["residuals"]])) == pytest.approx(
        fit["rms_hz"], abs=0.01
    )
    assert Image.open(tmp_path / "fit.png").width > 1000


def test_one_pass_is_no_ground_for_a_tle(data, orbeacon, fox):
    arguments = "fit", "doppler", max((data / "doppler/fox-1d").glob("*.csv")), *fox, "--sat", 43137
    done = orbeacon(*arguments, code=1)
    assert done.stdout == ""
    assert "too little data" in done.stderr
    assert json.loads(orbeacon(*arguments, "--json", code=1).stdout)["status"] == "kept"


@pytest.mark.slow
def test_the_same_curves_as_tdm_or_given_twice_give_the_same_tle(data, orbeacon, tmp_path):
    folder = data / "doppler/delfi-c3"
    files, (site,) = sorted(folder.glob("*.dat"))[-8:], read_sites(folder / "sites.txt")
    (tmp_path / "all.tdm").write_text(
        format_curves([(read_curves(path)[0].curve, site) for path in files], 32789, "tdm")
    )
    rest = "--elements", write_delfi_start(data, tmp_path / "start.tle"), "--sites", folder / "sites.txt"
    printed = {
        orbeacon("fit", "doppler", *each, *rest).stdout for each in (files, files * 2, [tmp_path / "all.tdm"])
    }
    assert len(printed) == 1


def test_mistakes_name_their_file(data, orbeacon, launch, fox):
    *files, _, sites_file = arguments = launch_arguments(data, SMOG_P)
    csv = max((data / "doppler/fox-1d").glob("*.csv"))
    for given, message in [
        ((*arguments, "--elements", launch), f"{launch}: holds elements of 6 objects"),
        ((*arguments, "--elements", launch, "--sat", 5), f"{launch}: holds no elements of satellite 5"),
        ((*files, *fox, "--sat", 43137), f"{files[0]}, line 1: no station is called '8650'"),
        ((csv, "--sites", sites_file, "--elements", launch, "--sat", 44827), "names no station"),
    ]:
        assert message in orbeacon("fit", "doppler", *given, code=2).stderr


def test_identify_finds_smog_p(data, orbeacon, launch):
    found = orbeacon.json("identify", *launch_arguments(data, SMOG_P), "--elements", launch)
    assert found["candidates"][0]["satellite"] == 44832
    assert not found["ambiguous"]
    rms_hz = [each["rms_hz"] for each in found["candidates"]]
    assert rms_hz == sorted(rms_hz)


def test_identify_cannot_choose_for_atl_1_as_its_observers_could_not(data, orbeacon, launch):
    found = orbeacon.json("identify", *launch_arguments(data, ATL_1), "--elements", launch)
    assert found["ambiguous"]
    assert {44830, 44831} <= {each["satellite"] for each in found["candidates"] if each["plausible"]}


def test_identify_calls_fox_1d_ambiguous(data, orbeacon, fox):
    found = orbeacon.json("identify", max((data / "doppler/fox-1d").glob("*.csv")), *fox)
    assert found["ambiguous"]
    assert found["candidates"][0]["satellite"] == 43137
    assert found["candidates"][0]["rms_hz"] == pytest.approx(26.7, abs=1.5)


def test_identify_says_when_nothing_fits(data, orbeacon, launch, tmp_path):
    (tmp_path / "worst.tle").write_text(
        "".join(line for line in launch.read_text().splitlines(True) if line[2:7] == "44827")
    )
    for elements in (tmp_path / "worst.tle", data / "doppler/delfi-c3/reference.tle"):
        found = orbeacon.json("identify", *launch_arguments(data, SMOG_P), "--elements", elements)
        assert found["ambiguous"]
        assert not any(each["plausible"] for each in found["candidates"])
