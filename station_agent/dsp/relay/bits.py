"""Where the data bits begin, and what they say of the time."""

import numpy as np

from common.arrays import Floats, Ints
from common.gnss.ca_code import PERIODS_PER_BIT
from common.gnss.handover import HEADER_BITS, read_header
from station_agent.dsp.complexes import Complexes, power

# The natural logarithm of how much likelier an edge must be than the next best. Noise gives a wrong edge such
# a lead less than once in e^25 times.
SURE = 25.0


def edge_evidence(period: Ints, prompts: Complexes, noise: float) -> Floats:
    """The log likelihood, less the best's, that bits begin at each period modulo 20.

    Only the flips tell. All edges are judged on the same numbers: the periods' projections on a carrier that
    is known but for its sign.
    """
    window = np.ones(PERIODS_PER_BIT // 4)
    squares = np.convolve(prompts, window)[len(window) // 2 :][: len(prompts)] ** 2
    # Squares have no bits, so they can be smoothed across the flips.
    reach = 2 * PERIODS_PER_BIT
    smooth = np.convolve(squares, np.ones(2 * reach + 1))[reach:][: len(prompts)]
    in_phase = (prompts * np.exp(-0.5j * np.unwrap(np.angle(smooth)))).real
    running = np.concatenate([[0.0], np.cumsum(in_phase)])
    starts = (np.arange(PERIODS_PER_BIT) - period[0]) % PERIODS_PER_BIT
    edges = starts[:, None] + np.arange(-PERIODS_PER_BIT, len(prompts) + PERIODS_PER_BIT, PERIODS_PER_BIT)
    totals = np.abs(np.diff(running[edges.clip(0, len(prompts))])).sum(axis=1)
    amplitude = totals.max() / len(prompts)
    return np.asarray(2 * amplitude / noise * (totals - totals.max()))


def period_noise(prompts: Complexes) -> float:
    """The noise power of one period, by the median, which the few flips hardly move."""
    return float(np.median(power(np.diff(prompts))) / (2 * np.log(2))) if len(prompts) > 1 else 0.0


class BitReader:
    """Reads bits by whether the carrier flips from one to the next, which needs no phase lock."""

    def __init__(self) -> None:
        self._bits: list[int] = []
        self._last_period = 0

    def read(self, first_period: int, sums: Complexes) -> list[tuple[int, int]]:
        """For each header that ends here: the period at which it began, and its GPS second of the week.

        `sums` has one number for each whole bit. The phase does not carry over from the last call, so only a
        bit that both share can join them.
        """
        shared, misfit = divmod(self._last_period - first_period, PERIODS_PER_BIT)
        if misfit or not self._bits or not 0 <= shared < len(sums):
            self._bits, shared = [0], 0
        flips = (sums[shared + 1 :] * sums[shared:-1].conj()).real < 0
        known = len(self._bits)
        self._bits += ((self._bits[-1] + np.cumsum(flips)) % 2).tolist()
        self._last_period = first_period + (len(sums) - 1) * PERIODS_PER_BIT
        headers = []
        for start in range(max(known + 1 - HEADER_BITS, 0), len(self._bits) + 1 - HEADER_BITS):
            if (second := read_header(self._bits[start : start + HEADER_BITS])) is not None:
                headers.append((self._last_period - (len(self._bits) - 1 - start) * PERIODS_PER_BIT, second))
        del self._bits[:-HEADER_BITS]
        return headers
