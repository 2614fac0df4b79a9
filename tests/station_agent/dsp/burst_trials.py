"""Trials of bursts and of skies with no satellite, short in the tests and at full length in the benchmark."""

import csv
from dataclasses import dataclass

import numpy as np

from central.twin.iq import synthesise
from central.twin.iq_ground import random_birdie, random_ground_sender
from central.twin.iq_scene import Scene, Spur
from common.formats.element_files import read_elements
from common.sites import Site
from station_agent.dsp.beacon import Beacon, prediction_from_elements
from station_agent.dsp.extraction import extract
from station_agent.receivers.blocks import as_samples
from station_agent.receivers.recordings import open_recording
from tests.modulations import KINDS
from tests.signals import CLOSEST_UTC_S, Capture, Flyby, carrier, stamped


@dataclass(frozen=True)
class Outcome:
    sent: int
    heard: int
    errors_hz: np.ndarray
    sigmas_hz: np.ndarray
    kind: str | None
    strays: int
    """Points at times when nothing was sent."""


def among_ground_senders(bursts, scene, rate_hz, center_hz, start_utc_s, duration_s):
    """Blocks of the twin's scene, with each (first sample, samples) added. Its noise has unit power."""
    count, scale = 0, None
    for pairs in synthesise(scene, rate_hz, center_hz, start_utc_s, duration_s, "cf32"):
        samples = pairs.view(np.complex64)[:, 0]
        if scale is None:
            spectrum = np.abs(np.fft.fft(samples * np.hanning(len(samples)))) ** 2
            scale = np.float32(np.sqrt(0.375 * len(samples) * np.log(2) / np.median(spectrum)))
        samples = samples * scale
        for first, burst in bursts:
            if first < count + len(samples) and first + len(burst) > count:
                part = burst[max(0, count - first) : count + len(samples) - first]
                samples[max(0, first - count) :][: len(part)] += part
        count += len(samples)
        yield as_samples(samples, "cf32")


def bursty_pass(
    name, seed, ebn0_db=12.0, duration_s=120.0, period_s=6.0, lengths_s=(0.25, 1.2), senders=3, elements=True
):
    """Bursts that the twin did not make, from Skyfield's Doppler curve, among the twin's ground senders."""
    kind, random = KINDS[name], np.random.default_rng([3, seed])
    flyby = Flyby(random.choice([401e6, 437e6]), random.uniform(14.2, 15.3), random.uniform(-12, 12))
    truth = flyby.skyfield_truth(random.uniform(-3, 3), random.uniform(-2e3, 2e3))
    rate_hz, center_hz = kind.rate_hz, flyby.carrier_hz + random.uniform(-1e3, 1e3)
    start_utc_s = CLOSEST_UTC_S + random.uniform(-0.7, -0.3) * duration_s
    bursts = []
    for slot_s in np.arange(0, duration_s - period_s / 2, period_s):
        length_s = max(kind.shortest_s * (lengths_s[0] >= 0.25), np.exp(random.uniform(*np.log(lengths_s))))
        first = round((slot_s + random.uniform(0, 0.5) * (period_s - length_s)) * rate_hz)
        sent = carrier(
            truth, kind.cn0_dbhz(ebn0_db), rate_hz, center_hz, start_utc_s + first / rate_hz, length_s
        )
        bursts.append((first, sent * kind.make(np.arange(len(sent)) / rate_hz, random)))
    ground = tuple(random_ground_sender(random, flyby.carrier_hz, 20e3) for _ in range(senders))
    scene = Scene(ground, (Spur(random.uniform(-20e3, 20e3), 35.0),), 40.0, seed=seed)
    tuning = (rate_hz, center_hz, start_utc_s)
    blocks = stamped(among_ground_senders(bursts, scene, *tuning, duration_s), *tuning)
    (found,) = extract(blocks, [flyby.beacon() if elements else Beacon(flyby.carrier_hz)])
    time_utc_s, frequency_hz, sigma_hz = (
        np.concatenate([[], *(getattr(curve, column) for curve in found.curves)])
        for column in ("time_utc_s", "frequency_hz", "sigma_hz")
    )
    spans_s = np.array([(first, first + len(burst)) for first, burst in bursts]) / rate_hz + start_utc_s
    inside = (time_utc_s > spans_s[:, :1] - 0.4) & (time_utc_s < spans_s[:, 1:] + 0.4)
    heard, strays = int(inside.any(axis=1).sum()), int((~inside.any(axis=0)).sum())
    return Outcome(len(bursts), heard, frequency_hz - truth(time_utc_s), sigma_hz, found.kind, strays)


def pooled(outcomes):
    """The share of bursts heard, the RMS error, and that of error over sigma."""
    errors_hz, sigmas_hz = (
        np.concatenate([getattr(each, name) for each in outcomes]) for name in ("errors_hz", "sigmas_hz")
    )
    share = sum(each.heard for each in outcomes) / sum(each.sent for each in outcomes)
    return share, *(float(np.sqrt(np.mean(each**2))) for each in (errors_hz, errors_hz / sigmas_hz))


def sky_without_a_satellite(seed, rate_hz, duration_s):
    """Noise, spurs, warming birdies and ground senders, anywhere in a pass. Odd seeds have no elements."""
    random = np.random.default_rng([4, seed])
    flyby = Flyby(random.choice([145.9e6, 401e6, 437e6]), random.uniform(13.5, 15.3), random.uniform(-15, 15))
    reach_hz = 0.4 * rate_hz
    ground = tuple(
        random_ground_sender(random, flyby.carrier_hz, reach_hz) for _ in range(random.integers(5))
    )
    spurs = [
        Spur(random.uniform(-reach_hz, reach_hz), random.uniform(15, 55)) for _ in range(random.integers(3))
    ]
    spurs += [random_birdie(random, reach_hz) for _ in range(random.integers(1, 4))]
    tuning = (rate_hz, flyby.carrier_hz - 1e3, CLOSEST_UTC_S + random.uniform(-300, 300) - duration_s / 2)
    samples = synthesise(Scene(ground, tuple(spurs), 45.0, seed=seed), *tuning, duration_s, "cu8")
    return extract(stamped(samples, *tuning), [Beacon(flyby.carrier_hz) if seed % 2 else flyby.beacon()])[0]


def real_clips(data):
    """For each clip: its name, what was found, the median point's error, and the error allowed."""
    folder = data / "signals/iq-clips"
    with (folder / "expected.csv").open() as table:
        rows = list(csv.DictReader(table))
    for row in rows:
        elements = read_elements(folder / f"{row['clip']}.tle").sets[0]
        site = Site("test", float(row["latitude_deg"]), float(row["longitude_deg"]), 100.0)
        nominal_hz = float(row["nominal_hz"])
        beacon = Beacon(nominal_hz, prediction_from_elements(elements, site, nominal_hz))
        (found,) = extract(open_recording(folder / f"{row['clip']}.sigmf-meta"), [beacon])
        error_hz = (
            np.median(found.curves[0].frequency_hz) - float(row["centre_hz"]) if found.curves else np.inf
        )
        yield row["clip"], found, float(error_hz), 150 + 0.02 * float(row["width_hz"])


def other_satellite(seed):
    """A carrier, or for odd seeds bursts, from an unrelated orbit that passes within five minutes."""
    random = np.random.default_rng([5, seed])
    own, other = (Flyby(437e6, random.uniform(13.8, 15.4), random.uniform(-20, 20)) for _ in range(2))
    early_s, capture = random.uniform(-300, 300), Capture(240, 24e3, 437e6)
    signal = capture.carrier(other.skyfield_truth(early_s, random.uniform(-1e3, 1e3)), 48)
    if seed % 2:
        period_s = capture.elapsed_s[: round(8 * capture.rate_hz)]
        signal *= np.resize(KINDS["gmsk-2400"].make(period_s, random) * (period_s < 0.4), len(signal))
    return capture.hear(signal, own.beacon(), seed)
