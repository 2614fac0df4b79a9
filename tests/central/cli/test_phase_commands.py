"""Carrier phase through the commands: in, fitted and out again."""

from dataclasses import replace

import numpy as np
import pytest

from central.measurements.phase_counts import counts_of
from common.formats.curve_files import format_curves
from common.formats.phase_files import format_phase
from common.timescales import format_time, parse_time
from tests import honesty, phase_data, two_way_data
from tests.central.homes import Operator

JASON3 = two_way_data.JASON3


@pytest.fixture
def operator(tmp_path):
    operator = Operator(tmp_path / "server")
    operator("init")
    return operator


def test_real_phase_is_imported_once_and_exported_whole(operator, data, tmp_path):
    folder = data / "doppler/doris-jason3"
    operator("import", "sites", folder / "sites.txt")
    assert "`import phase`" in operator("import", "doppler", folder / "phase.csv", "--sat", 1, code=2).stderr
    assert operator.json("import", "phase", folder / "phase.csv", "--sat", JASON3) == {
        "added": 10,
        "known": 0,
    }
    listed = operator.json("list", "observations")
    assert {own["kind"] for own in listed} == {"phase"} and sum(own["points"] for own in listed) == 642
    operator("export", "phase", "--sat", JASON3, "--out", tmp_path / "out")
    assert operator.json("import", "phase", tmp_path / "out", "--sat", JASON3) == {"added": 0, "known": 10}


@pytest.mark.slow
@pytest.mark.parametrize(("band_hz", "limits_m"), [(None, (5, 15)), (401.25e6, (50, 50))])
def test_real_phase_gives_the_precise_orbit_with_an_honest_sigma(data, band_hz, limits_m):
    found = phase_data.fit(phase_data.doris_passes(data, band_hz), two_way_data.stale_elements(data))
    for ahead, limit_m in enumerate(limits_m):
        error_m, sigma_m = phase_data.error_and_sigma_m(data, found, ahead)
        assert error_m < limit_m and 0.3 < error_m / sigma_m < 2


@pytest.mark.slow
def test_update_fits_phase_once_beside_its_curves_and_leaves_out_bad_passes(operator, data, tmp_path):
    orbit, first_utc_s = two_way_data.jason3_orbit(data), two_way_data.FIRST_UTC_S
    passes = phase_data.simulate(orbit, 7, days=1.5, link=phase_data.Link(step_s=10.0))
    passes = [(phase, site) for phase, site in passes if len(phase) > 20]
    curves = [(counts_of(phase).as_curve(None), site) for phase, site in passes]
    random, (reversed_, noisy, late) = np.random.default_rng(0), (passes[n][0] for n in (4, 10, 15))
    spoilt = {
        4: replace(reversed_, phase_cycles=-reversed_.phase_cycles),
        10: replace(noisy, phase_cycles=noisy.phase_cycles + random.normal(0, 5, len(noisy))),
        15: replace(late, time_utc_s=late.time_utc_s + 0.05),
    }
    text = format_phase([(site.name, spoilt.get(n, phase)) for n, (phase, site) in enumerate(passes)])
    sites, table, tle = two_way_data.write_files(
        tmp_path, phase_data.FAR_EAST, text, two_way_data.stale_elements(data)
    )
    (tmp_path / "curves.csv").write_text(format_curves(curves, JASON3, "csv"))
    operator("import", "sites", sites, "--clock-sigma", 1e-4)
    operator("import", "elements", tle)
    operator("import", "phase", table, "--sat", JASON3)
    operator("import", "doppler", tmp_path / "curves.csv", "--sat", JASON3)
    (told,) = operator.json("update", "--at", format_time(first_utc_s + 1.5 * two_way_data.DAY_S))

    assert told["status"] == "published" and told["sigma_km"] < 1
    assert told["finding"]["values"]["passes"] == len(passes)
    listed = operator.json("list", "observations")
    rejected = [own for own in listed if own["verdict"] == "rejected"]
    assert len(listed) == 2 * len(passes) and len(rejected) == 2 * len(spoilt)
    assert sum(own["finding"]["code"] == "phase-reversed" for own in rejected) == 2
    last_utc_s = max(phase.end_utc_s for phase, _ in passes)
    span = "--from", format_time(last_utc_s), "--to", format_time(last_utc_s + two_way_data.DAY_S)
    operator("export", "ephemeris", *span, "--out", tmp_path / "next.oem", "--step", 600, "--frame", "ITRF")
    (table,) = honesty.read_ephemerides([tmp_path / "next.oem"]).values()
    assert honesty.rms(honesty.norm(table.position_itrf_km - orbit(table.time_utc_s))) < 0.015


def test_one_pass_is_refused_with_what_more_is_needed(data):
    found = phase_data.fit(phase_data.doris_passes(data)[:1], two_way_data.stale_elements(data))
    assert found.orbit is None and found.reason.code == "too-few-passes"


@pytest.mark.slow
def test_a_real_burn_of_5_mm_s_among_the_new_passes_leaves_an_honest_orbit(data):
    """Cut where the new passes begin, the arc hides the burn and is 500 m off the next day."""
    orbit, burn_utc_s = two_way_data.jason3_orbit(data), parse_time("2019-12-03T15:26:37")
    passes = phase_data.simulate(orbit, 3, parse_time("2019-12-01T12:00"), 2.5, phase_data.Link(step_s=20.0))
    old = [own for own in passes if own[0].end_utc_s < parse_time("2019-12-03")]
    before = phase_data.fit(old, two_way_data.stale_elements(data)).orbit
    found = phase_data.fit(passes, before.elements, before.estimate)
    assert found.decision.manoeuvre and found.orbit.estimate.first_utc_s > burn_utc_s
    error_m, sigma_m = phase_data.error_and_sigma_m(data, found, ahead=True)
    assert error_m < min(2 * sigma_m, 200)
