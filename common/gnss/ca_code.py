"""The GPS C/A codes (IS-GPS-200, section 3.3.2.3), as chips and as a receiver's filter leaves them."""

from functools import cache, lru_cache

import numpy as np
from numpy.typing import NDArray

from common.arrays import Floats
from common.constants import SPEED_OF_LIGHT_KM_S
from common.errors import InputError

CHIPS = 1023
PERIOD_S = 1e-3
CHIP_RATE_HZ = CHIPS / PERIOD_S
CHIP_M = 1e3 * SPEED_OF_LIGHT_KM_S / CHIP_RATE_HZ
PERIODS_PER_BIT = 20

# How many chips each satellite's G2 sequence is delayed.
_G2_DELAYS = (
    *(5, 6, 7, 8, 17, 18, 139, 140, 141, 251, 252, 254, 255, 256, 257, 258),
    *(469, 470, 471, 472, 473, 474, 509, 512, 513, 514, 515, 516, 859, 860, 861, 862),
)
PRNS = tuple(range(1, len(_G2_DELAYS) + 1))

_TABLE_POINTS = 1 << 16


@cache
def ca_code(prn: int) -> Floats:
    """The 1023 chips: +1 for a logical 0, and -1 for a 1."""
    if prn not in PRNS:
        raise InputError(f"a GPS PRN is between 1 and {PRNS[-1]}, not {prn}")
    bits = _shift_register(3, 10) ^ np.roll(_shift_register(2, 3, 6, 8, 9, 10), _G2_DELAYS[prn - 1])
    chips = 1.0 - 2.0 * bits
    chips.flags.writeable = False
    return chips


def harmonics(prn: int, orders: NDArray[np.int64]) -> NDArray[np.complex128]:
    """The code's Fourier series, at these multiples of 1 kHz. The first chip begins at time zero."""
    cycles_a_chip = orders / CHIPS
    chip_shape = np.sinc(cycles_a_chip) * np.exp(-1j * np.pi * cycles_a_chip)
    return np.asarray(np.fft.fft(ca_code(prn))[orders % CHIPS] / CHIPS * chip_shape)


def filtered_code(prn: int, half_band_hz: float, time_s: Floats) -> NDArray[np.float32]:
    """The repeating code at any times, with nothing beyond ± `half_band_hz`."""
    table = _filtered_table(prn, min(int(half_band_hz * PERIOD_S), _TABLE_POINTS // 8))
    position = time_s * (_TABLE_POINTS / PERIOD_S)
    whole = np.floor(position)
    before = whole.astype(np.int64) & (_TABLE_POINTS - 1)
    low = table[before]
    return np.asarray(low + (position - whole).astype(np.float32) * (table[before + 1] - low))


@lru_cache(maxsize=64)
def _filtered_table(prn: int, highest_order: int) -> NDArray[np.float32]:
    period = np.fft.irfft(harmonics(prn, np.arange(highest_order + 1)), _TABLE_POINTS, norm="forward")
    return np.append(period, period[0]).astype(np.float32)


@cache
def _shift_register(*taps: int) -> NDArray[np.int64]:
    """One period from ten stages that start as ones."""
    bits = [1] * 10
    while len(bits) < CHIPS:
        bits.append(sum(bits[-tap] for tap in taps) % 2)
    return np.array(bits)
