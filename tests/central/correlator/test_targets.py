"""The accuracy targets of the daily update, on the public data."""

import numpy as np
import pytest

from tests.doppler_data import delfi_daily_errors_km, replay_delfi, replay_jason3

pytestmark = pytest.mark.slow


@pytest.mark.parametrize(("clocks", "median_km", "worst_km"), [("clocks-1s", 1.5, 5), ("clocks-gps", 0.7, 2)])
def test_jason3_against_its_precise_orbit(data, tmp_path, clocks, median_km, worst_km):
    """The benchmark has the whole month."""
    replay = replay_jason3(data, clocks, tmp_path, "2019-12-15")
    assert [each["status"] for each in replay.updates] == ["published"] * 11
    assert not any(each["manoeuvre"] for each in replay.updates)
    assert replay.median_km <= median_km
    assert replay.worst_km <= worst_km
    assert 0.5 <= replay.error_over_sigma <= 2
    verdicts = [each["verdict"] for each in replay.operator.json("list", "observations")]
    # One pass in 25 is of another object, and more in these days.
    assert 0.03 < verdicts.count("rejected") / len(verdicts) < 0.09


def test_real_delfi_c3_against_the_catalogue(data, tmp_path):
    operator, updates = replay_delfi(data, tmp_path, -50)
    errors_km = delfi_daily_errors_km(data, updates)
    assert np.median(errors_km) <= 4
    assert max(errors_km) <= 10
    rejected = [
        each["start"] for each in operator.json("list", "observations") if each["verdict"] == "rejected"
    ]
    assert rejected[0].startswith("2020-04-01T18:00")
    assert len(rejected) <= 5
