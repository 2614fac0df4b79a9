"""What we write, read by others. TLE, OMM, OEM and TDM have such tests beside their readers' too."""

import csv
import io
from dataclasses import fields, replace

import ccsds_ndm
import numpy as np
import pytest

from central.analysis.reports.electron_content import format_contents
from central.estimation.relay.electron_content import ElectronContent
from central.twin.constellation import glonass_constellation, gps_constellation
from common.formats.angle_files import format_angles, read_angles
from common.formats.curve_files import format_curves, read_curves
from common.formats.element_files import format_elements
from common.formats.gnss_writers import format_navigation, format_sp3
from common.formats.range_files import format_ranges, read_ranges
from common.formats.rinex.writer import format_rinex
from common.formats.site_files import format_sites, read_sites
from common.gnss.orbits import GnssOrbits
from common.sites import Site
from tests.common.formats.samples import SAMPLES, sample_text
from tests.relay_data import NOON_UTC_S

pytestmark = pytest.mark.filterwarnings("ignore:::georinex", "ignore::FutureWarning")

NAMES = ["Минск", '=HYPERLINK("x")', "+7, -8", "@a", "a;=1+1", "'=quoted", "#1 dish #2", 'a "b", c', "Total"]
# GPS time less UTC, in 2010 and since 2017.
FLIGHT_AHEAD_S, GPS_AHEAD_S = 15, 18


@pytest.fixture
def path(tmp_path):
    return tmp_path / "written"


@pytest.fixture
def sample(data, path):
    def read(name):
        path.write_text(sample_text(name, data))
        return SAMPLES[name].read(path)

    return read


@pytest.fixture(scope="module")
def constellation():
    span = NOON_UTC_S, NOON_UTC_S
    return GnssOrbits.merge([gps_constellation(*span), glonass_constellation(*span)])


def seconds(times):
    return np.asarray(times, "datetime64[ns]").astype(np.int64) / 1e9


def assert_table(text, series, **columns):
    import pandas

    table = pandas.read_csv(io.StringIO(text), parse_dates=["time"])
    assert str(table.time.dt.tz) == "UTC"
    np.testing.assert_allclose(seconds(table.time.dt.tz_localize(None)), series.time_utc_s, 0, 1e-6)
    for name, values in columns.items():
        np.testing.assert_allclose(table[name], values, 1e-12)


def test_pandas_reads_each_table(sample):
    curve, ranges, track = (
        sample("curve.csv")[0].curve,
        sample("ranges.csv")[0][1],
        sample("angles.iod")[0].track,
    )
    site = Site("A", 0, 0, 0, 4)
    assert_table(format_curves([(curve, site)], 7, "csv"), curve, frequency_hz=curve.frequency_hz, station=4)
    names = ("prn", "frequency_hz", "range_m", "sigma_m")
    assert_table(format_ranges([("A", ranges)]), ranges, **{name: getattr(ranges, name) for name in names})
    assert_table(format_angles([("A", track)]), track, ra_deg=track.angle_1_deg, dec_deg=track.angle_2_deg)
    content = ElectronContent(
        NOON_UTC_S + np.array([0, 0.5]), *[np.array([54.25, 3])] * (len(fields(ElectronContent)) - 1)
    )
    assert_table(format_contents([("A", content)]), content, slant_tecu=[54.25, 3])


def test_numpy_reads_strf_curves_and_sites(sample):
    curve, sites = sample("curve.dat")[0].curve, sample("sites.txt")
    mjd, frequency_hz, _, number = np.loadtxt(io.StringIO(format_curves([(curve, sites[1])], 7, "strf"))).T
    np.testing.assert_allclose((mjd - 40_587) * 86_400, curve.time_utc_s, 0, 1e-4)
    assert (frequency_hz.tolist(), set(number)) == (curve.frequency_hz.tolist(), {sites[1].number})
    table = np.loadtxt(io.StringIO(format_sites(sites)), usecols=(0, 2, 3, 4))
    assert table.tolist() == [
        [each.number, each.latitude_deg, each.longitude_deg, each.height_m] for each in sites
    ]


def test_ccsds_ndm_reads_several_omms_in_one_document(sample):
    sets = sample("elements.tle").sets
    messages = ccsds_ndm.from_str(format_elements(sets, "omm-xml")).messages
    assert [each.segment.data.mean_elements.eccentricity for each in messages] == [
        each.eccentricity for each in sets
    ]


def test_georinex_reads_the_observations(sample, path):
    import georinex

    ((_, ranges),) = sample("observations.10o")
    path.write_text(format_rinex(ranges))
    theirs = georinex.load(path)
    epochs = np.searchsorted(seconds(theirs.time), ranges.time_utc_s + FLIGHT_AHEAD_S)
    np.testing.assert_array_equal(seconds(theirs.time)[epochs], ranges.time_utc_s + FLIGHT_AHEAD_S)
    places = [theirs.sv.values.tolist().index(f"G{number:02d}") for number in ranges.satellite]
    np.testing.assert_array_equal(theirs.C1C.values[epochs, places], ranges.range_m)
    np.testing.assert_array_equal(theirs.C2P.values[epochs, places], ranges.second_range_m)


def test_georinex_reads_the_navigation(constellation, path):
    import georinex

    gps, glonass = constellation.gps[:1], constellation.glonass[:1]
    path.write_text(format_navigation(GnssOrbits(gps=gps, glonass=glonass)))
    theirs = georinex.load(path)
    kepler, state = (theirs.sel(sv=name).dropna("time", how="all").isel(time=0) for name in theirs.sv.values)
    assert seconds(kepler.time) == gps["clock_epoch_gps_s"][0]
    pairs = {
        "sqrtA": "root_a",
        "M0": "mean_anomaly",
        "Omega0": "node",
        "Io": "inclination",
        "OmegaDot": "node_rate",
    }
    assert [float(kepler[name]) for name in pairs] == pytest.approx(
        [gps[name][0] for name in pairs.values()], 1e-11
    )
    assert seconds(state.time) + GPS_AHEAD_S == glonass["epoch_gps_s"][0]
    state_m = [float(state[name]) for name in ("X", "Y", "Z", "dX", "dY", "dZ")]
    assert state_m == pytest.approx(1000 * glonass["state_itrf"][0], 1e-11)


def test_georinex_reads_the_sp3(constellation, tmp_path):
    import georinex

    (tmp_path / "orbits.sp3").write_text(format_sp3(constellation, NOON_UTC_S, NOON_UTC_S))
    theirs = georinex.load(tmp_path / "orbits.sp3").isel(time=4)
    ours = constellation.at(constellation.satellites, seconds(theirs.time) - GPS_AHEAD_S)
    assert theirs.sv.values[[0, -1]].tolist() == ["G01", "R24"] and ours.known.all()
    np.testing.assert_allclose(theirs.position, ours.state_itrf[:, :3], 0, 1e-6)


@pytest.mark.parametrize("name", NAMES)
def test_a_name_is_no_formula_and_comes_back(sample, path, name):
    site = Site(name, 53.9, 27.57, 220)
    curve, ranges, track = (
        sample("curve.csv")[0].curve,
        sample("ranges.csv")[0][1],
        sample("angles.iod")[0].track,
    )
    written = [
        (format_curves([(curve, site)], 7, "csv"), lambda: read_curves(path)[0].station),
        (format_ranges([(name, ranges)]), lambda: read_ranges([path])[0][0]),
        (format_angles([(name, track)]), lambda: read_angles(path)[0].station),
    ]
    for text, read_name in written:
        # A Russian spreadsheet splits at semicolons.
        cells = [
            cell
            for mark in ",;"
            for row in csv.reader(io.StringIO(text), delimiter=mark)
            for cell in row[1:2]
        ]
        assert not any(cell.startswith(tuple("=+-@")) for cell in cells)
        path.write_text(text)
        assert read_name() == name
    path.write_text(format_curves([(curve, site)], 7, "tdm"))
    assert read_curves(path)[0].station == name
    path.write_text(format_sites([replace(site, number=4)]))
    assert read_sites(path)[0].name == name
