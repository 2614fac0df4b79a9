import struct

import numpy as np
import pytest

from common.errors import InputError
from common.observations import MAX_CURVE_POINTS, DopplerCurve
from common.protocol.codec import decode_pass, encode_pass, observation_id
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
