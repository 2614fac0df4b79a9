"""Strategies for what a damaged file or a confused peer may hold."""

from hypothesis import strategies as st

_WORDS = [b"", b"\0", b"\xff\xff\xff\xff", b"-", b"nan", b"inf", b"e999", b"9" * 30, b"\n", b",", b"[" * 3000]

JSON_VALUES = st.one_of(
    st.sampled_from(
        [None, True, [], {}, "", "x" * 300, "a\0", "\ud800", 10**400, 2**62, "0001-01-01", "cf64_be"]
    ),
    st.integers(-2, 1200),
    st.floats(),
    st.text(max_size=8),
)


@st.composite
def damaged(draw, content, head_bytes=None):
    """Any bytes, or the content with a few edits among its first bytes, and perhaps cut short."""
    if not draw(st.integers(0, 7)):
        return draw(st.binary(max_size=300))
    result = bytearray(content)
    for _ in range(draw(st.integers(1, 3))):
        at = draw(st.integers(0, head_bytes or len(content)))
        new = draw(st.sampled_from(_WORDS) | st.binary(max_size=4))
        result[at : at + draw(st.sampled_from([len(new), 0, 1]))] = new
    return bytes(result[: draw(st.none() | st.integers(0, len(content)))])
