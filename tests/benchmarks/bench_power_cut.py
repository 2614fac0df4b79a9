"""A real agent killed in mid-pass beside a real server, and what drafts cost in a pass of ten minutes."""

import tempfile
import time
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

from central.home import Home
from central.twin.ports import free_port
from central.twin.rtl_tcp_server import RtlTcpServer
from station_agent.capture import drafts
from station_agent.home.schedule import Schedule
from tests.central.homes import Operator
from tests.commands import SERVER, STATION, daemon, wait_until
from tests.link_samples import SATELLITE, START_UTC_S
from tests.station_agent.live import test_two_bands as two_bands
from tests.station_agent.live.test_power_cut import SKY, beacon_pass
from tests.station_agent.skies import CARRIER_HZ, Sky, make_home

HALF_PASS_S = 300


def kill_in_mid_pass(folder):
    """The server is off until the pass is over, since its plan would replace this one."""
    operator, address = Operator(folder / "central"), f"tcp://127.0.0.1:{free_port()}"
    sky = Sky(time.time() + 70)
    with RtlTcpServer(sky.scene(CARRIER_HZ)) as radio:
        settings = f'driver = "rtl_tcp"\ndevice = "127.0.0.1:{radio.port}"'
        home = make_home(folder / "station", address, operator.json("init")["public_key"], radio=settings)
        Schedule(home.plan_path).take(sky.plan((SATELLITE, CARRIER_HZ, -70, 70)))
        run = (STATION, "--home", home.folder, "run")
        with daemon(*run, log=folder / "agent.log") as agent:
            wait_until(lambda: radio.connections, "the capture")
            began_utc_s = time.time()
            # Just before the third draft, which is the worst moment.
            time.sleep(3 * drafts.PERIOD_S - 3)
            agent.kill()
            killed_utc_s = time.time()
        with daemon(*run, log=folder / "agent.log"):
            wait_until(lambda: home.spool.count_waiting() >= 4, "the rest of the pass")
    operator("station", "add", "Roof", f"--key={home.keys.public_key}", "--lat=0", "--lon=0", "--height-m=0")
    serve = (SERVER, "--home", operator.folder, "serve", "--listen", address, "--console=off")
    with daemon(*serve, log=folder / "server.log"), daemon(*run, log=folder / "agent.log"):
        wait_until(lambda: not home.spool.count_waiting(), "the deliveries")
    with Home.open(operator.folder) as central:
        curves = [each.curve for each in central.store.observations.of_satellite(SATELLITE)]
        reports = central.store.pass_reports.latest()
    times_utc_s = np.concatenate([curve.time_utc_s for curve in curves])
    saved_utc_s = times_utc_s[times_utc_s < killed_utc_s]
    repeats = np.sum(np.diff(np.sort(times_utc_s)) < 0.5)
    print(
        f"SIGKILL {killed_utc_s - began_utc_s:.0f} s into a pass: {len(saved_utc_s)} points reach the server,"
    )
    print(f"  and the last {killed_utc_s - saved_utc_s.max():.0f} s are lost (target: 60 at most)")
    print(f"  With the rest: {len(curves)} curves, {len(reports)} reports, {repeats} points repeated")


def cost_of_drafts(name, simulate):
    sizes_bytes, costs_s = [], []
    write, revise = drafts.write_atomically, drafts.Draft.revise

    def timed(draft, make):
        before_s = time.process_time()
        revise(draft, make)
        draft.wait()
        costs_s.append(time.process_time() - before_s)

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(
            drafts, "write_atomically", lambda *what: (sizes_bytes.append(len(what[1])), write(*what))
        )
        patch.setattr(drafts.Draft, "revise", timed)
        simulate(patch).run_until(HALF_PASS_S + 10)
    print(
        f"{name}: {len(sizes_bytes)} writes of {sum(sizes_bytes) / 1e6:.2f} MB in all; drafts take "
        f"{sum(costs_s) / (2 * HALF_PASS_S):.1%} of a core, and the dearest {max(costs_s):.2f} s"
    )


def main():
    span_s = (-HALF_PASS_S, HALF_PASS_S)

    def phase_pass(patch):
        whole = replace(
            two_bands.PASS, start_utc_s=START_UTC_S - HALF_PASS_S, duration_s=2 * HALF_PASS_S + 20
        )
        patch.setattr(
            two_bands, "PASS", replace(whole, slant_tecu=lambda at: 20 + 3e-4 * (at - START_UTC_S) ** 2)
        )
        return two_bands.station(patch, folder / "phase", two_bands.CHANNELS, span_s)

    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        kill_in_mid_pass(folder)
        cost_of_drafts("A carrier", lambda patch: beacon_pass(patch, folder / "carrier", *span_s))
        cost_of_drafts(
            "Bursts", lambda patch: beacon_pass(patch, folder / "bursts", *span_s, SKY.bursty_scene())
        )
        cost_of_drafts("Two-band phase", phase_pass)


if __name__ == "__main__":
    main()
