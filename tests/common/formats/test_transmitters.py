import json

import pytest

from common.formats.satnogs.transmitters import Transmitter, read_transmitters

ENTRY = {
    "uuid": "a",
    "norad_cat_id": 32789,
    "downlink_low": 145_870_000,
    "downlink_high": None,
    "downlink_drift": -1000,
    "description": "Telemetry",
    "alive": False,
}


def with_numbers(spell):
    return json.dumps([{key: spell(own) if type(own) is int else own for key, own in ENTRY.items()}])


@pytest.mark.parametrize(
    "text",
    [
        with_numbers(int),
        with_numbers(float),
        with_numbers(str),
        json.dumps([ENTRY | {"alive": "false"}]),
        f"Transmitters of today\n{json.dumps([ENTRY])}",
        f"[{json.dumps(ENTRY)},]",
        json.dumps({"next": None, "results": [ENTRY, ENTRY | {"norad_cat_id": None}]}),
    ],
)
def test_a_list_of_transmitters_is_read_however_it_was_saved(tmp_path, text):
    (path := tmp_path / "transmitters.json").write_text(text)
    assert read_transmitters(path) == [Transmitter("a", 32789, 145_869_854.0, "Telemetry", False)]
