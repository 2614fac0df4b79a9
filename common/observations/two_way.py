"""Ranges and range rates that a station measures through a satellite's transponder, a pass at a time."""

from dataclasses import dataclass

from common.arrays import Floats
from common.errors import InputError
from common.observations.series import TIME_RANGE_UTC_S, TimeSeries, check_within

MAX_PASS_POINTS = 200_000
# There and back beyond the Moon, and twice the speed of escape: a file may give the whole round trip.
MAX_RANGE_M, MAX_RATE_M_S = 3e9, 25e3
MAX_DELAY_S, MAX_COUNT_S, LEAST_MODULUS_M = 1.0, 600.0, 1.0
# The times are those of transmission, not of reception.
FLAG_TRANSMIT_TIME = "transmit-time"


@dataclass(frozen=True, eq=False, repr=False)
class TwoWayRanges(TimeSeries):
    """One station's ranges, in order of reception time."""

    time_utc_s: Floats
    range_m: Floats
    """Half the round trip. Where a file gave the whole without saying so, the fit finds that out."""
    modulus_m: float = 0.0
    """Each range lacks a whole number of these. Zero if it is unambiguous."""
    delay_s: float = 0.0
    """The known delays of station and transponder over the round trip, which are still in the ranges."""
    clock_sigma_s: float | None = None
    """How good the time tags were in this pass, where the station knows."""
    flags: tuple[str, ...] = ()

    def __post_init__(self) -> None:
        _check_times(self, "range")
        check_within(self.range_m, (-MAX_RANGE_M, MAX_RANGE_M), "a pass's ranges must be under 3e9 m")
        if not (self.modulus_m == 0 or LEAST_MODULUS_M <= self.modulus_m <= MAX_RANGE_M):
            raise InputError("a pass's range modulus must be zero, or between 1 m and 3e9 m")
        if not 0 <= self.delay_s <= MAX_DELAY_S:
            raise InputError(f"a pass's delays must add up to between 0 and {MAX_DELAY_S:g} s")


@dataclass(frozen=True, eq=False, repr=False)
class TwoWayRates(TimeSeries):
    """One station's range rates, in order of the reception time at the middle of each count."""

    time_utc_s: Floats
    rate_m_s: Floats
    """The rate of half the round trip, positive when the satellite recedes."""
    count_s: float = 0.0
    """Each rate is the mean over this time. Zero if it is instantaneous."""
    clock_sigma_s: float | None = None
    flags: tuple[str, ...] = ()

    def __post_init__(self) -> None:
        _check_times(self, "range rate")
        check_within(self.rate_m_s, (-MAX_RATE_M_S, MAX_RATE_M_S), "a pass's rates must be under 25 km/s")
        if not 0 <= self.count_s <= MAX_COUNT_S:
            raise InputError(f"a pass's integration interval must lie between 0 and {MAX_COUNT_S:g} s")


TwoWay = TwoWayRanges | TwoWayRates


def _check_times(measured: TwoWay, part: str) -> None:
    measured._check_columns("pass", part, MAX_PASS_POINTS)
    check_within(measured.time_utc_s, TIME_RANGE_UTC_S, "a pass's times must lie between 1957 and 2100")
