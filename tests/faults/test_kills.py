import socket

import psycopg

from central.twin.ports import free_port
from tests import postgres
from tests.faults.kills import Orbits, kill_at_random


def test_either_end_is_killed_at_random_moments(rig):
    tally = kill_at_random(rig, kills=5, seed=1)
    assert tally["with deliveries under way"] and tally["orbits published"]


def test_a_server_killed_in_the_middle_of_publishing_leaves_no_orbit_and_no_child(postgres_rig, postgres_url):
    rig, orbits = postgres_rig, Orbits(postgres_rig)
    orbits.hear_another_day()
    rig.start(*orbits.agents)
    rig.check()
    rig.server.stop()
    imported = postgres.execute(postgres_url, "SELECT count(*) FROM element_sets")
    console_port = free_port()
    with psycopg.connect(postgres_url) as other:
        # The verdicts are written after the orbit, in its transaction.
        other.execute("LOCK TABLE verdicts IN EXCLUSIVE MODE")
        rig.owe_update()
        rig.server.start("--console", f"127.0.0.1:{console_port}")
        waiting = "SELECT 1 FROM pg_locks WHERE NOT granted AND relation = 'verdicts'::regclass"
        rig.wait_for_update(lambda: other.execute(waiting).fetchall())
        rig.server.kill()
    assert postgres.execute(postgres_url, "SELECT count(*) FROM element_sets") == imported
    socket.create_server(("127.0.0.1", console_port)).close()
    rig.server.start()
    rig.wait_for_update()
    assert orbits.count_published() == len(rig.store.fits.latest()) > 0
    rig.check()
