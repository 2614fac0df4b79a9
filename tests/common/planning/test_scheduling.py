import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from common.planning.allotment import Allotment
from common.planning.appraisal import Appraiser
from common.planning.passes import PASS_ROW, find_passes
from common.planning.plans import Receiver, Target
from common.planning.radio_sharing import MIN_LEFTOVER_S
from common.planning.scheduling import make_plan
from common.sites import HorizonMask
from tests.common.orbits import DAY_S, DECAYING, EPOCH, MINSK, POLAR

SPAN_HZ = 1.8e6


def share(*requests):
    """Each request is (start, end, MHz, priority, elevation), and its satellite is its place in the list."""
    targets = [
        Target(type(POLAR)(number, EPOCH, 80, 0, 0, 0, 0, 14), mhz * 1e6, priority)
        for number, (_, _, mhz, priority, _) in enumerate(requests)
    ]
    passes = np.array([(0, start, end, high) for start, end, _, _, high in requests], PASS_ROW)
    team = [Receiver(MINSK, HorizonMask(), SPAN_HZ)]
    (own,) = Allotment(
        targets, team, np.arange(len(targets)), passes, (0, DAY_S), Appraiser(), True
    ).schedules()
    return [row[:3] for row in own.taken.tolist()]


def test_priority_decides_and_the_other_gets_the_rest():
    assert share((0, 900, 150, 0, 80), (300, 600, 400, 1, 5)) == [(0, 0, 300), (1, 300, 600), (0, 600, 900)]


def test_at_equal_priority_each_gets_its_middle_and_a_pass_that_never_ends_yields():
    (_, start, cut), (_, same_cut, end) = share((0, 600, 150, 0, 10), (400, 1000, 400, 0, 50))
    assert (start, end) == (0, 1000) and 400 < cut == same_cut < 600
    assert (1, 300, 900) in share((0, DAY_S, 150, 0, 60), (300, 900, 400, 0, 5))


def test_beacons_in_one_band_are_taken_together():
    assert share((0, 600, 399.9, 1, 10), (300, 900, 400.1, 0, 50)) == [(0, 0, 600), (1, 300, 900)]


def test_a_beacon_between_two_bands_is_split_where_the_radio_retunes():
    stretches = share((0, 400, 399, 1, 10), (500, 900, 402, 1, 10), (200, 700, 400.5, 0, 10))
    assert stretches == [(0, 0, 400), (2, 200, 500), (1, 500, 900), (2, 500, 700)]


def test_a_sliver_left_by_a_conflict_is_dropped_but_a_short_pass_is_kept():
    stretches = share((0, 600, 150, 1, 10), (300, 605, 400, 0, 10), (700, 705, 400, 0, 1))
    assert stretches == [(0, 0, 600), (2, 700, 705)]


@given(
    st.lists(
        st.tuples(
            st.integers(0, 60),
            st.integers(1, 30),
            st.sampled_from([150, 399, 400, 401, 402]),
            st.integers(0, 2),
        ),
        max_size=12,
    )
)
def test_overlapping_stretches_fit_one_tuning_and_the_radio_never_idles_in_a_pass(drawn):
    tick = MIN_LEFTOVER_S
    requests = [(tick * at, tick * (at + length), mhz, priority, 10) for at, length, mhz, priority in drawn]
    stretches = share(*requests)
    tuned_mhz, busy_until = [], 0
    for satellite, start, end in stretches:
        assert requests[satellite][0] <= start < end <= requests[satellite][1]
        tuned_mhz = [*(tuned_mhz if start < busy_until else []), requests[satellite][2]]
        busy_until = max(busy_until, end)
        assert max(tuned_mhz) - min(tuned_mhz) <= SPAN_HZ / 1e6
    for start, end, *_ in requests:
        for moment in range(int(start) + 1, int(end), int(tick)):
            assert any(first < moment < last for _, first, last in stretches)


def test_a_decayed_object_is_flagged_and_the_others_are_scheduled(caplog):
    targets = (Target(DECAYING, 150e6, priority=9), Target(POLAR, 400e6))
    plan = make_plan(MINSK, HorizonMask(), targets, EPOCH, EPOCH + DAY_S)
    passes = find_passes(POLAR, MINSK, EPOCH, EPOCH + DAY_S, HorizonMask())
    assert [each.start_utc_s for each in plan.passes] == [each.start_utc_s for each in passes] != []
    assert plan.targets == targets
    assert "99001" in caplog.text
