"""A relay that passes straight overhead, where its Doppler changes fastest."""

from dataclasses import replace
from types import SimpleNamespace

import numpy as np

from central.twin.constellation import gps_constellation
from central.twin.relay import RelayScene
from central.twin.relay_iq import Receiver, synthesise_relay
from central.twin.relay_recordings import PAPER_CN0_DBHZ, relayed_signals
from common.observations.ranges import MILLISECOND_M
from common.propagation import propagate_itrf
from common.protocol.wire import decode_message
from station_agent.dsp.relay.forecast import forecast_from
from station_agent.dsp.relay.ranging import Band, Ranger, range_sources
from station_agent.receivers.blocks import SampleBlock
from tests.station_agent.skies import Sky

VHF, UHF = PAPER_CN0_DBHZ
# A GPS subframe starts on this second.
OVERHEAD_UTC_S = 1_780_000_002.0


class RelaySky(Sky):
    def __init__(self, overhead_utc_s=OVERHEAD_UTC_S, seed=0):
        super().__init__(overhead_utc_s)
        self.gps = gps_constellation(overhead_utc_s - 3600, overhead_utc_s + 3600, seed)
        orbit = SimpleNamespace(states_itrf=lambda time_utc_s: propagate_itrf(self.elements, time_utc_s))
        self.relay = RelayScene(orbit, self.gps, gps_mask_deg=None)

    def stale_elements(self, late_s=4.0):
        return replace(self.elements, epoch_utc_s=self.elements.epoch_utc_s + late_s)

    def forecast(self, late_s=4.0):
        return forecast_from(self.stale_elements(late_s), self.gps, self.site)

    def plan(self, *stretches):
        """Each stretch is of a relay, whatever its carrier."""
        plan = super().plan(*stretches)
        targets = tuple(replace(each, relay_bands_hz=(VHF, UHF)) for each in plan.targets)
        return replace(plan, targets=targets, gps=self.gps)

    def signals(self, band_hz, from_s, length_s, count, cn0_dbhz=None, oscillator_hz=-7300.0):
        """The first so many satellites that are heard throughout."""
        span_utc_s = (self.overhead_utc_s + from_s, self.overhead_utc_s + from_s + length_s)
        level_dbhz = cn0_dbhz or PAPER_CN0_DBHZ[band_hz]
        signals = relayed_signals(self.relay, self.site, band_hz, span_utc_s, level_dbhz, oscillator_hz)
        lasting = [each for each in signals if all(each.cn0_dbhz(at) > 0 for at in span_utc_s)]
        assert len(lasting) >= count
        return [replace(each, cn0_dbhz=level_dbhz) for each in lasting[:count]]

    def blocks(self, signals, receiver, from_s, length_s, sample_format="cu8"):
        start_utc_s, done = self.overhead_utc_s + from_s, 0
        for samples in synthesise_relay(signals, receiver, start_utc_s, length_s, sample_format):
            yield SampleBlock(
                start_utc_s + done / receiver.rate_hz, receiver.rate_hz, receiver.center_hz, samples
            )
            done += len(samples)

    def record(self, band_hz, from_s, length_s, count, cn0_dbhz=None, **receiver):
        signals = self.signals(band_hz, from_s, length_s, count, cn0_dbhz)
        return list(self.blocks(signals, Receiver(band_hz, **receiver), from_s, length_s))

    def errors_m(self, ranges, clock_error_s=0.0):
        """Against the twin's geometry, for a station whose clock is ahead by so much."""
        true_utc_s = ranges.time_utc_s - clock_error_s
        errors_m = ranges.range_m - 1e3 * MILLISECOND_M * clock_error_s
        for band_hz in np.unique(ranges.frequency_hz):
            own = ranges.frequency_hz == band_hz
            errors_m[own] -= self.relay.range_m(self.site, ranges.prn[own], band_hz, true_utc_s[own])
        return errors_m


def ranged(sources, forecast=None, **options):
    return range_sources(Ranger([Band(band_hz) for band_hz in sources], forecast, **options), sources)


def spooled_ranges(home):
    messages = [decode_message(home.spool.read(name)) for name in home.spool.waiting()]
    return [each for each in messages if each.kind == "ranges"]
