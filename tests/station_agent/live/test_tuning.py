import pytest
from hypothesis import given
from hypothesis import strategies as st

from common.planning.plans import DEFAULT_RADIO_SPAN_HZ
from station_agent.capture.tuning import choose_tuning
from station_agent.dsp.beacon import Beacon


@pytest.mark.parametrize(
    ("frequencies_hz", "rate_hz"),
    [([145.9e6], 240e3), ([399.76e6], 240e3), ([399.76e6, 399.92e6], 960e3), ([435e6, 436.75e6], 2.4e6)],
)
def test_the_lowest_rate_that_keeps_the_centre_spike_out_of_every_search(frequencies_hz, rate_hz):
    beacons = [Beacon(hz) for hz in frequencies_hz]
    tuning = choose_tuning(beacons)
    assert tuning.rate_hz == rate_hz
    assert all(abs(each.frequency_hz - tuning.center_hz) > each.span_hz + 19e3 for each in beacons)


@given(st.floats(30e6, 1700e6), st.lists(st.floats(0, 1), min_size=1, max_size=8))
def test_whatever_the_planner_puts_together_fits_one_tuning(lowest_hz, shares):
    room_hz = DEFAULT_RADIO_SPAN_HZ - 52e-6 * lowest_hz
    beacons = [Beacon(lowest_hz + share * room_hz) for share in shares]
    assert all(map(choose_tuning(beacons).covers, beacons))


def test_with_a_fixed_rate_the_first_beacon_wins():
    first, far, near = Beacon(400e6), Beacon(400.5e6), Beacon(400.1e6)
    assert [choose_tuning([first, far, near], 250e3).covers(each) for each in (first, far, near)] == [1, 0, 1]
    assert 5e3 < 400e6 - choose_tuning([first, near], 48e3).center_hz < 12e3
