"""One station's curves turn wrong on day 3. It is named, and the orbit keeps its targets."""

import pytest

from tests.wrong_station import FAULTS, MIXES, replay

pytestmark = pytest.mark.slow


@pytest.mark.parametrize(
    ("fault", "cause"),
    [
        ("clock 2 s fast, said to be GPS", "clock-fast"),
        ("a neighbouring object", "passes-aside"),
        ("clock 5 s fast, each pass 3 times", "clock-fast"),
    ],
)
def test_a_station_with_plausible_wrong_curves_is_outvoted(data, tmp_path, fault, cause):
    result = replay(data, "clocks-gps", FAULTS[fault], tmp_path, days=range(3, 6))
    assert [each.status for each in result.updates] == ["published"] * 3
    assert result.flagged == [False, True, True]
    assert cause in result.updates[-1].warnings[0].codes
    assert not any(result.wronged)
    assert not any(each.manoeuvre_utc_s for each in result.updates)
    assert result.median_km <= 0.7
    assert result.worst_km <= 2


def test_a_false_claim_of_gps_time_does_not_carry_off_stations_with_poor_clocks(data, tmp_path):
    spoil = FAULTS["clock 2 s fast, said to be GPS"]
    result = replay(data, "clocks-1s", spoil, tmp_path, days=range(2, 9))
    # On the last day its passes put a kink in the leads, which is no burn.
    assert [each.status for each in result.updates] == ["published"] * 7
    assert result.flagged == [False] * 2 + [True] * 5
    assert not any(result.wronged)
    assert result.median_km <= 1.5
    assert result.worst_km <= 5


def test_it_is_outvoted_when_all_other_kinds_join(data, tmp_path):
    """The benchmark has every mix."""
    kinds = MIXES[-1]
    result = replay(data, "clocks-gps", FAULTS["moved 30 km east"], tmp_path, days=[4], kinds=kinds)
    last = result.updates[-1]
    assert all(each.status == "published" and not each.manoeuvre_utc_s for each in result.updates)
    assert {each.values["kind"] for each in last.reason.values["rms"]} == {"doppler", *kinds}
    assert result.flagged[-1] and not any(result.wronged)
    assert any(code.startswith("outvoted") for code in last.warnings[0].codes)
    assert result.median_km <= 0.7
    assert result.worst_km <= 2


def test_two_passes_of_a_neighbour_with_a_good_one_between_do_not_blame_their_station(data, tmp_path):
    """Milkovo's last three passes before the first update are so."""
    result = replay(data, "clocks-gps", None, tmp_path, days=range(2, 4))
    assert not any(result.flagged) and not any(result.wronged)


def test_the_few_passes_that_suit_a_false_claim_set_no_clock(data, tmp_path):
    spoil = FAULTS["clock 2 s fast, said to be GPS"]
    result = replay(data, "clocks-1s", spoil, tmp_path, station=2, days=range(3, 7))
    assert not any(result.wronged) and result.worst_km <= 5
