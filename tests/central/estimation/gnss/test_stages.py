"""The measurement model and the first three stages, on the twin."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.stats import chi2

from central.estimation.gnss.gates import IntervalGate, PaperGate
from central.estimation.gnss.places import reference_orbit
from central.estimation.gnss.smoothing import smooth
from central.estimation.gnss.start import fix_km
from central.estimation.gnss.stream import PlaceStream
from central.estimation.numerical.start import orbit_from_state
from central.measurements.pseudorange import PseudorangeObservable
from central.measurements.range_sets import Reception
from central.twin.constellation import glonass_constellation, gps_constellation
from central.twin.receivers import Receiver, geostationary, molniya
from common.arrays import norm, rms
from common.constants import DAY_S
from common.errors import InputError, PropagationError
from common.gnss.orbits import GnssOrbits
from tests.central.estimation.gnss import scenes
from tests.central.estimation.gnss.scenes import START

GLONASS = glonass_constellation(START, START + DAY_S)
BOTH = GnssOrbits.merge([GLONASS, gps_constellation(START, START + DAY_S)])


@pytest.fixture(scope="module")
def low():
    return orbit_from_state(START, np.array([6900.0, 0, 0, 0, 4.2, 6.0]))


def squared_errors(places, truth):
    errors = [each.state_itrf - truth.states_itrf(np.array([each.time_utc_s]))[0] for each in places]
    return np.array([e @ np.linalg.solve(p.covariance_itrf, e) for e, p in zip(errors, places, strict=True)])


def test_partials_agree_with_finite_differences(low):
    sets = smooth(Receiver(low, BOTH, two_bands=True, wild_share=0).pseudoranges(START, START + 60), BOTH)
    # With no misfit, the robust weights stay put.
    sets = replace(sets, range_m=Reception(sets, low.states_itrf(sets.time_utc_s)).range_m + 600_000)
    observable = PseudorangeObservable(sets, true_tags=None)
    effects = observable.start_effects.copy()
    states, row_states = (
        low.states_itrf(observable.true_time_utc_s(effects)),
        low.states_itrf(sets.time_utc_s),
    )
    prediction = observable.predict(states, effects)
    for axis, step in enumerate(1e-4 * np.eye(6)):
        ahead, behind = (observable.predict(states + each, effects).value for each in (step, -step))
        assert (ahead - behind) / 2e-4 == pytest.approx(prediction.by_state_itrf[:, axis], abs=0.1)
        ahead, behind = (Reception(sets, row_states + each).rate_m_s for each in (1000 * step, -1000 * step))
        expected = Reception(sets, row_states).rate_by_state[:, axis]
        assert (ahead - behind) / 0.2 == pytest.approx(expected, abs=0.002 if axis < 3 else 0.2)
    for effect, step in enumerate(0.01 * np.eye(effects.shape[1])):
        ahead, behind = (observable.predict(states, effects + each).value for each in (step, -step))
        assert (ahead - behind) / 0.02 == pytest.approx(prediction.by_effect[:, effect], abs=0.02)


def test_smoothing_drops_wild_points_and_states_its_noise(low):
    exact = Receiver(low, BOTH, noise_m=0.0, wild_share=0).pseudoranges(START, START + 600)
    noisy = Receiver(low, BOTH, noise_m=2.0, wild_share=0.03).pseudoranges(START, START + 600)
    sets = smooth(noisy, BOTH)
    row = np.searchsorted(1000 * exact.time_utc_s + exact.satellite, 1000 * sets.time_utc_s + sets.satellite)
    assert len(sets) > 0.97 * len(exact) / 20 and np.all(sets.time_utc_s % 20 == 10)
    assert rms(sets.range_m - exact.range_m[row]) < 0.8
    assert 0.7 < rms((sets.range_m - exact.range_m[row]) / sets.sigma_m) < 1.2
    assert 0.7 < rms((sets.rate_m_s - exact.rate_m_s[row]) / sets.rate_sigma_m_s) < 1.2
    backwards = smooth(replace(noisy, rate_m_s=-noisy.rate_m_s), BOTH)
    assert np.isinf(backwards.rate_sigma_m_s).mean() > 0.99


def test_a_window_with_a_step_of_the_clock_is_not_smoothed(low):
    ranges = Receiver(low, BOTH, wild_share=0).pseudoranges(START, START + 60)
    sets = smooth(scenes.with_clock(ranges, 1e-3 * (ranges.time_utc_s > START + 27)), BOTH)
    assert sets.set_utc_s - START == pytest.approx([10, 20, 30.001, 50], abs=1e-4)


def test_a_single_epoch_fix_holds_for_a_receiver_above_the_satellites():
    satellites_km = 26_000 * np.array(
        [[-0.9, 0.4, 0.1], [-0.9, -0.4, 0.2], [-0.8, 0, 0.6], [-0.9, 0.1, -0.4]]
    )
    position_km = np.array([42_164.0, 100, -50])
    assert fix_km(satellites_km, norm(satellites_km - position_km) + 600) == pytest.approx(
        position_km, abs=1e-3
    )


@pytest.mark.slow
def test_the_places_are_the_same_however_the_stream_is_fed(low):
    ranges = Receiver(low, BOTH).pseudoranges(START, START + 720)
    whole, live = PlaceStream(BOTH), PlaceStream(BOTH)
    whole.feed(ranges)
    given = [p for i in range(0, len(ranges), 137) for p in live.feed(ranges.select(slice(i, i + 137)))]
    assert len(given) == len(whole.places) == 5
    for one, other in zip(given, whole.places, strict=True):
        assert one.state_itrf == pytest.approx(other.state_itrf, abs=1e-6)
    with pytest.raises(InputError, match="time order"):
        live.feed(ranges)


@pytest.mark.slow
def test_a_stream_that_is_lost_starts_again(low):
    other = molniya(START + 600)
    stream = PlaceStream(BOTH, low)
    stream.feed(Receiver(low, BOTH).pseudoranges(START, START + 300, 10))
    garbage = Receiver(low, BOTH).pseudoranges(START + 300, START + 600, 10)
    stream.feed(scenes.with_wild(garbage, 1.0))
    stream.feed(Receiver(other, BOTH).pseudoranges(START + 600, START + 1500, 10))
    assert stream.cold_starts == 1 and len(stream.places) < len(stream.launches)
    assert squared_errors(stream.places[-1:], other) < chi2.ppf(0.999, 6)


def test_a_state_that_falls_straight_down_is_no_start():
    with pytest.raises(PropagationError, match="into the ground"):
        reference_orbit(START, np.array([0, 0, 30_000, 1e-4, 0, -1.0]))


@pytest.mark.slow
def test_gated_places_converge_and_lie_within_their_uncertainty():
    truth = molniya(START - 3600, 40)
    stream = PlaceStream(GLONASS, truth.with_parameters(truth.parameters + np.repeat([10, 1e-3], 3)))
    stream.feed(Receiver(truth, GLONASS, two_bands=True).pseudoranges(START, START + DAY_S / 2, 2))
    squared = squared_errors(stream.places, truth)
    assert len(squared) == len(stream.launches) > 25
    assert squared.max() < chi2.ppf(0.999, 6) and 1.5 < squared.mean() < 6


def test_the_gate_waits_where_the_other_rules_launch_in_vain():
    truth = geostationary(START)
    ranges = Receiver(truth, GLONASS).pseudoranges(START, START + DAY_S, 10)
    worst_km = []
    for gate in (None, PaperGate(), IntervalGate(600)):
        stream = PlaceStream(GLONASS, truth, gate)
        for piece in ranges.split_passes():
            if not stream.launches:
                stream.feed(piece)
        sigmas_km = [
            np.sqrt(np.trace(e.place.covariance_itrf)) if e.place else np.inf for e in stream.launches
        ]
        worst_km.append(max(sigmas_km))
    assert worst_km[0] < 2 and min(worst_km[1:]) > 10


def test_a_geostationary_receiver_hears_little_and_only_past_the_limb():
    truth = geostationary(START)
    ranges = Receiver(truth, GLONASS).pseudoranges(START, START + DAY_S, 60)
    position_km = truth.states_itrf(ranges.time_utc_s)[:, :3]
    line_km = GLONASS.at(ranges.satellite, ranges.time_utc_s).state_itrf[:, :3] - position_km
    lowest_km = norm(np.cross(position_km, line_km)) / norm(line_km)
    assert lowest_km.min() > 6378 and lowest_km.max() < 8800 and norm(line_km).min() > 60_000
    assert 0.3 < len(ranges) / 1440 < 1.5
