"""The update from ranges, angles and pseudoranges, on the twin."""

import pickle
from dataclasses import replace

import numpy as np
import pytest

from central.correlator import archive
from central.correlator.fitting import fit_job
from central.correlator.gathering import gather
from central.correlator.publishing import publish
from central.correlator.update import update_satellite
from central.estimation.numerical.best_tle import best_tle
from central.operations.burns import enter_burn
from central.operations.ephemerides import export_ephemeris
from central.store.store import Store
from central.twin.hearing import simulate_curve
from central.twin.network import BEACON_HZ, STATIONS
from central.twin.receivers import Receiver
from central.twin.relay import MINSK
from common.constants import DAY_S
from common.findings import Finding
from common.formats.ccsds.oem import parse_oem
from common.observations.angles import RADEC
from common.planning.passes import find_passes
from common.sites import HorizonMask
from tests.angle_data import simulate
from tests.central.correlator.mixed_scenes import (
    RELAY,
    Burnt,
    add,
    checked_error_km,
    next_day_errors_km,
    relay_passes,
)
from tests.central.scenes import COSMOS, FAR_EAST, day, fill, moved, observe
from tests.relay_data import NOON_UTC_S, twin_gps, twin_pass, twin_scene

pytestmark = pytest.mark.slow

START_UTC_S = NOON_UTC_S - 600


@pytest.fixture
def store(tmp_path):
    opened = Store(tmp_path / "orbeacon.sqlite")
    opened.gnss.add(twin_gps(), "twin")
    yield opened
    opened.close()


@pytest.fixture(scope="module")
def orbit():
    return twin_scene().orbit


def passes_of(orbit, first_day, last_day):
    return relay_passes(
        orbit, twin_gps(), *(START_UTC_S + each * DAY_S for each in (first_day, last_day)), mask_deg=25
    )


def update(store, days):
    """As with a worker: the job and its outcome travel."""
    job = gather(store, RELAY, START_UTC_S + days * DAY_S, True, {})
    outcome = fit_job(pickle.loads(pickle.dumps(job)))
    return publish(store, job.header, pickle.loads(pickle.dumps(outcome)))


def verdicts(store):
    return {each.id: each for each in store.observations.summaries()}


def windows(elements, site, days):
    found = find_passes(elements, site, START_UTC_S, START_UTC_S + days * DAY_S, HorizonMask.flat(15))
    return [each for each in found if each.end_utc_s - each.start_utc_s > 300]


def test_all_four_kinds_enter_one_fit_with_no_elements(store, orbit):
    random, elements = np.random.default_rng(1), best_tle(orbit, RELAY).elements
    listener, telescope = STATIONS[0], replace(STATIONS[2], clock_sigma_s=0.01)
    add(store, passes_of(orbit, 0, 0.1)[:1])
    curves = [
        simulate_curve(orbit.states_itrf, listener, each, BEACON_HZ, 0.2, random)
        for each in windows(elements, listener, 0.8)
    ]
    add(store, curves, listener)
    tracks = [
        simulate(
            orbit,
            telescope,
            np.arange(each.start_utc_s, each.end_utc_s, 15),
            RADEC,
            2,
            random,
            wild_share=0.2,
        ).track
        for each in windows(elements, telescope, 0.8)
    ]
    add(store, tracks, telescope)
    on_board_utc_s = NOON_UTC_S + 0.25 * DAY_S
    store.observations.add(
        None, RELAY, Receiver(orbit, twin_gps(), True).pseudoranges(on_board_utc_s, on_board_utc_s + 900, 10)
    )

    done = update(store, 0.8)
    assert done.status == "published", done.reason
    used = {(each.kind, each.verdict) for each in verdicts(store).values()}
    assert used == {(kind, "used") for kind in ("doppler", "ranges", "angles", "gnss")}
    tle_km, numerical_km = next_day_errors_km(store, done, orbit)
    assert 0.5 < tle_km / done.sigma_km < 2
    assert numerical_km < 3 * done.numerical_sigma_km < 0.5


def test_a_burn_first_raises_doubt_and_is_then_followed(store, orbit):
    burn_utc_s = NOON_UTC_S + 0.7 * DAY_S
    truth = Burnt.of(orbit, burn_utc_s, [0, 0.2, 0])
    add(store, passes_of(truth, 0, 0.6))
    first = update(store, 0.6)
    after = passes_of(truth, 0.71, 1.6)
    add(store, after)

    doubtful = update_satellite(store, RELAY, after[0].end_utc_s + 60)
    assert (doubtful.status, doubtful.elements) == ("kept", first.elements)
    assert doubtful.reason.code == "manoeuvre-suspected"
    assert 0.5 < next_day_errors_km(store, doubtful, truth)[0] / doubtful.sigma_km < 2
    exported = export_ephemeris(store, RELAY, doubtful.at_utc_s, doubtful.at_utc_s + 600, 60, "ITRF")
    assert exported.sigma_km == doubtful.sigma_km

    followed = update(store, 1.6)
    assert followed.status == "published", followed.reason
    assert abs(followed.manoeuvre_utc_s - burn_utc_s) < 1800
    assert 0.19 <= followed.burn["delta_v_m_s"]["along"] < 0.21
    assert next_day_errors_km(store, followed, truth)[0] < 2 * followed.sigma_km < 3
    assert [rms.values["kind"] for rms in followed.reason.values["fit"].values["rms"]] == ["ranges"]
    last = store.fits.verdicts(followed.fit_id)[-1].details
    assert last["rms_before"] > 100 * last["rms"]
    assert len(last["residuals_before"]) == len(last["residuals"])
    for check in (doubtful.check, followed.check):
        assert check["error_km"] == pytest.approx(checked_error_km(first.elements, truth, check), 0.1)


def test_another_relays_pass_is_rejected_and_changes_nothing(store, orbit):
    add(store, passes_of(orbit, 0, 0.6))
    first = update(store, 0.6)
    (wrong,) = add(store, passes_of(twin_scene(800, 100).orbit, 0.7, 1.1)[:1])
    kept = update(store, 1.1)
    assert (first.status, kept.status, kept.elements) == ("published", "kept", first.elements)
    assert kept.reason.code == "no-new-usable-pass"
    assert verdicts(store)[wrong].verdict == "rejected"
    assert kept.sigma_km == archive.sigma_km(store.elements.in_force(RELAY), kept.at_utc_s) < 1


def test_a_pass_in_another_plane_does_not_replace_fresh_elements(store, orbit):
    store.elements.add_imported([best_tle(twin_scene(800, 100).orbit, RELAY).elements])
    add(store, passes_of(orbit, 0, 0.02))
    kept = update(store, 0.1)
    assert kept.status == "kept" and kept.reason.code == "other-plane"


def test_a_pass_sent_a_band_at_a_time_gives_its_electron_content(store):
    scene = twin_scene()
    ranges = twin_pass(scene).ranges
    add(store, [ranges.select(ranges.frequency_hz == each) for each in (150e6, 400e6)])
    assert update(store, 0.1).status == "published"
    (record,) = store.electrons.between(RELAY)
    time_utc_s, slant, sigma = (
        np.array(record.columns[name]) for name in ("time_utc_s", "slant_tecu", "slant_sigma_tecu")
    )
    errors = slant - scene.slant_tecu(MINSK, time_utc_s)
    assert np.sqrt(np.mean((errors / sigma) ** 2)) < 2 and sigma.max() < 1.5
    store.observations.exclude(record.observation_id)
    assert store.electrons.between(RELAY) == []


def test_the_arc_is_lengthened_when_its_last_days_are_not_enough(store, orbit):
    add(store, [*passes_of(orbit, 0, 0.1), passes_of(orbit, 3, 4)[0]])
    done = update(store, 4)
    assert done.status == "published"
    assert {each.verdict for each in verdicts(store).values()} == {"used"}
    assert next_day_errors_km(store, done, orbit)[1] < 3 * done.numerical_sigma_km < 1


def test_ranges_that_lack_gps_orbits_do_not_cost_the_doppler_update(store):
    fill(store, replace(moved(COSMOS, 20), satellite=RELAY), observe(COSMOS, day(0), day(2)))
    ranges = twin_pass(twin_scene()).ranges
    (waiting,) = add(store, [replace(ranges, time_utc_s=ranges.time_utc_s - NOON_UTC_S + day(1))])
    done = update_satellite(store, RELAY, day(2), numerical=False)
    assert done.status == "published"
    assert "passes-await-gps" in done.reason.codes
    assert verdicts(store)[waiting].verdict == "new"


def test_sparse_doppler_curves_are_fitted_over_more_than_the_usual_ten_days(store):
    site = replace(FAR_EAST[0], clock_sigma_s=1.0)
    fill(store, moved(COSMOS, 20), observe(COSMOS, day(0), day(29), [site], seed=3, clock_sigma_s=1.0)[::5])
    assert update_satellite(store, COSMOS.satellite, day(29), numerical=False).status == "published"
    assert min(each.start_utc_s for each in verdicts(store).values() if each.verdict == "used") < day(15)


def test_a_pass_that_waits_for_gps_orbits_is_no_reason_to_publish_again(store):
    ranges = twin_pass(twin_scene()).ranges
    add(store, [ranges, replace(ranges, time_utc_s=ranges.time_utc_s + 9 * DAY_S)])
    first, kept = update(store, 0.1), update(store, 9.1)
    assert (first.status, kept.status, kept.elements) == ("published", "kept", first.elements)
    assert kept.reason == Finding(
        "passes-await-gps", passes=1, lack=Finding("gps-lacking", dates="2024-03-29")
    )
    assert kept.sigma_km > 10 * first.sigma_km


def test_an_entered_burn_is_in_the_numerical_ephemeris_and_one_pass_then_fixes_the_orbit(store, orbit):
    burn_utc_s, change_m_s = START_UTC_S + DAY_S, (0.2, 1.0, -0.5)
    truth = Burnt.of(orbit, burn_utc_s, change_m_s)
    add(store, passes_of(orbit, 0, 0.99)[-2:])
    update(store, 0.99)
    enter_burn(store, RELAY, burn_utc_s, change_m_s, 0.001)
    exported = export_ephemeris(store, RELAY, burn_utc_s - 3600, burn_utc_s + DAY_S / 2, 600, "ITRF")
    assert exported.source.count("the numerical orbit") == 2
    for table in parse_oem(exported.text):
        miss_km = np.abs(table.position_itrf_km - truth.states_itrf(table.time_utc_s)[:, :3]).max()
        assert miss_km < min(3 * exported.sigma_km, 2)
    add(store, passes_of(truth, 1, 2)[:1])
    done = update(store, 2)
    assert (done.reason.code, done.status) == ("after-burn", "published")
    assert next_day_errors_km(store, done, truth)[0] < 3 * done.sigma_km
