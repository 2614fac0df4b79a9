"""Many stations deliver at once to a real `serve`. Its optional arguments are STATIONS and PASSES.

Each station is a CURVE socket with its own key and an agent's window. All are driven from this one process.
"""

import sqlite3
import sys
import tempfile
import time
from collections import deque
from contextlib import closing
from dataclasses import replace
from pathlib import Path

import msgpack
import numpy as np
import psycopg
import zmq

from central.home import DATABASE_FILE_NAME
from central.store.records import Station, TrackedSatellite
from common.doppler import predict_frequency_hz
from common.observations.doppler import DopplerCurve
from common.protocol.codec import observation_id
from common.protocol.keys import KeyPair
from common.protocol.messages import DopplerDelivery
from common.protocol.wire import encode_message, message_id
from common.runtime.daemons import allow_many_connections
from common.sites import Site
from station_agent.link.outbox import WINDOW_MESSAGES
from tests import link_samples as samples
from tests.central.store.backdoor import execute
from tests.faults.launcher import Launcher
from tests.faults.rig import Rig
from tests.hand_sockets import dial
from tests.postgres import Cluster
from tests.station_agent.skies import CARRIER_HZ, Sky

TARGET_PASSES_S = 200
POINTS = 600
SATELLITES = range(70_001, 70_021)


def simulated_passes(count):
    """Ten minutes at 1 Hz with the columns that an agent measures, each with noise of its own."""
    random, sky = np.random.default_rng(8), Sky(samples.START_UTC_S)
    time_utc_s = sky.overhead_utc_s - POINTS / 2 + np.arange(POINTS)
    true_hz = predict_frequency_hz(sky.elements, sky.site, time_utc_s, CARRIER_HZ)
    for index in range(count):
        cn0_dbhz = random.normal(35, 3, POINTS)
        sigma_hz = 0.1 * 10 ** ((35 - cn0_dbhz) / 20)
        start_s = 600 * index + random.uniform()
        curve = DopplerCurve(time_utc_s + start_s, random.normal(true_hz, sigma_hz), sigma_hz, cn0_dbhz)
        yield DopplerDelivery.of(SATELLITES[index % len(SATELLITES)], curve)


def enrol(rig, stations):
    random, keys = np.random.default_rng(9), {}
    with rig.store.transaction():
        for index in range(stations):
            site = Site(f"Station {index}", random.uniform(-60, 70), random.uniform(-180, 180), 100.0)
            keys[site.name] = KeyPair(*(key.decode() for key in zmq.curve_keypair()))
            rig.store.stations.save(Station(site, keys[site.name].public_key))
        for satellite in SATELLITES:
            elements = replace(samples.elements(time.time(), satellite), node_deg=random.uniform(0, 360))
            rig.store.elements.add_imported([elements])
            rig.store.tracking.track(TrackedSatellite(satellite, CARRIER_HZ))
    return keys


def deliver(rig, keys, messages):
    """Seconds from the first dial to the last acknowledgement. Handshakes and plans are part of it."""
    ids = {data: message_id(data) for data in messages}
    started_s, poller, queues, in_flight = time.monotonic(), zmq.Poller(), {}, {}

    def fill_window(peer):
        while queues[peer] and len(in_flight[peer]) < WINDOW_MESSAGES:
            in_flight[peer].add(ids[queues[peer][0]])
            peer.send(queues[peer].popleft())

    for pair in keys.values():
        peer = dial(rig.context, f"tcp://127.0.0.1:{rig.port}", rig.home.keys.public_key, pair)
        queues[peer], in_flight[peer] = deque(messages), set()
        poller.register(peer, zmq.POLLIN)
        peer.send(encode_message(samples.HEALTH))
        fill_window(peer)
    while any(in_flight.values()):
        ready = poller.poll(60_000)
        assert ready, rig.server.log
        for peer, _ in ready:
            while peer.poll(0):
                answer = msgpack.unpackb(peer.recv())
                assert answer["kind"] in ("ack", "plan"), answer
                in_flight[peer].discard(answer.get("message_id"))
            fill_window(peer)
    elapsed_s = time.monotonic() - started_s
    for peer in queues:
        peer.close()
    return elapsed_s


def plain_commits_s(folder, url, blobs):
    """The baseline: the bare driver, with no network and no checks, commits each pass by itself."""
    if url:
        connection, mark = psycopg.connect(url, autocommit=True), "%s"
    else:
        connection, mark = sqlite3.connect(folder / "plain.sqlite", isolation_level=None), "?"
        connection.executescript("PRAGMA journal_mode = WAL; PRAGMA synchronous = FULL")
    with closing(connection):
        connection.execute("CREATE TABLE plain (id integer PRIMARY KEY, arrays bytea)")
        started_s = time.monotonic()
        for row in enumerate(blobs):
            connection.execute(f"INSERT INTO plain VALUES ({mark}, {mark})", row)
        elapsed_s = time.monotonic() - started_s
        connection.execute("DROP TABLE plain")
    return len(blobs) / elapsed_s


def database_bytes(rig, url):
    if url:
        return execute(url, "SELECT pg_database_size(current_database())")[0][0]
    query = "SELECT page_count * page_size FROM pragma_page_count, pragma_page_size"
    return execute(rig.home.folder / DATABASE_FILE_NAME, query)[0][0]


def measure(rig, url, stations, deliveries):
    keys = enrol(rig, stations)
    baseline = plain_commits_s(rig.folder, url, [each.encoded_pass for each in deliveries] * 10)
    empty_bytes = database_bytes(rig, url)
    rig.start()
    server = rig.server.process
    idle_mb, idle_s = server.memory_mb("VmRSS"), server.cpu_s()
    elapsed_s = deliver(rig, keys, [encode_message(each) for each in deliveries])
    cpu_s, peak_mb = server.cpu_s() - idle_s, server.memory_mb()
    # What was acknowledged must not depend on a clean stop.
    rig.server.kill()
    stored = rig.stored_ids()
    expected = {observation_id(name, each.satellite, each.measured) for name in keys for each in deliveries}
    lost, rate = len(expected - set(stored)), len(stored) / elapsed_s
    print(f"  {rate:.0f} passes a second committed (target {TARGET_PASSES_S}), {lost} lost (target 0)")
    print(
        f"  {rate / baseline:.2f} times the bare driver committing each pass alone ({baseline:.0f} a second)"
    )
    print(f"  {1e3 * cpu_s / len(stored):.2f} ms of the server's CPU a pass")
    print(f"  {idle_mb:.0f} MB in the server when idle, and {peak_mb:.0f} MB at most")
    print(
        f"  {(database_bytes(rig, url) - empty_bytes) / len(stored):.0f} bytes a pass in the database",
        flush=True,
    )
    assert sorted(stored) == sorted(expected) and "WARNING" not in rig.server.log, rig.server.log
    return rate >= TARGET_PASSES_S


def wire_bytes(rig, deliveries):
    """For one pass and its acknowledgement, counted by the proxy: all but TCP's own headers."""
    agent = rig.add_station("Counted")
    rig.start(agent)
    rig.give(agent, 1)
    rig.check()
    before = rig.proxy.bytes_up + rig.proxy.bytes_down
    rig.give(agent, deliveries)
    rig.check()
    return (rig.proxy.bytes_up + rig.proxy.bytes_down - before) / len(deliveries)


def main(stations=200, passes=100):
    allow_many_connections()
    deliveries, met = list(simulated_passes(passes)), []
    print(f"{stations} stations deliver {passes} simulated passes each, of {POINTS} points")
    with Launcher() as launcher, Cluster(durable=True) as cluster:
        with tempfile.TemporaryDirectory() as folder, Rig(launcher, Path(folder)) as rig:
            print(f"{wire_bytes(rig, deliveries):.0f} bytes a pass on the wire")
        for name, url in (("SQLite", ""), ("PostgreSQL", cluster.new_database())):
            print(name)
            with tempfile.TemporaryDirectory() as folder, Rig(launcher, Path(folder), url) as rig:
                met.append(measure(rig, url, stations, deliveries))
    sys.exit(not all(met))


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
