"""A satellite that passes overhead at a chosen moment, and a station's home to hear it from."""

from dataclasses import replace

import numpy as np

from central.twin.iq_bursts import Bursts
from central.twin.iq_scene import Scene, Spur, Transmitter
from central.twin.ports import free_port
from common.doppler import predict_frequency_hz
from common.planning.plans import Plan, ScheduledPass, Target
from common.propagation import propagate_itrf
from common.protocol.messages import DopplerDelivery, PassReport
from common.protocol.wire import decode_message
from common.sites import HorizonMask, Site
from station_agent.home.folder import SETTINGS_FILE_NAME, StationHome
from tests import link_samples as samples

CARRIER_HZ = 399.76e6
SERVER_KEY = "-" + "0" * 39


class Sky:
    def __init__(self, overhead_utc_s):
        self.overhead_utc_s = overhead_utc_s
        self.elements = samples.elements(overhead_utc_s)
        x, y, z = propagate_itrf(self.elements, np.array([overhead_utc_s]))[0, :3]
        latitude_deg, longitude_deg = np.degrees([np.arctan2(z, np.hypot(x, y)), np.arctan2(y, x)])
        self.site = Site("Roof", float(latitude_deg), float(longitude_deg), 100.0)

    def true_hz(self, time_utc_s, carrier_hz=CARRIER_HZ):
        return predict_frequency_hz(self.elements, self.site, time_utc_s, carrier_hz)

    def error_hz(self, curve, carrier_hz=CARRIER_HZ):
        return curve.frequency_hz - self.true_hz(curve.time_utc_s, carrier_hz)

    def scene(self, *carriers_hz, **more):
        beacons = [Transmitter(lambda at, hz=hz: self.true_hz(at, hz), 40.0) for hz in carriers_hz]
        return Scene(tuple(beacons), (Spur(-11e3, 45.0),), centre_spike_dbhz=55.0, **more)

    def bursty_scene(self):
        bursts = Transmitter(
            self.true_hz, 50.0, modulation="gmsk", symbol_rate_hz=2400, bursts=Bursts(0.4, 3)
        )
        return replace(self.scene(), transmitters=(bursts,))

    def plan(self, *stretches, modulation="auto"):
        """Each stretch is (satellite, carrier, start, end), in seconds from the moment overhead."""
        at = self.overhead_utc_s
        carriers_hz = {satellite: hz for satellite, hz, _, _ in stretches}
        targets = tuple(
            Target(samples.elements(at, satellite), hz, modulation=modulation)
            for satellite, hz in carriers_hz.items()
        )
        passes = tuple(ScheduledPass(n, at + start, at + end, 89.0, hz) for n, hz, start, end in stretches)
        return Plan(self.site, HorizonMask(), targets, passes, at - 3600, at + 48 * 3600)


def make_home(folder, address=None, key=SERVER_KEY, **sections):
    """A home with these sections of settings. It asks nothing about the host's clock unless told to."""
    StationHome.initialise(folder, "Roof", address or f"tcp://127.0.0.1:{free_port()}", key)
    path = folder / SETTINGS_FILE_NAME
    text = path.read_text()
    for heading, lines in ({"clock": 'source = "none"'} | sections).items():
        text = text.replace(f"\n[{heading}]\n", f"\n[{heading}]\n{lines}\n")
    path.write_text(text)
    return StationHome.open(folder)


def tracking(
    offset_s=0.000006523, reference="CB00710F", leap="Normal", delay_s=0.013639022, dispersion_s=0.001100737
):
    """What `chronyc -c tracking` prints, with the figures of the example in its manual."""
    return (
        f"{reference},203.0.113.15,3,1485510557.000000000,{offset_s:.9f},-0.000006747,0.000035822,"
        f"-3.225,-0.000,0.129,{delay_s:.9f},{dispersion_s:.9f},64.2,{leap}"
    )


def spooled(home):
    """The curves and the reports that wait, each in time order."""
    messages = [decode_message(home.spool.read(name)) for name in home.spool.waiting()]
    curves = [each for each in messages if isinstance(each, DopplerDelivery)]
    reports = [each for each in messages if isinstance(each, PassReport)]
    return (
        sorted(curves, key=lambda each: (each.satellite, each.curve.start_utc_s)),
        sorted(reports, key=lambda each: (each.satellite, each.start_utc_s)),
    )
