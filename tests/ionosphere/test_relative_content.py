import numpy as np
import pytest

from central.measurements.atmosphere import troposphere_km
from common.errors import InputError, OrbeaconError
from common.formats.content_files import format_relative_contents, read_contents
from common.formats.ephemeris_files import read_ephemerides
from common.formats.site_files import read_sites
from common.observations.phase import CarrierPhase
from common.relative_content import ABSOLUTE_ARC, content_from_phase, geodetic, pierce_points_itrf_km
from common.sites import Site, find_site
from common.timescales import parse_time
from tests.common.formats.variations import VARIATIONS

C_M_S = 299_792_458.0
HEAD = "time,station,arc,relative_tecu,sigma_tecu\n"


def content_of(*columns):
    return content_from_phase(CarrierPhase.in_time_order(*columns))


def two_bands(noise_cycles=0.0):
    seconds = np.arange(300.0)
    tecu, range_m = 20 + 5 * np.cos(seconds / 60), 1e6 + 6000 * seconds
    time_utc_s, frequency_hz = np.repeat(1.7e9 + seconds, 2), np.tile([150e6, 400e6], 300)
    cycles = (40.308e16 * np.repeat(tecu, 2) / frequency_hz - np.repeat(range_m, 2) * frequency_hz) / C_M_S
    cycles += np.random.default_rng(0).normal(0, noise_cycles, 600)
    return tecu, [time_utc_s, frequency_hz, np.ones(600, int), cycles]


def test_an_arc_ends_with_either_band_and_a_lone_band_gives_no_point():
    tecu, columns = two_bands()
    columns[2][401::2], columns[3][401::2] = 2, columns[3][401::2] + 1234.5
    content = content_of(*(np.delete(column, 21) for column in columns))
    assert content.arc.tolist() == [1] * 199 + [2] * 100
    for arc in (1, 2):
        assert np.ptp((content.relative_tecu - np.delete(tecu, 10))[content.arc == arc]) < 1e-6
    with pytest.raises(OrbeaconError, match="two bands"):
        content_of(*(column[::2] for column in columns))


def test_the_sigma_is_the_scatter():
    tecu, columns = two_bands(0.05)
    content = content_of(*columns)
    assert content.sigma_tecu[0] == pytest.approx(np.std(content.relative_tecu - tecu), rel=0.2)


def test_real_phase_gives_the_content_that_the_precise_orbit_asks_for(data):
    folder = data / "doppler/doris-jason3"
    rows = np.loadtxt(folder / "phase.csv", delimiter=",", skiprows=1, converters={0: parse_time})
    (truth,) = read_ephemerides(sorted((data / "orbits/jason3-2019").glob("*.gz"))[:2]).values()
    scales = []
    for number, arc in np.unique(rows[:, [1, 3]], axis=0):
        own = rows[(rows[:, 1] == number) & (rows[:, 3] == arc)]
        site = find_site(read_sites(folder / "sites.txt"), f"{number:.0f}")
        content = content_of(own[:, 0], own[:, 2], own[:, 3].astype(int), own[:, 4])
        time_utc_s, site_km = content.time_utc_s, site.position_itrf_km
        light_s = np.linalg.norm(truth.states_itrf(time_utc_s)[:, :3] - site_km, axis=1) * 1000 / C_M_S
        position_km = truth.states_itrf(time_utc_s - light_s)[:, :3]
        path_km = np.linalg.norm(position_km - site_km, axis=1)
        path_km += troposphere_km(position_km, site_km, site.height_m)
        path_km += 7.292115e-5 * np.cross(position_km, site_km)[:, 2] * 1000 / C_M_S
        advance_m = own[own[:, 2] < 1e9, 4] * C_M_S / 401.25e6 + 1000 * path_km
        line = [np.ones(len(content)), time_utc_s - time_utc_s[0]]
        design = np.column_stack([content.relative_tecu * 40.308e16 / 401.25e6**2, *line])
        scales.append(np.linalg.lstsq(design, advance_m)[0][0])
    assert np.median(scales) == pytest.approx(1, abs=0.1)


def test_a_pierce_point_lies_on_the_ray_at_its_height():
    site = Site("Milkovo", 54.7, 158.6, 150)
    ends_km = site.position_itrf_km + np.array([[0, 3000, 200], [0, 0, 900], [0, 50, 250]]) @ site.axes_enu
    points_km = pierce_points_itrf_km(site, ends_km)
    latitude_deg, _, height_km = geodetic(points_km)
    assert height_km[:2] == pytest.approx(350, abs=0.01)
    assert latitude_deg[1] == pytest.approx(54.7) and latitude_deg[0] > 68
    assert points_km[2] == pytest.approx(ends_km[2])
    assert np.allclose(site.azimuth_elevation_deg(points_km)[1], site.azimuth_elevation_deg(ends_km)[1])


def test_a_table_reads_back_however_it_was_saved(tmp_path):
    content = content_of(*two_bands(0.01)[1]).select(slice(0, 300, 15))
    text, path = format_relative_contents([("=Milkovo", content)]), tmp_path / "content.csv"
    for name, (layouts, save) in {"clean": ("table", str), **VARIATIONS}.items():
        if "table" in layouts.split():
            saved = save(text)
            path.write_bytes(saved.encode() if isinstance(saved, str) else saved)
            ((label, again),) = read_contents([path])
            assert label == "=Milkovo" and (again.arc == 1).all(), name
            assert again.relative_tecu == pytest.approx(content.relative_tecu, abs=1e-5), name
            assert again.time_utc_s == pytest.approx(content.time_utc_s, abs=1e-3), name


def test_arcs_of_two_files_stay_apart_and_a_relay_is_absolute(tmp_path):
    paths = [tmp_path / name for name in "abc"]
    paths[0].write_text(HEAD + "2024-03-01T00:00:01Z,A,7,1.5,0.1\n2024-03-01T00:00:02Z,A,7,1.6,0.1\n")
    paths[1].write_text(HEAD + "2024-03-01T00:00:02Z,A,7,1.6,0.1\n2024-03-01T00:00:03Z,A,7,0.2,\n")
    paths[2].write_text("time,station,slant_tecu,slant_sigma_tecu\n2024-03-01T00:00:03Z,A,22.5,0.5\n")
    (_, relative), (_, absolute) = read_contents(paths)
    assert (relative.arc.tolist(), relative.sigma_tecu.tolist()) == ([1, 1, 2], [0.1] * 3)
    assert (absolute.arc.tolist(), absolute.relative_tecu.tolist()) == ([ABSOLUTE_ARC], [22.5])


@pytest.mark.parametrize(
    ("text", "words"),
    [
        (HEAD + "2024-03-01T00:00:01Z,A,1,much,0.1\n", "line 2: .*not a number"),
        (HEAD + "2024-03-01T00:00:01Z,A,1,2.0,-0.1\n", "line 2: sigma_tecu '-0.1' is not between"),
        ("time,station,relative_tecu\n2024-03-01T00:00:01Z,A,2.0\n", "line 1: has no column of arc"),
        ("time,station,frequency_hz,arc,phase_cycles\n2024-03-01,A,1,1,1\n", "is not a table of relative"),
        (HEAD, "no rows"),
    ],
)
def test_a_bad_table_is_named_with_its_line(tmp_path, text, words):
    (tmp_path / "bad.csv").write_text(text)
    with pytest.raises(InputError, match=f"bad.csv.*{words}"):
        read_contents([tmp_path / "bad.csv"])
