"""A beacon's two coherent carriers, through an ionosphere, as two radios or one of two channels hear them."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.interpolate import CubicSpline
from scipy.ndimage import gaussian_filter1d

from central.twin.iq import synthesise
from central.twin.iq_files import write_sigmf_blocks
from central.twin.iq_scene import Fading, Scene, Spur, Transmitter
from common.arrays import Floats
from common.constants import SPEED_OF_LIGHT_KM_S
from common.observations.ranges import IONOSPHERE_M_HZ2_PER_TECU

OfTime = Callable[[Floats], Floats]
Gain = Callable[[Floats], NDArray[np.complex128]]

# The synthesiser looks a minute ahead.
_KNOT_STEP_S, _MARGIN_S = 0.5, 90.0
_SCINTILLATION_STEP_S = 0.01


@dataclass(frozen=True)
class BandRadio:
    """One band: what is sent on it, and the radio that takes it."""

    nominal_hz: float
    rate_hz: float = 48e3
    center_off_hz: float = -2e3
    """The stated centre less the nominal carrier."""
    cn0_dbhz: float | OfTime = 35.0
    fading: Fading | None = None
    gain: Gain | None = None
    modulation: str = "cw"
    """The row "parus" adds that system's sidebands."""
    spurs: tuple[Spur, ...] = ()
    centre_spike_dbhz: float | None = None
    tuning_error_hz: float = 0.0
    """The true centre less the stated one."""
    stamps_late_s: float = 0.0
    own_clock: OfTime | None = None
    """The fractional error of an oscillator that the other radio does not share."""

    @property
    def center_hz(self) -> float:
        return self.nominal_hz + self.center_off_hz


@dataclass(frozen=True)
class TwoBandPass:
    doppler_factor: OfTime
    """Received over sent frequency in a vacuum, with whatever oscillator the bands share."""
    slant_tecu: OfTime
    """It must be smooth over a second. What is faster belongs in a band's `gain`."""
    start_utc_s: float
    duration_s: float
    bands: tuple[BandRadio, BandRadio] = (BandRadio(150e6), BandRadio(400e6))
    seed: int = 0

    def scene(self, band: int) -> Scene:
        radio = self.bands[band]
        knots_s = np.arange(-_MARGIN_S, self.duration_s + _MARGIN_S, _KNOT_STEP_S)
        knots_utc_s = self.start_utc_s + knots_s
        # Electrons advance a carrier's phase, so a growing content raises its frequency.
        per_tecu = IONOSPHERE_M_HZ2_PER_TECU / (1000 * SPEED_OF_LIGHT_KM_S * radio.nominal_hz)
        received_hz = radio.nominal_hz * self.doppler_factor(knots_utc_s)
        received_hz += per_tecu * CubicSpline(knots_s, self.slant_tecu(knots_utc_s))(knots_s, 1)
        if radio.own_clock:
            received_hz /= 1 + radio.own_clock(knots_utc_s)
        carrier = Transmitter(
            CubicSpline(knots_utc_s, received_hz - radio.tuning_error_hz),
            radio.cn0_dbhz,
            radio.fading,
            radio.modulation,
            gain=radio.gain,
        )
        return Scene(
            (carrier,),
            radio.spurs,
            radio.centre_spike_dbhz,
            clock_error_s=radio.stamps_late_s,
            seed=2 * self.seed + band,
        )

    def samples(self, band: int, sample_format: str = "cu8") -> Iterator[NDArray[Any]]:
        """Blocks of rows of (I, Q), from `start_utc_s` by that radio's stamps."""
        radio = self.bands[band]
        return synthesise(
            self.scene(band), radio.rate_hz, radio.center_hz, self.start_utc_s, self.duration_s, sample_format
        )

    def write_band(self, stem: Path, band: int, sample_format: str = "cu8", delay_s: float = 0.0) -> Path:
        """One band as SigMF, begun that much later. Gives the metadata's path."""
        later = replace(self, start_utc_s=self.start_utc_s + delay_s, duration_s=self.duration_s - delay_s)
        radio, blocks = self.bands[band], later.samples(band, sample_format)
        return write_sigmf_blocks(
            stem, blocks, radio.rate_hz, [radio.center_hz], later.start_utc_s, sample_format
        )

    def write_channels(self, stem: Path, sample_format: str = "cu8") -> Path:
        """Both bands as the two channels of one SigMF recording. They must have one rate."""
        if self.bands[0].rate_hz != self.bands[1].rate_hz:
            raise ValueError("the channels of one recording have one sample rate")
        blocks = map(
            np.hstack, zip(self.samples(0, sample_format), self.samples(1, sample_format), strict=True)
        )
        centers_hz = [radio.center_hz for radio in self.bands]
        return write_sigmf_blocks(
            stem, blocks, self.bands[0].rate_hz, centers_hz, self.start_utc_s, sample_format
        )


def scintillation(
    bands_hz: Sequence[float],
    s4: float,
    sigma_phi_rad: float,
    span_utc_s: tuple[float, float],
    random: np.random.Generator,
    smoothing_s: float = 0.1,
) -> list[Gain]:
    """A gain for each band, with those indices on the first.

    The power is log-normal, and the phase goes with wavelength.
    """
    knots_utc_s = np.arange(span_utc_s[0] - 1, span_utc_s[1] + 1, _SCINTILLATION_STEP_S)
    noise = gaussian_filter1d(random.normal(size=(2, len(knots_utc_s))), smoothing_s / _SCINTILLATION_STEP_S)
    level, turn = noise / noise.std(axis=1, keepdims=True)

    def gain_of(share: float) -> Gain:
        spread = np.sqrt(np.log1p((s4 * share**1.5) ** 2))
        logs = spread * level / 2 - spread**2 / 4 + 1j * sigma_phi_rad * share * turn
        return lambda time_utc_s: np.exp(np.interp(time_utc_s, knots_utc_s, logs))

    return [gain_of(bands_hz[0] / hz) for hz in bands_hz]
