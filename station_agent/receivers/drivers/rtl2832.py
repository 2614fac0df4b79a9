"""The RTL2832, the chip in every RTL-SDR, and the tuners beside it, as librtlsdr sets them."""

from station_agent.receivers.drivers.link import DriverError

EXACT_RATES_HZ = (240_000, 960_000, 1_024_000, 2_048_000, 2_400_000)

TUNER_NAMES = {1: "E4000", 2: "FC0012", 3: "FC0013", 4: "FC2580", 5: "R820T", 6: "R828D"}

_RANGES_MHZ: dict[str, list[tuple[float, float]]] = {
    "E4000": [(52, 1100), (1250, 2200)],
    "FC0012": [(22, 948.6)],
    "FC0013": [(22, 1100)],
    "FC2580": [(146, 308), (438, 924)],
    "R820T": [(24, 1766)],
    "R828D": [(24, 1766)],
}
_CRYSTAL_HZ = 28_800_000


def takes_rate(rate_hz: float) -> bool:
    """Above 2.4 MS/s the chip takes a rate, but loses samples."""
    return 225_001 <= rate_hz <= 300_000 or 900_001 <= rate_hz <= 2_400_000


def true_rate_hz(asked_hz: int) -> float:
    """The resampler's ratio has 22 binary places, of which the last two are dropped."""
    scaled = _CRYSTAL_HZ << 22
    return scaled / (scaled // asked_hz & ~3)


def crystal_doubts(tuner: str) -> list[str]:
    """For a librtlsdr that may be old. Those give every R828D 16 MHz, and a V4's has 28.8."""
    doubt = (
        "if this R828D is an RTL-SDR Blog V4, an old librtlsdr such as Debian 12's 0.6.0 tunes it 1.8 times "
        "too high; use librtlsdr 2, or the rtlsdr driver with the latest pyrtlsdrlib"
    )
    return [doubt] if tuner == "R828D" else []


def check_reach(tuner: str, center_hz: float) -> list[str]:
    """Raises DriverError if the tuner cannot get there, and gives a doubt if only some dongles can."""
    ranges_mhz, mhz = _RANGES_MHZ.get(tuner), center_hz / 1e6
    if not ranges_mhz or any(low <= mhz <= high for low, high in ranges_mhz):
        return []
    covered = " and ".join(f"{low:g} to {high:g}" for low, high in ranges_mhz)
    words = f"the {tuner} tuner covers {covered} MHz, not {mhz:.3f}"
    # Short waves may go round the tuner, and the gap of an E4000 differs from chip to chip.
    if center_hz < _CRYSTAL_HZ or (tuner == "E4000" and ranges_mhz[0][1] < mhz < ranges_mhz[1][0]):
        return [f"{words}; check with a known signal that this dongle gets there"]
    raise DriverError(words)
