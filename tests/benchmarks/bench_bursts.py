"""Bursts and modulated signals: the real clips, each simulated kind, and skies that must give no curve."""

from tests.conftest import DATA
from tests.modulations import KINDS
from tests.station_agent.dsp.burst_trials import (
    bursty_pass,
    other_satellite,
    pooled,
    real_clips,
    sky_without_a_satellite,
)

# No test uses these seeds.
SEEDS = range(1000, 1008)


def clips():
    results = list(real_clips(DATA))
    for name, found, error_hz, allowed_hz in results:
        print(f"  {name}: {found.kind}, {error_hz:+.0f} Hz of {allowed_hz:.0f} allowed")
    within = sum(abs(error_hz) < allowed_hz for _, _, error_hz, allowed_hz in results)
    print(f"real clips: {within} of {len(results)} (target 12)")


def bursts(name, ebn0_db):
    share, error_hz, ratio = pooled([bursty_pass(name, seed, ebn0_db, senders=2) for seed in SEEDS])
    print(
        f"{name} at Eb/N0 {ebn0_db} dB: {share:.0%} of bursts (target 90), {error_hz:.2f} Hz (target 15), "
        f"{ratio:.2f} times the stated sigma (target 0.7 to 1.4)",
        flush=True,
    )


def main():
    if DATA.is_dir():
        clips()
    for name in KINDS:
        for ebn0_db in (12, 20):
            bursts(name, ebn0_db)
    durations_s = (30, 60, 120, 400)
    false = [
        seed
        for seed in range(1000, 1300)
        if sky_without_a_satellite(seed, 24e3, durations_s[seed // 2 % 4]).curves
    ]
    print(f"spurs, birdies and ground bursts: {len(false)} curves in 300 (target 0) {false or ''}")
    taken = [found for seed in range(1000, 1100) if (found := other_satellite(seed)).curves]
    doubted = sum(bool(found.remarks) for found in taken)
    print(f"another satellite: {len(taken)} curves in 100 (target 0), {doubted} with a doubt")


if __name__ == "__main__":
    main()
