"""A pass of carrier phase in the console: uploaded and charted."""

import numpy as np
import pytest

from central.store.records import Station
from common.formats.phase_files import format_phase
from common.observations.phase import CarrierPhase
from tests.central.console.test_pages import charts_of
from tests.phase_data import FAR_EAST


@pytest.mark.slow
def test_each_band_is_charted_with_a_break_where_lock_was_lost(connect, empty_home):
    client, epochs = connect(empty_home), np.arange(8) // 2
    phase = CarrierPhase.in_time_order(
        1.6e9 + epochs, [150e6, 400e6] * 4, epochs // 2, 1e6 * (epochs // 2) - 10 * epochs,
        amplitude_db=-30, s4=[0, 0, 0.2, 0.1] * 2, sigma_phi_rad=0.3,
    )  # fmt: skip
    empty_home.store.stations.save(Station(FAR_EAST[0]))
    assert '<option value="phase">Carrier phase: CSV' in client.get("/upload").text
    files = [("files", ("pass.csv", format_phase([("Milkovo", phase)])))]
    assert (
        client.post("/api/v1/uploads", data={"kind": "phase", "satellite": 1}, files=files).json()["added"]
        == 1
    )
    (row,) = empty_home.store.browsing.observations()
    charts = charts_of(client.get(f"/observations/{row.id}"))
    assert [(own["name"], own["y"]) for own in charts["Carrier phase"]["data"]] == [
        (name, [0, -10, None, 0, -10]) for name in ("150 MHz", "400 MHz")
    ]
    assert charts["Amplitude scintillation"]["data"][0]["y"] == [0.2, None, 0.2]
    russian = charts_of(client.get(f"/observations/{row.id}", headers={"Accept-Language": "ru"}))
    assert {"Фаза несущей", "Амплитуда", "Фазовые мерцания"} < russian.keys()
