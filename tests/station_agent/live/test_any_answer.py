"""Whatever chrony, gpsd or rotctld say, the station gets a believable value or its own error."""

import json
import math
import socket
import subprocess
from contextlib import contextmanager, suppress
from unittest.mock import patch

from hypothesis import example, given
from hypothesis import strategies as st

from station_agent.clock.chrony import ask_chrony
from station_agent.clock.gpsd import ask_gpsd
from station_agent.clock.quality import ClockSourceError
from station_agent.rotator.rotctld import RotatorError, Rotctld
from tests.station_agent.hostile import JSON_VALUES, damaged
from tests.station_agent.skies import tracking

GREETING = b'{"class":"VERSION"}\r\n'
PULSE = {"class": "PPS", "real_sec": 18, "real_nsec": 0, "clock_sec": 18, "clock_nsec": 2000}
STATE = b"1\n1\nmin_az=-180.0\nmax_az=450.0\nmin_el=0.0\nmax_el=90.0\n"


@contextmanager
def peer(answer):
    """The next connection is one end of a pair, whose other end says this and no more."""
    ours, theirs = socket.socketpair()
    with ours, theirs, patch("socket.create_connection", return_value=ours):
        theirs.sendall(answer)
        theirs.shutdown(socket.SHUT_WR)
        yield "127.0.0.1:1"


def assert_believable(quality):
    assert quality.unsynchronised if quality.sigma_s is None else 0 <= quality.sigma_s < math.inf


@given(damaged(tracking().encode()))
@example(tracking().encode())
def test_chrony(answer):
    done = subprocess.CompletedProcess([], 0, answer.decode(errors="replace"), "")
    with patch("subprocess.run", return_value=done), suppress(ClockSourceError):
        assert_believable(ask_chrony())


@given(
    damaged(GREETING + json.dumps(PULSE).encode() + b"\n")
    | st.dictionaries(st.sampled_from(list(PULSE)), JSON_VALUES, max_size=2).map(
        lambda changes: GREETING + json.dumps(PULSE | changes).encode() + b"\n"
    )
)
def test_gpsd(answer):
    with peer(answer) as address, suppress(ClockSourceError):
        assert_believable(ask_gpsd(address))


@given(damaged(STATE))
@example(STATE.replace(b"450.0", b"nan"))
@example(STATE.replace(b"450.0", b"-200"))
def test_rotctld_limits(answer):
    with peer(answer) as address, suppress(RotatorError):
        limits = Rotctld(address).limits()
        assert -math.inf < limits.min_azimuth_deg <= limits.max_azimuth_deg < math.inf
        assert -math.inf < limits.min_elevation_deg <= limits.max_elevation_deg < math.inf


@given(damaged(b"180.00\n45.00\n") | damaged(b"RPRT 0\n"))
@example(b"inf\n0\n")
def test_rotctld_position_and_moves(answer):
    with peer(answer) as address, suppress(RotatorError):
        assert all(map(math.isfinite, Rotctld(address).position_deg()))
    with peer(answer) as address, suppress(RotatorError):
        Rotctld(address).point(0, 0)
        assert b"RPRT 0" in answer
