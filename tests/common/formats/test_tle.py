import math
from dataclasses import replace

import pytest
from hypothesis import given
from hypothesis import strategies as st
from sgp4.api import Satrec
from sgp4.io import fix_checksum, verify_checksum

from common.elements import ElementSet
from common.errors import InputError, OrbeaconError
from common.formats.tle import format_tle, parse_tle, round_as_tle
from common.timescales import format_time

LINE1 = fix_checksum("1 28521U 05002A   19340.50000000  .00000042  00000-0  27514-4 0  999")
LINE2 = fix_checksum("2 28521  82.9500  77.6244 0040794 241.8503 118.1642 13.8702458175309")
ELEMENTS = parse_tle(LINE1, LINE2)

angles = st.floats(-720, 720)
element_sets = st.builds(
    ElementSet,
    satellite=st.integers(0, 339_999),
    epoch_utc_s=st.floats(-4e8, 2.7e9),
    inclination_deg=st.floats(0, 180),
    node_deg=angles,
    eccentricity=st.floats(0, 1, exclude_max=True),
    perigee_deg=angles,
    mean_anomaly_deg=angles,
    mean_motion_rev_day=st.floats(0.01, 20, exclude_max=True),
    bstar_per_earth_radius=st.floats(-50, 50),
    mean_motion_dot_rev_day2=st.floats(-2, 2),
    mean_motion_ddot_rev_day3=st.floats(-1e12, 1e12),
    element_number=st.integers(0, 10**6),
    revolution=st.integers(0, 10**7),
)


def edited(old, new):
    return parse_tle(*(fix_checksum(line.replace(old, new)) for line in (LINE1, LINE2)))


def test_a_set_is_written_back_as_it_was():
    assert format_tle(ELEMENTS) == (LINE1, LINE2)
    assert ELEMENTS.designator == "2005-002A"


@pytest.mark.parametrize(("spelled", "number"), [(" 4859", 4859), ("T0000", 270_000), ("Z9999", 339_999)])
def test_padded_and_alpha5_numbers(spelled, number):
    elements = edited("28521", spelled)
    assert elements.satellite == Satrec.twoline2rv(*format_tle(elements)).satnum == number


def test_blank_designator():
    elements = edited("05002A", "      ")
    assert elements == replace(ELEMENTS, designator="") == round_as_tle(elements)


def test_plus_signs():
    assert edited(" .00000042  00000-0  27514-4", "+.00000042 +00000-0 +27514-4") == ELEMENTS


def test_blanks_squeezed_by_a_web_page():
    assert parse_tle(" ".join(LINE1.split()), " ".join(LINE2.split())) == ELEMENTS


@pytest.mark.parametrize(
    ("epoch", "expected"),
    [
        ("19366.82", "2020-01-01T19:40:48Z"),
        ("56001.00", "2056-01-01T00:00:00Z"),
        ("57300.00", "1957-10-27T00:00:00Z"),
    ],
)
def test_epochs_at_the_edges(epoch, expected):
    assert format_time(edited("19340.50", epoch).epoch_utc_s) == expected


def test_an_epoch_that_rounds_into_the_new_year():
    assert format_tle(replace(ELEMENTS, epoch_utc_s=1_577_836_799.9999))[0][18:32] == "20001.00000000"


@pytest.mark.parametrize(
    ("line1", "line2", "message"),
    [
        (LINE1.replace("27514", "27515"), LINE2, "line 1: the checksum"),
        (LINE1, fix_checksum(LINE2.replace("28521", "28522")), "line 2: .*object 28521.*object 28522"),
        (LINE1, LINE2[:68], "line 2: .*68 columns"),
        (LINE2, LINE1, "must begin with 1"),
        (fix_checksum(LINE1.replace(" 0  999", " 4  999")), LINE2, "SGP4-XP"),
    ],
)
def test_bad_lines_are_named(line1, line2, message):
    with pytest.raises(InputError, match=message):
        parse_tle(line1, line2)


def test_a_nine_digit_number_is_rounded_but_not_written():
    elements = replace(ELEMENTS, satellite=799_500_001, name="NEW", node_deg=77.62441)
    assert round_as_tle(elements) == replace(elements, node_deg=77.6244)
    with pytest.raises(OrbeaconError, match="OMM"):
        format_tle(elements)


@pytest.mark.parametrize(
    ("field", "value", "reread"),
    [
        ("node_deg", -0.5, 359.5),
        ("perigee_deg", -1e-9, 0),
        ("mean_anomaly_deg", 359.99996, 0),
        ("bstar_per_earth_radius", 1e-11, 1e-11),
        ("bstar_per_earth_radius", -1e-20, 0),
        ("bstar_per_earth_radius", 1.5, 1.5),
        ("bstar_per_earth_radius", 0.999996e-4, 1e-4),
        ("revolution", 100_000, 0),
    ],
)
def test_what_a_fit_may_end_with(field, value, reread):
    assert round_as_tle(replace(ELEMENTS, **{field: value})) == replace(ELEMENTS, **{field: reread})


@given(element_sets)
def test_sgp4_reads_back_whatever_is_written(elements):
    lines = format_tle(elements)
    assert [len(line) for line in lines] == [69, 69]
    verify_checksum(*lines)
    theirs = Satrec.twoline2rv(*lines)
    assert theirs.satnum == elements.satellite
    epoch_utc_s = (theirs.jdsatepoch - 2_440_587.5 + theirs.jdsatepochF) * 86_400
    assert epoch_utc_s == pytest.approx(elements.epoch_utc_s, abs=5e-4)
    assert theirs.bstar == pytest.approx(elements.bstar_per_earth_radius, rel=5.1e-5, abs=1e-14)
    assert theirs.ecco == pytest.approx(elements.eccentricity, abs=1.01e-7)
    assert abs(math.remainder(math.degrees(theirs.mo) - elements.mean_anomaly_deg, 360)) < 5.1e-5
    assert format_tle(parse_tle(*lines)) == lines
