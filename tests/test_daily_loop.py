"""Real curves go in at a station, cross ZeroMQ, and come back to it as corrected elements."""

import numpy as np

from tests.commands import SERVER, STATION, daemon, free_port, run, run_json, wait_until
from tests.doppler_data import DELFI, DELFI_DAYS, delfi_daily_errors_km, write_delfi_start


def test_delfi_c3_from_submit_to_corrected_elements(data, tmp_path):
    server, station = (
        (*SERVER, "--home", str(tmp_path / "server")),
        (*STATION, "--home", str(tmp_path / "station")),
    )
    address = f"tcp://127.0.0.1:{free_port()}"
    server_key = run_json(server, "init")["public_key"]
    key = run_json(station, "init", "--name", "Delft", "--central", address, f"--central-key={server_key}")[
        "public_key"
    ]
    run(
        server, "station", "add", "Delft", f"--key={key}", "--lat", 51.9989, "--lon", 4.3734, "--height-m", 95
    )
    run(server, "import", "elements", write_delfi_start(data, tmp_path / "start.tle"))
    run(server, "track", DELFI, "--frequency", 145.868e6)
    run(station, "submit", *(data / "doppler/delfi-c3").glob("*.dat"), "--sat", DELFI)

    log = tmp_path / "daemons.log"
    with daemon(server, "serve", "--listen", address, log=log), daemon(station, "run", log=log):
        wait_until(lambda: run_json(station, "status")["spooled"] == 0, "the spool to empty")
        old_passes = wait_until(lambda: run_json(station, "status")["next_passes"], "a schedule")
        updates = run_json(server, "update", *DELFI_DAYS)
        corrected = [updates[-1]["line1"], updates[-1]["line2"]]
        wait_until(lambda: run(station, "elements").stdout.splitlines() == corrected, "the new elements")
        new_passes = run_json(station, "status")["next_passes"]

    assert len(run_json(server, "list", "observations")) == 25
    errors_km = delfi_daily_errors_km(data, updates)
    assert np.median(errors_km) <= 4
    assert max(errors_km) <= 10
    assert new_passes
    assert new_passes[-1] not in old_passes
