"""`compare`, and covariances on the orbit's own axes, against Skyfield and real orbits."""

import json
import re
from dataclasses import replace

import ccsds_ndm
import numpy as np
import pytest
from skyfield.api import EarthSatellite
from skyfield.framelib import itrs
from skyfield.sgp4lib import TEME

from central import api
from central.cli.main import main
from common.formats.ccsds.oem import OemSegment, format_oem
from common.formats.tle import format_tle
from common.frames import matrix_gcrf_to_itrf, state_gcrf_to_itrf
from tests.central.homes import Operator
from tests.central.scenes import COSMOS, day, moved
from tests.commands import run_inside
from tests.references import _skyfield_times, jason3_truth

OVAL = replace(COSMOS, eccentricity=0.1, mean_motion_rev_day=11.0)
MINUTES_UTC_S = day(0) + 60.0 * np.arange(61)
ROOT = np.random.default_rng(0).normal(size=(6, 6)) * np.repeat([1, 1e-3], 3)[:, None]
RTN = ROOT @ ROOT.T


def skyfield_at(lines, time_utc_s):
    """The place, its states in GCRF, and its radial, along-track and cross-track rows."""
    place = EarthSatellite(*lines).at(_skyfield_times(time_utc_s))
    position, velocity = place.position.km.T, place.velocity.km_per_s.T
    normal = np.cross(position, velocity)
    axes = np.stack([position, np.cross(normal, position), normal], axis=1)
    return place, np.hstack([position, velocity]), axes / np.linalg.norm(axes, axis=2, keepdims=True)


def doubled(rotations):
    return np.array([np.kron(np.eye(2), rotation) for rotation in rotations])


def write_oem(path, spans_utc_s, elements=COSMOS, sigmas_km=None):
    segments = []
    for time_utc_s in spans_utc_s:
        _, states, axes = skyfield_at(format_tle(elements), time_utc_s)
        rows = slice(0) if sigmas_km is None else slice(None, None, 10)
        turn, own = doubled(axes)[rows], np.diag(np.square([*(sigmas_km or [0, 0, 0]), 0, 0, 0]))
        segments.append(OemSegment(time_utc_s, states, time_utc_s[rows], turn.swapaxes(1, 2) @ own @ turn))
    path.write_text(format_oem(segments, "GCRF", "Cosmos"))
    return path


def compare(*arguments, code=0):
    return run_inside(main, "compare", *arguments, code=code)


@pytest.mark.slow
def test_a_history_of_tles_against_the_precise_orbit_is_what_skyfield_finds(data):
    folder = data / "orbits/jason3-2019"
    files = folder / "Jason-3_19328-20008.tle", folder / "ssaja320.b19340.e19350.DG_.sp3.gz"
    found = json.loads(compare(*files, "--from", "2019-12-08", "--to", "2019-12-11", "--json").stdout)

    times, truth_km = jason3_truth(data)
    rows = (times >= api.parse_time("2019-12-08")) & (times <= api.parse_time("2019-12-11"))
    times, truth_km, lines = times[rows], truth_km[rows], files[0].read_text().splitlines()
    sets = list(zip(lines[::2], lines[1::2], strict=True))
    epochs = np.array([EarthSatellite(*each).epoch.utc_datetime().timestamp() for each in sets])
    owners, expected_km = np.abs(times[:, None] - epochs).argmin(axis=1), np.empty((len(times), 3))
    for owner in set(owners):
        own = owners == owner
        place, states, axes = skyfield_at(sets[owner], times[own])
        truth_gcrf_km = np.einsum("jin,nj->ni", itrs.rotation_at(place.t), truth_km[own])
        expected_km[own] = np.einsum("nij,nj->ni", axes, states[:, :3] - truth_gcrf_km)

    assert (found["points"], len(found["a"]["epochs"])) == (len(times), len(set(owners)))
    for part, column_km in zip(("radial", "along_track", "cross_track"), expected_km.T, strict=True):
        # Skyfield leaves out polar motion, which is 12 m.
        np.testing.assert_allclose(found["series"][f"{part}_km"], column_km, atol=0.015)
        assert found[part]["rms_km"] == pytest.approx(np.sqrt(np.mean(column_km**2)), abs=0.003)
    assert found["worst_km"] == pytest.approx(np.linalg.norm(expected_km, axis=1).max(), abs=0.015)
    assert (found["total"]["stated"], found["warnings"]) == (None, [])


def test_two_precise_orbits_agree_where_they_overlap(data):
    first, second, third = sorted((data / "orbits/others").glob("GFZOP*"))
    found = api.compare(first, second)
    assert np.ptp(found.time_utc_s) == pytest.approx(7200, abs=60)
    assert 1e-6 < found.rms_km < 2e-4
    assert re.search("do not overlap: .*runs from 2024-02-18T21:59:42Z", compare(first, third, code=2).stderr)


def test_two_sets_are_compared_for_a_day_and_a_catalogue_yields_the_same_object(tmp_path):
    ahead, catalogue = tmp_path / "ahead.xml", tmp_path / "catalogue.tle"
    ahead.write_text(api.format_elements(moved(COSMOS, 5), "omm-xml"))
    catalogue.write_text(api.format_elements([replace(OVAL, satellite=7), COSMOS]))
    found = api.compare(ahead, catalogue)
    assert found.time_utc_s[[0, -1]] == pytest.approx([day(0), day(1)], abs=0.01, rel=0)
    assert found.difference_km.mean(axis=0) == pytest.approx([0, 5, 0], abs=0.03)
    assert api.compare(ahead, catalogue, end=day(-3)).time_utc_s[0] == day(-4)
    other = api.compare(ahead, catalogue, satellite=7, start=day(40)).to_json()
    codes = ["compared-far-from-epoch"] * 2 + ["compared-two-objects", "compared-far-apart"]
    assert [each["code"] for each in other["warning_findings"]] == codes
    assert "choose one of them with --sat" in compare(catalogue, catalogue, code=2).stderr
    assert "--sat: '8' is in neither file" in compare(ahead, catalogue, "--sat", 8, code=2).stderr
    assert "limit of 366 days" in compare(ahead, catalogue, "--to", "2124-01-01", code=2).stderr


def test_nothing_is_made_up_in_a_gap_between_segments_or_past_the_end(tmp_path):
    spans = [MINUTES_UTC_S[:11], np.delete(MINUTES_UTC_S[11:], range(10, 30))]
    broken = write_oem(tmp_path / "broken.oem", spans)
    # Half a second after each of the other's rows, which its ends must not be stretched to.
    sparse = write_oem(tmp_path / "sparse.oem", [MINUTES_UTC_S[::2] + 0.5])
    found = api.compare(broken, sparse)
    assert (found.time_utc_s - day(0)) // 60 == pytest.approx(
        [*range(0, 10, 2), *range(12, 20, 2), *range(42, 60, 2)]
    )
    assert found.worst_km < 1e-4
    assert found.to_json()["left_out"] == 12
    window = "--from", api.format_time(day(0) + 1300), "--to", api.format_time(day(0) + 2300)
    assert "outside their gaps" in compare(broken, sparse, *window, code=2).stderr
    assert "within --from and --to" in compare(broken, sparse, "--from", "2025-01-01", code=2).stderr


def test_a_file_with_a_jump_between_its_segments_does_not_differ_from_itself(tmp_path):
    before = write_oem(tmp_path / "a.oem", [MINUTES_UTC_S[:31]], sigmas_km=[1, 1, 1]).read_text()
    after = write_oem(tmp_path / "b.oem", [MINUTES_UTC_S[30:]], moved(COSMOS, 9)).read_text()
    (path := tmp_path / "both.oem").write_text(before + after[after.index("META_START") :])
    found = api.compare(path, path)
    assert (found.worst_km, len(found.time_utc_s)) == (0, 61)
    np.testing.assert_allclose(found.sigma_km[:, 0], [2**0.5] * 30 + [np.nan] * 31)


@pytest.mark.slow
def test_the_difference_is_set_against_the_stated_sigma(tmp_path):
    oem = write_oem(tmp_path / "own.oem", [MINUTES_UTC_S], moved(COSMOS, 5), [0.1, 2, 0.3])
    (tle := tmp_path / "true.tle").write_text(api.format_elements(COSMOS))
    done = compare(oem, tle, "--plot", tmp_path / "apart.svg")
    assert re.search(r"Along-track .* 2 km +0, 0, 100 %", done.stdout)
    assert "Stated 1 sigma" in (tmp_path / "apart.svg").read_text()
    assert api.compare(tle, oem).to_json()["total"]["stated"]["rms_sigmas"] == pytest.approx(2.47, abs=0.02)
    assert "over three times the stated sigma at 100 %" in api.compare(oem, moved(COSMOS, -5)).warnings[0]
    assert "not a TLE, OMM, OEM or SP3 file" in compare(tmp_path / "apart.svg", tle, code=2).stderr


@pytest.mark.parametrize(
    "frame", ["", "RTN", "TEME", "ITRF2014", "TNW_INERTIAL", "VNC", "LVLH", "RSW_ROTATING"]
)
@pytest.mark.parametrize("is_xml", [False, True])
def test_a_covariance_is_read_from_any_axes(tmp_path, frame, is_xml):
    place, states, axes = skyfield_at(format_tle(OVAL), MINUTES_UTC_S[20:31])
    some_utc_s, (radial, along, normal) = MINUTES_UTC_S[[25]], axes[5]
    ahead = states[5, 3:] / np.linalg.norm(states[5, 3:])
    rows = {
        "": np.eye(3),
        "TEME": TEME.rotation_at(place.t[5]),
        "TNW_INERTIAL": [ahead, np.cross(normal, ahead), normal],
        "VNC": [ahead, normal, np.cross(ahead, normal)],
        "LVLH": [along, -normal, -radial],
    }
    turn = doubled([rows.get(frame, axes[5])])[0]
    if frame == "RSW_ROTATING":
        turn[3:, :3] = np.gradient(axes, 60, axis=0)[5]
    if frame == "ITRF2014":
        turn = matrix_gcrf_to_itrf(some_utc_s)[0]
    turn = turn @ doubled(axes)[5].T
    segment = OemSegment(MINUTES_UTC_S[20:31], states, some_utc_s, (turn @ RTN @ turn.T)[None])
    named = f"COV_REF_FRAME = {frame}\n" if frame else ""
    text = format_oem([segment], "GCRF").replace("COV_REF_FRAME = GCRF\n", named)
    (path := tmp_path / "a.oem").write_text(ccsds_ndm.from_str(text).to_str("xml") if is_xml else text)
    read = api.read_ephemeris(path).covariances_rtn
    sigmas = np.sqrt(np.diag(RTN))
    np.testing.assert_allclose((read[5] - RTN) / np.outer(sigmas, sigmas), 0, atol=2e-3)
    assert np.isnan(read[[0, -1]]).all()


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        ("COV_REF_FRAME = GCRF", "COV_REF_FRAME = SC_BODY", "line 81: frame 'SC_BODY' is not supported"),
        (
            "COV_REF_FRAME = GCRF\n",
            "COV_REF_FRAME = GCRF\n-",
            "line 80: a covariance has a negative variance",
        ),
        ("\nCOVARIANCE_STOP", " 1\nCOVARIANCE_STOP", "more than 21 numbers"),
        ("COV_REF_FRAME = GCRF\n", "COMMENT ", "line 80: a covariance has 20 of its 21 numbers"),
    ],
)
def test_a_bad_covariance_is_named_and_the_states_are_kept(tmp_path, caplog, old, new, cause):
    path = write_oem(tmp_path / "a.oem", [MINUTES_UTC_S], sigmas_km=[1, 2, 3])
    path.write_text(path.read_text().replace(old, new, 1))
    table = api.read_ephemeris(path)
    assert (len(table), table.covariances_rtn) == (61, None)
    assert cause in caplog.text


@pytest.mark.parametrize("frame", ["GCRF", "ITRF"])
def test_rtn_is_written_the_same_from_either_frame(frame):
    _, states, axes = skyfield_at(format_tle(OVAL), time_utc_s := MINUTES_UTC_S[20:23])
    turn = doubled(axes).swapaxes(1, 2)
    if frame == "ITRF":
        states, turn = state_gcrf_to_itrf(time_utc_s, states), matrix_gcrf_to_itrf(time_utc_s) @ turn
    segment = OemSegment(time_utc_s, states, time_utc_s[1:], (turn @ RTN @ turn.swapaxes(1, 2))[1:])
    (theirs,) = ccsds_ndm.from_str(format_oem([segment], frame, rtn=True)).segments
    for matrix in theirs.data.covariance_matrix:
        assert matrix.cov_ref_frame == "RTN"
        assert [matrix.cy_x, matrix.cz_dot_y, matrix.cy_dot_y_dot] == pytest.approx(RTN[[1, 5, 4], [0, 1, 4]])


@pytest.mark.slow
def test_a_fit_and_an_export_give_rtn_on_request(tmp_path):
    source, out = write_oem(tmp_path / "in.oem", [MINUTES_UTC_S]), tmp_path / "out.oem"
    options = "--frame", "ITRF", "--covariance-frame", "rtn", "--out", out
    fitted = json.loads(run_inside(main, "fit", "ephemeris", source, "--json", *options).stdout)
    table = api.read_ephemeris(out)
    at_epoch = table.covariances_rtn[np.abs(table.time_utc_s - api.parse_time(fitted["epoch"])).argmin()]
    assert "COV_REF_FRAME = RTN" in out.read_text()
    np.testing.assert_allclose(np.diag(fitted["covariance_rtn"]), np.diag(at_epoch), rtol=1e-3)

    operator = Operator(tmp_path / "home")
    (tle := tmp_path / "a.tle").write_text(api.format_elements(COSMOS))
    operator("init")
    operator("import", "elements", tle)
    operator("export", "ephemeris", "--from", "2024-03-09", "--to", "2024-03-09T01:00", *options)
    radial, along, across = api.compare(out, tle).sigma_km[0]
    assert "COV_REF_FRAME = RTN" in out.read_text()
    assert along > 4 * max(radial, across)
