"""One pass of a GPS relay, on one radio or on two."""

import logging
import math
import threading
import time
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial

from common.plans import Plan, ScheduledPass, Target
from common.protocol.messages import Delivery
from common.ranges import FLAG_FREE_CLOCK
from station_agent.capture.agenda import LEAST_USEFUL_S, planned_end_utc_s
from station_agent.capture.guarded_radio import GuardedRadio, second_lock_path
from station_agent.capture.keepsakes import start_recordings
from station_agent.capture.radio_state import RadioState
from station_agent.capture.session import LATE_BLOCKS_S, WILD_STEP_S
from station_agent.capture.tuning import relay_tuning
from station_agent.clock.watch import ClockWatch
from station_agent.home import StationHome
from station_agent.receivers.blocks import SampleBlock
from station_agent.receivers.formats.sigmf_writer import SigmfWriter
from station_agent.receivers.live import utc_less_steady_s
from station_agent.reports import relay as relay_reports

_log = logging.getLogger(__name__)

# Short, as a dead radio's wait must not starve the other.
_POLL_S = 0.02
# Two blind searches a second for each band.
_SEARCH_BUDGET_HZ = 200e3
# A stream that starts on the pulse is stamped this near a whole second, with latency and the host's error.
_MOST_OFF_PULSE_S = 0.1


@dataclass
class _Channel:
    band_hz: float
    radio: GuardedRadio
    writer: SigmfWriter | None = None
    sampled_s: float = 0.0
    sampled_until_utc_s: float = -math.inf
    on_pulse: tuple[int, int] | None = None
    """The whole second at which a locked stream began, and how many samples it has given."""


class RelaySession:
    def __init__(
        self,
        home: StationHome,
        plan: Plan,
        target: Target,
        stretch: ScheduledPass,
        clock: ClockWatch,
        state: RadioState,
        deliver: Callable[[list[Delivery]], None],
    ) -> None:
        self._home, self._plan, self._stretch = home, plan, stretch
        self._clock, self._state, self._deliver = clock, state, deliver
        settings = home.settings
        wanted_hz = settings.relay.radio_band_hz or target.relay_bands_hz[0]
        bands_hz = sorted(target.relay_bands_hz, key=lambda hz: abs(hz - wanted_hz))
        radios = [(settings.radio, home.radio_lock_path, "")]
        if settings.second_radio.driver != "none":
            radios.append((settings.second_radio, second_lock_path(home.radio_lock_path), "second radio: "))
        self._channels = [
            _Channel(
                hz,
                GuardedRadio(
                    radio, relay_tuning(hz, radio.sample_rate_hz), lock, partial(self._note_fault, name)
                ),
            )
            for hz, (radio, lock, name) in zip(bands_hz, radios, strict=False)
        ]
        forecast = relay_reports.forecast_in(plan, target)
        taken_hz = [channel.band_hz for channel in self._channels]
        self._ranger = relay_reports.ranger_for(settings.relay, taken_hz, forecast, _SEARCH_BUDGET_HZ)
        self._remarks: dict[str, None] = {}
        self._has_faults = False
        self._began_s = time.monotonic()
        self._is_recording = False
        names = " and ".join(f"{hz / 1e6:g}" for hz in taken_hz)
        _log.info(
            "ranging through %d on %s MHz, %s", target.satellite, names, "aided" if forecast else "blind"
        )

    def run(self, current_plan: Callable[[], Plan | None], stop: threading.Event) -> None:
        """Whatever ends it, what was heard so far is delivered."""
        cut_by: str | None = "the agent failed; see its log"
        now_utc_s, offset_s = time.time(), utc_less_steady_s()
        self._state.satellites = (self._stretch.satellite,)
        try:
            while not stop.is_set() and self._reached_utc_s(now_utc_s) < self._stretch.end_utc_s:
                read = [(channel, channel.radio.read(_POLL_S)) for channel in self._channels]
                clock_utc_s = time.time()
                if abs(step_s := utc_less_steady_s() - offset_s) > WILD_STEP_S:
                    for channel in self._channels:
                        channel.radio.close()
                    cut_by = f"the clock stepped by {step_s:+.0f} s"
                    return
                now_utc_s = clock_utc_s
                for channel, blocks in read:
                    self._feed(channel, blocks)
                self._follow(current_plan() or self._plan, now_utc_s)
            cut_by = "the agent was stopped" if stop.is_set() else None
        finally:
            self._close(now_utc_s, cut_by)

    def _reached_utc_s(self, now_utc_s: float) -> float:
        return min(
            max(channel.sampled_until_utc_s, now_utc_s - LATE_BLOCKS_S * channel.radio.is_open)
            for channel in self._channels
        )

    def _follow(self, plan: Plan, now_utc_s: float) -> None:
        if plan is not self._plan:
            self._plan, own = plan, self._stretch
            end_utc_s = planned_end_utc_s(
                plan, own.satellite, (own.start_utc_s, own.end_utc_s), [], now_utc_s
            )
            self._stretch = replace(own, end_utc_s=end_utc_s)

    def _feed(self, channel: _Channel, blocks: list[SampleBlock]) -> None:
        for block in blocks:
            if not self._is_recording:
                self._start_recordings(block)
            block = self._on_pulse(channel, block) if self._home.settings.relay.locked_clock else block
            channel.sampled_s += len(block) / block.rate_hz
            channel.sampled_until_utc_s = block.end_utc_s
            if all(each.radio.is_open and each.sampled_s for each in self._channels):
                self._state.problem = None
            if channel.writer:
                channel.writer.write(block)
            self._ranger.feed(channel.band_hz, block)

    def _on_pulse(self, channel: _Channel, block: SampleBlock) -> SampleBlock:
        """A locked receiver starts on a whole second, so the host's stamp only has to tell which."""
        if not channel.sampled_s:
            if abs(block.start_utc_s - round(block.start_utc_s)) < _MOST_OFF_PULSE_S:
                channel.on_pulse = (round(block.start_utc_s), 0)
            else:
                self._remarks["relay.locked_clock is set, but the radio did not start on a whole second"] = (
                    None
                )
                self._ranger.unlock_clock()
        if block.breaks or channel.on_pulse is None:
            channel.on_pulse = None
            return block
        second_utc_s, count = channel.on_pulse
        channel.on_pulse = (second_utc_s, count + len(block))
        return replace(block, start_utc_s=second_utc_s + count / block.rate_hz)

    def _close(self, now_utc_s: float, cut_by: str | None) -> None:
        try:
            for channel, blocks in [(channel, channel.radio.close()) for channel in self._channels]:
                self._feed(channel, blocks)
        finally:
            self._state.satellites = ()
            for channel in self._channels:
                if channel.writer:
                    channel.writer.close()
            self._finish(now_utc_s, cut_by)

    def _finish(self, now_utc_s: float, cut_by: str | None) -> None:
        found, stretch = self._ranger.finish(), self._stretch
        is_cut = cut_by is not None and now_utc_s < stretch.end_utc_s
        end_utc_s = now_utc_s if is_cut else stretch.end_utc_s
        if end_utc_s - stretch.start_utc_s < LEAST_USEFUL_S and not found.passes:
            return
        stamps_s = max(channel.radio.stamps_sigma_s for channel in self._channels)
        passes = [
            self._clock.label(each, self._began_s, self._plan.site, stamps_s, 0.0)
            if FLAG_FREE_CLOCK in each.flags
            else each
            for each in found.passes
        ]
        sampled_s = max(channel.sampled_s for channel in self._channels)
        failed = not sampled_s or (self._has_faults and sampled_s < (time.monotonic() - self._began_s) / 2)
        remarks = [*list(self._remarks)[:3], *[f"cut short: {cut_by}"] * is_cut, *found.remarks]
        span_utc_s = (stretch.start_utc_s, end_utc_s)
        report = relay_reports.report_of(
            stretch.satellite, span_utc_s, passes, remarks, "failed" if failed else "empty"
        )
        self._deliver([*relay_reports.deliveries_of(stretch.satellite, passes), report])

    def _note_fault(self, name: str, problem: str) -> None:
        if (problem := name + problem) not in self._remarks:
            _log.warning("%s", problem)
        self._state.problem, self._has_faults = problem, True
        self._remarks[problem] = None

    def _start_recordings(self, block: SampleBlock) -> None:
        self._is_recording = True
        length_s = self._stretch.end_utc_s - block.start_utc_s + LATE_BLOCKS_S
        writers = start_recordings(
            self._home.recordings_folder,
            round(1e6 * self._home.settings.recordings.quota_mb),
            len(self._channels) * length_s * block.rate_hz * block.samples[0].nbytes,
            block.start_utc_s,
            [self._stretch.satellite],
            [f"_{channel.band_hz / 1e6:.0f}MHz" for channel in self._channels],
        )
        for channel, writer in zip(self._channels, writers, strict=False):
            channel.writer = writer
