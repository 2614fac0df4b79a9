"""The capture job in simulated time: only the radio's process and the host's clocks are replaced."""

import os
import threading
import time

from central.twin.iq import Synthesiser, digitise
from station_agent.capture.observer import Observer
from station_agent.clock.watch import ClockWatch
from station_agent.home.schedule import Schedule
from station_agent.receivers.drivers.link import Opened
from station_agent.receivers.radio_process import Chunk, RadioError

_CHUNK_S = 0.25


class Simulation:
    """Times are true seconds from the moment that the sky's satellite is overhead."""

    def __init__(self, monkeypatch, home, sky, scene, now_s):
        self.home, self.sky, self.scene, self.now_s = home, sky, scene, now_s
        self.clock_ahead_s = 0.0
        self.fault = None
        self.losing = False
        self.doubts = ()
        self.requests = []
        self._events = []
        monkeypatch.setattr(time, "time", lambda: sky.overhead_utc_s + self.now_s + self.clock_ahead_s)
        monkeypatch.setattr(time, "monotonic", lambda: 1e6 + self.now_s)
        monkeypatch.setattr(time, "clock_gettime", lambda _: 1e6 + self.now_s)
        monkeypatch.setattr(time, "sleep", self.advance)
        monkeypatch.setattr(
            "station_agent.receivers.live.RadioProcess", lambda request: _Radio(self, request)
        )
        self.restart()

    def restart(self):
        self.stop = threading.Event()
        self.schedule = Schedule(self.home.plan_path)
        self.observer = Observer(self.home, self.schedule, ClockWatch(self.home.settings.clock), self.stop)

    def plan(self, *stretches, **options):
        self.schedule.take(self.sky.plan(*stretches, **options))
        os.utime(self.home.plan_path, (time.time(), time.time()))

    def at(self, at_s, action=None, **changes):
        self._events.append((at_s, action or (lambda: vars(self).update(changes))))

    def advance(self, seconds):
        self.now_s += seconds
        for event in [each for each in self._events if each[0] <= self.now_s]:
            self._events.remove(event)
            event[1]()

    def run_until(self, end_s):
        while self.now_s < end_s and not self.stop.is_set():
            self.observer.keep_up()
            self.advance(1)


class _Radio:
    def __init__(self, simulation, request):
        simulation.requests.append(request)
        self._simulation = simulation
        self.radio = Opened("twin", "cu8", request.center_hz, request.rate_hz, doubts=simulation.doubts)
        start_utc_s = simulation.sky.overhead_utc_s + simulation.now_s
        self._synthesiser = Synthesiser(simulation.scene, request.rate_hz, request.center_hz, start_utc_s)

    def read(self, _timeout_s):
        self._simulation.advance(_CHUNK_S)
        if isinstance(fault := self._simulation.fault, Exception):
            raise fault
        if fault:
            raise RadioError(fault)
        samples = digitise(self._synthesiser.take(round(_CHUNK_S * self.radio.rate_hz)), "cu8")
        return [] if self._simulation.losing else [Chunk(samples.tobytes(), time.monotonic())]

    def close(self):
        pass
