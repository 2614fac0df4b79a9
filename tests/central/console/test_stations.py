import time

import pytest

from central.network import intake
from tests.central.console.networks import SATELLITE, health
from tests.central.homes import curve_at, new_key

STATIONS = "/api/v1/stations"
PLACE = {"latitude_deg": 10, "longitude_deg": 20, "height_m": 30}
PAGE = {"X-Console": "1"}


def agreed(client, path, body):
    """Send as a page does, say yes to the question, and give it."""
    asked = client.post(path, json=body, headers=PAGE).json()
    client.post(path, json=body, headers=PAGE | {"X-Answered": asked["question"]["token"]}).raise_for_status()
    return asked["detail"]


def test_a_page_is_asked_before_a_station_moves_and_the_log_keeps_the_old_place(client, home, operator):
    old, body = home.store.stations.get("Milkovo"), {"name": "milkovo", "key": new_key(), **PLACE}
    token = client.post(STATIONS, json=body, headers=PAGE).json()["question"]["token"]
    elsewhere = client.post(STATIONS, json=body | {"latitude_deg": 20}, headers=PAGE | {"X-Answered": token})
    assert "question" in elsewhere.json()
    assert home.store.stations.get("Milkovo") == old and not home.store.audit.latest()
    question = agreed(client, STATIONS, body)
    assert "present key will stop working" in question and "will move by 10\u202f" in question
    assert f"was_at=Milkovo ({old.site.latitude_deg:g} " in home.store.audit.latest(1)[0].detail
    assert "will move by 111 km" in agreed(client, f"{STATIONS}/set", {"name": "Milkovo", "latitude_deg": 11})
    client.post(STATIONS, json=body | {"latitude_deg": 12}).raise_for_status()
    operator("station", "set", "Milkovo", "--lat", 13)
    details = [entry.detail for entry in home.store.audit.latest(3)]
    assert [detail.partition("was_at=Milkovo ")[2] for detail in details] == [
        f"({latitude} 20 30 m)" for latitude in (12, 11, 10)
    ]


def test_an_edit_and_a_new_key_each_change_only_their_own(client, home, operator):
    old, key = home.store.stations.get("Milkovo"), new_key()
    for mask, stored in (("7", "7"), (None, "7"), ("default", None)):
        body = {"name": "Milkovo", "clock_sigma_s": 0.01, "mask": mask}
        edited = client.post(f"{STATIONS}/set", json=body, headers=PAGE).json()
        assert (edited["mask"], edited["clock_sigma_s"], edited["public_key"]) == (
            stored,
            0.01,
            old.public_key,
        )
    operator("station", "revoke", "Milkovo")
    assert client.post(f"{STATIONS}/key", json={"name": "Milkovo", "key": key}, headers=PAGE).json() == (
        edited | {"public_key": key}
    )
    operator("station", "key", "Milkovo", f"--key={old.public_key}")
    assert edited in operator.json("station", "list")


def test_a_key_under_a_wrong_name_can_be_put_right(client, home, operator):
    wrong = {"name": "Wrong", "key": new_key(), **PLACE}
    client.post(STATIONS, json=wrong).raise_for_status()
    refused = client.post(STATIONS, json=wrong | {"name": "Right"}, headers=PAGE).json()
    assert "revoke its key" in refused["detail"] and refused["remedy"]["href"] == "/station?name=Wrong"
    home.store.stations.record_contact("Wrong", 1.7e9, health())
    operator("station", "revoke", "Wrong")
    assert "revoked at Wrong" in agreed(client, STATIONS, wrong | {"name": "Right"})
    assert home.store.stations.get("Wrong").public_key is None
    operator("station", "remove", "wrong")
    client.post(f"{STATIONS}/remove", json={"name": "Right"}).raise_for_status()
    assert len(client.get(STATIONS).json()) == 3
    assert "never deleted" in operator("station", "remove", "Milkovo", code=2).stderr


def test_a_renamed_station_keeps_its_passes_and_shares_none_with_a_newcomer(client, home, operator):
    store, curve = home.store, curve_at(1.7e9)
    own_id, _ = store.observations.add("Milkovo", SATELLITE, curve)
    operator("station", "rename", "milkovo", "Ока")
    client.post(f"{STATIONS}/rename", json={"name": "ока", "to": "ОКА"}).raise_for_status()
    assert store.observations.add("Ока", SATELLITE, curve) == (own_id, False)
    assert client.get(f"/api/v1/observations/{own_id}").json()["station"] == "ОКА"
    client.post(STATIONS, json={"name": "Milkovo", "key": new_key(), **PLACE}).raise_for_status()
    assert store.observations.add("Milkovo", SATELLITE, curve)[1]
    assert "already a station" in operator("station", "rename", "Ока", "MILKOVO", code=2).stderr
    operator("database", "check")


@pytest.mark.parametrize(
    ("change", "english", "russian"),
    [
        ({"name": " On  Board"}, "own receiver", "на самом спутнике"),
        ({"key": "server"}, "server's own key", "ключ самого сервера"),
        ({"key": "short"}, "copy the whole", "скопируйте целиком"),
        ({"mask": "high"}, "not a horizon mask", "не маска горизонта"),
        ({"mask": "0:95"}, "needs an azimuth", "азимут должен"),
        ({"latitude_deg": 90.5}, "Latitude 90.5 is", "Широта 90,5 не"),
        ({"height_m": "high"}, "must be a number", "нужно число"),
    ],
)
def test_a_wrong_field_is_refused_in_the_pages_words(connect, empty_home, change, english, russian):
    client, body = connect(empty_home), {"name": "A", "key": new_key(), **PLACE} | change
    body["key"] = empty_home.keys.public_key if body["key"] == "server" else body["key"]
    for code, words in (("en", english), ("ru", russian)):
        assert (
            words
            in client.post(STATIONS, json=body, headers=PAGE | {"Accept-Language": code}).json()["detail"]
        )
    assert empty_home.store.stations.all() == []


def test_a_station_that_does_not_come_back_after_a_start_is_disconnected(client, home, monkeypatch):
    monkeypatch.setattr(intake, "RETURN_S", -1)
    home.store.stations.record_disconnections(["Paratunka"], time.time() - 600)
    intake.Intake(home.store).note_disconnections({"Milkovo"})
    assert [each["name"] for each in client.get(STATIONS).json() if each["online"]] == ["Milkovo"]
    assert [each["id"] for each in client.get("/api/v1/alerts").json()] == ["disconnected:Paratunka"]
    assert client.get("/stations").text.count(">disconnected<") == 2
    assert 'orbeacon_station_up{station="Paratunka"} 0' in client.get("/metrics").text
