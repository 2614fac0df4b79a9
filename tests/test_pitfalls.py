"""Faults known from other satellite software that no test of one part covers."""

import threading
import time
from collections import defaultdict
from dataclasses import replace

import numpy as np
import pytest
import zmq
from sgp4.api import Satrec

from central.home import Home
from central.operations import imports
from central.twin.ports import free_port
from common.errors import PropagationError
from common.formats.element_files import format_elements, read_elements
from common.formats.tle import format_tle
from common.propagation import propagate_teme
from common.protocol.messages import Ack, NewPlan
from common.protocol.sockets import new_socket
from common.protocol.wire import encode_message
from tests import link_samples
from tests.central.homes import Operator
from tests.central.network.test_gateway import Network
from tests.central.scenes import COSMOS, day, fill, moved, observe
from tests.commands import wait_until
from tests.hand_sockets import ask, receive


@pytest.fixture
def orbeacon(tmp_path):
    operator = Operator(tmp_path / "home")
    operator("init")
    return operator


def import_sets(orbeacon, sets):
    (path := orbeacon.folder / "sets").write_text(format_elements(sets, "3le"))
    return orbeacon.json("import", "elements", path)


@pytest.mark.slow
def test_an_older_set_imported_later_is_archived_and_not_put_in_force(orbeacon):
    older = replace(COSMOS, epoch_utc_s=day(-5))
    assert [import_sets(orbeacon, [each])["added"] for each in (COSMOS, older)] == [1, 1]
    assert orbeacon("export", "elements").stdout == format_elements([COSMOS], "tle")
    assert orbeacon("export", "elements", "--history").stdout == format_elements([older, COSMOS], "tle")


def test_a_catalogue_stored_in_parts_loses_and_repeats_nothing(orbeacon, monkeypatch):
    monkeypatch.setattr(imports, "SETS_A_TRANSACTION", 3)
    sets = [replace(COSMOS, satellite=number) for number in range(1, 9)]
    assert import_sets(orbeacon, sets[2:4]) == {"added": 2, "known": 0}
    assert import_sets(orbeacon, sets) == {"added": 6, "known": 2}
    assert [each["satellite"] for each in orbeacon.json("list", "satellites")] == [*range(1, 9)]


@pytest.mark.slow
def test_a_nine_digit_number_is_fitted_under_its_own_number(orbeacon):
    with Home.open(orbeacon.folder) as home:
        fill(home.store, replace(moved(COSMOS, 50), satellite=799_501_621), observe(COSMOS, day(0), day(2)))
    (update,) = orbeacon.json("update", "--at", "2024-03-03")
    assert (update["satellite"], update["status"], update["line1"]) == (799_501_621, "published", None)
    orbeacon("export", "elements", "--format", "omm-kvn", "--out", orbeacon.folder / "omm")
    (fitted,) = read_elements(orbeacon.folder / "omm").sets
    assert fitted.satellite == 799_501_621
    apart = propagate_teme(fitted, np.array([day(2)])) - propagate_teme(COSMOS, np.array([day(2)]))
    assert np.linalg.norm(apart[0, :3]) < 3


@pytest.mark.parametrize(("eccentricity", "code"), [(0.001, 0), (0.01, 1)], ids=["runs away", "NaN"])
def test_high_drag_is_flagged_whether_sgp4_admits_it_or_not(eccentricity, code):
    falling = replace(COSMOS, mean_motion_rev_day=15.5, eccentricity=eccentricity, bstar_per_earth_radius=0.1)
    theirs = Satrec.twoline2rv(*format_tle(falling))
    said, position_km, _ = theirs.sgp4(theirs.jdsatepoch + 70, theirs.jdsatepochF)
    assert said == code and not np.linalg.norm(position_km) < 1e9
    with pytest.raises(PropagationError, match=str(falling.satellite)):
        propagate_teme(falling, np.array([falling.epoch_utc_s + 70 * 86_400]))


def test_passes_are_the_same_in_a_zone_that_changes_to_summer_time(orbeacon, monkeypatch):
    import_sets(orbeacon, [COSMOS])
    (orbeacon.folder / "sites").write_text("4 MN 53.9 27.57 220 Minsk\n")
    orbeacon("import", "sites", orbeacon.folder / "sites")
    found = []
    try:
        for zone in ("UTC0", "CET-1CEST,M3.5.0,M10.5.0/3"):
            monkeypatch.setenv("TZ", zone)
            time.tzset()
            found.append(
                orbeacon.json("passes", "--station", "MN", "--from", "2024-03-30T20:00", "--to", "2024-04-01")
            )
    finally:
        monkeypatch.undo()
        time.tzset()
    assert found[0] == found[1] != []


def test_a_message_for_an_absent_peer_does_not_hang_shutdown():
    context, address = zmq.Context(), f"tcp://127.0.0.1:{free_port()}"
    socket = new_socket(context, zmq.DEALER, address)
    socket.connect(address)
    socket.send(b"never delivered")
    socket.close()
    (ending := threading.Thread(target=context.term, daemon=True)).start()
    wait_until(lambda: not ending.is_alive(), "the context to end", 30)


@pytest.fixture
def network(tmp_path):
    with Home.create(tmp_path) as home:
        network = Network(home, zmq.Context())
        network.enrol("A")
        yield network
        network.context.destroy(linger=0)


@pytest.mark.slow
def test_a_station_that_comes_back_under_its_routing_id_is_served(network):
    with network.serving():
        first = network.dial("A", routing_id=b"A")
        assert isinstance(ask(first, link_samples.delivery(0)), Ack)
        first.close()

        def is_answered():
            with network.dial("A", routing_id=b"A") as again:
                again.send(encode_message(link_samples.delivery(1)))
                return again.poll(2000)

        wait_until(is_answered, "an answer on a new connection")
        wait_until(lambda: len(network.store.observations.summaries()) == 2, "the second curve")


def test_only_one_thread_uses_each_of_the_servers_sockets(network, monkeypatch):
    threads = defaultdict(set)

    def recording(method):
        def call(socket, *arguments, **options):
            threads[socket].add(threading.get_ident())
            return method(socket, *arguments, **options)

        return call

    for name in ("send", "recv"):
        monkeypatch.setattr(zmq.Socket, name, recording(getattr(zmq.Socket, name)))
    with network.serving():
        station = network.dial("A")
        station.send(encode_message(link_samples.HEALTH))
        receive(station, lambda message: isinstance(message, NewPlan))
        assert isinstance(ask(station, link_samples.delivery(0)), Ack)
    assert len(threads) >= 3 and {len(each) for each in threads.values()} == {1}
