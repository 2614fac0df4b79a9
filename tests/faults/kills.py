"""kill -9 of either end at random moments, with deliveries and updates under way."""

import random
import time
from collections import Counter
from dataclasses import replace
from itertools import count

from common.protocol.messages import DopplerDelivery
from tests.central.scenes import COSMOS, FAR_EAST, day, moved, observe
from tests.commands import wait_until

_SATELLITES = range(90_001, 90_005)
_PASSES_A_ROUND = 40
# Slow enough that a round's passes take a few tenths of a second.
_LINK_BYTES_S = 60_000


class Orbits:
    """Two stations that hear a few satellites, whose elements are 5 km off."""

    def __init__(self, rig):
        self._rig, self._days = rig, count()
        self.agents = [rig.add_station(site) for site in FAR_EAST[:2]]
        rig.store.elements.add_imported([replace(moved(COSMOS, 5), satellite=each) for each in _SATELLITES])

    def hear_another_day(self):
        number = next(self._days)
        for agent in self.agents:
            passes = observe(COSMOS, day(number), day(number + 1), [agent.site])
            self._rig.give(agent, [DopplerDelivery.of(n, each.curve) for n in _SATELLITES for each in passes])

    def last_fit_id(self):
        return [each.id for each in self._rig.store.fits.latest(limit=1)]

    def count_published(self):
        return sum(each.status == "published" for each in self._rig.store.fits.latest())


def kill_at_random(rig, kills, seed):
    """Of every five: two agents, the server twice, and the server in its update. Returns a tally.

    The last update is left to finish, so `kills` is a multiple of five.
    """
    chance, orbits, tally = random.Random(seed), Orbits(rig), Counter()
    rig.proxy.bytes_a_second = _LINK_BYTES_S
    rig.start(*orbits.agents)
    for index in range(kills):
        victim = chance.choice(orbits.agents) if index % 5 in (0, 2) else rig.server
        if index % 5 == 4:
            _start_update(rig, orbits)
        stored = rig.count_stored()
        for agent in orbits.agents:
            rig.give(agent, _PASSES_A_ROUND)
        if index % 5 != 4:
            wait_until(lambda: rig.count_stored() > stored, "deliveries", step_s=0.005)  # noqa: B023
        time.sleep(chance.uniform(0, 0.15))
        was_updating = len(rig.server.process.family()) > 1
        victim.kill()
        tally["of the server" if victim is rig.server else "of an agent"] += 1
        tally["with deliveries under way"] += any(agent.spool.count_waiting() for agent in orbits.agents)
        tally["with an update under way"] += was_updating
        rig.check_nothing_is_lost()
        assert rig.store.problems() == []
        if index % 5 == 4 and index < kills - 1:
            # Otherwise every later start would begin the update again, and never get far.
            rig.forgive_update()
        victim.start()
    rig.wait_for_update()
    rig.check()
    tally["orbits published"] = orbits.count_published()
    tally["passes stored"] = len(rig.expected)
    return tally


def _start_update(rig, orbits):
    """Returns when the update has stored its first fit, and is at work on the others."""
    orbits.hear_another_day()
    rig.proxy.bytes_a_second = None
    wait_until(lambda: not any(each.spool.count_waiting() for each in orbits.agents), "the day's passes")
    rig.proxy.bytes_a_second = _LINK_BYTES_S
    rig.server.stop()
    rig.owe_update()
    before = orbits.last_fit_id()
    rig.server.start()
    rig.wait_for_update(lambda: orbits.last_fit_id() != before)
