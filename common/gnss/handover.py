"""The two words that open each GPS subframe and tell when it was sent (IS-GPS-200, 20.3.3 and 20.3.5)."""

from collections.abc import Sequence

from common.timescales import tai_minus_utc_s

SUBFRAME_S = 6
SUBFRAME_BITS = 300
HEADER_BITS = 60
WEEK_S = 604_800

_GPS_EPOCH_POSIX_S = 315_964_800
_TAI_MINUS_GPS_S = 19
_PREAMBLE = 0b10001011
_PREAMBLE_FLIPS = [~_PREAMBLE >> shift & 1 for shift in reversed(range(8))]
_DATA_MASK = 0xFFFFFF
# For each parity bit: which of the last word's bits 29 and 30 it sums, and which of the 24 data bits.
_PARITY_SUMS = (
    (29, (1, 2, 3, 5, 6, 10, 11, 12, 13, 14, 17, 18, 20, 23)),
    (30, (2, 3, 4, 6, 7, 11, 12, 13, 14, 15, 18, 19, 21, 24)),
    (29, (1, 3, 4, 5, 7, 8, 12, 13, 14, 15, 16, 19, 20, 22)),
    (30, (2, 4, 5, 6, 8, 9, 13, 14, 15, 16, 17, 20, 21, 23)),
    (30, (1, 3, 5, 6, 7, 9, 10, 14, 15, 16, 17, 18, 21, 22, 24)),
    (29, (3, 5, 6, 8, 9, 10, 11, 13, 15, 19, 22, 23, 24)),
)


def gps_week_second(utc_s: int) -> int:
    return (utc_s + int(tai_minus_utc_s(utc_s)) - _TAI_MINUS_GPS_S - _GPS_EPOCH_POSIX_S) % WEEK_S


def encode_word(data: int, last_word: int) -> int:
    """The 30 bits that are sent for 24 of data."""
    word = data ^ (_DATA_MASK * (last_word & 1))
    for last_bit, data_bits in _PARITY_SUMS:
        total = (last_word >> (30 - last_bit)) + sum(data >> (24 - bit) for bit in data_bits)
        word = word << 1 | total & 1
    return word


def header_bits(week_second: int, telemetry: int = 0) -> list[int]:
    """The telemetry and handover words of the subframe that starts then. `telemetry` is any 16 bits."""
    first = encode_word(_PREAMBLE << 16 | telemetry, 0)
    subframes = week_second // SUBFRAME_S
    data = (subframes + 1) % (WEEK_S // SUBFRAME_S) << 7 | (subframes % 5 + 1) << 2
    # The last two data bits are chosen so that the word ends in two zeros.
    second = next(word for spare in range(4) if not (word := encode_word(data | spare, first)) & 3)
    return [(first << 30 | second) >> shift & 1 for shift in reversed(range(HEADER_BITS))]


def read_header(bits: Sequence[int]) -> int | None:
    """The second of the week at which these 60 bits began, if they are a header. They may be inverted."""
    if [bit ^ bits[0] for bit in bits[:8]] != _PREAMBLE_FLIPS:
        return None
    both = 0
    for bit in bits:
        both = both << 1 | (bit ^ bits[0] ^ 1)
    first, second = divmod(both, 1 << 30)
    if second & 3 or encode_word(first >> 6, 0) != first:
        return None
    data = second >> 6 ^ (_DATA_MASK * (first & 1))
    subframes = ((data >> 7) - 1) % (WEEK_S // SUBFRAME_S)
    if encode_word(data, first) != second or data >> 2 & 7 != subframes % 5 + 1:
        return None
    return subframes * SUBFRAME_S
