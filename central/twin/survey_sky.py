"""Satellites that nobody has listed, sharing one narrow band, and what a surveying station hears of them."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from central.twin.hearing import Downlink, Truth, pass_scene
from central.twin.iq_bursts import Bursts, WarmUp
from central.twin.iq_modulations import Keying
from central.twin.iq_scene import Scene, Transmitter
from central.twin.truth import stale_satellite
from common.arrays import Floats
from common.constants import DAY_S
from common.elements import ElementSet
from common.planning.passes import Pass, find_passes
from common.sites import HorizonMask, Site

CENTER_HZ, RATE_HZ = 145.9e6, 16_000.0
BAND_HZ = (CENTER_HZ - 7e3, CENTER_HZ + 7e3)
MASK = HorizonMask.flat(10.0)

_CLOCK_SIGMA_S = 0.3
_DRAG_M_S2 = (5e-8, 6e-7)
# The station is also heard out for so long before and after, with nothing but its own troubles.
_MARGIN_S = 30.0
_GMSK = Keying(ones_share=0.45)
_CARRIER = Downlink(CENTER_HZ, RATE_HZ, cn0_at_1000_km_dbhz=38.0, warm_up_hz=15.0)
_BURSTS = Downlink(CENTER_HZ, RATE_HZ, 52.0, 40.0, "gmsk", 1200.0, _GMSK)
# Two pairs share a frequency each. The third and fourth are of one launch, some minutes apart.
_SIGNALS = (
    (_CARRIER, -2.5e3),
    (_CARRIER, -2.5e3),
    (_CARRIER, 0.5e3),
    (_CARRIER, 2.5e3),
    (_BURSTS, 1.5e3),
    (_BURSTS, 1.5e3),
)


@dataclass(frozen=True, eq=False)
class Unlisted:
    truth: Truth
    elements: ElementSet
    """The best TLE of it. Only the twin knows it."""
    downlink: Downlink


@dataclass(frozen=True, eq=False)
class Stretch:
    """A time during which a station has some of the satellites in view."""

    scene: Scene
    start_utc_s: float
    end_utc_s: float
    passes: tuple[tuple[Unlisted, Pass, Transmitter], ...]


def unlisted_satellites(start_utc_s: float, seed: int) -> list[Unlisted]:
    """Six, 450 to 800 km up, and inclined by 51° or more."""
    random = np.random.default_rng([seed, 16])
    satellites: list[Unlisted] = []
    for number, (downlink, offset_hz) in enumerate(_SIGNALS, 1):
        inclination_deg = float(random.choice([51.6, 65.0, 74.0, 82.5, 97.5, 98.2]) + random.normal(0, 0.2))
        node_deg, perigee_deg, anomaly_deg = random.uniform(0, 360, 3)
        shape = random.uniform(0.0005, 0.008), perigee_deg, anomaly_deg, random.uniform(14.3, 15.35)
        rough = ElementSet(number, start_utc_s, inclination_deg, node_deg, *shape)
        if number == 4:
            twin = satellites[-1].elements
            rough = replace(
                twin,
                satellite=number,
                mean_anomaly_deg=(twin.mean_anomaly_deg + random.uniform(8, 20)) % 360,
                mean_motion_rev_day=twin.mean_motion_rev_day + random.normal(0, 0.002),
            )
        truth, elements = stale_satellite(rough, random.uniform(*_DRAG_M_S2), [0.0])
        bursts = Bursts((0.25, 0.6), random.uniform(6, 12), warm_up=WarmUp(-7.0, 0.2), seed=number)
        own = replace(
            downlink, frequency_hz=CENTER_HZ + offset_hz, bursts=bursts if downlink is _BURSTS else None
        )
        satellites.append(Unlisted(truth, elements, own))
    return satellites


def stretches(
    satellites: Sequence[Unlisted], site: Site, start_utc_s: float, days: float
) -> Iterator[Stretch]:
    """The hours with nothing in view are left out, as they cost as much to simulate."""
    end_utc_s = start_utc_s + days * DAY_S
    passes = sorted(
        (
            (each, window)
            for each in satellites
            for window in find_passes(each.elements, site, start_utc_s + 600, end_utc_s, MASK)
        ),
        key=lambda pair: pair[1].start_utc_s,
    )
    together: list[tuple[Unlisted, Pass]] = []
    for each, window in passes:
        if together and window.start_utc_s > max(own.end_utc_s for _, own in together) + 2 * _MARGIN_S:
            yield _stretch(together, site)
            together = []
        together.append((each, window))
    if together:
        yield _stretch(together, site)


def _stretch(passes: Sequence[tuple[Unlisted, Pass]], site: Site) -> Stretch:
    """One radio's faults and neighbours, with every satellite that is up."""
    start_utc_s, end_utc_s = passes[0][1].start_utc_s, max(window.end_utc_s for _, window in passes)
    random = np.random.default_rng([site.number or 0, int(start_utc_s)])
    clock_error_s = random.normal(0, _CLOCK_SIGMA_S)
    scenes = [pass_scene(each.truth, site, own, each.downlink, clock_error_s, random) for each, own in passes]
    heard = [
        (each, own, _only_in(own, scene.transmitters[0]))
        for (each, own), scene in zip(passes, scenes, strict=True)
    ]
    scene = replace(scenes[0], transmitters=(*(each for *_, each in heard), *scenes[0].transmitters[1:]))
    return Stretch(scene, start_utc_s - _MARGIN_S, end_utc_s + _MARGIN_S, tuple(heard))


def _only_in(window: Pass, transmitter: Transmitter) -> Transmitter:
    first_utc_s, last_utc_s = window.start_utc_s, window.end_utc_s

    def frequency_hz(time_utc_s: Floats) -> Floats:
        return transmitter.carrier_hz(time_utc_s.clip(first_utc_s - 10, last_utc_s + 10))

    def level_dbhz(time_utc_s: Floats) -> Floats:
        is_up = (first_utc_s <= time_utc_s) & (time_utc_s <= last_utc_s)
        return np.where(is_up, transmitter.level_dbhz(time_utc_s), -np.inf)

    return replace(transmitter, frequency_hz=frequency_hz, cn0_dbhz=level_dbhz, fading=None, warm_up=None)
