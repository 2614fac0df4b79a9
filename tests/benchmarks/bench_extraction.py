"""Extraction: speed against a bare spectrogram, memory, the weakest signal, and false curves."""

import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import scipy.fft

from central.twin.iq import synthesise
from central.twin.iq_bursts import Bursts
from central.twin.iq_modulations import Keying
from central.twin.iq_scene import Scene, Spur, Transmitter
from common.formats.tle import format_tle
from common.timescales import format_time
from station_agent.dsp.extraction import extract
from tests.commands import STATION
from tests.conftest import DATA
from tests.signals import CLOSEST_UTC_S, Capture, Flyby, bound_hz, errors_hz, rms, stamped
from tests.station_agent.dsp.trials import empty_sky, real_spectrogram, weak_pass

RATE_HZ = 2.4e6
UNKNOWN = {
    "GMSK bursts": {"modulation": "gmsk", "symbol_rate_hz": 9600, "bursts": Bursts(0.5, 4)},
    "LoRa bursts": {"modulation": "lora", "bursts": Bursts(0.5, 4)},
    "continuous GMSK": {"modulation": "gmsk", "symbol_rate_hz": 9600},
    "continuous GFSK": {"modulation": "gfsk", "symbol_rate_hz": 9600, "keying": Keying(index=0.7)},
    "continuous AFSK": {"modulation": "afsk"},
    "continuous BPSK": {"modulation": "bpsk"},
}
# The shell of a small process, as Linux counts a parent's peak memory against the children that it forks.
PEAK_KB = (
    "import resource, subprocess, sys; subprocess.run(sys.argv[1:], stdout=subprocess.DEVNULL, check=True);"
    "print(resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss)"
)


def recording(flybys, duration_s, sample_format, **signal):
    """A plain carrier from each, unless told otherwise."""
    signal = {"cn0_dbhz": 30.0} | signal
    scene = Scene(
        tuple(Transmitter(each.truth(3, 700), **signal) for each in flybys), (Spur(302e3, 45),), 50.0
    )
    center_hz = np.mean([each.carrier_hz for each in flybys]) - 300e3 * (len(flybys) == 1)
    tuning = (RATE_HZ, center_hz, CLOSEST_UTC_S - duration_s / 2)
    return synthesise(scene, *tuning, duration_s, sample_format), tuning


def bare_spectrogram(arrays, length=4096):
    """Windowed transforms with no overlap, in single precision, on pieces that stay in the cache."""
    window = np.hanning(length).astype(np.float32)
    for samples in arrays:
        if samples.dtype == np.uint8:
            samples = samples - np.float32(127.5)
        frames = samples.view(np.complex64)[: len(samples) // length * length].reshape(-1, length)
        np.square(np.abs(scipy.fft.fft(frames * window)))


def timed(function, *arguments):
    start_s = time.process_time()
    result = function(*arguments)
    return time.process_time() - start_s, result


def speed(flybys, sample_format="cu8", duration_s=60, **signal):
    """Times real time, times the baseline's speed, and the fewest points of any beacon."""
    arrays, tuning = recording(flybys, duration_s, sample_format, **signal)
    arrays = list(arrays)
    own_s = bare_s = np.inf
    for _ in range(3):
        spent_s, results = timed(extract, stamped(arrays, *tuning), [each.beacon() for each in flybys])
        own_s, bare_s = min(own_s, spent_s), min(bare_s, timed(bare_spectrogram, arrays)[0])
    return duration_s / own_s, bare_s / own_s, min(sum(map(len, found.curves)) for found in results)


def speeds():
    for carrier_hz, kind in (
        (400e6, "cu8"),
        (400e6, "cf32"),
        (145.9e6, "cu8"),
        (437e6, "cu8"),
        (2247.5e6, "cu8"),
    ):
        pace, ratio, points = speed([Flyby(carrier_hz)], kind, 30 if kind == "cf32" else 60)
        print(
            f"2.4 MS/s {kind}, a carrier at {carrier_hz / 1e6:g} MHz, {points} points: "
            f"{ratio:.2f} times a bare spectrogram's speed (target 1), {pace:.0f} times real time (target 50)"
        )
    for name, signal in UNKNOWN.items():
        pace, ratio, points = speed([Flyby(437e6)], cn0_dbhz=55.0, **signal)
        print(
            f"{name}, {points} points: {pace:.0f} times real time (target 40), {ratio:.2f} times the baseline"
        )
    many = [
        Flyby(437e6 + hz, 14 + index / 20, index - 10)
        for index, hz in enumerate(np.linspace(-850e3, 850e3, 20))
    ]
    for name, signal in (("carriers", {}), ("GMSK bursts", UNKNOWN["GMSK bursts"] | {"cn0_dbhz": 55.0})):
        (_, one, _), (pace, twenty, points) = speed(many[10:11], **signal), speed(many, **signal)
        print(
            f"20 beacons of {name}, at least {points} points each: {one / twenty:.1f} times the cost of one "
            f"(target 3), {pace:.0f} times real time"
        )


def peak_mb(duration_s, carrier_hz=400e6, **signal):
    """Of the whole command. The samples come through a pipe, which spares the disk 3 GB."""
    flyby = Flyby(carrier_hz)
    arrays, (rate_hz, center_hz, start_utc_s) = recording([flyby], duration_s, "cu8", **signal)
    with tempfile.TemporaryDirectory() as folder:
        (elements := Path(folder, "sat.tle")).write_text("\n".join(format_tle(flyby.elements)))
        options = {
            "frequency": flyby.carrier_hz,
            "out": Path(folder, "pass.dat"),
            "elements": elements,
            "site": f"{flyby.site.latitude_deg},{flyby.site.longitude_deg},100",
            "format": "cu8",
            "rate": rate_hz,
            "center": center_hz,
            "start": format_time(start_utc_s, 3),
        }
        command = [*STATION, "extract", "/dev/stdin", *(f"--{key}={value}" for key, value in options.items())]
        pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
        with subprocess.Popen([sys.executable, "-c", PEAK_KB, *command], **pipes) as process:
            process.stdin.writelines(samples.data for samples in arrays)
            return int(process.communicate()[0]) * 1024 / 1e6


def accuracy(cn0_dbhz):
    flyby, capture = Flyby(), Capture(400, 24e3)
    truth = flyby.skyfield_truth(3, 700)
    found = capture.hear(capture.carrier(truth, cn0_dbhz), flyby.beacon(), seed=cn0_dbhz)
    (curve,) = found.curves
    errors = errors_hz(curve, truth)
    print(
        f"{cn0_dbhz} dB-Hz: {rms(errors):.4f} Hz (target 0.1), {rms(errors) / bound_hz(cn0_dbhz):.2f} times "
        f"the bound (target 2), {rms(errors / curve.sigma_hz):.2f} times the stated sigma; "
        f"its waterfall takes {len(found.waterfall.png) / 1000:.0f} kB"
    )


def weak_passes(cn0_dbhz, count=20):
    shares, errors = np.array([weak_pass(seed, cn0_dbhz) for seed in range(count)]).T
    print(
        f"{cn0_dbhz} dB-Hz beside a spur: {np.sum((shares >= 0.8) & (errors <= 0.5))} of {count} passes meet "
        f"80 % and 0.5 Hz; found {np.median(shares):.0%}, at worst {shares.min():.0%}; "
        f"error {np.nanmedian(errors):.2f} Hz, at worst {np.nanmax(errors):.2f}"
    )


def main():
    speeds()
    signals = {"a carrier": {}, "a carrier in S band": {"carrier_hz": 2247.5e6}}
    for name, signal in (
        signals | {"continuous GFSK": UNKNOWN["continuous GFSK"] | {"cn0_dbhz": 55.0}}
    ).items():
        short_mb, long_mb = peak_mb(60, **signal), peak_mb(600, **signal)
        print(f"memory for {name}: {short_mb:.0f} MB for 60 s, {long_mb:.0f} MB for 600 s (target 250)")
    for cn0_dbhz in (25, 35, 45, 60):
        accuracy(cn0_dbhz)
    if DATA.is_dir():
        found, misfit_hz = real_spectrogram(DATA)
        print(f"real spectrogram: {len(found.curves[0])} points (target 800), {misfit_hz:.1f} Hz (target 60)")
    for cn0_dbhz in (15, 12, 10, 9, 8):
        weak_passes(cn0_dbhz)
    false_curves = sum(len(empty_sky(seed, 48e3, 600).curves) for seed in range(200))
    print(f"noise and spurs, 200 passes of 600 s: {false_curves} curves (target 0)")


if __name__ == "__main__":
    main()
