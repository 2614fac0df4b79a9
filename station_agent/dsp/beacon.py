"""What to look for, and the physical limits that bound the search."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import cast

import numpy as np

from common.arrays import Floats
from common.doppler import predict_frequency_hz
from common.elements import ElementSet
from common.errors import InputError, PropagationError
from common.instants import Times, as_utc_s
from common.planning.plans import Modulation
from common.sites import Site

# As fractions of the carrier: 7.8 km/s along the line of sight, and a pass overhead at 300 km.
MAX_DOPPLER = 26e-6
MAX_DOPPLER_RATE_PER_S = 6e-7
MAX_TIME_SHIFT_S = 600.0

_DEFAULT_OFFSET_HZ = 15e3
_DEFAULT_OFFSET = 30e-6
_MAX_OFFSET_HZ = 500e3
_MIN_BAND_HZ = 1000.0
_ORDERS = {"auto": 1, "cw": 1, "bpsk": 2, "qpsk": 4}
_SIDEREAL_DAY_S = 86164.1


class _Unstated(str):
    """Means "auto". It reads "cw", the default that released programs were promised and may compare with."""

    __slots__ = ()


UNSTATED = cast("Modulation", _Unstated("cw"))


@dataclass(frozen=True, eq=False)
class Beacon:
    """One transmitter in the band."""

    frequency_hz: float
    prediction: Callable[[Floats], Floats] | None = None
    """The received frequency expected at given times. See `prediction_from_elements`."""
    modulation: Modulation = UNSTATED
    """Left out or "auto", whatever is sent is measured. Any other value looks for that kind alone."""
    max_offset_hz: float | None = None
    """How far from nominal the carrier may be, Doppler aside. Default: 15 kHz or 30 ppm, the larger."""
    steady: bool = False
    """Accept a carrier that hardly moves, which is otherwise taken for a spur."""
    corrected_with: Callable[[Floats], Floats] | None = None
    """The prediction that the receiver followed, if the recording is Doppler-corrected."""

    def __post_init__(self) -> None:
        if not 2e6 <= self.frequency_hz <= 40e9:
            raise InputError(f"frequency {self.frequency_hz:g} Hz is not between 2 MHz and 40 GHz; give Hz")
        if self.modulation not in _ORDERS:
            raise InputError(f"modulation {self.modulation!r} is not one of {', '.join(_ORDERS)}")
        if self.max_offset_hz is not None and not 0 <= self.max_offset_hz <= _MAX_OFFSET_HZ:
            raise InputError(f"the largest offset must be between 0 and {_MAX_OFFSET_HZ:.0f} Hz")

    @property
    def order(self) -> int:
        """The power of the signal that takes its modulation off."""
        return _ORDERS[self.modulation]

    @property
    def sends_anything(self) -> bool:
        return self.modulation == "auto" or isinstance(self.modulation, _Unstated)

    @property
    def offset_limit_hz(self) -> float:
        default_hz = max(_DEFAULT_OFFSET_HZ, _DEFAULT_OFFSET * self.frequency_hz)
        return default_hz if self.max_offset_hz is None else self.max_offset_hz

    @property
    def span_hz(self) -> float:
        """The search covers this much on each side of the nominal frequency."""
        return max(self.offset_limit_hz + MAX_DOPPLER * self.frequency_hz, 1e3)

    @property
    def max_rate_hz_s(self) -> float:
        return MAX_DOPPLER_RATE_PER_S * self.frequency_hz

    def searched_band_hz(self, low_hz: float, high_hz: float) -> tuple[float, float] | None:
        """The part of the span that lies in a recorded band, if there is one to speak of."""
        low_hz = max(low_hz, self.frequency_hz - self.span_hz)
        high_hz = min(high_hz, self.frequency_hz + self.span_hz)
        return (low_hz, high_hz) if high_hz - low_hz >= _MIN_BAND_HZ else None

    @property
    def orbit(self) -> "OrbitPrediction | None":
        """The elements and site behind the prediction, where they are known."""
        prediction = self.prediction or self.corrected_with
        return prediction if isinstance(prediction, OrbitPrediction) else None

    def predict(self, time_utc_s: Times) -> Floats | None:
        """None where there is no prediction, or the elements give none: the search then goes on without."""
        prediction = self.prediction or self.corrected_with
        try:
            predicted_hz = None if prediction is None else prediction(as_utc_s(time_utc_s))
        except PropagationError:
            return None
        return predicted_hz if predicted_hz is not None and np.isfinite(predicted_hz).all() else None

    def correction_hz(self, time_utc_s: Times) -> Floats:
        """What the receiver took off each frequency at those times."""
        instants = as_utc_s(time_utc_s)
        if self.corrected_with is None or not instants.size:
            return np.zeros(instants.shape)
        return self.corrected_with(instants) - self.frequency_hz


@dataclass(frozen=True)
class OrbitPrediction:
    elements: ElementSet
    site: Site
    carrier_hz: float

    def __call__(self, time_utc_s: Times) -> Floats:
        instants = as_utc_s(time_utc_s)
        return predict_frequency_hz(self.elements, self.site, instants.ravel(), self.carrier_hz).reshape(
            instants.shape
        )

    def for_early_satellite(self, early_s: float) -> "OrbitPrediction":
        """A satellite that is early reaches each place before the Earth has turned as far."""
        longitude_deg = (self.site.longitude_deg - 360 * early_s / _SIDEREAL_DAY_S) % 360
        return replace(self, site=replace(self.site, longitude_deg=longitude_deg))


def is_centre_spike(line_hz: float, center_hz: float) -> bool:
    return abs(line_hz - center_hz) < 5.0


def prediction_from_elements(
    elements: ElementSet, site: Site, carrier_hz: float
) -> Callable[[Times], Floats]:
    """The frequency that the site should receive, as a function of UTC times."""
    return OrbitPrediction(elements, site, carrier_hz)
