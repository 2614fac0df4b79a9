"""Real processes in real time: server, agent and its radio process, against the twin's rtl_tcp."""

import time
from dataclasses import replace

import numpy as np
import pytest

from central.home import Home
from central.twin.iq_scene import Scene
from central.twin.ports import free_port
from central.twin.rtl_tcp_server import RtlTcpServer
from common.formats.element_files import format_elements, read_elements
from common.observations.doppler import DopplerCurve
from common.planning.passes import find_passes
from common.propagation import propagate_itrf
from common.sites import HorizonMask
from station_agent.home.schedule import Schedule
from station_agent.status import station_status
from tests.central.homes import Operator
from tests.commands import SERVER, STATION, daemon, run, run_json, wait_until
from tests.link_samples import SATELLITE
from tests.station_agent.skies import CARRIER_HZ, Sky, make_home, spooled, tracking

pytestmark = pytest.mark.process

# A fit takes no pass under 20 s, and a busy host may begin the capture late.
PASS_S = 34


def verdicts(command, code):
    printed = run(command, "doctor", code=code).stdout
    return dict(line.split()[:2] for line in printed.splitlines())


def error_km(elements, sky):
    at_utc_s = np.array([sky.overhead_utc_s])
    return np.linalg.norm(
        (propagate_itrf(elements, at_utc_s) - propagate_itrf(sky.elements, at_utc_s))[0, :3]
    )


def add_earlier_passes(folder, sky):
    """Half a minute of one pass fixes no orbit, so the day before is filled in."""
    random, at_utc_s = np.random.default_rng(1), sky.overhead_utc_s
    with Home.open(folder) as central:
        for each in find_passes(
            sky.elements, sky.site, at_utc_s - 90_000, at_utc_s - 3600, HorizonMask.flat(5)
        ):
            time_utc_s = np.arange(each.start_utc_s, each.end_utc_s, 5.0)
            frequency_hz = sky.true_hz(time_utc_s) + random.normal(0, 0.5, len(time_utc_s))
            curve = DopplerCurve(time_utc_s, frequency_hz, clock_sigma_s=0.02)
            central.store.observations.add("Roof", SATELLITE, curve)


def test_schedule_capture_extraction_delivery_and_update(tmp_path, chronyc):
    chronyc(tracking())
    operator, address = Operator(tmp_path / "central"), f"tcp://127.0.0.1:{free_port()}"
    server_key = operator.json("init")["public_key"]
    with (operator.folder / "settings.toml").open("a") as settings:
        settings.write(time.strftime('update_time_utc = "%H:%M"\n', time.gmtime(time.time() + 43200)))
    with RtlTcpServer(Scene()) as radio:
        settings = f'driver = "rtl_tcp"\ndevice = "127.0.0.1:{radio.port}"\nppm = 3.0'
        home = make_home(tmp_path / "station", address, server_key, radio=settings, clock='source = "chrony"')
        station = (*STATION, "--home", str(home.folder))
        operator(
            "station", "add", "Roof", f"--key={home.keys.public_key}", "--lat=0", "--lon=0", "--height-m=100"
        )
        with (
            daemon(
                SERVER,
                "--home",
                operator.folder,
                "serve",
                "--listen",
                address,
                "--console=off",
                log=tmp_path / "server.log",
            ),
            daemon(station, "run", log=tmp_path / "agent.log"),
        ):
            wait_until(lambda: station_status(home, time.time())["enrolled_as"], "the first plan")

            # Only now is the pass laid, so that a slow start cannot miss it. A high mask keeps it short.
            sky = Sky(time.time() + 10 + PASS_S / 2)
            radio.scene = sky.scene(CARRIER_HZ, oscillator_error_ppm=3.0)
            rise_km = propagate_itrf(sky.elements, np.array([sky.overhead_utc_s - PASS_S / 2]))[:, :3]
            mask_deg = sky.site.azimuth_elevation_deg(rise_km)[1][0]
            place = (
                f"--lat={sky.site.latitude_deg}",
                f"--lon={sky.site.longitude_deg}",
                f"--mask={mask_deg}",
            )
            operator("station", "set", "Roof", *place)
            stale = replace(sky.elements, mean_anomaly_deg=sky.elements.mean_anomaly_deg + 0.08)
            (tmp_path / "stale.tle").write_text(format_elements([stale], "tle"))
            operator("import", "elements", tmp_path / "stale.tle")
            operator("track", SATELLITE, "--frequency", CARRIER_HZ)

            with Home.open(operator.folder) as central:
                wait_until(central.store.pass_reports.latest, "the pass's report")
                wait_until(central.store.observations.summaries, "the curve")
                curves = [each.curve for each in central.store.observations.of_satellite(SATELLITE)]
            wait_until(
                lambda: operator.json("list", "health")[0]["passes_24h"] == "1 heard", "the station's health"
            )
            status = run_json(station, "status")

    # A starved host may really lose samples. Then the curve must say so, and its sigma must still hold.
    assert sum(map(len, curves)) >= 8
    for curve in curves:
        rate_hz_s = sky.true_hz(curve.time_utc_s + 0.5) - sky.true_hz(curve.time_utc_s - 0.5)
        late_s = np.median(-sky.error_hz(curve) / rate_hz_s)
        assert 0.004 < curve.clock_sigma_s < 0.5 and (abs(late_s) < 3 * curve.clock_sigma_s or curve.flags)
    assert [each["outcome"] for each in operator.json("list", "attempts")] == ["heard"]
    assert [each["outcome"] for each in status["last_passes"]] == ["heard"] and radio.connections == 1
    assert abs(radio.center_hz - CARRIER_HZ) > 30e3
    operator("export", "waterfall", "--out", tmp_path / "pass.png")
    assert (tmp_path / "pass.png").read_bytes() == next(home.waterfalls_folder.iterdir()).read_bytes()

    add_earlier_passes(operator.folder, sky)
    (update,) = run_json(SERVER, "--home", operator.folder, "update")
    assert update["status"] == "published", update["reason"]
    live = operator.json("list", "observations")[-1]
    assert live["verdict"] == "used" or curves[-1].flags, live["reason"]
    (tmp_path / "new.tle").write_text(f"{update['line1']}\n{update['line2']}\n")
    (corrected,) = read_elements(tmp_path / "new.tle").sets
    assert error_km(corrected, sky) < 3 and error_km(stale, sky) > 9
    for log in tmp_path.glob("*.log"):
        assert "Traceback" not in log.read_text()


def test_sigterm_in_mid_pass_with_the_server_down_keeps_the_curve(tmp_path, monkeypatch):
    monkeypatch.setenv("TZ", "CET-1CEST,M3.5.0,M10.5.0/3")
    sky = Sky(time.time() + 10)
    with RtlTcpServer(sky.scene(CARRIER_HZ)) as radio:
        settings = f'driver = "rtl_tcp"\ndevice = "127.0.0.1:{radio.port}"'
        home = make_home(tmp_path, radio=settings, recordings="quota_mb = 100")
        Schedule(home.plan_path).take(sky.plan((SATELLITE, CARRIER_HZ, -300, 300)))
        station = (*STATION, "--home", str(home.folder))
        with daemon(station, "run", log=tmp_path / "agent.log") as agent:
            wait_until(lambda: radio.connections, "the capture")
            assert verdicts(station, code=1) == {
                "radio": "ok",
                "clock": "warning",
                "disk": "ok",
                "link": "fault",
                "schedule": "ok",
            }
            # The agent writes its condition down only once a second.
            listening = f"listening to {SATELLITE}"
            wait_until(lambda: station_status(home, time.time())["radio_state"] == listening, listening)
            ten_seconds = 10 * 2 * 240_000
            wait_until(
                lambda: any(each.stat().st_size > ten_seconds for each in tmp_path.glob("*/*.part")),
                "samples",
            )
            agent.terminate()
            assert agent.wait(60) == 0
    deliveries, (report,) = spooled(home)
    assert sum(len(each.curve) for each in deliveries) >= 6 and "the agent was stopped" in report.detail
    assert np.abs(np.median(sky.error_hz(deliveries[0].curve))) < 30
    assert sorted(path.suffix for path in home.recordings_folder.iterdir()) == [".sigmf-data", ".sigmf-meta"]
    assert radio.connections == 1
