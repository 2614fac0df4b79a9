"""Ranging through a relay: its speed against real time, its memory, and its errors on the twin's samples."""

import time
import tracemalloc
from dataclasses import replace
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
from scipy import fft

from central.twin.relay_recordings import write_relay_recordings
from common.arrays import rms
from common.observations.ranges import MILLISECOND_M
from station_agent.playback.relay import by_band
from station_agent.receivers.recordings import open_recording
from tests.station_agent.relay.relay_sky import UHF, VHF, RelaySky, ranged

SATELLITES = 10
RATE_HZ = 2.4e6
SPEED_S = 20
# Seconds from overhead: low in the sky, rising, and at the top.
ACCURACY_FROM_S = (-240.5, -60.5, -4.5)
ACCURACY_S = 9


def timed(work):
    began_s = time.process_time()
    return work(), time.process_time() - began_s


def one_transform_a_period(sources):
    """The baseline: a textbook correlator, which transforms each period for each satellite."""
    for blocks in sources.values():
        periods = np.concatenate([block.to_complex() for block in blocks[:37]])[:2_400_000].reshape(
            10, 100, -1
        )
        for rows in periods:
            spectra = fft.fft(rows)
            for _ in range(SATELLITES):
                fft.ifft(spectra * spectra[0])


def speed():
    sky = RelaySky()
    sources = {hz: sky.record(hz, -10.5, SPEED_S, SATELLITES, rate_hz=RATE_HZ) for hz in (VHF, UHF)}
    baseline_s = SPEED_S * timed(lambda: one_transform_a_period(sources))[1]
    for name, forecast, target in (("aided", sky.forecast(), " (target: at least 4)"), ("blind", None, "")):
        found, cpu_s = timed(lambda forecast=forecast: ranged(sources, forecast))
        print(
            f"{name}, {SATELLITES} satellites on both bands for {SPEED_S} s, searches included: "
            f"{SPEED_S / cpu_s:.1f} times real time{target}, {cpu_s / baseline_s:.2f} of the baseline's CPU, "
            f"{len(found.passes[0])} of {2 * SATELLITES * SPEED_S} ranges"
        )
    peaks = []
    for share in (4, 1):
        tracemalloc.start()
        ranged({hz: blocks[: len(blocks) // share] for hz, blocks in sources.items()}, sky.forecast())
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
    print(
        f"peak memory {peaks[1] / 1e6:.0f} MB, {peaks[1] / peaks[0]:.2f} of that for a quarter of the samples"
    )


def accuracy():
    cases = [("24 dB", VHF, None), ("15.5 dB", UHF, None), ("13 dB", UHF, 30.0)]
    for name, band_hz, cn0_dbhz in cases:
        errors_m, sigmas_m, levels_dbhz = [], [], []
        for seed, from_s in enumerate(ACCURACY_FROM_S):
            sky = RelaySky(seed=seed)
            blocks = sky.record(band_hz, from_s, ACCURACY_S, SATELLITES, cn0_dbhz, rate_hz=RATE_HZ, seed=seed)
            for ranges in ranged({band_hz: blocks}, sky.forecast()).passes:
                errors_m += list(sky.errors_m(ranges))
                sigmas_m += list(ranges.sigma_m)
                levels_dbhz += list(ranges.cn0_dbhz)
        errors_m, possible = np.array(errors_m), len(ACCURACY_FROM_S) * ACCURACY_S * SATELLITES
        print(
            f"{name} in 20 ms: {len(errors_m)} of {possible} ranges, {rms(errors_m):.2f} m RMS (target: 10), "
            f"mean {errors_m.mean():+.2f} m, worst {np.abs(errors_m).max():.1f} m, "
            f"{rms(errors_m / sigmas_m):.2f} of the stated sigma, {np.mean(levels_dbhz):.1f} dB-Hz, "
            f"{np.sum(np.abs(errors_m) > MILLISECOND_M / 2)} wrong milliseconds"
        )


def bursts():
    """From a recording on disk of a whole pass in ten bursts, each of which is searched afresh."""
    sky = RelaySky()
    epochs_utc_s = sky.overhead_utc_s + np.linspace(-270, 270, 10)
    with TemporaryDirectory() as folder:
        scene = replace(sky.relay, gps_mask_deg=5.0)
        paths, made_s = timed(lambda: write_relay_recordings(Path(folder), scene, sky.site, epochs_utc_s))
        sources = by_band([open_recording(path) for path in paths], (VHF, UHF))
        found, cpu_s = timed(lambda: ranged(sources, sky.forecast(), locked_clock=True))
    errors_m = sky.errors_m(found.passes[0])
    print(
        f"ten bursts of 1 s on both bands: {len(errors_m)} ranges, {rms(errors_m):.2f} m RMS, "
        f"{10 / cpu_s:.1f} times real time; the twin makes them at {10 / made_s:.1f} times real time"
    )


def main():
    speed()
    accuracy()
    bursts()


if __name__ == "__main__":
    main()
