"""Every reader, by every variation that applies to its format."""

import re

import pytest

from common.errors import InputError
from tests.common.formats.samples import SAMPLES, fingerprint, sample_text
from tests.common.formats.variations import VARIATIONS

# What no reader can undo, and the words that tell the user so.
LOSSES = {
    "seconds dropped": (r"(\d{4})-(\d\d)-(\d\d)T(\d\d:\d\d):[\d.]+Z", r"\3.\2.\1 \4", "lost their seconds"),
    "only minutes and seconds": (r"[\d-]+T\d\d:(\d\d:\d\d)[\d.]*Z", r"\1.0", "lost its date"),
    "day or month first": (r"(\d{4})-\d\d-\d\dT", r"03/04/\1 ", "day or the month first"),
    "a zone by name": (r"(?<=\d)Z", " CST", "time zone 'CST'"),
    "a number turned into a date": (r"(?<=,)\d{3,9}\.\d\d+", "27.май", "spreadsheet .* date"),
    "decimal commas between commas": (r"(?<=,)(\d+)\.(\d\d+)", r"\1,\2", "decimal commas"),
    "a column too narrow": (r"[\d-]+T[\d:.]+Z", "########", "no rows|not a time"),
}


def outcome(sample, path, content):
    path.write_bytes(content.encode() if isinstance(content, str) else content)
    try:
        result = sample.read(path)
    except InputError as error:
        return f"line {error.line}: {error.cause}"
    # These two keep the file's order.
    if sample.reader == "sites":
        result = sorted(result, key=repr)
    return fingerprint(
        [sorted(result.sets, key=repr), result.problems] if sample.reader == "elements" else result
    )


@pytest.mark.slow
@pytest.mark.parametrize("name", SAMPLES)
def test_every_variation_gives_the_clean_result(data, tmp_path, name):
    sample, text, path = SAMPLES[name], sample_text(name, data), tmp_path / "input"
    clean = outcome(sample, path, text)
    assert not isinstance(clean, str)
    saved = {
        label: save(text) for label, (layouts, save) in VARIATIONS.items() if sample.layout in layouts.split()
    }
    found = {label: outcome(sample, path, content) for label, content in saved.items()}
    wrong = {
        label: each if isinstance(each, str) else "misread" for label, each in found.items() if each != clean
    }
    assert wrong == {}


def test_every_variation_changes_some_sample(data):
    for label, (layouts, save) in VARIATIONS.items():
        texts = (sample_text(name, data) for name, each in SAMPLES.items() if each.layout in layouts.split())
        assert any(save(text) != text for text in texts), label


@pytest.mark.parametrize("name", ["curve.csv", "ranges.csv", "angles.csv"])
def test_what_a_spreadsheet_lost_is_named(data, tmp_path, name):
    text = sample_text(name, data)
    for label, (pattern, replacement, cause) in LOSSES.items():
        said = outcome(SAMPLES[name], tmp_path / "input", re.sub(pattern, replacement, text))
        assert isinstance(said, str) and re.match(rf"line \d+: .*({cause})", said), (label, str(said)[:200])


CLOCK = "2020-04-13 21:44:03"


@pytest.mark.parametrize(
    "text",
    [
        f"time,freq,timezone\n{CLOCK},145880000,+03:00",
        f"Time;Time zone;Frequency\n{CLOCK};3;145880000",
        "time,freq,timezone\n2020-04-13T18:44:03Z,145880000,+03:00",
        f"Время: МСК\ntime,freq\n{CLOCK},145880000",
        "Station's time zone: UTC+3\nutc,freq\n2020-04-13 18:44:03,145880000",
        "The time is +2 s fast\ntime,freq\n2020-04-13 18:44:03,145880000",
        "date,time,freq\n2020-04-13 00:00:00,18:44:03,145880000",
        "# carrier: 145.87 MHz\ntime,Doppler frequency (Hz)\n2020-04-13 18:44:03,145880000",
    ],
)
def test_what_stands_beside_a_value_is_heeded(tmp_path, text):
    sample, path = SAMPLES["curve.csv"], tmp_path / "input"
    assert outcome(sample, path, text) == outcome(sample, path, "time,freq\n2020-04-13T18:44:03Z,145880000")
    assert not isinstance(outcome(sample, path, text), str)


@pytest.mark.parametrize(
    ("name", "text", "cause"),
    [
        ("curve.csv", f"Times are local\ntime,freq\n{CLOCK},145880000", "line 3: time zone 'LOCAL'"),
        ("curve.csv", "time,freq\n1.5868E+09,145880000", "line 2: .*lost their digits"),
        ("curve.dat", "58952.36393 1.45883E+08 1 4\n" * 3, "line 1: .*lost their digits"),
        ("angles.csv", f"time;RA (B1950);Dec (B1950)\n{CLOCK};12:30:00;-00:30:00", "line 1: .*B1950"),
        ("station.toml", "[radio]\nppm = 1,500", "line 2: .*decimals or thousands"),
        ("station.toml", "[radio]\nppm = 1\nPPM = 2", "line 3: .*set twice"),
        ("station.toml", "[radio]\ndriver = rtlsdr", "line 2: .*quotation marks"),
        ("settings.toml", "\ndefault_musk = 5", "line 2: .*is it default_mask"),
    ],
)
def test_what_is_doubtful_is_named(tmp_path, name, text, cause):
    assert re.match(cause, outcome(SAMPLES[name], tmp_path / "input", text))
