import time

from central.operations.overview import read_network
from common.timescales import format_time
from tests.central.console.networks import SATELLITE


def test_an_entered_burn_shows_on_the_satellites_page_and_in_its_sigma(client, home, operator):
    def sigma_km():
        return read_network(home.store, time.time()).satellites[SATELLITE].sigma_km

    assert "Entered burns" not in client.get(f"/satellites/{SATELLITE}").text and sigma_km() < 10
    operator("burn", "add", "--sat", SATELLITE, "--at", format_time(time.time() + 3600), "--along", 0.625)
    page = client.get(f"/satellites/{SATELLITE}").text
    assert all(words in page for words in ("Entered burns", "0.625", "planned")) and sigma_km() > 50
    assert "An entered burn that the TLE lacks" in page and "Use the OEM" in page
