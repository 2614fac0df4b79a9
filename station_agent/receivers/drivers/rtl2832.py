"""The sample rates of the RTL2832, the chip in every RTL-SDR, as librtlsdr sets them."""

EXACT_RATES_HZ = (240_000, 960_000, 1_024_000, 2_048_000, 2_400_000)

_CRYSTAL_HZ = 28_800_000


def takes_rate(rate_hz: float) -> bool:
    """Above 2.4 MS/s the chip takes a rate, but loses samples."""
    return 225_001 <= rate_hz <= 300_000 or 900_001 <= rate_hz <= 2_400_000


def true_rate_hz(asked_hz: int) -> float:
    """The resampler's ratio has 22 binary places, of which the last two are dropped."""
    scaled = _CRYSTAL_HZ << 22
    return scaled / (scaled // asked_hz & ~3)
