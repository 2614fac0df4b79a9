from contextlib import suppress
from dataclasses import replace

import msgpack
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from common.observations.doppler import MAX_CURVE_POINTS
from common.protocol.messages import Ack, DopplerDelivery, Message, NewPlan, NotEnrolled, Refusal, TryLater
from common.protocol.wire import (
    NewerProtocolError,
    ProtocolError,
    decode_message,
    encode_message,
)
from tests import link_samples as samples
from tests.link_samples import changed

ID = "0" * 32
PLAN = replace(samples.plan(samples.START_UTC_S, 12), other_elements=(samples.elements(1.5e9, 999_999_999),))
MESSAGES = [
    samples.delivery(),
    samples.pass_report(detail="Мильково", curve_id=ID, waterfall_png=samples.PNG),
    samples.HEALTH,
    Ack(message_id=ID),
    Refusal(message_id=ID, reason="no"),
    TryLater(message_id=ID, reason="full"),
    NotEnrolled(),
    NewPlan(plan=PLAN),
]
VALUES = st.recursive(
    st.none() | st.booleans() | st.integers(-(2**63), 2**64 - 1) | st.floats() | st.text() | st.binary(),
    lambda inner: st.lists(inner, max_size=3) | st.dictionaries(st.text(max_size=5), inner, max_size=3),
    max_leaves=4,
)


def fields_of(message):
    return msgpack.unpackb(encode_message(message))


def gives_a_message_or_our_error(data):
    with suppress(ProtocolError):
        message = decode_message(data)
        assert isinstance(message, Message)
        assert decode_message(encode_message(message)) == message


def places(container):
    for key, value in container.items() if isinstance(container, dict) else enumerate(container):
        yield container, key
        if isinstance(value, dict | list):
            yield from places(value)


@pytest.mark.parametrize("message", MESSAGES, ids=lambda message: message.kind)
def test_a_message_comes_back_equal(message):
    assert decode_message(encode_message(message)) == message


@given(st.binary())
def test_any_bytes(data):
    gives_a_message_or_our_error(data)


@pytest.mark.slow
@settings(max_examples=300)
@given(st.sampled_from(MESSAGES), st.integers(0, 1000), VALUES)
def test_any_value_in_any_field(message, index, value):
    fields = fields_of(message)
    choices = list(places(fields))
    container, key = choices[index % len(choices)]
    container[key] = value
    gives_a_message_or_our_error(msgpack.packb(fields))


@pytest.mark.parametrize("message", MESSAGES, ids=lambda message: message.kind)
def test_any_byte_changed(message):
    random = np.random.default_rng(7)
    clean = encode_message(message)
    for _ in range(500):
        data = bytearray(clean)
        data[random.integers(len(data))] = random.integers(256)
        gives_a_message_or_our_error(bytes(data))


@settings(max_examples=300)
@given(
    st.sampled_from(MESSAGES),
    st.sampled_from(MESSAGES),
    st.binary(max_size=9),
    st.floats(0, 1),
    st.floats(0, 1),
)
def test_any_two_messages_cut_and_joined(first, second, joint, first_share, second_share):
    head, tail = encode_message(first), encode_message(second)
    gives_a_message_or_our_error(
        head[: round(first_share * len(head))] + joint + tail[round(second_share * len(tail)) :]
    )


@pytest.mark.parametrize(
    "data",
    [
        b"\xdd\xff\xff\xff\xff",
        changed(samples.HEALTH, readings={"clock.sigma_s": float("nan")}),
        changed(samples.delivery(), satellite=-1),
        changed(samples.delivery(), packed_pass=b"no curve"),
        changed(samples.pass_report(), end_utc_s=0.0),
        changed(samples.pass_report(), waterfall_png=b"<script>"),
    ],
    ids=range(6),
)
def test_what_is_malformed_is_refused_for_good(data):
    with pytest.raises(ProtocolError) as raised:
        decode_message(data)
    assert not isinstance(raised.value, NewerProtocolError)


def test_the_largest_curve_fits_in_a_message():
    ones = np.ones(MAX_CURVE_POINTS)
    curve = samples.curve(points=MAX_CURVE_POINTS, sigma_hz=ones, cn0_dbhz=ones, strength=ones)
    assert len(decode_message(encode_message(DopplerDelivery.of(1, curve))).curve) == MAX_CURVE_POINTS


def test_what_a_later_release_sends_is_told_apart_from_rubbish():
    for changes in ({"version": 2}, {"kind": "relay-range"}):
        with pytest.raises(NewerProtocolError):
            decode_message(changed(samples.delivery(), **changes))
    assert decode_message(changed(samples.HEALTH, later_field=1)) == samples.HEALTH


def test_text_from_the_other_end_cannot_forge_a_log_line():
    assert decode_message(changed(samples.pass_report(), detail="a\nb\x1b[2J")).detail == "a b [2J"
