import struct
from contextlib import suppress

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from common.errors import InputError
from common.observations.angles import RADEC, AngleTrack
from common.observations.doppler import MAX_CURVE_POINTS, DopplerCurve
from common.observations.kinds import KINDS
from common.observations.phase import CarrierPhase
from common.observations.pseudoranges import Pseudoranges
from common.observations.ranges import RelayRanges
from common.observations.two_way import TwoWayRanges, TwoWayRates
from common.protocol.codec import MAX_PASS_BYTES, decode_pass, deflate, encode_pass, inflate, observation_id
from common.protocol.messages import deliveries_for
from common.protocol.wire import decode_message, encode_message
from tests.link_samples import curve


def test_every_part_of_a_curve_survives_exactly():
    sigma_hz, cn0_dbhz, strength = np.random.default_rng(1).uniform(1, 40, (3, 20))
    sent = curve(sigma_hz=sigma_hz, cn0_dbhz=cn0_dbhz, strength=strength, clock_sigma_s=0.0, flags=("a", "b"))
    np.testing.assert_equal(vars(decode_pass(DopplerCurve, encode_pass(sent))), vars(sent))
    np.testing.assert_equal(vars(decode_pass(DopplerCurve, encode_pass(curve()))), vars(curve()))


def test_the_bytes_of_version_1_never_change():
    stored = b"\x93\x01\xa7doppler\x84\xadclock_sigma_s\xcb" + struct.pack(">d", 0.5)
    stored += b"\xa5flags\x91\xaaclock-step\xacfrequency_hz\xc4\x08" + struct.pack("<d", 4e8)
    stored += b"\xaatime_utc_s\xc4\x08" + struct.pack("<d", 1.6e9)
    one_point = DopplerCurve(np.array([1.6e9]), np.array([4e8]), clock_sigma_s=0.5, flags=("clock-step",))
    assert encode_pass(one_point) == stored


def test_equal_curves_have_one_id_and_any_difference_changes_it():
    zeros = np.zeros(20)
    first = observation_id("A", 1, curve(strength=zeros, flags=("a", "b")))
    assert observation_id("A", 1, curve(strength=-zeros, flags=("b", "a"))) == first
    cases = [("A", 1, curve()), ("B", 1, curve()), ("A", 2, curve()), ("A", 1, curve(1))]
    assert len({first, *(observation_id(*case) for case in cases)}) == 5


@pytest.mark.parametrize(
    "spoil",
    [
        lambda data: b"",
        lambda data: data[:-1],
        lambda data: data + bytes(8),
        lambda data: data[:1] + b"\x02" + data[2:],
        lambda data: data.replace(b"time_utc_s", b"time_tai_s"),
        lambda data: data[:-8] + struct.pack("<d", float("nan")),
    ],
)
def test_other_bytes_are_refused(spoil):
    with pytest.raises(InputError):
        decode_pass(DopplerCurve, spoil(encode_pass(curve())))


def test_too_many_points_are_refused():
    with pytest.raises(InputError, match="limit"):
        encode_pass(curve(points=MAX_CURVE_POINTS + 1))


def ranges(epochs):
    time_utc_s = 1.6e9 + np.repeat(np.arange(epochs), 20)
    noise_m = np.random.default_rng(2).normal(0, 25, len(time_utc_s))
    prn, band_hz = np.tile(np.repeat(np.arange(1, 11), 2), epochs), np.tile([150e6, 400e6], 10 * epochs)
    return RelayRanges.in_time_order(time_utc_s, prn, band_hz, 2.2e7 + noise_m, 25.0, 40.0)


TIMES, ONES = 1.6e9 + np.arange(3.0), np.ones(3)
PASSES = [
    curve(),
    ranges(2),
    AngleTrack(RADEC, TIMES, ONES, -ONES, ONES / 3600, 0.1, ("no-aberration",)),
    Pseudoranges.from_columns([TIMES, ONES, 1.5e9 * ONES, 2e7 * ONES, 0 * ONES, 0 * ONES, ONES]),
    TwoWayRanges(TIMES, 1e6 * ONES, 3e6, 1e-6, flags=("transmit-time",)),
    TwoWayRates(TIMES, -ONES, 10.0),
    CarrierPhase.in_time_order(TIMES, 4e8, 1, -ONES, s4=0.2, flags=("uncalibrated",)),
]


@pytest.mark.parametrize("sent", PASSES, ids=KINDS)
def test_every_kind_crosses_the_wire_exactly(sent):
    (delivery,) = deliveries_for(1, sent)
    received = decode_message(encode_message(delivery)).measured
    assert type(received) is type(sent)
    np.testing.assert_equal(vars(received), vars(sent))


@given(st.sampled_from(PASSES), st.integers(0, 10_000), st.integers(0, 255))
def test_any_changed_byte_is_refused_or_read_as_it_stands(sent, place, value):
    data = bytearray(encode_pass(sent))
    data[place % len(data)] = value
    with suppress(InputError):
        assert encode_pass(decode_pass(type(sent), bytes(data))) == data


def test_a_pass_too_large_for_a_message_goes_in_pieces_of_whole_epochs():
    whole = ranges(10_000)
    pieces = [decode_message(encode_message(each)).measured for each in deliveries_for(1, whole)]
    assert len(pieces) == 2 and pieces[0].end_utc_s < pieces[1].start_utc_s
    np.testing.assert_equal(np.concatenate([each.range_m for each in pieces]), whole.range_m)


def test_what_inflates_past_the_limit_is_refused():
    with pytest.raises(InputError, match="limit"):
        inflate(deflate(bytes(MAX_PASS_BYTES + 8)))
