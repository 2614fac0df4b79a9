"""What every kind of observation has in common: columns of equal length, in time order."""

from dataclasses import Field, fields, replace
from itertools import pairwise
from typing import TYPE_CHECKING, Any, ClassVar, Self

import numpy as np

from common.arrays import Bools, Floats, Ints
from common.errors import InputError
from common.instants import as_utc_s, format_span

# Low orbits come round in 88 minutes or more, and a fade inside a pass is shorter than this.
PASS_GAP_S = 1200.0
# From 1957, or from the start of GPS in 1980, to 2100.
TIME_RANGE_UTC_S = (-410_227_200.0, 4_102_444_800.0)
GPS_TIME_RANGE_UTC_S = (315_964_800.0, TIME_RANGE_UTC_S[1])


class TimeSeries:
    """The base of a dataclass whose array fields have one entry for each of its `time_utc_s`."""

    if TYPE_CHECKING:
        __dataclass_fields__: ClassVar[dict[str, Field[Any]]]
        time_utc_s: Floats

    def __repr__(self) -> str:
        return f"<{type(self).__name__}: {self.summary}>"

    @property
    def summary(self) -> str:
        words = f"{len(self)} point{'s' * (len(self) > 1)}, {format_span(self.start_utc_s, self.end_utc_s)}"
        if (frequency_hz := getattr(self, "frequency_hz", None)) is not None:
            bands_mhz = dict.fromkeys(
                f"{each / 1e6:.1f}" for each in (np.min(frequency_hz), np.max(frequency_hz))
            )
            words += f", {' and '.join(bands_mhz)} MHz"
        return ", ".join([words, *getattr(self, "flags", ())])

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
        return replace(self, **{name: column[points] for name, column in self._columns().items()})

    def split_passes(self) -> list[Self]:
        """One for each stretch between long gaps."""
        edges = [0, *(np.flatnonzero(np.diff(self.time_utc_s) > PASS_GAP_S) + 1), len(self)]
        return [self.select(slice(start, end)) for start, end in pairwise(edges)]

    def _columns(self) -> dict[str, Any]:
        values = {each.name: getattr(self, each.name) for each in fields(self)}
        return {name: value for name, value in values.items() if isinstance(value, np.ndarray)}

    def _check_columns(self, whole: str, part: str, most: int | None = None) -> None:
        """What must hold of any kind. Messages call it a `whole`, such as a curve, of `part`s."""
        object.__setattr__(self, "time_utc_s", as_utc_s(self.time_utc_s))
        if self.time_utc_s.ndim != 1 or len(self) == 0:
            raise InputError(f"a {whole} needs at least one {part}")
        if most is not None and len(self) > most:
            raise InputError(f"a {whole} has more than the limit of {most:,} {part}s; thin it")
        for column in self._columns().values():
            if column.shape != (len(self),) or not np.isfinite(column).all():
                raise InputError(f"a {whole}'s columns must be finite numbers, as many as its times")
        if np.any(self.time_utc_s[1:] < self.time_utc_s[:-1]):
            raise InputError(f"a {whole}'s {part}s must be in time order")
        clock_sigma_s = getattr(self, "clock_sigma_s", None)
        if clock_sigma_s is not None and not 0 <= clock_sigma_s < np.inf:
            raise InputError(f"a {whole}'s clock sigma must be zero or more seconds")


def check_within(column: Floats | Ints | None, bounds: tuple[float, float], cause: str) -> None:
    if column is not None and not bounds[0] <= column.min() <= column.max() <= bounds[1]:
        raise InputError(cause)
