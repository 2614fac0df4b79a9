"""The C/A codes and the subframe's header, against the figures of IS-GPS-200."""

import numpy as np
import pytest

from common.errors import InputError
from common.gnss import handover
from common.gnss.ca_code import CHIP_RATE_HZ, PRNS, ca_code, filtered_code
from common.timescales import parse_time

# Table 3-Ia, "First 10 Chips Octal".
FIRST_CHIPS = """1440 1620 1710 1744 1133 1455 1131 1454 1626 1504 1642 1750 1764 1772 1775 1776
    1156 1467 1633 1715 1746 1763 1063 1706 1743 1761 1770 1774 1127 1453 1625 1712"""
# Table 20-XIV as receivers hold it: masks over the last word's two bits and this word's data.
PARITY_MASKS = (0xBB1F3480, 0x5D8F9A40, 0xAEC7CD00, 0x5763E680, 0x6BB1F340, 0x8B7A89C0)


def test_the_first_ten_chips_are_the_published_ones():
    made = ["".join("1" if chip < 0 else "0" for chip in ca_code(prn)[:10]) for prn in PRNS]
    assert [f"{int(bits, 2):o}" for bits in made] == FIRST_CHIPS.split()
    with pytest.raises(InputError, match="between 1 and 32"):
        ca_code(33)


def test_codes_correlate_only_in_golds_three_values():
    spectra = np.fft.fft([ca_code(prn) for prn in PRNS])
    likeness = np.rint(np.fft.ifft(spectra[:, None] * spectra.conj()).real)
    assert set(np.unique(likeness)) == {-65, -1, 63, 1023} and np.sum(likeness == 1023) == len(PRNS)


def test_a_wide_filter_leaves_the_chips_in_place():
    chips = np.arange(1023)
    for inside in (0.1, 0.9):
        assert np.array_equal(np.sign(filtered_code(7, 8e6, (chips + inside) / CHIP_RATE_HZ - 3)), ca_code(7))


def test_parity_is_that_of_the_published_masks():
    for data, last in np.random.default_rng(1).integers(1 << 24, size=(200, 2)).tolist():
        word = handover.encode_word(data, last)
        parity = [((last & 3) << 30 | data << 6) & mask for mask in PARITY_MASKS]
        assert f"{word & 63:06b}" == "".join(str(each.bit_count() % 2) for each in parity)
        assert word >> 6 == (data ^ 0xFFFFFF if last & 1 else data)


@pytest.mark.parametrize("week_s", [0, 6, 345_600, 604_794])
def test_a_header_is_read_either_way_up_but_not_with_a_wrong_bit(week_s):
    bits = np.array(handover.header_bits(week_s, 0x1234))
    assert handover.read_header(bits.tolist()) == handover.read_header((1 - bits).tolist()) == week_s
    assert all(handover.read_header((bits ^ wrong).tolist()) is None for wrong in np.eye(60, dtype=int))
    # The count that is sent is that of the next subframe.
    assert int("".join(map(str, bits[30:47] ^ bits[29])), 2) == (week_s // 6 + 1) % 100_800


def test_the_gps_week_begins_18_s_before_sunday():
    assert handover.gps_week_second(int(parse_time("2021-12-05"))) == 18
