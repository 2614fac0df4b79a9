"""Small curves, plans and messages for the tests of the link."""

import msgpack
import numpy as np

from common.elements import ElementSet
from common.observations.doppler import DopplerCurve
from common.planning.plans import Target
from common.planning.scheduling import make_plan
from common.protocol.messages import DopplerDelivery, Health, PassReport
from common.protocol.wire import encode_message
from common.sites import HorizonMask, Site

SATELLITE = 28521
START_UTC_S = 1_600_000_000.0
SITE = Site("Milkovo", 54.7, 158.6, 150.0)
PNG = b"\x89PNG\r\n\x1a\n" + bytes(40)
HEALTH = Health(
    software_version="0.1.0", spooled=3, refused=0, disk_free_bytes=10**9, readings={"radio.ok": True}
)


def curve(index=0, points=20, **extras):
    """Each index is another pass."""
    time_utc_s = START_UTC_S + 6000.0 * index + np.linspace(0, 600, points)
    return DopplerCurve(time_utc_s, 400e6 + np.linspace(8000, -8000, points), **extras)


def delivery(index=0, points=20):
    return DopplerDelivery.of(SATELLITE, curve(index, points))


def pass_report(**changes):
    fields = {"start_utc_s": START_UTC_S, "end_utc_s": START_UTC_S + 600, "outcome": "heard"}
    return PassReport(satellite=SATELLITE, **fields | changes)


def changed(message, **changes):
    """The message's bytes with other fields, past all checks."""
    return msgpack.packb(msgpack.unpackb(encode_message(message)) | changes)


def elements(epoch_utc_s, satellite=SATELLITE):
    return ElementSet(satellite, epoch_utc_s, 82.95, 100.0, 0.004, 30.0, 60.0, 13.88, name="COSMOS 2414")


def plan(start_utc_s, hours=48):
    targets = [Target(elements(start_utc_s), 399.76e6)]
    return make_plan(SITE, HorizonMask.flat(5), targets, start_utc_s, start_utc_s + 3600 * hours)
