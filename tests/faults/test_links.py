"""The link fails, or carries a month at once."""

import time

import numpy as np

from central.store.records import TrackedSatellite
from central.twin.iq_scene import Scene
from central.twin.rtl_tcp_server import RtlTcpServer
from common.propagation import propagate_itrf
from common.protocol.messages import PassReport
from common.sites import HorizonMask
from station_agent.capture.journal import Journal
from tests import link_samples as samples
from tests.commands import wait_until
from tests.station_agent.skies import CARRIER_HZ, Sky

QUICK_HEARTBEATS = {
    "common.protocol.sockets._HEARTBEAT_INTERVAL_MS": 200,
    "common.protocol.sockets._HEARTBEAT_TIMEOUT_MS": 1500,
}
PASSES_A_DAY = 40
PASS_S = 24


def test_the_link_is_cut_between_the_commit_and_its_acknowledgement(rig):
    agent = rig.add_station("A")
    rig.start(agent)
    rig.proxy.lose_answers()
    rig.give(agent, [*rig.new_passes(10), samples.pass_report()])
    wait_until(lambda: len(rig.stored_ids()) == 11, "the commit")
    assert agent.spool.count_waiting() == 11
    rig.proxy.cut()
    rig.check()


def test_the_link_falls_silent_with_passes_in_flight(rig):
    agent = rig.add_station("A")
    agent.constants |= {
        "station_agent.link.outbox.ANSWER_TIMEOUT_S": 1,
        "station_agent.link.outbox.SLOWEST_LINK_BYTES_S": 1e6,
    }
    rig.start(agent)
    assert rig.proxy.fall_silent()
    rig.give(agent, 50)
    rig.check()
    assert "lost the connection" in agent.log


def test_both_ends_give_up_an_idle_link_that_has_fallen_silent(rig):
    agent = rig.add_station("A")
    agent.constants |= QUICK_HEARTBEATS
    rig.server.constants |= QUICK_HEARTBEATS
    rig.start(agent)
    struck = wait_until(rig.proxy.fall_silent, "an open connection")
    wait_until(lambda: all(each.closed_ends == {"near", "far"} for each in struck), "both ends to hang up")
    rig.give(agent, 3)
    rig.check()


def test_a_backlog_over_the_rate_limit_is_slowed_and_loses_nothing(rig):
    rig.server.constants |= {
        # So small that even a busy machine goes over it.
        "central.network.rate_limit.BURST_MESSAGES": 15,
        "central.network.rate_limit.MESSAGES_A_SECOND": 200,
    }
    agent = rig.add_station("A")
    rig.give(agent, 100)
    rig.start(agent)
    rig.check()
    assert "A is over its rate limit" in rig.server.log and "over its rate limit" in agent.log
    assert "dropped" not in rig.server.log and not agent.spool.count_refused()


def test_a_month_of_backlog_goes_up_while_new_passes_are_taken(rig):
    with RtlTcpServer(Scene()) as radio:
        behind = rig.add_station("Roof", radio=f'driver = "rtl_tcp"\ndevice = "127.0.0.1:{radio.port}"')
        other = rig.add_station("Other")
        rig.give(behind, month_of_messages(rig))
        # Slow enough that the backlog outlasts the pass.
        rig.proxy.bytes_a_second = 2000
        rig.start(behind, other)
        lay_pass_now(rig, behind, radio)
        wait_until(lambda: radio.connections, "the capture")
        waiting_at_rise = behind.spool.count_waiting()
        rig.give(other, 2)
        wait_until(lambda: not other.spool.count_waiting(), "the other station's passes")
        (entry,) = wait_until(lambda: Journal(behind.home.journal_path).entries, "the pass's end")
    assert entry.outcome == "heard", entry.detail
    assert 0 < behind.spool.count_waiting() < waiting_at_rise
    new = rig.ids(behind, behind.spooled()) - rig.expected
    assert len(new) >= 2
    rig.expected |= new
    rig.proxy.bytes_a_second = None
    rig.check()
    assert "rate limit" not in rig.server.log


def month_of_messages(rig):
    for delivery in rig.new_passes(30 * PASSES_A_DAY):
        yield delivery
        span = {"start_utc_s": delivery.measured.start_utc_s, "end_utc_s": delivery.measured.end_utc_s}
        yield PassReport(satellite=delivery.satellite, outcome="heard", **span)


def lay_pass_now(rig, agent, radio):
    """The station is moved under the satellite, and a high mask keeps the pass short."""
    sky = Sky(time.time() + 4 + PASS_S / 2)
    radio.scene, agent.site = sky.scene(CARRIER_HZ), sky.site
    rise_km = propagate_itrf(sky.elements, np.array([sky.overhead_utc_s - PASS_S / 2]))[:, :3]
    with rig.store.transaction():
        rig.enrol(agent, mask=HorizonMask.flat(float(sky.site.azimuth_elevation_deg(rise_km)[1][0])))
        rig.store.elements.add_imported([sky.elements])
        rig.store.tracking.track(TrackedSatellite(samples.SATELLITE, CARRIER_HZ))
