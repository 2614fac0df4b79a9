import gzip

import pytest

from common.errors import InputError
from common.formats.tabular.dates import parse_date_time, parse_times
from common.formats.tabular.numbers import parse_number
from common.formats.text import decode_text, numbered_lines, read_text

TEXT = "0004 MN 53.9 27.57 220 Минск\n0001 KH 48.48 135.08 72 Хабаровск\n"
INSTANT_UTC_S = 1_586_803_443.0  # 2020-04-13T18:44:03Z


@pytest.mark.parametrize("line_end", ["\n", "\r\n", "\r"])
@pytest.mark.parametrize(
    "encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1251"]
)
def test_encodings_and_line_ends_give_the_same_text(tmp_path, encoding, line_end):
    content = TEXT.replace("\n", line_end).encode(encoding)
    for name, data in {"plain": content, "packed": gzip.compress(content)}.items():
        (tmp_path / name).write_bytes(data)
        assert read_text(tmp_path / name) == TEXT


def test_western_accents_are_not_taken_for_cyrillic():
    assert decode_text("São Paulo, Björn".encode("cp1252")) == "São Paulo, Björn"


@pytest.mark.parametrize(
    ("code_page", "names"),
    [
        ("cp1251", "Минск ОМСК Уфа Южно-Сахалинск Ёлкино Київ №4"),
        ("cp1252", "Évora Tromsø ESTÉVEZ O’Higgins 53°54"),
        ("cp866", "Минск Хабаровск Дата"),
        ("koi8-r", "Минск Хабаровск"),
        ("gbk", "北京 上海 乌鲁木齐 喀什"),
        ("cp932", "東京 つくば 内之浦"),
        ("cp949", "서울 대전 제주"),
    ],
)
def test_one_name_shows_its_code_page(code_page, names, caplog):
    assert [decode_text(f"1,{name},2".encode(code_page))[2:-2] for name in names.split()] == names.split()
    assert "save it as UTF-8" in caplog.text


def test_utf8_with_a_line_added_in_a_code_page(caplog):
    assert decode_text("Хабаровск\n".encode() + "Минск".encode("cp1251")) == "Хабаровск\nМинск"
    assert "Windows-1251" in caplog.text


def test_accents_are_composed():
    assert decode_text("Sa\u0303o".encode()) == "S\u00e3o"


def test_a_gzip_bomb_is_refused_at_the_limit(tmp_path):
    (tmp_path / "bomb").write_bytes(gzip.compress(b" " * 5_000_000))
    with pytest.raises(InputError, match="limit of 1 MB"):
        read_text(tmp_path / "bomb", 1_000_000)
    (tmp_path / "bomb").write_bytes(gzip.compress(b" " * 5_000_000) * 10)
    with pytest.raises(InputError, match="200 times its size"):
        read_text(tmp_path / "bomb")


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (b"", "empty"),
        (b"\xef\xbb\xbf \r\n", "empty"),
        (gzip.compress(b"some text" * 100, mtime=0)[:-12], "gzip"),
        (b"PK\x03\x04rest", "spreadsheet"),
        (b"a line of text\nand one more\n\0\x01\x02 then text again", "line 3: holds binary"),
    ],
)
def test_what_is_not_text_is_named(tmp_path, content, cause):
    (tmp_path / "input").write_bytes(content)
    with pytest.raises(InputError, match=f"input.*{cause}"):
        read_text(tmp_path / "input")


def test_a_missing_file_and_a_folder_are_bad_input(tmp_path):
    for path in (tmp_path / "absent", tmp_path):
        with pytest.raises(InputError, match="cannot be read"):
            read_text(path)


def test_line_numbers_hold_across_a_long_text():
    text = "".join(f"{number:<99}\n\n" for number in range(1, 50_000, 2))
    assert [number for number, line in numbered_lines(text) if int(line) == number] == [*range(1, 50_000, 2)]


@pytest.mark.parametrize(
    "text",
    ["1234567.5", "1234567,5", "1 234 567,5", "1,234,567.5", "1.234.567,5", "1'234'567.5", "+1.2345675D+06"],
)
def test_number_spellings(text):
    assert parse_number(text, "value") == 1234567.5


@pytest.mark.parametrize("text", ["", "nan", "1e999", "1_000", "1,2,3", "12 34", "0x10", "1.2.3", "٣"])
def test_what_is_not_a_number_is_refused(text):
    with pytest.raises(InputError):
        parse_number(text, "value")


@pytest.mark.parametrize(
    "text",
    [
        "2020-04-13T18:44:03Z",
        "2020-04-13 18:44:03,000 UTC",
        "2020-04-13T21:44:03+03:00",
        "2020-04-13 13:44:03 -0500",
        "2020-104T18:44:03",
        "2020/4/13 18:44:03",
        "13.04.2020 18:44:03",
        "13.04.20 21:44:03 UTC+3",
        "13/04/2020 18:44:03",
        "4/13/2020 6:44:03 PM",
        "13 Apr 2020 18:44:03.000",
        "13-APR-2020 18:44:03",
        "April 13, 2020, 18:44:03",
        "Mon, 13 Apr 2020 18:44:03 GMT",
        "13 апреля 2020 18:44:03",
        "20200413T184403Z",
        "20200413184403",
        "1586803443",
        "1586803443000",
        "58952.780590277778",
        "2458953.280590277778",
    ],
)
def test_time_spellings(text):
    assert parse_date_time(text) == INSTANT_UTC_S


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("01/04/2020 18:44:03", "day or the month first"),
        ("13/04/20 18:44:03", "year first or last"),
        ("2020-04-13 18:44:03 CST", "time zone"),
        ("12.5", "any origin"),
        ("43934.78", "any origin"),
        ("2020-02-30 00:00:00", "not a time"),
        ("1900-01-01T00:00:00", "between 1957 and 2100"),
    ],
)
def test_doubtful_times_are_refused_with_their_line(text, cause):
    with pytest.raises(InputError, match=f"line 7: .*{cause}"):
        parse_times([text], [7])


def test_another_row_settles_the_order_of_day_and_month():
    first, second = parse_times(["12/04/2020 18:44:03", "13/04/2020 18:44:03"], [1, 2])
    assert (second, second - first) == (INSTANT_UTC_S, 86_400)


@pytest.mark.parametrize(("unit", "ahead_s"), [("utc+3", 10_800), ("tai", 37), ("gps", 18), ("utc", 0)])
def test_a_heading_gives_the_time_scale(unit, ahead_s):
    assert parse_times(["2020-04-13 18:44:03"], [1], unit)[0] == INSTANT_UTC_S - ahead_s
