"""Naming a transmitter's object, or none. `bench_identify.py` has the whole campaign."""

from dataclasses import replace

import numpy as np
import pytest
from PIL import Image

from central import api
from central.estimation.doppler.identification import identify, identify_together
from central.estimation.doppler.likeness import Look, align
from central.estimation.uncertainty import KnownOrbit, element_covariance
from tests.central.homes import Operator
from tests.doppler_data import launch_arguments
from tests.launches import Trial, ahead, cloud, hear, scene, without

FEW = Trial(objects=5)


@pytest.mark.parametrize("changes", [{}, {"warm_up_hz": 900}, {"passes": 3, "drift_hz_s": 1.3}])
def test_the_object_is_named_only_if_it_is_listed(changes):
    for seed in range(3):
        sets, own, passes = scene(replace(FEW, **changes), seed)
        found, lacking = identify(sets, passes), identify(without(sets, own), passes)
        assert (found.identified, found.ambiguous, found.candidates[0].elements.satellite) == (
            own,
            False,
            own,
        )
        assert found.noise_hz == pytest.approx(FEW.noise_hz, rel=0.4)
        assert (lacking.identified, lacking.ambiguous) == (None, True)


def test_age_or_a_stated_sigma_excuses_a_lead_but_not_in_a_crowd():
    sets, own, passes = scene(FEW, 4)
    late = [ahead(each, -200) for each in sets]
    (mine,) = [ahead(each, -12) for each in sets if each.satellite == own]
    found = identify([mine], passes)
    assert found.finding.code == "nearest-is-off"
    assert found.candidates[0].lead_s == pytest.approx(12, abs=1.5)
    doubted = KnownOrbit(mine, element_covariance(mine, lead_km=100))
    assert identify([doubted], passes).identified == own
    assert identify([doubted, *without(late, own)], passes).identified is None


def test_an_orbit_that_is_on_time_but_of_another_shape_is_not_named():
    sets, own, passes = scene(FEW, 5)
    (mine,) = [each for each in sets if each.satellite == own]
    found = identify([replace(mine, node_deg=mine.node_deg + 1)], passes)
    assert (found.identified, found.candidates[0].lead_s) == (None, None)


def test_one_pass_of_another_satellite_among_five_is_set_aside():
    random = np.random.default_rng(6)
    sets = cloud(FEW, random)
    passes = hear(sets[2], replace(FEW, passes=5), random)
    passes[1] = hear(ahead(sets[2], 40), replace(FEW, passes=2), random)[1]
    assert identify(sets, passes).identified == sets[2].satellite


def test_a_long_list_is_ranked_as_a_short_one_is():
    sets, own, passes = scene(replace(FEW, objects=2), 9)
    high = replace(sets[0], mean_motion_rev_day=1.0, inclination_deg=0.1)
    crowd = [replace(high, satellite=number, mean_anomaly_deg=number / 2) for number in range(720)]
    found = identify([*crowd, *sets], passes)
    assert found.identified == own
    assert len(found.candidates) > 250
    stale = ahead(next(each for each in sets if each.satellite == own), 12)
    doubted = KnownOrbit(stale, element_covariance(stale, lead_km=100))
    assert identify([*crowd[::5], doubted], passes).finding.code == "nearest-is-off"
    last = found.candidates[-1]
    assert identify([last.elements], passes).candidates[0].rms_hz == pytest.approx(last.rms_hz, rel=0.05)


def test_transmitters_rule_each_others_objects_out():
    random, exact = np.random.default_rng(7), replace(FEW, error_km=0, clock_s=0)
    first = cloud(FEW, random)[0]
    second = replace(ahead(first, 5), satellite=2)
    sure, between = hear(ahead(first, -0.5), exact, random), hear(ahead(first, 2.7), exact, random)
    assert identify([first, second], between).finding.code == "rivals"
    assert [each.identified for each in identify_together([first, second], [sure, between])] == [70000, 2]
    twins = identify_together([first], [sure, hear(first, exact, random)])
    assert [each.finding.code for each in twins] == ["object-contested"] * 2


def test_the_offsets_are_those_of_a_nearby_orbit():
    (elements, *_), _, (source,) = scene(replace(FEW, objects=1), 8)
    look = Look(source)
    own = align(look, elements, np.ones(len(look.curve), bool))
    near = replace(
        elements, eccentricity=0.003, perigee_deg=80, mean_anomaly_deg=elements.mean_anomaly_deg + 20
    )
    near = replace(near, node_deg=near.node_deg + 0.1)
    change_hz = look.carriers_hz(look.states_itrf(near, own.lead_s)) - own.carriers_hz
    left_hz = change_hz - own.columns @ np.linalg.lstsq(own.columns, change_hz)[0]
    assert left_hz.std() < 0.03 * change_hz.std()


@pytest.mark.slow
def test_real_transmitters_together_with_a_plot(data, tmp_path):
    launch, plot = data / "doppler/2019-084/catalogue_tles.tle", tmp_path / "candidates.png"
    given = (*launch_arguments(data, "437.1"), "--elements", launch, "--together", "carrier", "--plot", plot)
    smog_p, atl_1 = Operator(tmp_path).json("identify", *given)["transmitters"]
    assert (smog_p["identified"], len(smog_p["files"])) == (44832, 6)
    assert (atl_1["identified"], atl_1["ambiguous"]) == (None, True)
    assert Image.open(plot).height > Image.open(plot).width


def test_real_curves_name_nothing_wrong_when_the_sets_are_stale_or_missing(data):
    folder = data / "doppler/2019-084"
    sets = api.read_elements(folder / "catalogue_tles.tle")
    smog_p, atl_1 = (
        api.read_doppler(folder.glob(f"observations/*_{band}*"), sites=folder / "sites.txt")
        for band in ("437.1[45]", "437.17")
    )
    assert identify(sets, smog_p).identified == 44832
    assert identify(without(sets, 44832), smog_p).identified is None
    assert identify(sets, atl_1).identified is None
