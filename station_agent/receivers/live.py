"""A live radio as a source of time-stamped blocks."""

import time
from dataclasses import replace

from station_agent.receivers.blocks import SampleBlock, as_samples, take_channel
from station_agent.receivers.drivers.link import Opened, Request, steady_s
from station_agent.receivers.radio_process import RadioError, RadioProcess
from station_agent.receivers.sample_clock import SampleClock

_MAX_READING_S = 1e-4


def utc_less_steady_s() -> float:
    """It jumps when the system clock steps. A reading that the scheduler interrupted is taken again."""
    readings = []
    for _ in range(5):
        before_s, now_utc_s, after_s = steady_s(), time.time(), steady_s()
        readings.append((after_s - before_s, now_utc_s - after_s))
        if after_s - before_s < _MAX_READING_S:
            break
    return min(readings)[1]


class LiveReceiver:
    """One tuning of the radio. Its blocks state their true centre and rate, after the ppm correction."""

    def __init__(self, request: Request, ppm: float, latency_s: float) -> None:
        self._scale = 1 + 1e-6 * ppm
        self._latency_s = latency_s
        self._clock: SampleClock | None = None
        second_hz = request.second_center_hz and request.second_center_hz / self._scale
        self._process = RadioProcess(
            replace(request, center_hz=request.center_hz / self._scale, second_center_hz=second_hz)
        )

    @property
    def radio(self) -> Opened | None:
        return self._process.radio

    @property
    def timing_doubt_s(self) -> float:
        return self._clock.doubt_s if self._clock else 0.0

    def read(self, timeout_s: float) -> list[SampleBlock]:
        """The next blocks, a few seconds after they were taken, or none yet. Raises RadioError."""
        blocks = []
        for chunk in self._process.read(timeout_s):
            radio = self._process.radio
            assert radio is not None
            if not radio.rate_hz > 0:
                raise RadioError("the radio does not take that sample rate; set radio.sample_rate_hz")
            self._clock = self._clock or SampleClock(
                radio.rate_hz * self._scale, radio.center_hz * self._scale
            )
            samples = as_samples(chunk.data, radio.sample_format)
            samples = samples.reshape(-1, 4) if radio.second_center_hz else samples
            offset_s = utc_less_steady_s() - self._latency_s
            blocks += self._clock.stamp(samples, chunk.arrived_s, offset_s, chunk.after_loss)
        return self._parted(blocks)

    def close(self) -> list[SampleBlock]:
        """Free the radio, and give the last blocks."""
        self._process.close()
        return self._parted(self._clock.flush()) if self._clock else []

    def _parted(self, blocks: list[SampleBlock]) -> list[SampleBlock]:
        """Two channels are stamped as one, so their blocks have the very same times."""
        if not (self.radio and self.radio.second_center_hz):
            return blocks
        return [
            replace(block, center_hz=center_hz, samples=take_channel(block.samples, channel, 2))
            for block in blocks
            for channel, center_hz in enumerate((block.center_hz, self.radio.second_center_hz * self._scale))
        ]
