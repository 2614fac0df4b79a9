"""Phase from samples: relative content, slips, weak signals, separate clocks, and speed.

The number of passes of the first part may be given as an argument.
"""

import sys

import numpy as np

from central.twin.iq_two_bands import BandRadio, TwoBandPass
from station_agent import api
from tests.benchmarks.bench_extraction import bare_spectrogram, timed
from tests.signals import CLOSEST_UTC_S, Flyby, rms, stamped
from tests.station_agent.phase.phase_trials import Band, Trial, random_walk_s, rough_pass, wavy_tecu

PASS_S, ROUGH_S = 100.0, 60.0
# Noise moves a weak point by a tenth of a cycle at most, and the least jump that is planted is 0.22.
SLIP_CYCLES = 0.18


def rough_passes(count):
    worst, squares, ratios, points, arcs, mended, slips, lost = [], [], [], 0, 0, 0, 0, 0
    for seed in range(800, 800 + count):
        trial = rough_pass(seed, duration_s=ROUGH_S)
        found = trial.measure(with_elements=seed % 2)
        if not found.passes:
            lost += 1
            print(f"  seed {seed}: {found.remarks}")
            continue
        (measured,) = found.passes
        content = measured.content
        errors = trial.errors_tecu(content)
        worst.append(max(rms(errors[content.arc == arc]) for arc in set(content.arc)))
        squares += list(errors)
        ratios += list(errors / content.sigma_tecu)
        points, arcs, mended = points + len(content), arcs + content.arc.max(), mended + measured.mended_slips
        if (step := trial.largest_step_cycles(measured.phase)) > SLIP_CYCLES:
            slips += 1
            print(f"  seed {seed}: an unmarked step of {step:.2f} cycles")
    print(
        f"{count} passes of {ROUGH_S:.0f} s at 30 dB-Hz: {rms(squares):.4f} TECU RMS (target 0.002); the "
        f"worst arc {np.median(worst):.4f} in the median, over target in {np.sum(np.array(worst) > 0.002)}, "
        f"{max(worst):.4f} at most; error over sigma {rms(ratios):.2f}; {slips} with an unmarked slip "
        f"(target 0); {lost} with no phase; {points / count / ROUGH_S:.0%} of seconds kept; "
        f"{arcs / count:.1f} arcs and {mended / count:.1f} bridged fades a pass"
    )


def steady_trial(seed, low, high):
    random = np.random.default_rng([18, seed])
    flyby = Flyby(400e6, random.uniform(13.5, 14.5), random.uniform(-12, 12))
    return Trial(-PASS_S / 2, PASS_S, low, high, clock_s=random_walk_s(random, 1e-10), flyby=flyby, seed=seed)


def weak_passes(count=5):
    for cn0_dbhz in (20, 17, 15):
        band, kept, arcs, errors = Band(cn0_dbhz, rate_hz=16e3), 0, 0, []
        for trial in (steady_trial(seed, band, band) for seed in range(count)):
            for measured in trial.measure().passes:
                kept, arcs = kept + len(measured.content), arcs + measured.phase.arc.max()
                errors += list(trial.errors_tecu(measured.content))
        print(
            f"{cn0_dbhz} dB-Hz, {count} passes: {kept / count / PASS_S:.0%} of seconds kept, "
            f"{arcs / count:.1f} arcs a pass, {rms(errors):.4f} TECU RMS"
        )


def separate_clocks(count=5):
    for walk in (1e-9, 1e-10):
        refused = 0
        for seed in range(count):
            own_s = random_walk_s(np.random.default_rng([19, seed]), walk)
            high = Band(extra_cycles=lambda time_s, own_s=own_s: 400e6 * own_s(time_s), rate_hz=16e3)
            refused += steady_trial(seed, Band(rate_hz=16e3), high).measure().is_coherent is False
        print(f"A second clock with no offset that walks by {walk:g} in 1 s: {refused} of {count} refused")


def speed(duration_s=60, rate_hz=2.4e6):
    flyby = Flyby(1e8)
    sky = TwoBandPass(
        lambda time_utc_s: flyby.truth()(time_utc_s) / 1e8,
        lambda time_utc_s: wavy_tecu(time_utc_s - CLOSEST_UTC_S),
        CLOSEST_UTC_S - duration_s / 2,
        duration_s,
        (
            BandRadio(150e6, rate_hz, -300e3, 32.3, modulation="parus"),
            BandRadio(400e6, rate_hz, -300e3, 30.0),
        ),
    )
    arrays = [list(sky.samples(band)) for band in (0, 1)]
    bare_s = min(sum(timed(bare_spectrogram, each)[0] for each in arrays) for _ in range(2))
    for orbit in ((flyby.elements, flyby.site), ()):
        sources = {
            radio.nominal_hz: stamped(own, rate_hz, radio.center_hz, sky.start_utc_s)
            for radio, own in zip(sky.bands, arrays, strict=True)
        }
        spent_s, found = timed(api.measure_phase, sources, *orbit)
        content = found.passes[0].content
        print(
            f"Both at 2.4 MS/s, {'with' if orbit else 'no'} elements: {duration_s / spent_s:.0f} times "
            f"real time (target 20), {bare_s / spent_s:.2f} times a bare spectrogram's speed; "
            f"{np.std(content.relative_tecu - sky.slant_tecu(content.time_utc_s)):.4f} TECU RMS"
        )


if __name__ == "__main__":
    speed()
    weak_passes()
    separate_clocks()
    rough_passes(int(sys.argv[1]) if sys.argv[1:] else 200)
