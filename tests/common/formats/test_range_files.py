import re
from dataclasses import replace

import numpy as np
import pytest

from common.errors import InputError
from common.formats.range_files import format_ranges, is_range_table, read_ranges

CLEAN = """time,station,prn,frequency_hz,range_m,sigma_m
2010-07-27T09:32:25Z,Minsk,3,150000000,26746387.37,25.0
2010-07-27T09:32:25Z,Minsk,3,400000000,26745547.22,25.0
2010-07-27T09:32:35Z,Minsk,15,150000000,23066592.30,25.0
"""


@pytest.fixture
def read(tmp_path):
    def from_texts(*texts, encoding="utf-8"):
        paths = [tmp_path / f"{number}.csv" for number in range(len(texts))]
        for path, text in zip(paths, texts, strict=True):
            path.write_text(text, encoding)
        return read_ranges(paths)

    return from_texts


@pytest.mark.parametrize(
    "text",
    [
        CLEAN.replace(",", ";").replace(".", ","),
        "Relay ranges\n\n" + CLEAN.upper().replace("MINSK", "Minsk").replace(",", "\t"),
        CLEAN.replace("frequency_hz", "Band (MHz)").replace("000000,", ","),
        CLEAN.replace("range_m", "Range (km)")
        .replace("387.", ".387")
        .replace("547.", ".547")
        .replace("592.", ".592"),
        CLEAN.replace(",3,", ",G03,").replace("2010-07-27T09", "27.07.2010 09").replace("Z", ""),
        CLEAN.replace(",sigma_m", "").replace(",25.0", ""),
        "\n".join(CLEAN.splitlines()[:1] + CLEAN.splitlines()[:0:-1]),
        CLEAN + CLEAN + "2010-07-27T09:32:45Z,Minsk,15,150000000,,25.0\n",
    ],
)
def test_ordinary_variations_give_the_clean_result(read, text):
    assert is_range_table(text)
    assert format_ranges(read(text, encoding="utf-16")) == format_ranges(read(CLEAN))


def test_files_join_into_passes_by_station_and_gap(read):
    header, *rows = CLEAN.splitlines(True)
    later, other = CLEAN.replace("T09", "T11"), CLEAN.replace("Minsk", "Brest")
    passes = read(
        header + rows[1], later, header + rows[0] + rows[2].replace("150000000", "150003000"), other
    )
    assert [(label, len(ranges)) for label, ranges in passes] == [("Minsk", 3), ("Brest", 3), ("Minsk", 3)]
    assert len(set(passes[0][1].frequency_hz)) == 2


def test_what_is_written_reads_back(read):
    ((_, ranges),) = read(CLEAN)
    ranges = replace(ranges, time_utc_s=ranges.time_utc_s + 0.25, cn0_dbhz=np.array([41.0, 32.5, 40.0]))
    text = format_ranges([("=Минск, 1", ranges)])
    ((label, back),) = read(text)
    assert (label, "'=" in text) == ("=Минск, 1", True)
    for name in ("time_utc_s", "prn", "frequency_hz", "range_m", "sigma_m", "cn0_dbhz"):
        np.testing.assert_array_equal(getattr(back, name), getattr(ranges, name))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (CLEAN.replace(",15,", ",R15,"), "line 4: prn 'R15'"),
        (CLEAN.replace(",15,", ",150,"), "line 4: prn '150' is not between"),
        (CLEAN.replace("26745547.22", "far"), "line 3: range 'far'"),
        (CLEAN.replace("22,25.0", "22,-1"), "line 3: sigma '-1'"),
        (CLEAN.replace("2010", "1970", 1), "line 2: time .* 1980"),
        (CLEAN.replace("prn", "code"), "line 1: has no column of prn"),
        (re.sub(r"(2\d{4})\d{3}\.", r"\1.", CLEAN), "too short for metres"),
        (re.sub(r"2(\d\d)\d{5}\.\d\d", r"2.\1E+07", CLEAN), "lost their digits"),
        ("<html>Not found</html>", "HTML page"),
    ],
)
def test_bad_tables_are_named_with_their_line(read, text, message):
    with pytest.raises(InputError, match=f"0.csv.*{message}"):
        read(text)


@pytest.mark.parametrize(
    "change",
    [
        {"prn": np.array([1.0, 2, 3])},
        {"range_m": np.array([1, np.nan, 1])},
        {"sigma_m": np.ones(2)},
        {"clock_sigma_s": -1},
    ],
)
def test_a_pass_checks_itself(read, change):
    with pytest.raises(InputError):
        replace(read(CLEAN)[0][1], **change)
