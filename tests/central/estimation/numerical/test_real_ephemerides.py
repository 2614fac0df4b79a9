"""Fits of public precise orbits, judged by the positions that follow the arc."""

import numpy as np
import pytest

from central.dynamics.force_model import Force
from central.estimation.numerical.best_tle import best_tle
from central.estimation.numerical.ephemeris_fit import fit_ephemeris
from common.arrays import norm, rms
from common.formats.ephemeris_files import read_ephemerides, select_ephemeris
from common.formats.tle import format_tle
from common.timescales import parse_time
from tests.central.estimation.numerical.simulation import DAY_S, errors_and_sigmas_km
from tests.references import jason3_errors_km, jason3_truth

pytestmark = pytest.mark.slow

DECEMBER_4_UTC_S = parse_time("2019-12-04")


def load(data, pattern, name=None):
    return select_ephemeris(read_ephemerides(sorted(data.glob(pattern))), name)


def predict(table, start_utc_s, fit_days, end_days, degree=None):
    """The estimate, its worst error, and the RMS of its errors in sigmas on each axis."""
    fit = fit_ephemeris(table.between(start_utc_s, start_utc_s + fit_days * DAY_S), degree)
    assert not fit.manoeuvres
    assert not fit.warnings
    estimate = fit.arcs[0].estimate
    later = table.between(estimate.last_utc_s, start_utc_s + end_days * DAY_S)
    errors_km, sigmas_km = errors_and_sigmas_km(estimate, later)
    return estimate, norm(errors_km).max(), np.sqrt(np.mean((errors_km / sigmas_km) ** 2, axis=0))


@pytest.fixture(scope="module")
def jason3(data):
    return load(data, "orbits/jason3-2019/*.sp3.gz")


def test_jason3_to_day_30_and_its_tle(data, jason3):
    estimate, _, in_sigmas = predict(jason3, DECEMBER_4_UTC_S, 3, 30)
    time_utc_s, position_km = jason3_truth(data)
    month = (time_utc_s >= DECEMBER_4_UTC_S) & (time_utc_s <= DECEMBER_4_UTC_S + 30 * DAY_S)
    assert norm(estimate.orbit.states_itrf(time_utc_s[month])[:, :3] - position_km[month]).max() < 2
    assert estimate.fitted.forces.gravity_degree >= 40
    assert 0.1 < in_sigmas.min() <= in_sigmas.max() < 2

    lines = format_tle(best_tle(estimate.orbit, 41240).elements)
    assert rms(jason3_errors_km(data, *lines, estimate.last_utc_s)) < 0.5
    assert rms(jason3_errors_km(data, *lines, estimate.last_utc_s + 14 * DAY_S)) < 3


@pytest.mark.parametrize(("degree", "papers_km"), [(4, 140), (8, 12)])
def test_jason3_with_a_small_field_does_not_take_its_error_for_drag(jason3, degree, papers_km):
    estimate, worst_km, in_sigmas = predict(jason3, DECEMBER_4_UTC_S, 3, 30, degree)
    assert Force.DRAG not in estimate.strengths()
    assert worst_km < papers_km
    assert in_sigmas.max() < 2.5


@pytest.mark.parametrize(
    ("pattern", "name", "fit_days", "end_days", "limit_km"),
    [
        ("orbits/others/GFZOP*", None, 1, 2, 0.15),
        ("orbits/others/GFZOP*", None, 0.01, 1, 10),
        ("orbits/others/ilrsa*", None, 3, 7, 0.02),
        ("gnss/grace-b/COD*", "G05", 1, 3, 0.1),
    ],
)
def test_other_orbits_and_their_sigmas(data, pattern, name, fit_days, end_days, limit_km):
    table = load(data, pattern, name)
    _, worst_km, in_sigmas = predict(table, table.time_utc_s[0], fit_days, end_days)
    assert worst_km < limit_km
    assert 0.25 < in_sigmas.max() < 2.5


def test_jason3s_burn_is_found_as_logged(jason3):
    fit = fit_ephemeris(jason3.between(DECEMBER_4_UTC_S - DAY_S, DECEMBER_4_UTC_S))
    (burn,) = fit.manoeuvres
    assert burn.time_utc_s == pytest.approx(parse_time("2019-12-03T15:26:37"), abs=120)
    assert burn.delta_v_m_s == pytest.approx([0, 4.8e-3, 0], abs=8e-4)
    assert max(norm(arc.rms_km) for arc in fit.arcs) < 1e-3


def test_only_the_gps_satellite_that_is_flagged_has_manoeuvred(data):
    tables = read_ephemerides(sorted(data.glob("gnss/grace-b/COD*")))
    found = {name: fit_ephemeris(tables[name]).manoeuvres for name in ("G24", "G25", "G26", "R02")}
    assert {name: len(each) for name, each in found.items() if each} == {"G25": 1}
    (flagged_utc_s,) = tables["G25"].time_utc_s[tables["G25"].after_break]
    assert found["G25"][0].time_utc_s == pytest.approx(flagged_utc_s, abs=900)


@pytest.mark.parametrize("name", ["oem/LEO_60s.oem", "oem/GEO_60s.oem", "orekit/OEMExample5.txt"])
def test_tables_from_cruder_models_show_no_manoeuvre(data, name):
    fit = fit_ephemeris(load(data, f"ccsds/{name}"))
    assert not fit.manoeuvres
    assert norm(fit.arcs[0].rms_km) < 0.6
