"""Today's server with an agent of the last release, and the other way round, as real processes."""

import time
from dataclasses import replace

import msgpack
import pytest

from central.home import Home
from central.twin.iq_files import write_sigmf
from central.twin.iq_scene import Scene, Transmitter
from central.twin.ports import free_loopback_address
from common.doppler import predict_frequency_hz
from common.formats.element_files import format_elements
from common.planning.passes import find_passes
from common.protocol.messages import NewPlan
from common.protocol.wire import decode_message, encode_message
from common.sites import HorizonMask
from station_agent.home.folder import StationHome
from station_agent.home.schedule import read_plan
from tests import link_samples as samples
from tests import released
from tests.commands import SERVER, STATION, daemon, run, run_json, wait_until
from tests.signals import errors_hz, rms

CARRIER_HZ = 400e6
ELEMENTS = samples.elements(time.time() // 86400 * 86400)


def connect(folder, server, station, second_band=()):
    """Make both homes with these programs, track with no modulation and with BPSK, and enrol."""
    server, station = (*server, "--home", folder / "server"), (*station, "--home", folder / "station")
    address, server_key = f"tcp://{free_loopback_address()}", run_json(server, "init")["public_key"]
    made = run_json(station, "init", "--name", "Roof", "--central", address, f"--central-key={server_key}")
    run(server, "track", samples.SATELLITE, "--frequency", CARRIER_HZ, *second_band)
    run(server, "track", 99999, "--frequency", 150e6, "--modulation", "bpsk")
    # Today's code would upgrade the database past what a released server opens.
    site, sets = samples.SITE, [ELEMENTS, samples.elements(ELEMENTS.epoch_utc_s, 99999)]
    place = "--lat", site.latitude_deg, "--lon", site.longitude_deg, "--height-m", site.height_m
    run(server, "station", "add", site.name, f"--key={made['public_key']}", *place)
    (folder / "sets.json").write_text(format_elements(sets, "omm-json"))
    run(server, "import", "elements", folder / "sets.json")
    return (
        daemon(server, "serve", "--listen", address, "--console", "off", log=folder / "server.log"),
        daemon(station, "run", log=folder / "agent.log"),
    )


def wait_for_plan(folder):
    path = StationHome.open(folder / "station").plan_path
    return wait_until(lambda: read_plan(path), "the plan")


def modulations(plan):
    return [target.modulation for target in plan.targets]


def true_hz(time_utc_s):
    return predict_frequency_hz(ELEMENTS, samples.SITE, time_utc_s, CARRIER_HZ)


@pytest.mark.process
def test_a_released_agent_takes_a_plan_with_auto_and_two_bands_and_delivers_by_it(tmp_path):
    day_utc_s = ELEMENTS.epoch_utc_s - 86400, ELEMENTS.epoch_utc_s
    start_utc_s = find_passes(ELEMENTS, samples.SITE, *day_utc_s, HorizonMask.flat(20))[0].start_utc_s
    scene = Scene((Transmitter(true_hz, 40.0),))
    recording = write_sigmf(tmp_path / "pass", scene, 24e3, CARRIER_HZ, start_utc_s, 120)
    server, agent = connect(tmp_path, SERVER, released.station(), ("--frequency", 150e6))
    with server, agent, Home.open(tmp_path / "server") as home:
        assert home.store.tracking.get(samples.SATELLITE).modulation == "auto"
        plan = wait_for_plan(tmp_path)
        assert modulations(plan) == ["cw", "bpsk"]
        assert plan.passes
        run(
            released.station(),
            "--home",
            tmp_path / "station",
            "submit",
            recording,
            "--sat",
            samples.SATELLITE,
        )
        (summary,) = wait_until(home.store.observations.summaries, "the curve")
        assert rms(errors_hz(home.store.observations.get(summary.id).measured, true_hz)) < 0.1


@pytest.mark.process
def test_a_released_servers_plan_and_rows_keep_their_modulations(tmp_path):
    server, agent = connect(tmp_path, released.server(), STATION)
    with server, agent:
        assert modulations(wait_for_plan(tmp_path)) == ["cw", "bpsk"]
    track = "--home", tmp_path / "server", "track", samples.SATELLITE, "--frequency", CARRIER_HZ
    assert ", cw," in run(SERVER, *track).stdout
    assert ", any signal," in run(SERVER, *track, "--modulation", "auto").stdout


@pytest.mark.parametrize(
    ("modulation", "sent"),
    [
        ("auto", {"modulation": "cw", "auto_modulation": True}),
        ("cw", {"modulation": "cw"}),
        ("qpsk", {"modulation": "qpsk"}),
    ],
)
def test_a_modulation_travels_in_version_1_and_comes_back(modulation, sent):
    plan = samples.plan(samples.START_UTC_S, hours=3)
    plan = replace(plan, targets=(replace(plan.targets[0], modulation=modulation),))
    data = encode_message(NewPlan(plan=plan))
    fields = msgpack.unpackb(data)
    assert fields["version"] == 1
    assert {
        name: value for name, value in fields["plan"]["targets"][0].items() if "modulation" in name
    } == sent
    assert decode_message(data).plan == plan
