"""Tracks on their way to the server: they hold up no pass, and a server that cannot take them gets none."""

import time

import pytest

from central.home import Home
from central.network.intake import Intake
from central.store import survey as survey_store
from central.store.records import Station
from central.store.store import Store
from common.constants import DAY_S
from common.observations.doppler import DopplerCurve
from common.protocol.messages import Ack, Refusal, SurveyTrack, TryLater
from common.protocol.wire import encode_message, message_id
from station_agent.home.folder import StationHome
from station_agent.link.outbox import WINDOW_MESSAGES
from station_agent.link.record import read_link_record
from station_agent.link.track_lane import TrackLane
from tests import link_samples as samples
from tests import released
from tests.central.network.test_released_peers import connect, wait_for_plan
from tests.commands import SERVER, STATION, daemon, wait_until
from tests.station_agent.skies import make_home


def tracks(count):
    return [SurveyTrack.of(samples.curve(index), "carrier") for index in range(count)]


@pytest.fixture
def store(tmp_path, database_url):
    opened = Store(database_url or tmp_path / "store.sqlite")
    opened.stations.save(Station(samples.SITE))
    yield opened
    opened.close()


def answers(store, *messages):
    intake = Intake(store)
    encoded = [each if isinstance(each, bytes) else encode_message(each) for each in messages]
    return intake.answer([intake.examine(samples.SITE.name, data) for data in encoded])


def test_the_server_takes_a_stations_ration_of_tracks_and_every_pass(store, monkeypatch):
    monkeypatch.setattr(survey_store, "TRACKS_A_DAY", 2)
    one, two, three = tracks(3)
    given = answers(store, one, two, three, samples.delivery(), one)
    assert [type(each) for each in given] == [Ack, Ack, Refusal, Ack, Ack]
    assert len(store.survey.tracks()) == 2 and len(store.observations.summaries()) == 1
    store.survey.drop_old_tracks(time.time() + 13 * DAY_S)
    assert store.survey.count_waiting() == 2
    store.survey.drop_old_tracks(time.time() + 15 * DAY_S)
    assert store.survey.count_waiting() == 0


def test_a_track_past_its_limits_is_refused(store):
    (good,) = tracks(1)
    ahead = DopplerCurve(samples.curve().time_utc_s + 1e9, samples.curve().frequency_hz)
    bad = [samples.changed(good, packed_pass=samples.delivery(0, points).packed_pass) for points in (7, 301)]
    bad += [samples.changed(good, signal="<b>"), SurveyTrack.of(ahead, "carrier")]
    assert [type(each) for each in answers(store, *bad)] == [Refusal] * 4 and not store.survey.tracks()


def test_tracks_go_one_at_a_time_and_a_refused_one_is_dropped(tmp_path):
    home = make_home(tmp_path)
    home.track_spool.add(tracks(3))
    lane = TrackLane(home)
    assert lane.due(0) is None
    lane.is_open = True
    put_off = message_id(lane.due(0))
    lane.settle(TryLater(message_id=put_off, reason="busy"), 1)
    assert lane.due(30) is None
    lane.settle(Refusal(message_id=message_id(lane.due(61)), reason="too many"), 62)
    lane.settle(Ack(message_id=message_id(lane.due(62))), 63)
    assert home.track_spool.waiting() == [put_off] == [message_id(lane.due(63))]
    assert home.track_spool.count_refused() == 0


@pytest.mark.process
def test_a_released_server_gets_passes_and_no_track_until_it_is_upgraded(tmp_path):
    server, agent = connect(tmp_path, released.server(), STATION)
    home = StationHome.open(tmp_path / "station")
    # More than would fill the window, if they shared it and were put off.
    home.track_spool.add(tracks(WINDOW_MESSAGES + 8))
    with agent:
        with server:
            assert not wait_for_plan(tmp_path).takes_tracks
            home.spool.add([samples.delivery()])
            wait_until(lambda: not home.spool.waiting(), "the pass")
            assert read_link_record(home.link_state_path).problem is None
        assert "newer server" not in (tmp_path / "server.log").read_text()
        assert home.track_spool.count_waiting() == WINDOW_MESSAGES + 8 and not home.spool.refused()
        serve = "--home", tmp_path / "server", "serve", "--listen", home.settings.central.address
        with daemon(SERVER, *serve, "--console", "off", log=tmp_path / "upgraded.log"):
            wait_until(lambda: not home.track_spool.waiting(), "the tracks")
    with Home.open(tmp_path / "server") as upgraded:
        assert upgraded.store.survey.count_waiting() == WINDOW_MESSAGES + 8
