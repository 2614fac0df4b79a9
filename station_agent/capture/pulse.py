"""Time stamps for a receiver that samples by a GPS-disciplined clock, and starts on its pulse."""

from dataclasses import replace

from station_agent.receivers.blocks import SampleBlock

# A stream that starts on the pulse is stamped this near a whole second, with latency and the host's error.
_MOST_OFF_PULSE_S = 0.1


class PulseClock:
    """The host's stamp only has to tell which whole second the stream began on. From there samples count."""

    def __init__(self, first: SampleBlock) -> None:
        self._second_utc_s = round(first.start_utc_s)
        self.holds = abs(first.start_utc_s - self._second_utc_s) < _MOST_OFF_PULSE_S
        """False if the stream began off the pulse, or has broken. Blocks then keep the host's stamps."""
        self._count = 0

    def stamp(self, block: SampleBlock) -> SampleBlock:
        self.holds &= not block.breaks
        start_utc_s = self._second_utc_s + self._count / block.rate_hz
        self._count += len(block)
        return replace(block, start_utc_s=start_utc_s) if self.holds else block
