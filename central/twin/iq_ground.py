"""What a station hears that is no satellite: senders on the ground, and its own radio's birdies."""

import numpy as np

from central.twin.iq_bursts import Bursts, WarmUp
from central.twin.iq_modulations import Keying
from central.twin.iq_scene import Spur, Transmitter

# Sensors, remote controls, packet radio and talk.
_SENDERS = (
    ("cw", None),
    ("morse", 500.0),
    ("fsk", 1200.0),
    ("gfsk", 2400.0),
    ("afsk", None),
    ("voice", None),
)


def ground_sender(
    frequency_hz: float,
    cn0_dbhz: float,
    bursts: Bursts | None = None,
    modulation: str = "cw",
    symbol_rate_hz: float | None = None,
    keying: Keying | None = None,
) -> Transmitter:
    """A transmitter with no Doppler shift. It hops if its bursts do."""
    return Transmitter(
        lambda time_utc_s: np.full(len(time_utc_s), frequency_hz),
        cn0_dbhz,
        modulation=modulation,
        symbol_rate_hz=symbol_rate_hz,
        keying=keying or Keying(),
        bursts=bursts,
    )


def random_ground_sender(random: np.random.Generator, center_hz: float, reach_hz: float) -> Transmitter:
    """Bursts of 35 to 60 dB-Hz within `reach_hz` of the centre. One sender in three hops over all of that."""
    modulation, symbol_rate_hz = _SENDERS[random.integers(len(_SENDERS))]
    hops = random.random() < 1 / 3
    longest_s = random.uniform(0.1, 2.0)
    bursts = Bursts(
        (longest_s / 2, longest_s),
        random.uniform(4, 30),
        jitter=random.random(),
        warm_up=WarmUp(random.normal(0, 50), 0.2),
        hop_hz=reach_hz * hops,
        seed=int(random.integers(2**31)),
    )
    frequency_hz = center_hz + (0 if hops else random.uniform(-reach_hz, reach_hz))
    keying = Keying(index=random.uniform(0.5, 2), deviation_hz=random.uniform(1500, 3000))
    return ground_sender(frequency_hz, random.uniform(35, 60), bursts, modulation, symbol_rate_hz, keying)


def random_birdie(random: np.random.Generator, reach_hz: float) -> Spur:
    """A spur of 25 to 45 dB-Hz that warms up by 100 Hz to 3 kHz, over one to five minutes."""
    warm_up = WarmUp(random.choice([-1, 1]) * 100 * 30 ** random.random(), random.uniform(60, 300))
    return Spur(random.uniform(-reach_hz, reach_hz), random.uniform(25, 45), warm_up=warm_up)
