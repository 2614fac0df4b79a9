"""Counts of phase and their model, against a path that is worked out independently."""

from dataclasses import replace

import numpy as np
import pytest

from central.measurements.phase import CLOCK, EAST, OFFSET, TROPOSPHERE, PhaseObservable, PhasePass
from central.measurements.phase_counts import counts_of
from central.twin.ionosphere import Ionosphere
from common.observations.phase import CarrierPhase
from tests import phase_data, two_way_data

SITE, LIGHT_M_S = phase_data.FAR_EAST[0], 299_792_458.0


@pytest.fixture(scope="module")
def orbit(data):
    return two_way_data.jason3_orbit(data)


def heard(orbit, site=SITE, bands_hz=phase_data.BANDS_HZ, step_s=1.0):
    """A high pass with no air and no noise, under 40 TECU."""
    tags_utc_s = max(two_way_data.pass_times(orbit, SITE, two_way_data.FIRST_UTC_S, 0.7), key=len)
    time_utc_s = np.arange(tags_utc_s[0], tags_utc_s[-1], step_s)
    path_m = phase_data.vacuum_path_m(orbit, site, time_utc_s)
    advance_m_hz2 = 40.308e16 * Ionosphere(40).slant_tecu(site, orbit(time_utc_s), time_utc_s)
    cycles = [(advance_m_hz2 / hz**2 - path_m) * hz / LIGHT_M_S for hz in bands_hz]
    bands = np.repeat(bands_hz, len(time_utc_s))
    return CarrierPhase.in_time_order(np.tile(time_utc_s, len(bands_hz)), bands, 1, np.concatenate(cycles))


def modelled(orbit, phase):
    counts = counts_of(phase)

    def states(time_utc_s):
        return np.hstack([orbit(time_utc_s), orbit(time_utc_s, 1)])

    observable = PhaseObservable([PhasePass(counts, SITE, 0.0)], states(counts.time_utc_s))
    observable.start_effects[:, TROPOSPHERE] = -1
    return observable, lambda effects: states(observable.true_time_utc_s(effects))


def test_two_bands_leave_the_path_in_vacuum_to_a_tenth_of_a_millimetre_a_second(orbit):
    moved = replace(SITE, longitude_deg=SITE.longitude_deg + 5 / (111_520 * np.cos(np.radians(54.7))))
    observable, states_at = modelled(orbit, heard(orbit, moved))
    effects = observable.start_effects
    effects[:, EAST] = 5
    assert np.abs(observable.passes[0].counts.ionosphere_m_s).max() > 1
    assert observable.predict(states_at(effects), effects).value == pytest.approx(
        observable.observed, abs=1e-4
    )


@pytest.mark.parametrize("bands_hz", [phase_data.BANDS_HZ, (400e6,)])
def test_partials_match_finite_differences(orbit, bands_hz):
    observable, states_at = modelled(orbit, heard(orbit, bands_hz=bands_hz, step_s=10))
    effects = observable.start_effects
    effects[:, OFFSET] = 30
    states = states_at(effects)
    at = observable.predict(states, effects)
    for axis, step in enumerate(1e-3 * np.eye(6)):
        ahead, behind = (observable.predict(states + sign * step, effects).value for sign in (1, -1))
        own = at.by_state_itrf[:, axis]
        assert own == pytest.approx((ahead - behind) / 2e-3, abs=2e-3 * np.abs(own).max())
    for effect, step in enumerate(0.05 * np.eye(effects.shape[1])):
        ahead, behind = (
            observable.predict(states_at(own), own).value for own in (effects + step, effects - step)
        )
        own = at.by_effect[:, effect]
        share = 2e-3 if effect == CLOCK else 1e-6
        assert own == pytest.approx((ahead - behind) / 0.1, abs=share * np.abs(own).max() + 1e-9)


@pytest.mark.parametrize("step_s", [0.02, 1.0])
def test_slips_that_nothing_marks_enter_no_count(orbit, step_s):
    clean = heard(orbit, step_s=1.0)
    if step_s < 1:
        time_utc_s = np.arange(clean.start_utc_s, clean.start_utc_s + 300, step_s)
        bands = [clean.band(hz) for hz in clean.bands_hz]
        splines = [two_way_data.make_interp_spline(own.time_utc_s, own.phase_cycles, 5) for own in bands]
        cycles = np.concatenate([spline(time_utc_s) for spline in splines])
        clean = CarrierPhase.in_time_order(
            np.tile(time_utc_s, 2), np.repeat(clean.bands_hz, len(time_utc_s)), 1, cycles
        )
    cycles = clean.phase_cycles + np.random.default_rng(1).normal(0, 0.005, len(clean))
    assert counts_of(replace(clean, phase_cycles=cycles)).slips == 0
    for after_s, band, slip in ((50.5, 0, 1), (120.5, 1, -0.5), (124.5, 0, 1e5), (200.5, 1, 2)):
        cycles += (
            slip
            * (clean.time_utc_s > clean.start_utc_s + after_s)
            * (clean.frequency_hz == clean.bands_hz[band])
        )
    observable, states_at = modelled(orbit, replace(clean, phase_cycles=cycles))
    effects = observable.start_effects
    misfits_m = (
        observable.observed - observable.predict(states_at(effects), effects).value
    ) * observable.count_s
    assert observable.passes[0].counts.slips == 4 and np.abs(misfits_m).max() < 0.03
