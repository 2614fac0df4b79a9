"""One pass of a GPS relay, on one radio or on two."""

import logging
import math
import time
from dataclasses import dataclass, replace
from functools import partial

from common.observations.ranges import FLAG_FREE_CLOCK
from common.planning.plans import Plan, ScheduledPass, Target
from common.protocol.messages import Delivery
from station_agent.capture.agenda import LEAST_USEFUL_S, planned_end_utc_s
from station_agent.capture.drafts import CUT_BY
from station_agent.capture.guarded_radio import GuardedRadio, second_lock_path
from station_agent.capture.pulse import PulseClock
from station_agent.capture.session import LATE_BLOCKS_S, Session, Station, bytes_until
from station_agent.capture.tuning import relay_tuning
from station_agent.dsp.relay.ranging import Ranger
from station_agent.receivers.blocks import SampleBlock
from station_agent.receivers.formats.sigmf_writer import SigmfWriter
from station_agent.reports import relay as relay_reports

_log = logging.getLogger(__name__)

# Short, as a dead radio's wait must not starve the other.
_POLL_S = 0.02
# Two blind searches a second for each band.
_SEARCH_BUDGET_HZ = 200e3
_OFF_PULSE = "relay.locked_clock is set, but the radio did not start on a whole second"


@dataclass
class _Channel:
    band_hz: float
    radio: GuardedRadio
    writer: SigmfWriter | None = None
    sampled_s: float = 0.0
    sampled_until_utc_s: float = -math.inf
    pulse: PulseClock | None = None


_Read = list[tuple[_Channel, list[SampleBlock]]]


class RelaySession(Session[_Read]):
    def __init__(self, station: Station, plan: Plan, target: Target, stretch: ScheduledPass) -> None:
        self._station, self._state, self._plan, self._stretch = station, station.radio, plan, stretch
        home = station.home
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
        forecast = relay_reports.forecast_in(plan, target.at(stretch.start_utc_s))
        taken_hz = [channel.band_hz for channel in self._channels]
        self._ranger = relay_reports.ranger_for(settings.relay, taken_hz, forecast, _SEARCH_BUDGET_HZ)
        self._remarks: dict[str, None] = {}
        self._has_faults = False
        self._began_s = time.monotonic()
        self._is_recording = False
        self._draft = station.drafts.start()
        names = " and ".join(f"{hz / 1e6:g}" for hz in taken_hz)
        _log.info(
            "ranging through %d on %s MHz, %s", target.satellite, names, "aided" if forecast else "blind"
        )

    def _is_over(self, now_utc_s: float) -> bool:
        return all(
            max(channel.sampled_until_utc_s, now_utc_s - LATE_BLOCKS_S * channel.radio.is_open)
            >= self._stretch.end_utc_s
            for channel in self._channels
        )

    def _read(self) -> _Read:
        self._state.satellites = (self._stretch.satellite,)
        return [(channel, channel.radio.read(_POLL_S)) for channel in self._channels]

    def _abandon(self, step_s: float) -> None:
        for channel in self._channels:
            channel.radio.close()

    def _follow(self, plan: Plan | None, now_utc_s: float) -> None:
        if plan is not None and plan is not self._plan:
            self._plan, own = plan, self._stretch
            end_utc_s = planned_end_utc_s(
                plan, own.satellite, (own.start_utc_s, own.end_utc_s), [], now_utc_s
            )
            self._stretch = replace(own, end_utc_s=end_utc_s)
        if self._draft.is_due:
            self._draft.revise(partial(self._deliveries, self._ranger.so_far(), now_utc_s, CUT_BY))

    def _feed(self, read: _Read) -> None:
        for channel, blocks in read:
            for block in blocks:
                self._feed_block(channel, block)

    def _feed_block(self, channel: _Channel, block: SampleBlock) -> None:
        if not self._is_recording:
            self._start_recordings(block)
        if self._station.home.settings.relay.locked_clock:
            block = self._on_pulse(channel, block)
        channel.sampled_s += len(block) / block.rate_hz
        channel.sampled_until_utc_s = block.end_utc_s
        if all(each.radio.is_open and each.sampled_s for each in self._channels):
            self._state.problem = None
        if channel.writer:
            channel.writer.write(block)
        self._ranger.feed(channel.band_hz, block)

    def _on_pulse(self, channel: _Channel, block: SampleBlock) -> SampleBlock:
        if channel.pulse is None:
            channel.pulse = PulseClock(block)
            if not channel.pulse.holds:
                self._remarks[_OFF_PULSE] = None
                self._ranger.unlock_clock()
        return channel.pulse.stamp(block)

    def _close(self, now_utc_s: float, cut_by: str | None) -> None:
        try:
            self._feed([(channel, channel.radio.close()) for channel in self._channels])
        finally:
            self._state.satellites = ()
            for channel in self._channels:
                if channel.writer:
                    channel.writer.close()
            self._station.deliver(self._draft, self._deliveries(self._ranger, now_utc_s, cut_by))

    def _deliveries(self, ranger: Ranger, now_utc_s: float, cut_by: str | None) -> list[Delivery]:
        found, stretch = ranger.finish(), self._stretch
        is_cut = cut_by is not None and now_utc_s < stretch.end_utc_s
        end_utc_s = now_utc_s if is_cut else stretch.end_utc_s
        if end_utc_s - stretch.start_utc_s < LEAST_USEFUL_S and not found.passes:
            return []
        stamps_s = max(channel.radio.stamps_sigma_s for channel in self._channels)
        passes = [
            self._station.clock.label(each, self._began_s, self._plan.site, stamps_s, 0.0)
            if FLAG_FREE_CLOCK in each.flags
            else each
            for each in found.passes
        ]
        sampled_s = max(channel.sampled_s for channel in self._channels)
        failed = not sampled_s or (self._has_faults and sampled_s < (time.monotonic() - self._began_s) / 2)
        remarks = [*list(self._remarks)[:3], *[f"cut short: {cut_by}"] * is_cut, *found.remarks]
        if not passes:
            remarks += dict.fromkeys(doubt for channel in self._channels for doubt in channel.radio.doubts)
        span_utc_s = (stretch.start_utc_s, end_utc_s)
        report = relay_reports.report_of(
            stretch.satellite, span_utc_s, passes, remarks, "failed" if failed else "empty"
        )
        return [*relay_reports.deliveries_of(stretch.satellite, passes), report]

    def _note_fault(self, name: str, problem: str) -> None:
        if (problem := name + problem) not in self._remarks:
            _log.warning("%s", problem)
        self._state.problem, self._has_faults = problem, True
        self._remarks[problem] = None

    def _start_recordings(self, block: SampleBlock) -> None:
        self._is_recording = True
        writers = self._station.keepsakes.start_recordings(
            len(self._channels) * bytes_until(self._stretch.end_utc_s, block),
            block.start_utc_s,
            [self._stretch.satellite],
            [f"_{channel.band_hz / 1e6:.0f}MHz" for channel in self._channels],
        )
        for channel, writer in zip(self._channels, writers, strict=False):
            channel.writer = writer
