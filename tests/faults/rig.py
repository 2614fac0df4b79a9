"""A server and its stations as real processes, a proxy between them, and the check that follows any fault."""

import fcntl
import json
import os
import signal
import time
from contextlib import ExitStack, suppress
from dataclasses import replace
from itertools import count

import zmq

from central.home import Home
from central.server import UPDATE_RECORD_NAME
from central.store.records import Station
from central.twin.ports import free_port
from common.protocol.codec import observation_id
from common.protocol.messages import PassReport
from common.protocol.wire import decode_message, encode_message, message_id
from station_agent.link.record import read_link_record
from tests import hand_sockets
from tests import link_samples as samples
from tests.commands import wait_until
from tests.faults.proxy import Proxy
from tests.station_agent.skies import make_home

_LONG_AGO = "2025-01-02"
_HURRIED_AGENT = {
    "station_agent.link.outbox.RETRY_DELAY_S": 0.3,
    "station_agent.link.uplink._LONGEST_REDIAL_S": 0.4,
}


class Daemon:
    """Its output goes to a pipe, as it would to the journal, so that it can log with its disk full."""

    def __init__(self, launcher, argv, pipe_path, constants):
        self._launcher, self._argv, self._pipe_path = launcher, argv, pipe_path
        self.constants, self.process, self._log = dict(constants), None, b""
        os.mkfifo(pipe_path)
        self._pipe = os.open(pipe_path, os.O_RDWR | os.O_NONBLOCK)
        fcntl.fcntl(self._pipe, fcntl.F_SETPIPE_SZ, 1 << 20)

    def spawn(self, *options, **environment):
        return self._launcher.start([*self._argv, *options], self._pipe_path, self.constants, environment)

    def start(self, *options, **environment):
        self.process = self.spawn(*options, **environment)

    def kill(self):
        assert self.process.end(signal.SIGKILL) == -signal.SIGKILL, self.log
        wait_until(lambda: not self.process.family(), "its children to end", 30, step_s=0.01)
        self.process = None

    def stop(self):
        assert self.process.end() == 0, self.log
        self.process = None

    @property
    def log(self):
        with suppress(BlockingIOError):
            self._log += os.read(self._pipe, 1 << 20)
        return self._log.decode(errors="replace")

    def wait_for_log(self, text, times=1):
        def is_logged():
            assert self.process.poll() is None, self.log
            return self.log.count(text) >= times

        wait_until(is_logged, f"{text!r} in the log", step_s=0.02)

    def close(self):
        if self.process:
            self.process.end(signal.SIGKILL)
        os.close(self._pipe)


class Agent(Daemon):
    def __init__(self, launcher, site, home):
        argv = ["orbeacon-station", "--home", home.folder, "run"]
        super().__init__(launcher, argv, home.folder.with_suffix(".log"), _HURRIED_AGENT)
        self.site, self.home, self.spool = site, home, home.spool

    @property
    def link(self):
        return read_link_record(self.home.link_state_path)

    def wait_for_link(self, state):
        wait_until(lambda: self.link.state == state, f"the link to be {state}", step_s=0.02)

    def spooled(self):
        return [decode_message(data) for name in self.spool.waiting() if (data := self.spool.read(name))]


class Rig(ExitStack):
    """Remembers every delivery that it gives a station, in order to find each in the store afterwards."""

    def __init__(self, launcher, folder, database_url=""):
        super().__init__()
        self._launcher, self.folder = launcher, folder
        self.home = self.enter_context(Home.create(folder / "central", database_url))
        self.store = self.home.store
        # Half a day away, so that an update runs only when it is asked for.
        with (self.home.folder / "settings.toml").open("a") as settings:
            settings.write(time.strftime('update_time_utc = "%H:%M"\n', time.gmtime(time.time() + 43200)))
        self.port = free_port()
        self.proxy = self.enter_context(Proxy(self.port))
        self.context = zmq.Context()
        self.callback(self.context.destroy, linger=0)
        listen = ["--listen", f"tcp://127.0.0.1:{self.port}", "--console", "off"]
        argv = ["orbeacon", "--home", self.home.folder, "serve", *listen]
        self.server = Daemon(launcher, argv, folder / "central.log", {})
        self.callback(self.server.close)
        self.agents, self.expected, self._indices, self._sockets = [], set(), count(), []

    def add_station(self, site, is_enrolled=True, **settings):
        """`site` may be just a name."""
        site = replace(samples.SITE, name=site) if isinstance(site, str) else site
        folder, address = self.folder / f"station{len(self.agents)}", f"tcp://127.0.0.1:{self.proxy.port}"
        agent = Agent(self._launcher, site, make_home(folder, address, self.home.keys.public_key, **settings))
        self.callback(agent.close)
        self.agents.append(agent)
        if is_enrolled:
            self.enrol(agent)
        return agent

    def enrol(self, agent, **changes):
        self.store.stations.save(Station(agent.site, agent.home.keys.public_key, **changes))

    def start(self, *agents):
        """The server and those agents. Returns when they are in touch."""
        starts = self.server.log.count("listening on")
        self.server.start()
        self.server.wait_for_log("listening on", starts + 1)
        for agent in agents:
            agent.start()
        for agent in agents:
            agent.wait_for_link("connected")

    def dial(self, agent, **options):
        """A socket with that station's key, straight to the server."""
        address, server_key = f"tcp://127.0.0.1:{self.port}", self.home.keys.public_key
        self._sockets.append(hand_sockets.dial(self.context, address, server_key, agent.home.keys, **options))
        return self._sockets[-1]

    def new_passes(self, passes, points=20):
        return [samples.delivery(next(self._indices), points) for _ in range(passes)]

    def give(self, agent, deliveries):
        """Spool the deliveries, or that many new passes, and return their messages' ids."""
        deliveries = self.new_passes(deliveries) if isinstance(deliveries, int) else list(deliveries)
        self.expected |= self.ids(agent, deliveries)
        return agent.spool.add(deliveries)

    def ids(self, agent, deliveries):
        """What the store will call them."""
        return {
            message_id(encode_message(each))
            if isinstance(each, PassReport)
            else observation_id(agent.site.name, each.satellite, each.measured)
            for each in deliveries
        }

    def owe_update(self):
        """The server's next start then runs one."""
        (self.home.folder / UPDATE_RECORD_NAME).write_text(json.dumps({"started": _LONG_AGO}))

    def forgive_update(self):
        (self.home.folder / UPDATE_RECORD_NAME).unlink()

    def wait_for_update(self, is_far_enough=None):
        """Until it has ended well, or has got that far."""

        def is_over():
            assert "daily update failed" not in self.server.log, self.server.log
            has_ended = _LONG_AGO not in (self.home.folder / UPDATE_RECORD_NAME).read_text()
            if is_far_enough is None:
                return has_ended
            is_there = is_far_enough()
            assert is_there or not has_ended, self.server.log
            return is_there

        wait_until(is_over, "the update", 300, step_s=0.03)

    def count_stored(self):
        return sum(self.store.observations.counts().values())

    def stored_ids(self):
        return [each.id for each in (*self.store.observations.summaries(), *self.store.pass_reports.latest())]

    def check_nothing_is_lost(self):
        """True at every instant. The spools are read first, since a pass leaves them only when stored."""
        spooled = set().union(*(self.ids(agent, agent.spooled()) for agent in self.agents))
        assert not self.expected - spooled - set(self.stored_ids())

    def check(self):
        """Once the spools are empty, all is stored exactly once, whole, and no orbit is half published."""

        def is_delivered():
            for daemon in (self.server, *self.agents):
                assert daemon.process is None or daemon.process.poll() is None, daemon.log
            return not any(agent.spool.count_waiting() for agent in self.agents)

        wait_until(is_delivered, "the spools to empty", step_s=0.05)
        assert sorted(self.stored_ids()) == sorted(self.expected)
        for satellite in self.store.observations.satellites():
            for each in self.store.observations.of_satellite(satellite):
                assert each.id == observation_id(each.site.name, satellite, each.curve)
        assert self.store.problems() == []
        secrets = [each.home.keys.secret_key for each in (self, *self.agents)]
        for daemon in (self.server, *self.agents):
            assert "Traceback" not in daemon.log, daemon.log
            assert not any(secret in daemon.log for secret in secrets)
