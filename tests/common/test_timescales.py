import pytest
from skyfield.api import load

from common.errors import InputError
from common.timescales import format_time, parse_time, scale_to_utc, tai_minus_utc_s, tai_to_utc, utc_to_tai
from tests.references import utc


@pytest.mark.parametrize(
    "text",
    [
        "2020-04-01T08:44:03Z",
        "2020-04-01 08:44:03",
        "2020-092T08:44:03",
        "2020-04-01t20:44:03+12:00",
        "20200401T084403",
    ],
)
def test_spellings_of_one_instant(text):
    assert parse_time(text) == utc(2020, 4, 1, 8, 44, 3)


@pytest.mark.parametrize("text", ["", "yesterday", "2020-13-01", "2019-366", "01/04/2020"])
def test_what_is_no_time_shows_the_right_spelling(text):
    with pytest.raises(InputError, match="write it like"):
        parse_time(text)


def test_a_leap_second_is_read_and_rounding_carries():
    assert parse_time("2016-12-31T23:59:60Z") == utc(2017, 1, 1)
    assert format_time(utc(2019, 12, 31, 23, 59, 59) + 0.9996, 3) == "2020-01-01T00:00:00.000Z"


@pytest.mark.parametrize("calendar", [(1980, 1, 6), (2008, 12, 31, 23, 59, 59), (2009, 1, 1), (2024, 6, 1)])
def test_leap_seconds_agree_with_skyfield(calendar):
    scale, time_utc_s = load.timescale(builtin=True), utc(*calendar)
    expected_s = (scale.utc(*calendar) - scale.tai(*calendar)) * 86400
    assert tai_minus_utc_s(time_utc_s) == pytest.approx(expected_s, abs=1e-4)
    assert tai_to_utc(utc_to_tai(time_utc_s)) == time_utc_s


@pytest.mark.parametrize(("scale", "ahead_s"), [("utc", 0), ("GPS", 18), ("TAI", 37), ("TT", 69.184)])
def test_other_scales(scale, ahead_s):
    assert scale_to_utc(utc(2020, 1, 1) + ahead_s, scale) == pytest.approx(utc(2020, 1, 1), abs=1e-6)
