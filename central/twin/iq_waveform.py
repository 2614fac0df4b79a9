"""What a modulation does to a carrier, as a table that any sample rate can read."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from common.arrays import Floats


@dataclass(frozen=True, eq=False)
class Waveform:
    """Values at even knots, which repeat after the last."""

    knot_rate_hz: float
    angles_rad: NDArray[Any] | None = None
    envelope: NDArray[Any] | None = None
    """A real or complex factor."""
    held: bool = False
    """Each value lasts until the next knot. Otherwise a straight line joins them."""

    def angles_at(self, knots: Floats) -> NDArray[np.float32] | None:
        if self.angles_rad is None:
            return None
        angles_rad = self._read(self.angles_rad, knots)
        if not self.held:
            # Unbalanced data winds the phase up beyond what single precision holds.
            angles_rad -= 2 * np.pi * np.rint(angles_rad / (2 * np.pi))
        return angles_rad.astype(np.float32, copy=False)

    def envelope_at(self, knots: Floats) -> NDArray[Any] | None:
        return None if self.envelope is None else self._read(self.envelope, knots)

    def _read(self, table: NDArray[Any], knots: Floats) -> NDArray[Any]:
        whole = knots.astype(np.int64)
        if self.held:
            return table.take(whole % len(table))
        share = (knots - whole).astype(np.float32)
        if whole[-1] >= len(table) - 1:
            whole %= len(table) - 1
        before = table.take(whole)
        return np.asarray(before + share * (table[1:].take(whole) - before))


def frequency_modulated(knot_rate_hz: float, deviation_hz: NDArray[Any]) -> Waveform:
    """Continuous phase, from the frequency between each knot and the next."""
    angles_rad = np.zeros(len(deviation_hz) + 1)
    np.cumsum(deviation_hz, dtype=np.float64, out=angles_rad[1:])
    angles_rad *= 2 * np.pi / knot_rate_hz
    return Waveform(knot_rate_hz, angles_rad)
