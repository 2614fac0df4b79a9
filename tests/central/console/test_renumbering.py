from tests.central.console.networks import SATELLITE


def test_a_satellite_is_renumbered_and_its_old_page_leads_to_the_new(client, operator):
    before = client.get("/api/v1/satellites").json()[0]
    assert 'data-open="renumber"' in client.get(f"/satellites/{SATELLITE}").text
    assert client.post(f"/api/v1/satellites/{SATELLITE}/renumber", json={"to": SATELLITE}).status_code == 400
    answer = client.post(f"/api/v1/satellites/{SATELLITE}/renumber", json={"to": 55555}).json()
    assert answer["moved"]["passes"] == len(operator.json("list", "observations", "--sat", 55555)) > 0
    (after,) = client.get("/api/v1/satellites").json()
    assert after["satellite"] == 55555
    assert after["line2"][7:68] == before["line2"][7:68]
    assert f"formerly {SATELLITE}" in client.get(f"/satellites/{SATELLITE}", follow_redirects=True).text
    assert "is now 55555" in client.get(f"/api/v1/satellites/{SATELLITE}").text
    # The passes kept their ids, so there is nothing to fit again.
    (update,) = operator.json("update")
    assert (update["satellite"], update["line1"]) == (55555, after["line1"])
