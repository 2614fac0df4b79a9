"""The clock's quality through time, and what it means for a curve."""

import logging
import math
import time
from collections import deque
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import TypeVar

from common.observations.doppler import FLAG_CLOCK_STEP, FLAG_CLOCK_UNSYNCHRONISED, DopplerCurve
from common.observations.phase import CarrierPhase
from common.observations.ranges import RelayRanges
from common.sites import Site
from station_agent.clock.chrony import ask_chrony
from station_agent.clock.gpsd import ask_gpsd
from station_agent.clock.kernel import ask_kernel
from station_agent.clock.quality import ClockQuality, ClockSourceError
from station_agent.home.settings import ClockSection

_log = logging.getLogger(__name__)

Labelled = TypeVar("Labelled", DopplerCurve, RelayRanges, CarrierPhase)

READING_PERIOD_S = 60

_READINGS_KEPT = 240
# As long as a pass: the time tags then say nothing.
_MAX_SIGMA_S = 600.0


def read_clock(settings: ClockSection) -> ClockQuality:
    """The word of the first source that has true time. The kernel is asked only if no other answers."""
    sources: dict[str, Callable[[], ClockQuality]] = {"chrony": ask_chrony}
    if (address := settings.gpsd) is not None:
        sources["gpsd"] = lambda: ask_gpsd(address)
    sources["kernel"] = ask_kernel
    answer, problems = None, []
    for name, ask in sources.items():
        if settings.source == name or (settings.source == "auto" and not (answer and name == "kernel")):
            try:
                answer = ask()
            except ClockSourceError as error:
                problems.append(str(error))
            if answer and not answer.unsynchronised:
                break
    return answer or ClockQuality("none", problem="; ".join(problems) or None)


class ClockWatch:
    """One job reads the clock, and any thread may ask what it found."""

    def __init__(self, settings: ClockSection) -> None:
        self.latest = ClockQuality("none")
        self._settings = settings
        self._readings: deque[tuple[float, ClockQuality]] = deque(maxlen=_READINGS_KEPT)

    def read(self) -> None:
        quality = read_clock(self._settings)
        if quality.problem and quality.problem != self.latest.problem:
            _log.warning("clock: %s", quality.problem)
        self.latest = quality
        self._readings.append((time.monotonic(), quality))

    def since(self, monotonic_s: float) -> list[ClockQuality]:
        """The reading in force at that time, and all later ones."""
        readings = self._readings.copy()
        before = [quality for at_s, quality in readings if at_s <= monotonic_s]
        return before[-1:] + [quality for at_s, quality in readings if at_s > monotonic_s]

    def label(self, curve: Labelled, since_s: float, site: Site, stamps_s: float, step_s: float) -> Labelled:
        """The curve with the worst that was known of the clock from monotonic `since_s` on.

        `stamps_s` is the doubt in tying samples to the clock. Nothing tells which side of a step was right,
        so both carry its size.
        """
        readings: list[ClockQuality] = self.since(since_s)
        sigma_s = self._worst_sigma_s(readings, site)
        if sigma_s is not None or step_s:
            sigma_s = math.hypot(site.clock_sigma_s if sigma_s is None else sigma_s, stamps_s, step_s)
            sigma_s = min(sigma_s, _MAX_SIGMA_S)
        flags = {*curve.flags, *(FLAG_CLOCK_UNSYNCHRONISED for each in readings if each.unsynchronised)}
        flags.update([FLAG_CLOCK_STEP] if step_s else [])
        return replace(curve, clock_sigma_s=sigma_s, flags=tuple(sorted(flags)))

    def _worst_sigma_s(self, readings: Sequence[ClockQuality], site: Site) -> float | None:
        sigmas_s = [each.sigma_s for each in readings if each.sigma_s is not None]
        if any(each.unsynchronised for each in readings):
            sigmas_s += [site.clock_sigma_s, self._settings.unsynchronised_sigma_s]
        return max(sigmas_s, default=None)
