"""Whether any time daemon keeps the clock, by Linux's adjtimex(2). It covers systemd-timesyncd and ntpd."""

import ctypes

from station_agent.clock.quality import ClockQuality, ClockSourceError

_TIME_ERROR = 5
# systemd-timesyncd states an error of zero. This allows for one server across a home line.
_LEAST_SIGMA_S = 0.05


class _Timex(ctypes.Structure):
    _fields_ = (
        ("modes", ctypes.c_uint),
        ("offset", ctypes.c_long),
        ("freq", ctypes.c_long),
        ("maxerror", ctypes.c_long),
        ("esterror", ctypes.c_long),
        ("rest", ctypes.c_long * 64),
    )


def ask_kernel() -> ClockQuality:
    # With `modes` at zero the call only reads.
    timex = _Timex()
    adjtimex = getattr(ctypes.CDLL(None), "adjtimex", None)
    if adjtimex is None or (state := adjtimex(ctypes.byref(timex))) < 0:
        raise ClockSourceError("the kernel does not tell the clock's state")
    if state == _TIME_ERROR:
        return ClockQuality("kernel", unsynchronised=True, problem="no time daemon keeps the clock")
    return ClockQuality("kernel", max(_LEAST_SIGMA_S, 1e-6 * timex.esterror))
