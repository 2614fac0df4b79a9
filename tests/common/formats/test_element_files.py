import gzip
import io
import json
import math
from dataclasses import replace

import ccsds_ndm
import pytest
from sgp4 import omm
from sgp4.api import Satrec
from skyfield.iokit import parse_tle_file

from common.errors import InputError
from common.formats.element_files import ELEMENT_FORMATS, format_elements, read_elements


@pytest.fixture
def read(tmp_path):
    def read_content(text):
        (tmp_path / "input").write_text(text, encoding="utf-8")
        return read_elements(tmp_path / "input")

    return read_content


@pytest.fixture
def stations(data):
    return read_elements(data / "ccsds/celestrak/stations.tle").sets


@pytest.mark.slow
def test_the_whole_catalogue_agrees_with_sgp4(data):
    path = data / "elements/quirks/full_catalog20240709.tle.gz"
    lines = [line for line in gzip.decompress(path.read_bytes()).decode().splitlines() if len(line) == 69]
    sets = read_elements(path).sets
    assert len(sets) == 26_388
    for ours, line1, line2 in zip(sets, lines[::2], lines[1::2], strict=True):
        theirs = Satrec.twoline2rv(line1, line2)
        assert (ours.satellite, ours.revolution) == (theirs.satnum, theirs.revnum)
        assert abs((theirs.jdsatepoch - 2_440_587.5 + theirs.jdsatepochF) * 86_400 - ours.epoch_utc_s) < 1e-5
        for our_value, their_value in (
            (ours.bstar_per_earth_radius, theirs.bstar),
            (ours.eccentricity, theirs.ecco),
            (math.radians(ours.inclination_deg), theirs.inclo),
            (math.radians(ours.node_deg), theirs.nodeo),
            (math.radians(ours.perigee_deg), theirs.argpo),
            (math.radians(ours.mean_anomaly_deg), theirs.mo),
            (ours.mean_motion_rev_day * math.tau / 1440, theirs.no_kozai),
        ):
            assert math.isclose(our_value, their_value, rel_tol=1e-12)


def test_one_set_is_the_same_in_every_published_form(data, read):
    folder = data / "ccsds/ccsds-ndm"
    record = json.loads((folder / "omm1_st.json").read_text())[0]
    expected = read("\n".join(record[f"TLE_LINE{index}"] for index in range(3))).sets
    assert expected[0].name == "NUSAT-8 (MARIE)"
    for name in ("omm1_st.json", "omm1_st.kvn", "omm1_st.xml", "omm1_ct.json"):
        assert read_elements(folder / name).sets == expected


@pytest.mark.parametrize("format", ELEMENT_FORMATS)
def test_round_trip(stations, read, format):
    expected = [replace(elements, name="") for elements in stations] if format == "tle" else stations
    assert read(format_elements(stations, format)).sets == expected


@pytest.mark.parametrize("format", ["3le", "omm-kvn", "omm-xml", "omm-json"])
@pytest.mark.parametrize("name", ["КОСМОС <2414> & [DTC]", "1 2 3", "#7 = 'A'", "", "A\nBSTAR = 5"])
def test_a_name_stays_text(stations, read, format, name):
    result = read(format_elements([replace(stations[0], name=name)], format))
    assert result.sets == [replace(stations[0], name=name.replace("\n", " "))]


def test_skyfield_reads_the_names(stations):
    satellites = parse_tle_file(io.BytesIO(format_elements(stations, "3le").encode()))
    assert [(one.name, one.model.satnum) for one in satellites] == [
        (one.name, one.satellite) for one in stations
    ]


def test_sgp4_reads_xml_and_json_as_the_same_orbit(stations):
    from_xml = omm.parse_xml(io.StringIO(format_elements(stations, "omm-xml")))
    from_json = json.loads(format_elements(stations, "omm-json"))
    for elements, *records in zip(stations, from_xml, from_json, strict=True):
        expected = Satrec.twoline2rv(*format_elements([elements], "tle").splitlines())
        for record in records:
            omm.initialize(theirs := Satrec(), record)
            assert theirs.sgp4(2_460_441, 0)[1] == pytest.approx(expected.sgp4(2_460_441, 0)[1], abs=1e-3)


@pytest.mark.parametrize("format", ["omm-kvn", "omm-xml"])
def test_ccsds_ndm_reads_the_message(stations, format):
    content = ccsds_ndm.from_str(format_elements(stations[:1], format)).segment.data
    assert content.mean_elements.inclination == stations[0].inclination_deg
    assert content.tle_parameters.bstar == stations[0].bstar_per_earth_radius


def test_a_nine_digit_number_and_an_epoch_with_no_fraction(stations, read):
    elements = replace(stations[0], satellite=799_500_001, epoch_utc_s=1_715_244_499.0)
    assert read(format_elements([elements], "omm-kvn").replace(".000000", "")).sets == [elements]


def test_good_sets_load_beside_bad_ones(stations, read):
    lines = format_elements(stations[:5], "3le").splitlines()
    lines[1] = lines[1].replace("U 98", "U 97")
    lines[5] = lines[8]
    lines[11] = lines[11][:12]
    result = read("\n".join([*lines, "<html><body>503 Service Unavailable</body></html>"]))
    assert result.sets == [stations[2], stations[4]]
    assert [problem.line for problem in result.problems] == [2, 6, 11, 16]


@pytest.mark.parametrize("format", ["omm-kvn", "omm-xml", "omm-json"])
def test_a_download_cut_short_keeps_its_whole_sets(stations, read, format):
    text = format_elements(stations[:3], format)
    result = read(text[: text.rindex("BSTAR")])
    assert (result.sets, len(result.problems)) == (stations[:2], 1)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("<!DOCTYPE html>\n<html><body>403</body></html>", "HTML page"),
        ("", "empty"),
        ("No GP data found", "No GP data found"),
        ("[]", "no element sets"),
        ('[{"error": "log in"}]', "lacks NORAD_CAT_ID"),
        ('<!DOCTYPE omm [<!ENTITY a "b">]><omm >&a;</omm>', "entity"),
    ],
)
def test_a_file_with_no_sets_is_refused(read, text, cause):
    with pytest.raises(InputError, match=f"input, line 1: .*{cause}"):
        read(text)
