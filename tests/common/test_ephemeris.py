from dataclasses import replace

import numpy as np
import pytest

from common.arrays import norm
from common.ephemeris import Ephemeris, join
from common.errors import PropagationError
from common.formats.ephemeris_files import read_ephemerides
from common.timescales import parse_time, tai_to_utc, utc_to_tai

# The table runs over a leap second.
START_TAI_S = float(utc_to_tai(parse_time("2016-12-31T23:00:10")))
RATE_RAD_S = 1.078e-3


def at(elapsed_s):
    return tai_to_utc(START_TAI_S + np.asarray(elapsed_s, float))


def circle(elapsed_s):
    cos, sin = np.cos(RATE_RAD_S * elapsed_s), np.sin(RATE_RAD_S * elapsed_s)
    return 7000 * np.column_stack([cos, sin, 0 * cos, -RATE_RAD_S * sin, RATE_RAD_S * cos, 0 * cos])


def table(minutes, shift_km=0.0):
    elapsed_s = 60.0 * np.array(minutes)
    states = circle(elapsed_s)
    breaks = np.zeros(len(states), bool)
    return Ephemeris("A", at(elapsed_s), states[:, :3] + shift_km, states[:, 3:], 1e-9 * elapsed_s, breaks)


def test_states_and_clock_between_rows():
    elapsed_s = np.random.default_rng(1).permutation(np.arange(-0.5, 7141, 31.25))
    errors = table(range(120)).states_itrf(at(elapsed_s)) - circle(elapsed_s)
    assert norm(errors[:, :3]).max() < 1e-6
    assert norm(errors[:, 3:]).max() < 1e-8
    np.testing.assert_allclose(table(range(120)).clock_offset_s(at(elapsed_s)), 1e-9 * elapsed_s, atol=1e-15)


def test_nothing_is_made_up_in_a_gap_or_outside():
    gapped = table([*range(20), *range(21, 40), *range(50, 70), 100])
    minutes = np.array([-1, 0, 20, 39, 45, 49.99, 69, 70, 100])
    assert minutes[gapped.covers(at(60 * minutes))].tolist() == [0, 20, 39, 49.99, 69]
    assert np.isnan(gapped.clock_offset_s(at([2700, 6000]))).all()
    with pytest.raises(PropagationError, match="too few positions around 2016-12-31T23:45:10Z"):
        gapped.states_itrf(at([0, 2700]))
    assert not table(range(0, 600, 30)).covers(at([9000])).any()


def test_no_interpolation_across_a_break():
    later = replace(table(range(20, 40), shift_km=1), after_break=np.arange(20) == 0)
    elapsed_s = np.array([1170.0, 1230.0])
    errors_km = join([later, table(range(21))]).states_itrf(at(elapsed_s)) - circle(elapsed_s)
    assert errors_km[:, 0] == pytest.approx([0, 1], abs=1e-6)


def test_an_overlap_is_cut_in_the_middle_and_an_inner_table_fills_gaps():
    joined = join([table(range(40, 100), 1), table([*range(10), *range(20, 61)]), table(range(5, 30), 2)])
    shifts_km = joined.position_itrf_km[:, 2]
    assert shifts_km.tolist() == [0] * 10 + [2] * 10 + [0] * 30 + [1] * 50


def test_real_gps_positions_are_recovered_from_their_neighbours(data):
    whole = read_ephemerides(sorted((data / "gnss/grace-b").glob("COD*.EPH")))["G05"]
    left_out = np.arange(len(whole)) % 20 == 10
    states = whole.rows(~left_out).states_itrf(whole.time_utc_s[left_out])
    assert norm(states[:, :3] - whole.position_itrf_km[left_out]).max() < 5e-5
