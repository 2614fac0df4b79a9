"""A live capture of two beacons at 2.4 MS/s from the twin's rtl_tcp: cost, memory, and error of time."""

import os
import tempfile
import time
from pathlib import Path

import numpy as np

from central.twin.iq import synthesise
from central.twin.rtl_tcp_server import RtlTcpServer
from station_agent.capture.journal import Journal
from station_agent.dsp.extraction import Extractor
from station_agent.home.schedule import Schedule
from station_agent.receivers.blocks import SampleBlock
from station_agent.reports.doppler import beacon_of
from tests.commands import STATION, daemon, wait_until
from tests.station_agent.skies import CARRIER_HZ, Sky, make_home, spooled

PASS_S, WAIT_S, RATE_HZ = 60, 12, 2.4e6
CARRIERS_HZ = {1: CARRIER_HZ, 2: CARRIER_HZ + 1.7e6}


def cpu_s(pid):
    """Of the process and of the children that it has waited for."""
    ticks = Path(f"/proc/{pid}/stat").read_text().rpartition(")")[2].split()[11:15]
    return sum(map(int, ticks)) / os.sysconf("SC_CLK_TCK")


def peak_mb(pid):
    return int(Path(f"/proc/{pid}/status").read_text().partition("VmHWM:")[2].split()[0]) / 1024


def extraction_cpu_s(sky, plan, center_hz):
    extractor = Extractor([beacon_of(target, sky.site) for target in plan.targets])
    at_utc_s, spent_s = sky.overhead_utc_s - PASS_S / 2, 0.0
    for samples in synthesise(sky.scene(*CARRIERS_HZ.values()), RATE_HZ, center_hz, at_utc_s, PASS_S, "cu8"):
        before_s = time.process_time()
        extractor.feed(block := SampleBlock(at_utc_s, RATE_HZ, center_hz, samples))
        at_utc_s, spent_s = block.end_utc_s, spent_s + time.process_time() - before_s
    return spent_s


def main():
    sky = Sky(time.time() + WAIT_S + PASS_S / 2)
    plan = sky.plan(*((number, hz, -PASS_S / 2, PASS_S / 2) for number, hz in CARRIERS_HZ.items()))
    with tempfile.TemporaryDirectory() as folder, RtlTcpServer(sky.scene(*CARRIERS_HZ.values())) as radio:
        home = make_home(Path(folder), radio=f'driver = "rtl_tcp"\ndevice = "127.0.0.1:{radio.port}"')
        Schedule(home.plan_path).take(plan)
        with daemon(STATION, "--home", folder, "run", log=Path(folder, "log")) as agent:
            wait_until(lambda: radio.connections, "the capture")
            before_s = cpu_s(agent.pid)
            wait_until(lambda: Journal(home.journal_path).entries, "the pass", 2 * PASS_S)
            time.sleep(3)
            live_s, memory_mb = cpu_s(agent.pid) - before_s, peak_mb(agent.pid)
        deliveries = spooled(home)[0]
    ratio = live_s / extraction_cpu_s(sky, plan, radio.center_hz)
    print(f"Live at {radio.rate_hz / 1e6} MS/s: {ratio:.1f} times the CPU of extraction alone,")
    print(f"  {live_s / PASS_S:.1%} of one core; the agent peaks at {memory_mb:.0f} MB (target: 200 at most)")
    for delivery in deliveries:
        curve, carrier_hz = delivery.curve, CARRIERS_HZ[delivery.satellite]
        rate_hz_s = np.gradient(sky.true_hz(curve.time_utc_s, carrier_hz), curve.time_utc_s)
        errors_hz = sky.error_hz(curve, carrier_hz)
        print(
            f"Beacon {delivery.satellite}: {len(curve)} points, {np.sqrt(np.mean(errors_hz**2)):.3f} Hz RMS, "
            f"stamps {np.median(-errors_hz / rate_hz_s) * 1e3:.1f} ms late, "
            f"flags: {', '.join(curve.flags) or 'none'}"
        )


if __name__ == "__main__":
    main()
