"""The radio for one tuning, opened again whenever it fails."""

import time
from collections.abc import Callable, Sequence
from dataclasses import replace
from pathlib import Path

from filelock import FileLock, Timeout

from common.observations.doppler import FLAG_CLOCK_STEP, FLAG_DROPPED_SAMPLES
from station_agent.capture.tuning import Tuning
from station_agent.home.settings import RadioSection
from station_agent.receivers.blocks import SampleBlock
from station_agent.receivers.drivers.link import Request, steady_s
from station_agent.receivers.live import LiveReceiver, utc_less_steady_s
from station_agent.receivers.radio_process import RadioError

_FIRST_RETRY_S = 1.0
_LONGEST_RETRY_S = 16.0
# More than the system clock is slewed during an outage.
_LEAST_STEP_S = 0.25
# The least delay between a sample and its arrival cannot be seen from here. These are allowances for it.
_USB_LATENCY_SIGMA_S = 0.005
_OTHER_LATENCY_SIGMA_S = 0.02


def open_receiver(
    settings: RadioSection, tuning: Tuning, second: Tuning | None = None, *, needs_full_scale: bool = False
) -> LiveReceiver:
    """With a `second` tuning, the blocks of the radio's two channels take turns."""
    request = Request(
        settings.driver,
        settings.device,
        tuning.center_hz,
        tuning.rate_hz,
        settings.gain_db,
        settings.bias_tee,
        settings.antenna,
        second.center_hz if second else None,
        tuning.is_coherent,
        needs_full_scale,
    )
    return LiveReceiver(request, settings.ppm, settings.latency_s)


def second_lock_path(first: Path) -> Path:
    return first.with_stem(f"second-{first.stem}")


class GuardedRadio:
    """`on_fault` hears of each failure. The lock keeps `doctor` and the daemon from each other's way."""

    def __init__(
        self,
        settings: RadioSection,
        tuning: Tuning,
        lock_path: Path,
        on_fault: Callable[[str], None],
        second: Tuning | None = None,
    ) -> None:
        self.openings = 0
        self.doubts: Sequence[str] = ()
        """Of its tuning, which may be why nothing was heard."""
        self._settings = settings
        self._tuning, self._second = tuning, second
        self._lock = FileLock(lock_path)
        self._on_fault = on_fault
        self._receiver: LiveReceiver | None = None
        self._retry_at_s = 0.0
        self._retry_s = _FIRST_RETRY_S
        self._offset_at_fault_s: float | None = None
        self._doubt_s = 0.0

    @property
    def is_open(self) -> bool:
        return self._receiver is not None

    @property
    def stamps_sigma_s(self) -> float:
        latency_s = _USB_LATENCY_SIGMA_S if self._settings.driver == "rtlsdr" else _OTHER_LATENCY_SIGMA_S
        return latency_s + self._doubt_s

    def read(self, timeout_s: float) -> list[SampleBlock]:
        try:
            if self._receiver is None and not self._open():
                time.sleep(timeout_s)
                return []
            assert self._receiver is not None
            blocks = self._receiver.read(timeout_s)
            self._doubt_s = max(self._doubt_s, self._receiver.timing_doubt_s)
            if radio := self._receiver.radio:
                self.doubts = radio.doubts
            return self._marked(blocks)
        except RadioError as error:
            self._on_fault(str(error))
        last = self.close()
        if self._offset_at_fault_s is None:
            self._offset_at_fault_s = utc_less_steady_s()
        self._retry_at_s = steady_s() + self._retry_s
        self._retry_s = min(2 * self._retry_s, _LONGEST_RETRY_S)
        return last

    def close(self) -> list[SampleBlock]:
        receiver, self._receiver = self._receiver, None
        try:
            return self._marked(receiver.close()) if receiver else []
        finally:
            self._lock.release(force=True)

    def _open(self) -> bool:
        if steady_s() < self._retry_at_s:
            return False
        try:
            self._lock.acquire(timeout=0)
        except Timeout:
            return False
        self._receiver = open_receiver(self._settings, self._tuning, self._second)
        self.openings += 1
        return True

    def _marked(self, blocks: list[SampleBlock]) -> list[SampleBlock]:
        """The first block after a fault tells of the gap, and of any step of the clock inside it."""
        if blocks and self._offset_at_fault_s is not None:
            stepped = abs(utc_less_steady_s() - self._offset_at_fault_s) > _LEAST_STEP_S
            for first in range(2 if self._second else 1):
                blocks[first] = replace(
                    blocks[first], breaks=(FLAG_DROPPED_SAMPLES, *[FLAG_CLOCK_STEP] * stepped)
                )
            self._offset_at_fault_s, self._retry_s = None, _FIRST_RETRY_S
        return blocks
