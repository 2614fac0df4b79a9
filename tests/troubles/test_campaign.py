"""A seeded slice of the campaign, whose truth is satkit's."""

from dataclasses import replace

import numpy as np
import pytest

from tests.troubles import campaign
from tests.troubles.scenes import HIGH_ORBITS, draw

pytestmark = pytest.mark.slow


def honest_replay(trouble, seed, days=7, **options):
    scene = replace(draw(trouble, seed, **options), days=days)
    replayed = campaign.replay(scene)
    ratios = [day.ratio for day in replayed if day.ratio is not None]
    assert max(ratios) < 3
    assert not campaign.false_manoeuvres(scene, replayed)
    assert not campaign.false_blames(scene, replayed)
    return scene, replayed, np.median(ratios)


@pytest.mark.parametrize(
    ("trouble", "seed"),
    [
        ("warm-up", 5),
        ("storm", 2),
        ("decay", 2),
    ],
)
def test_each_day_is_published_with_a_sigma_that_is_neither_small_nor_large(trouble, seed):
    _, days, median = honest_replay(trouble, seed)
    assert all(day.update.status == "published" for day in days)
    assert 0.3 < median < 1.7


def test_a_neighbours_signal_keeps_the_orbit():
    scene, days, _ = honest_replay("neighbour", 1, days=5)
    last = days[-1].update
    assert (last.status, last.reason.code) == ("kept", "orbit-jumped")
    assert last.warnings[0].values["step_s"] == pytest.approx(abs(scene.size), abs=0.3)


def test_of_two_stations_the_one_whose_clock_stepped_is_named_after_the_step_has_left_the_arc():
    scene, days, _ = honest_replay("one clock steps", 1, days=10)
    last = days[-1].update
    assert len(scene.sites) == 2 and last.status == "published" and last.sigma_km < 3
    assert last.warnings[0].station == scene.sites[0].name
    assert last.warnings[0].values["cause"].values["error_s"] == pytest.approx(abs(scene.size), abs=0.2)


@pytest.mark.parametrize("seed", [0, 5], ids=["across", "oblique"])
def test_a_burn_is_reported_within_its_sigmas(seed):
    scene, days, _ = honest_replay("burn", seed)
    update, updates = campaign.first_report(scene, days)
    assert updates <= 2
    assert abs(update.manoeuvre_utc_s - scene.onset_utc_s) < 3 * update.burn["time_sigma_s"]
    found, sigmas = (np.array([*update.burn[key].values()]) for key in ("delta_v_m_s", "delta_v_sigma_m_s"))
    assert np.all(np.abs(found - scene.size) < 3 * sigmas)
    assert np.abs(found).max() == pytest.approx(np.abs(scene.size).max(), rel=0.25)


def test_a_thrust_is_reported_once_and_then_warned_of():
    scene, days, _ = honest_replay("thrust", 5, days=9)
    assert sum(bool(day.update.burn) for day in days) == 1
    (warning,) = (warning for warning in days[-1].update.warnings if warning.code == "thrusting")
    assert warning.values["along_m_s_day"] == pytest.approx(scene.size, rel=0.2)


def test_the_window_holds_the_fall_and_nothing_is_published_after_it():
    scene, days, _ = honest_replay("re-entry", 3, days=14)
    assert campaign.windows_held(scene, days)[-2:] == [True, True]
    after = [day for day in days if day.update.at_utc_s > scene.truth.down_utc_s]
    assert after and all(day.update.status == "kept" for day in after)
    assert "re-entered" in after[-1].codes


def test_a_geostationary_satellite_has_too_little_doppler():
    _, days, _ = honest_replay("quiet", 0, days=2, orbit=HIGH_ORBITS["geostationary"])
    assert all("too-little-doppler" in day.codes and not day.update.warnings for day in days)


def test_a_molniya_orbit_is_fitted():
    _, days, _ = honest_replay("quiet", 0, days=3, orbit=HIGH_ORBITS["Molniya"])
    assert days[-1].update.status == "published"
