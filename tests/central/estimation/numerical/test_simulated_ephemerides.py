from dataclasses import replace

import numpy as np
import pytest

from central.dynamics.force_model import Force, ForceTerm
from central.estimation.numerical.ephemeris_fit import fit_ephemeris
from common.arrays import norm
from common.errors import InputError, OrbeaconError
from tests.central.estimation.numerical.simulation import (
    DAY_S,
    HOUR_S,
    QUIET_UTC_S,
    STORM_UTC_S,
    burn,
    errors_and_sigmas_km,
    tabulate,
    true_orbit,
)

pytestmark = pytest.mark.slow


def at(hours):
    return QUIET_UTC_S + hours * HOUR_S


def fit_and_judge(table, fit_s):
    """The fit of the table's beginning, and its worst error on the rest, in km and in sigmas."""
    cut_utc_s = table.time_utc_s[0] + fit_s
    fit = fit_ephemeris(table.between(-np.inf, cut_utc_s))
    errors_km, sigmas_km = errors_and_sigmas_km(fit.arcs[-1].estimate, table.between(cut_utc_s + 1, np.inf))
    return fit, norm(errors_km).max(), (norm(errors_km) / norm(sigmas_km)).max()


def test_a_storm_in_the_arc_does_not_spoil_a_month_at_solar_maximum():
    """The storm brings four times the model's air, then a lull. Later the satellite's own push turns over."""
    surprises = (
        ForceTerm(Force.DRAG, 0.12, False, STORM_UTC_S + 2 * HOUR_S, STORM_UTC_S + 28 * HOUR_S),
        ForceTerm(Force.DRAG, -0.012, False, STORM_UTC_S + 40 * HOUR_S, STORM_UTC_S + 80 * HOUR_S),
        ForceTerm(Force.ALONG, -4e-10, False, None, STORM_UTC_S + 10 * DAY_S),
        ForceTerm(Force.ALONG, 4e-10, False, STORM_UTC_S + 10 * DAY_S, None),
    )
    truth = true_orbit(STORM_UTC_S - 1.5 * DAY_S, 1336, *surprises, drag=0.04)
    fit, worst_km, worst_sigmas = fit_and_judge(tabulate(truth, 30 * DAY_S, 240), 3 * DAY_S)
    estimate = fit.arcs[0].estimate
    print(f"worst error {worst_km:.1f} km, {worst_sigmas:.1f} sigma")
    assert not fit.manoeuvres
    assert estimate.strengths(over_arc=True)[Force.DRAG].value > 0.07
    assert estimate.strengths()[Force.DRAG].value == pytest.approx(0.04, rel=0.3)
    assert worst_km < 5
    assert worst_sigmas < 2


def test_a_very_low_orbit_converges():
    fit, worst_km, _ = fit_and_judge(
        tabulate(true_orbit(at(0), 270, drag=0.01, degree=70), 2.5 * DAY_S), 2 * DAY_S
    )
    assert not fit.warnings
    assert fit.arcs[0].estimate.strengths(over_arc=True)[Force.DRAG].value == pytest.approx(0.01, rel=0.01)
    assert worst_km < 0.2


def test_molniya():
    truth = true_orbit(at(0), 600, apogee_km=39_800, inclination_deg=63.4, degree=70)
    fit, worst_km, _ = fit_and_judge(tabulate(truth, 4 * DAY_S, 120), 2.5 * DAY_S)
    assert not fit.manoeuvres
    assert worst_km < 0.02


@pytest.mark.parametrize(
    ("burns", "hours", "delta_v_m_s"),
    [
        ([burn(at(6), 0.01, Force.CROSS)], 6, [0, 0, 0.01]),
        ([burn(at(6), 0.005), burn(at(6.94), 0.003)], 6, [0, 0.008, 0]),
        ([burn(at(6), 50, duration_s=100)], 6.01, [0, 50, 0]),
        ([burn(at(11.85), 0.05)], 11.85, [0, 0.05, 0]),
    ],
    ids=["across", "pair", "large", "late"],
)
def test_a_manoeuvre_is_reported_and_the_prediction_starts_after_it(burns, hours, delta_v_m_s):
    fit, worst_km, _ = fit_and_judge(tabulate(true_orbit(at(0), 1336, *burns), 15 * HOUR_S), 12 * HOUR_S)
    (found,) = fit.manoeuvres
    assert found.time_utc_s == pytest.approx(at(hours), abs=120)
    assert found.delta_v_m_s == pytest.approx(delta_v_m_s, abs=0.05 * max(delta_v_m_s))
    assert (np.abs(found.delta_v_m_s - delta_v_m_s) < 3 * found.sigma_m_s).all()
    assert found.sigma_m_s[1:].max() < 0.05 * max(delta_v_m_s)
    assert worst_km < 0.005


@pytest.mark.parametrize("count", [0, 1])
def test_noise_hides_no_burn_and_makes_none(count):
    truth = true_orbit(at(0), 1336, *[burn(at(7), 0.01)] * count)
    fit, _, worst_sigmas = fit_and_judge(tabulate(truth, DAY_S, noise_km=0.003), 14 * HOUR_S)
    assert len(fit.manoeuvres) == count
    assert worst_sigmas < 4


def test_a_steady_thrust_is_no_manoeuvre():
    truth = true_orbit(at(0), 1336, ForceTerm(Force.ALONG, 1e-5))
    fit, worst_km, _ = fit_and_judge(tabulate(truth, 1.5 * DAY_S), DAY_S)
    assert not fit.manoeuvres
    assert fit.warnings[0].code == "steady-thrust"
    assert worst_km < 0.05


def test_wild_rows_are_rejected_and_a_wild_end_is_warned_of():
    table = tabulate(true_orbit(at(0), 1336), 15 * HOUR_S)
    wild_km = 20.0 * np.isin(np.arange(len(table)), range(0, 721, 40))[:, None]
    fit, worst_km, _ = fit_and_judge(
        replace(table, position_itrf_km=table.position_itrf_km + wild_km), 12 * HOUR_S
    )
    assert not fit.manoeuvres
    assert fit.warnings[0].code == "last-positions-unused"
    assert worst_km < 0.005


def test_tables_that_give_no_orbit():
    orbit = true_orbit(at(0), 1336, degree=4)
    table = tabulate(orbit, 3 * HOUR_S)
    with pytest.raises(InputError, match="3 are needed"):
        fit_ephemeris(table.rows(slice(2)))
    with pytest.raises(InputError, match="too far apart"):
        fit_ephemeris(table.rows(slice(None, None, 20)))
    with pytest.raises(InputError, match="limit of 100"):
        fit_ephemeris(replace(table, time_utc_s=at(24 * np.arange(len(table)))))
    with pytest.raises(OrbeaconError, match="Check the file's frame"):
        fit_ephemeris(replace(table, position_itrf_km=orbit.states_gcrf(table.time_utc_s)[:, :3]))
