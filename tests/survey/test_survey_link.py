"""Tracks on their way to the server: they hold up no pass, and a server that cannot take them gets none."""

import threading
import time
from contextlib import contextmanager

import pytest

from central.home import Home
from central.network.intake import Intake
from central.store import survey as survey_store
from central.store.records import Station
from central.store.store import Store
from central.twin.ports import free_loopback_address
from common.constants import DAY_S
from common.observations.doppler import DopplerCurve
from common.protocol.messages import Ack, Refusal, SurveyTrack, TryLater
from common.protocol.wire import encode_message, message_id
from station_agent.daemon import run_agent
from station_agent.home.schedule import read_plan
from station_agent.link.outbox import WINDOW_MESSAGES
from station_agent.link.record import read_link_record
from station_agent.link.track_lane import TrackLane
from tests import link_samples as samples
from tests import released
from tests.central.network.test_gateway import Network
from tests.commands import daemon, run, run_json, wait_until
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


@contextmanager
def agent(home):
    stop = threading.Event()
    thread = threading.Thread(target=run_agent, args=(home, stop))
    thread.start()
    try:
        yield
    finally:
        stop.set()
        thread.join()


@pytest.mark.process
def test_a_released_server_gets_passes_and_no_track_until_it_is_upgraded(tmp_path):
    folder, log, address = tmp_path / "server", tmp_path / "server.log", f"tcp://{free_loopback_address()}"
    old = (*released.server(), "--home", folder)
    home = make_home(tmp_path / "station", address, run_json(old, "init")["public_key"])
    run(
        old,
        "station",
        "add",
        "Roof",
        f"--key={home.keys.public_key}",
        "--lat",
        50,
        "--lon",
        9,
        "--height-m",
        0,
    )
    # More than would fill the window, if they shared it and were put off.
    count = len(home.track_spool.add(tracks(WINDOW_MESSAGES + 8)))
    with agent(home):
        with daemon(old, "serve", "--listen", address, "--console", "off", log=log):
            assert not wait_until(lambda: read_plan(home.plan_path), "the plan").takes_tracks
            home.spool.add([samples.delivery()])
            wait_until(lambda: not home.spool.waiting(), "the pass")
            assert read_link_record(home.link_state_path).problem is None
        assert "newer server" not in log.read_text()
        assert home.track_spool.count_waiting() == count and not home.spool.refused()
        with Home.open(folder) as upgraded:
            network = Network(upgraded, None)
            network.address = address
            with network.serving():
                wait_until(lambda: not home.track_spool.waiting(), "the tracks")
            assert upgraded.store.survey.count_waiting() == count
