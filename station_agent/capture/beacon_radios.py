"""The radios of a beacon pass: one, two, or the two channels of one. Band 0 is the first radio's."""

from collections.abc import Callable, Sequence
from contextlib import ExitStack
from dataclasses import replace
from functools import partial
from pathlib import Path

from common.planning.plans import Target
from common.sites import Site
from station_agent.capture.guarded_radio import GuardedRadio, second_lock_path
from station_agent.capture.tuning import Tuning, choose_tuning
from station_agent.dsp.beacon import Beacon
from station_agent.home.settings import Settings
from station_agent.receivers.blocks import SampleBlock
from station_agent.reports.doppler import beacon_of

BandBlocks = list[tuple[int, SampleBlock]]

# Short, as a dead radio's wait must not starve the other.
_POLL_S, _SHARED_POLL_S = 0.2, 0.02


def takes_two_bands(settings: Settings) -> bool:
    return settings.phase.two_channels or settings.second_radio.driver != "none"


def beacons_of(target: Target, site: Site, settings: Settings) -> list[Beacon]:
    """The band for each radio that the target needs."""
    if target.second_frequency_hz is None or not takes_two_bands(settings):
        return [beacon_of(target, site, settings.radio.max_offset_hz)]
    wanted_hz = settings.phase.radio_band_hz or settings.relay.radio_band_hz or target.frequency_hz
    bands_hz = sorted((target.frequency_hz, target.second_frequency_hz), key=lambda hz: abs(hz - wanted_hz))
    radios = settings.radio, settings.radio if settings.phase.two_channels else settings.second_radio
    # A coherent beacon has carriers, so nothing else need be sought.
    modulation = "cw" if target.modulation == "auto" else target.modulation
    return [
        beacon_of(replace(target, frequency_hz=hz, modulation=modulation), site, radio.max_offset_hz)
        for hz, radio in zip(bands_hz, radios, strict=True)
    ]


def choose_tunings(beacons: Sequence[Sequence[Beacon]], settings: Settings) -> list[Tuning]:
    """For each beacon's bands, in order of priority. Two channels have one rate."""
    first = choose_tuning([bands[0] for bands in beacons], settings.radio.sample_rate_hz)
    seconds = [
        bands[1] for bands in beacons if len(bands) == 2 and (bands is beacons[0] or first.covers(bands[0]))
    ]
    if not seconds:
        return [first]
    if not settings.phase.two_channels:
        second = choose_tuning(seconds, settings.second_radio.sample_rate_hz)
        return [replace(each, is_coherent=settings.phase.shared_clock) for each in (first, second)]
    rate_hz = max(first.rate_hz, choose_tuning(seconds, settings.radio.sample_rate_hz).rate_hz)
    return [choose_tuning(each, rate_hz) for each in ([bands[0] for bands in beacons], seconds)]


class BeaconRadios:
    def __init__(
        self,
        settings: Settings,
        tunings: Sequence[Tuning],
        lock_path: Path,
        on_fault: Callable[[int, str], None],
    ) -> None:
        """`on_fault` hears of each failure, with the band."""
        self.tunings = tunings
        second = tunings[1] if len(tunings) == 2 else None
        channel = second if settings.phase.two_channels else None
        self._radios = [GuardedRadio(settings.radio, tunings[0], lock_path, partial(on_fault, 0), channel)]
        if second and not channel:
            # Two corrections of one crystal would read as a ramp of electron content.
            ppm = (settings.radio if settings.phase.shared_clock else settings.second_radio).ppm
            radio = settings.second_radio.model_copy(update={"ppm": ppm})
            self._radios.append(
                GuardedRadio(radio, second, second_lock_path(lock_path), partial(on_fault, 1))
            )

    @property
    def stamps_sigma_s(self) -> float:
        return max(radio.stamps_sigma_s for radio in self._radios)

    @property
    def doubts(self) -> list[str]:
        return list(dict.fromkeys(doubt for radio in self._radios for doubt in radio.doubts))

    def of(self, band: int) -> GuardedRadio:
        return self._radios[band % len(self._radios)]

    def read(self) -> BandBlocks:
        timeout_s = _POLL_S if len(self._radios) == 1 else _SHARED_POLL_S
        return self._by_band([radio.read(timeout_s) for radio in self._radios])

    def close(self) -> BandBlocks:
        with ExitStack() as stack:
            stack.callback(self._radios[-1].close)
            return self._by_band([radio.close() for radio in self._radios])

    def _by_band(self, read: list[list[SampleBlock]]) -> BandBlocks:
        if len(self._radios) < len(self.tunings):
            # The channels' blocks take turns.
            return [(number % 2, block) for number, block in enumerate(read[0])]
        return [(band, block) for band, blocks in enumerate(read) for block in blocks]
