"""What else a home does with passes, once it knows that a station's clock is wrong."""

from dataclasses import replace

import numpy as np
import pytest

from central.calibration.records import Calibration, ClockCurve
from central.home import Home
from central.operations.candidates import identify_stored
from central.operations.heard_passes import track_of
from central.store.records import Station, TrackedSatellite
from central.survey.run import run_survey
from tests.ionosphere.skies import KAMCHATKA, Sky, observe, phase_of
from tests.references import DAY_S
from tests.survey.test_survey_server import END, HZ, POLAR, tracks_of
from tests.survey.trials import deliver

AHEAD_S = 20.0
FOLLOWER = replace(
    POLAR, satellite=2, mean_anomaly_deg=POLAR.mean_anomaly_deg - 360 * AHEAD_S / POLAR.period_s
)


@pytest.fixture
def store(tmp_path):
    with Home.create(tmp_path) as home:
        yield home.store


def tagged_late(measured):
    return replace(measured, time_utc_s=measured.time_utc_s + AHEAD_S)


def calibrate(store, station, at_utc_s):
    clock = ClockCurve([at_utc_s - DAY_S, at_utc_s], [AHEAD_S] * 2, [0.05] * 2)
    store.clocks.save(at_utc_s, "", {station: Calibration("set", clock, True, last_utc_s=at_utc_s)})


def test_a_fast_clock_does_not_give_a_pass_to_the_object_behind(store):
    heard = tracks_of(POLAR)[0]
    store.elements.add_imported([POLAR, FOLLOWER])
    store.stations.save(Station(heard.site))
    store.observations.add(heard.site.name, 1, tagged_late(heard.curve))
    stored = store.observations.of_satellite(1, END)
    assert identify_stored(store, stored).candidates[0].elements.satellite == 2
    calibrate(store, heard.site.name, END)
    assert identify_stored(store, stored).identified == 1


def test_the_survey_matches_by_true_times_and_stores_the_tags_as_sent(store):
    heard = tracks_of(POLAR)[0]
    store.elements.add_imported([POLAR, FOLLOWER])
    for number in (1, 2):
        store.tracking.track(TrackedSatellite(number, HZ))
    deliver(store, [replace(heard, curve=tagged_late(heard.curve))])
    calibrate(store, heard.site.name, END)
    assert run_survey(store, END).assigned == {1: 1}
    (stored,) = store.observations.of_satellite(1, END)
    assert stored.curve.start_utc_s == pytest.approx(heard.curve.start_utc_s + AHEAD_S, abs=1e-3)


def test_the_rays_of_an_image_end_where_the_satellite_really_was(store):
    elements, (true,), _ = observe(Sky.draw(201), KAMCHATKA[1:2], step_s=5)
    store.elements.add_imported([elements])
    store.stations.save(Station(true.site))
    store.observations.add(true.site.name, elements.satellite, tagged_late(phase_of(true)))
    (span,) = store.electrons.spans()

    def miss_km():
        return np.linalg.norm(track_of(store, span).position_itrf_km - true.position_itrf_km, axis=1).max()

    assert miss_km() > 100
    calibrate(store, true.site.name, span.end_utc_s)
    assert miss_km() < 0.1
