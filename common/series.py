"""What every kind of observation has in common: columns of equal length, in time order."""

from dataclasses import Field, fields, replace
from itertools import pairwise
from typing import TYPE_CHECKING, Any, ClassVar, Self

import numpy as np

from common.arrays import Bools, Floats, Ints

# Low orbits come round in 88 minutes or more, and a fade inside a pass is shorter than this.
PASS_GAP_S = 1200.0


class TimeSeries:
    """The base of a dataclass whose array fields have one entry for each of its `time_utc_s`."""

    if TYPE_CHECKING:
        __dataclass_fields__: ClassVar[dict[str, Field[Any]]]
        time_utc_s: Floats

    def __len__(self) -> int:
        return len(self.time_utc_s)

    @property
    def start_utc_s(self) -> float:
        return float(self.time_utc_s[0])

    @property
    def end_utc_s(self) -> float:
        return float(self.time_utc_s[-1])

    def select(self, points: Bools | Ints | slice) -> Self:
        """The same with only those points."""
        values = {each.name: getattr(self, each.name) for each in fields(self)}
        return replace(
            self, **{name: value[points] for name, value in values.items() if isinstance(value, np.ndarray)}
        )

    def split_passes(self) -> list[Self]:
        """One for each stretch between long gaps."""
        edges = [0, *(np.flatnonzero(np.diff(self.time_utc_s) > PASS_GAP_S) + 1), len(self)]
        return [self.select(slice(start, end)) for start, end in pairwise(edges)]
