import ast
import json
import pickle
from pathlib import Path
from string import Formatter

import numpy as np
import pytest

from common.errors import InputError, OrbeaconError
from common.findings import Finding, catalogue

ROOT = Path(__file__).resolve().parents[2]
NESTED = Finding(
    "station-mistaken", "Minsk", rejected=np.int64(3), passes=4, mistake=Finding("latitude-sign")
)


def findings_in_source():
    """Each place that makes a finding, the codes that it may give, and the names of its values."""
    for package in ("central", "common", "station_agent"):
        for path in (ROOT / package).rglob("*.py"):
            if "Finding(" not in (source := path.read_text(encoding="utf-8")) or path.name == "doctor.py":
                continue
            for call in ast.walk(ast.parse(source)):
                if isinstance(call, ast.Call) and getattr(call.func, "id", "") == "Finding":
                    code = call.args[0]
                    choices = [code.body, code.orelse] if isinstance(code, ast.IfExp) else [code]
                    codes = [choice.value for choice in choices if isinstance(choice, ast.Constant)]
                    yield f"{path}:{call.lineno}", codes, {keyword.arg for keyword in call.keywords}


def test_every_finding_in_the_source_has_a_sentence_and_the_values_that_it_takes():
    made = list(findings_in_source())
    assert len(made) > 100
    for place, codes, names in made:
        for code in codes:
            wanted = {name for _, name, _, _ in Formatter().parse(catalogue()[code][1]) if name}
            assert names - {"station"} == wanted, place


def test_a_finding_survives_json_and_pickle():
    several = Finding("several", findings=[NESTED, Finding("clock-fast", error_s=np.float32(2))])
    described = json.loads(json.dumps(several.to_json()))
    assert Finding.from_json(described, "") == pickle.loads(pickle.dumps(several)) == several
    assert several.codes == {"several", "station-mistaken", "latitude-sign", "clock-fast"}
    assert described["values"]["findings"][1] == {
        "code": "clock-fast",
        "severity": "warning",
        "station": None,
        "values": {"error_s": 2.0},
    }


@pytest.mark.parametrize(
    ("finding", "english"),
    [
        (NESTED, "Minsk: 3 of 4 passes rejected, likely because the station's latitude has the wrong sign"),
        (
            Finding("too-few-passes", passes=2, revolutions=1, least_passes=3, least_revolutions=2),
            "too little data: 2 usable passes on 1 revolution, and it takes 3 on 2",
        ),
        (Finding("rms-of-kind", rms=1.2345, unit="m", kind="gnss"), "1.23 m in pseudoranges"),
        (Finding("prns-left-out", prns=[3, 7]), "PRN 3, 7 left out for want of a healthy orbit"),
        (Finding("text", "{0}", text="{text}"), "{0}: {text}"),
    ],
)
def test_english(finding, english):
    assert str(finding) == english


@pytest.mark.parametrize(
    "stored",
    [
        None,
        "words",
        {"code": "of-a-later-release", "station": None, "values": {}},
        {"code": "clock-fast", "station": None, "values": {}},
        Finding("clock-fast", error_s=np.nan).to_json(),
    ],
)
def test_what_cannot_be_worded_falls_back_on_its_stored_english(stored):
    assert Finding.from_json(json.loads(json.dumps(stored)), "as stored") == Finding("text", text="as stored")


@pytest.mark.parametrize("kind", [OrbeaconError, InputError])
def test_an_error_keeps_its_finding_and_stays_text_to_its_catcher(kind):
    error = pickle.loads(pickle.dumps(kind(NESTED)))
    assert (error.finding, str(error), error.args[0]) == (NESTED, str(NESTED), str(NESTED))
    assert kind("plain").finding == Finding("text", text="plain")
