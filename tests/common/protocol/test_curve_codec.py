import struct

import numpy as np
import pytest

from common.errors import InputError
from common.observations import MAX_CURVE_POINTS, DopplerCurve
from common.protocol.curve_codec import decode_curve, encode_curve, observation_id
from tests.link_samples import curve


def test_every_part_of_a_curve_survives_exactly():
    sigma_hz, cn0_dbhz, strength = np.random.default_rng(1).uniform(1, 40, (3, 20))
    sent = curve(sigma_hz=sigma_hz, cn0_dbhz=cn0_dbhz, strength=strength, clock_sigma_s=0.0, flags=("a", "b"))
    np.testing.assert_equal(vars(decode_curve(encode_curve(sent))), vars(sent))
    np.testing.assert_equal(vars(decode_curve(encode_curve(curve()))), vars(curve()))


def test_the_bytes_of_version_1_never_change():
    stored = b"\x01\x23\x0a\x00\x01\x00\x00\x00" + struct.pack("<d", 0.5) + b"clock-step"
    stored += struct.pack("<dd", 1.6e9, 4e8)
    one_point = DopplerCurve(np.array([1.6e9]), np.array([4e8]), clock_sigma_s=0.5, flags=("clock-step",))
    assert encode_curve(one_point) == stored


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
        lambda data: b"\x02" + data[1:],
        lambda data: data[:1] + b"\x83" + data[2:],
        lambda data: data[:-8] + struct.pack("<d", float("nan")),
    ],
)
def test_other_bytes_are_refused(spoil):
    with pytest.raises(InputError):
        decode_curve(spoil(encode_curve(curve())))


def test_too_many_points_are_refused():
    with pytest.raises(InputError, match="limit"):
        encode_curve(curve(points=MAX_CURVE_POINTS + 1))
