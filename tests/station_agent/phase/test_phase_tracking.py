"""Phase and content from samples: accuracy, fades, slips and scintillation."""

from dataclasses import replace

import numpy as np
import pytest

from central.twin.iq_two_bands import scintillation
from common.observations.doppler import FLAG_DROPPED_SAMPLES
from station_agent import api
from tests.signals import CLOSEST_UTC_S, blocks_of, rms
from tests.station_agent.phase.phase_trials import BANDS_HZ, Band, Trial, outage, random_walk_s, rough_pass


def only_pass(trial):
    (measured,) = trial.measure().passes
    return measured


@pytest.mark.slow
@pytest.mark.parametrize("seed", [452, 615, 777], ids=["a brief jump", "the spike's beat", "onto the spike"])
def test_a_rough_pass_meets_the_target_with_an_honest_sigma(seed):
    trial = rough_pass(seed, duration_s=60)
    measured = only_pass(trial)
    errors = trial.errors_tecu(measured.content)
    assert len(errors) > 30 and rms(errors) < 0.002
    assert 0.6 < rms(errors / measured.content.sigma_tecu) < 1.4
    assert trial.largest_step_cycles(measured.phase) < 0.12


def test_lock_holds_at_20_dbhz_on_a_wandering_oscillator():
    trial = Trial(-15, 30, Band(20), Band(20), clock_s=random_walk_s(np.random.default_rng(1), 3e-10))
    measured = only_pass(trial)
    assert len(measured.content) >= 28 and set(measured.phase.arc) == {1}
    assert trial.largest_step_cycles(measured.phase) < 0.1
    assert np.median(measured.phase.cn0_dbhz) == pytest.approx(20, abs=1)


@pytest.mark.parametrize(
    ("gain", "arcs"),
    [
        (outage(1, 2), 1),
        (lambda time_s: np.sin(time_s / 5), 1),
        (outage(1, 2, 0.3), 2),
        (outage(1, 0, 0.5), 2),
        (outage(-3, 5, 0.5), 2),
        (outage(-4, 8), 2),
    ],
    ids=[
        "a short fade",
        "a null that turns the carrier over",
        "a jump in a fade",
        "a bare jump",
        "half a cycle in more than a null",
        "a long fade",
    ],
)
def test_a_slip_is_mended_or_marked(gain, arcs):
    trial = Trial(-12, 24, Band(gain=gain))
    measured = only_pass(trial)
    assert measured.phase.arc.max() == arcs and (measured.mended_slips > 0) == (arcs == 1)
    assert rms(trial.errors_tecu(measured.content)) < 0.002


def test_the_higher_band_carries_the_lower_through_a_fade_on_a_restless_oscillator():
    trial = Trial(-12, 24, Band(gain=outage(1, 2)), clock_s=random_walk_s(np.random.default_rng(4), 2e-9))
    measured = only_pass(trial)
    assert measured.phase.arc.max() == 1 and rms(trial.errors_tecu(measured.content)) < 0.001


def test_no_arc_runs_across_lost_samples():
    trial = Trial(-12, 24)
    low, high = (list(blocks_of(*trial.samples(band), size=8000)) for band in (0, 1))
    low[12:14] = [replace(low[13], breaks=(FLAG_DROPPED_SAMPLES,))]
    (measured,) = api.measure_phase(dict(zip(BANDS_HZ, (low, high), strict=True))).passes
    assert measured.phase.arc.max() == 2 and FLAG_DROPPED_SAMPLES in measured.phase.flags
    assert rms(trial.errors_tecu(measured.content)) < 0.001


def test_stamps_that_correct_a_fast_crystal_keep_the_phase_on_its_true_time():
    """The count runs 50 ppm fast, and a live radio's stamps make up for it from block to block."""
    trial, fast = Trial(-12, 24), 1 + 50e-6
    sources = {
        hz: [replace(each, rate_hz=each.rate_hz / fast) for each in blocks_of(*trial.samples(band), size=800)]
        for band, hz in enumerate(BANDS_HZ)
    }
    (measured,) = api.measure_phase(sources).passes
    assert trial.largest_step_cycles(measured.phase) < 0.03
    assert rms(trial.errors_tecu(measured.content)) < 0.001


def test_a_stronger_line_beside_the_carrier_is_passed_over():
    trial = Trial(-12, 24, Band(gain=lambda time_s: 1 + 1.5 * np.exp(2j * np.pi * 45 * time_s)))
    measured = only_pass(trial)
    assert not measured.phase.flags and rms(trial.errors_tecu(measured.content)) < 0.002


@pytest.mark.slow
def test_scintillation_indices_of_another_pair_of_bands():
    bands_hz = (137.5e6, 435.1e6)
    gains = scintillation(bands_hz, 0.4, 0.5, (-30, 30), np.random.default_rng(2))
    trial = Trial(-25, 50, Band(gain=gains[0]), Band(gain=gains[1]), bands_hz=bands_hz)
    measured = only_pass(trial)
    low, high = map(measured.phase.band, bands_hz)
    assert np.median(low.s4) == pytest.approx(0.4, abs=0.06) and np.median(high.s4) < 0.15
    assert np.median(low.sigma_phi_rad) == pytest.approx(0.5, abs=0.07)
    assert np.median(high.sigma_phi_rad) == pytest.approx(0.158, abs=0.025)
    assert set(low.arc) == {1} and low.start_utc_s == CLOSEST_UTC_S - 24
