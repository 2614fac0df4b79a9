"""`fit orbit` and `api.fit_orbit`, on simulated files of a real orbit."""

import json
from dataclasses import replace

import numpy as np
import pytest
from PIL import Image

from central import api
from central.twin.hearing import simulate_curve
from central.twin.network import STATIONS
from common.arrays import norm, rms
from common.formats.curve_files import format_curves
from common.formats.element_files import format_elements
from common.formats.ephemeris_files import read_ephemerides
from common.formats.site_files import format_sites
from common.planning.passes import find_passes
from common.sites import HorizonMask
from common.timescales import format_time
from tests.central.homes import Operator
from tests.doppler_data import JASON3
from tests.references import DAY_S
from tests.wrong_station import START_UTC_S, jason3_orbit, track_of

pytestmark = pytest.mark.slow
SITES = [replace(site, clock_sigma_s=0.001) for site in STATIONS[:3]]


@pytest.fixture(scope="module")
def folder(data, tmp_path_factory):
    folder, truth = tmp_path_factory.mktemp("files"), jason3_orbit(data)
    (start,), random = (
        api.read_elements(data / "doppler/jason3-simulated/start.tle"),
        np.random.default_rng(0),
    )
    curves, rows = [], ["time,station,ra,dec"]
    for site in SITES:
        windows = find_passes(start, site, START_UTC_S, START_UTC_S + DAY_S, HorizonMask.flat(20))
        curves += [
            (simulate_curve(truth.states_itrf, site, each, 400e6, 0.0, random), site) for each in windows
        ]
        track = track_of(truth, site, windows[0])
        points = zip(track.time_utc_s, track.angle_1_deg, track.angle_2_deg, strict=True)
        rows += [f"{format_time(at, 6)},{site.name},{ra:.7f},{dec:.7f}" for at, ra, dec in points]
    (folder / "curves.tdm").write_text(format_curves(curves, JASON3, "tdm"))
    (folder / "angles.csv").write_text("\n".join(rows))
    (folder / "sites.txt").write_text(format_sites(SITES))
    (folder / "old.tle").write_text(format_elements([start], "tle"))
    return folder


def fit(folder, *arguments, code=0):
    arguments = [folder / each if "." in each[1:-2] and each[0].isalpha() else each for each in arguments]
    return Operator(folder)("fit", "orbit", *arguments, code=code)


def test_curves_and_angles_give_one_orbit_with_no_elements(folder, data):
    outputs = "--out", "o.oem", "--plot", "p.png", "--json"
    result = json.loads(fit(folder, "curves.tdm", "angles.csv", "--sites", "sites.txt", *outputs).stdout)
    assert (result["status"], result["satellite"], set(result["rms"])) == (
        "published",
        JASON3,
        {"angles", "doppler"},
    )
    assert all(each["used"] for each in result["residuals"])
    (table,) = read_ephemerides([folder / "o.oem"]).values()
    errors_km = norm(table.position_itrf_km - jason3_orbit(data).states_itrf(table.time_utc_s)[:, :3])
    assert rms(errors_km) < min(0.1, 2 * result["sigma_km"])
    assert Image.open(folder / "p.png").width > 1000


def test_curves_alone_are_refined_from_their_elements(folder, data):
    found = api.fit_orbit(folder / "curves.tdm", sites=SITES, elements=folder / "old.tle")
    time_utc_s = START_UTC_S + np.linspace(1, 2, 50) * DAY_S
    errors_km = norm((found.states(time_utc_s, "ITRF") - jason3_orbit(data).states_itrf(time_utc_s))[:, :3])
    assert found.to_json()["model"] == "numerical"
    assert rms(errors_km) < 3 * found.sigma_km < 3


def test_curves_with_no_elements_are_searched_and_refined(folder, data):
    found = api.fit_orbit(folder / "curves.tdm", sites=SITES)
    time_utc_s = START_UTC_S + np.linspace(1, 2, 50) * DAY_S
    errors_km = norm((found.states(time_utc_s, "ITRF") - jason3_orbit(data).states_itrf(time_utc_s))[:, :3])
    assert found.to_json()["model"] == "numerical"
    assert rms(errors_km) < 3 * found.sigma_km < 5


def test_what_a_kind_lacks_is_named(folder, data):
    assert "--sites" in fit(folder, "angles.csv", code=2).stderr
    relay = data / "relay/grace-b-simulated"
    with pytest.raises(api.InputError, match=r"ranges\.csv.*--gps"):
        api.fit_orbit(relay / "ranges.csv", sites=relay / "sites.txt")
