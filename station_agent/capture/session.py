"""What taking a pass has in common for beacons and relays: the loop, and what it works with."""

import threading
import time
from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from typing import Generic, TypeVar

from common.planning.plans import Plan
from common.protocol.messages import Delivery
from station_agent.capture.drafts import Draft, Drafts
from station_agent.capture.journal import Journal
from station_agent.capture.keepsakes import Keepsakes
from station_agent.clock.watch import ClockWatch
from station_agent.home.folder import StationHome
from station_agent.receivers.blocks import SampleBlock
from station_agent.receivers.live import utc_less_steady_s

# Blocks come a few seconds late. Past this, the last ones of a pass are not waited for.
LATE_BLOCKS_S = 6.0
# After a longer step the satellite is somewhere else, and the plan must be read afresh.
_WILD_STEP_S = 60.0

_Read = TypeVar("_Read")


@dataclass
class RadioState:
    """For the health report. The capture's thread writes whole values, and any other may read them."""

    satellites: tuple[int, ...] = ()
    survey: str | None = None
    """The band that is being surveyed, in words."""
    problem: str | None = None
    """The last fault, until samples come again."""


@dataclass(frozen=True)
class Station:
    """What outlasts a session."""

    home: StationHome
    clock: ClockWatch
    radio: RadioState
    journal: Journal
    keepsakes: Keepsakes
    drafts: Drafts
    deliver: Callable[[Draft, list[Delivery]], None]
    """Takes a pass's messages in place of its draft."""


class Session(ABC, Generic[_Read]):
    """One tuning of the radios, from the first pass that needs it until the last has set."""

    def run(self, current_plan: Callable[[], Plan | None], stop: threading.Event) -> None:
        """Whatever ends it, what was heard so far is delivered."""
        cut_by: str | None = "the agent failed; see its log"
        now_utc_s, offset_s = time.time(), utc_less_steady_s()
        try:
            while not stop.is_set() and not self._is_over(now_utc_s):
                read = self._read()
                clock_utc_s = time.time()
                if abs(step_s := utc_less_steady_s() - offset_s) > _WILD_STEP_S:
                    self._abandon(step_s)
                    cut_by = f"the clock stepped by {step_s:+.0f} s"
                    return
                now_utc_s = clock_utc_s
                self._feed(read)
                self._follow(current_plan(), now_utc_s)
            cut_by = "the agent was stopped" if stop.is_set() else None
        finally:
            self._close(now_utc_s, cut_by)

    @abstractmethod
    def _is_over(self, now_utc_s: float) -> bool: ...

    @abstractmethod
    def _read(self) -> _Read:
        """What the radios give within a moment."""

    @abstractmethod
    def _feed(self, read: _Read) -> None: ...

    @abstractmethod
    def _follow(self, plan: Plan | None, now_utc_s: float) -> None: ...

    @abstractmethod
    def _abandon(self, step_s: float) -> None:
        """The clock has left the pass, so the samples that the radios still hold are dropped."""

    @abstractmethod
    def _close(self, now_utc_s: float, cut_by: str | None) -> None:
        """Free the radios, and deliver."""


def bytes_until(end_utc_s: float, first: SampleBlock) -> float:
    """How much a radio will give from this block until a pass's last is in."""
    return float((end_utc_s + LATE_BLOCKS_S - first.start_utc_s) * first.rate_hz * first.samples[0].nbytes)
