import json

import pytest

from common.formats.element_files import format_elements, read_elements
from common.formats.satnogs.transmitters import read_transmitters
from common.formats.tle import format_tle
from tests.central.scenes import COSMOS
from tests.common.formats.test_transmitters import ENTRY

(OMM,) = json.loads(format_elements([COSMOS], "omm-json"))
SATNOGS_TLE = dict(zip(("tle1", "tle2"), format_tle(COSMOS), strict=True))


def read_sets(path):
    return read_elements(path).sets


@pytest.mark.parametrize(
    ("read", "record"), [(read_transmitters, ENTRY), (read_sets, OMM), (read_sets, SATNOGS_TLE)]
)
@pytest.mark.parametrize(
    ("before", "after", "is_cut"),
    [("[\n", "", True), ("[\n", ",\n", True), ("[\n", "\n]\n", False), ("\n", ",\n", False)],
)
def test_a_list_cut_between_records_warns(tmp_path, caplog, read, record, before, after, is_cut):
    (path := tmp_path / "list.json").write_text(before + json.dumps(record) + after)
    assert len(read(path)) == 1
    assert caplog.messages == [f"{path}, line 2: the list is never closed; is it cut short?"] * is_cut


@pytest.mark.parametrize(("after", "is_cut"), [(",", True), ("]}", False)])
def test_so_is_a_page_of_results(tmp_path, caplog, after, is_cut):
    (path := tmp_path / "page.json").write_text('{"next": null, "results": [' + json.dumps(ENTRY) + after)
    assert len(read_transmitters(path)) == 1
    assert ("cut short" in caplog.text) == is_cut
