"""How editors, spreadsheets, archivers and locales save a file again without changing what it says."""

import bz2
import csv
import gzip
import html
import io
import lzma
import re
import zipfile
from datetime import datetime, timedelta

import ncompress

_DECIMAL = re.compile(r"[+-]?\d*\.\d+([eE][+-]?\d+)?")
_INSTANT = re.compile(r"\d{4}-\d\d-\d\d(T\d\d:\d\d:\d\d(\.\d+)?Z?)?")
_MONTHS = "января февраля марта апреля мая июня июля августа сентября октября ноября декабря"
_RUSSIAN = {
    "name": "Название", "latitude": "Широта, ° с.ш.", "longitude": "Долгота, ° в.д.", "height_m": "Высота, м",
    "number": "№", "time": "Время (UTC)", "timestamp": "Дата и время", "station": "Станция", "prn": "НС",
    "measured_freq": "Частота, Гц", "frequency_hz": "Частота (Гц)", "range_m": "Дальность, м",
    "sigma_m": "СКО, м", "ra_deg": "Прямое восхождение, °", "dec_deg": "Склонение, град.",
    "sigma_deg": "СКО, °", "DATE": "Дата",
}  # fmt: skip
_REMARKED = {
    "latitude": "Lat (decimal degrees, WGS84)", "longitude": "Lon (deg, +E)",
    "height_m": "Height above ellipsoid (m)", "time": "Time (YYYY-MM-DD hh:mm:ss.sss, UTC)",
    "timestamp": "Time (ISO 8601, UTC)", "ra_deg": "RA (J2000)",
    "dec_deg": "Dec (deg, ICRS)", "measured_freq": "Frequency in Hz",
}  # fmt: skip
_UNIT = re.compile(r"(.*)_(m|hz|deg|s)")


def _then(*steps):
    def save(content):
        for step in steps:
            content = step(content)
        return content

    return save


def _encoded(encoding):
    return lambda text: text.encode(encoding)


def _sub(pattern, replacement):
    return lambda text: re.sub(pattern, replacement, text, flags=re.MULTILINE)


def _zipped(content):
    with zipfile.ZipFile(packed := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("папка/файл", content)
        archive.writestr("__MACOSX/._файл", b"\0")
    return packed.getvalue()


def _tabs_for_blanks(text):
    """As `unexpand -a` does."""
    return "\n".join(
        "".join(re.sub("  +$", "\t", stop) if len(stop) == 8 else stop for stop in re.findall(".{1,8}", line))
        for line in text.split("\n")
    )


def _table(cell=str, heading=str, rows=list, **dialect):
    def save(text):
        header, *body = csv.reader(text.splitlines())
        table = rows([list(map(heading, header)), *(list(map(cell, row)) for row in body)])
        csv.writer(output := io.StringIO(), lineterminator="\n", **dialect).writerows(table)
        return output.getvalue()

    return save


def _comma(cell):
    return cell.replace(".", ",") if _DECIMAL.fullmatch(cell) else cell


def _grouped(cell):
    is_long = re.fullmatch(r"\d{5,}(\.\d+)?", cell)
    return _comma(re.sub(r"^\d+", lambda whole: f"{int(whole[0]):_}", cell) if is_long else cell)


def _russian_number(cell):
    return (
        _grouped(cell).replace("_", "\xa0").replace(".", ",") if re.fullmatch(r"-?\d*\.?\d+", cell) else cell
    )


def _dated(spelling, hours=0):
    def spell(cell):
        if not _INSTANT.fullmatch(cell):
            return cell
        moment = datetime.fromisoformat(cell.rstrip("Z")) + timedelta(hours=hours)
        day_only = spelling.partition("|")[0].rstrip("T ,")
        layout = spelling.replace("|", "") if "T" in cell else day_only
        spelled = moment.strftime(layout.replace("%B", _MONTHS.split()[moment.month - 1]))
        return spelled if "T" in cell or not hours else cell

    return spell


def _units_in_a_row(rows):
    parts = [_UNIT.fullmatch(name) or (name, name, "") for name in rows[0]]
    return [[each[1] for each in parts], [each[2] for each in parts], *rows[1:]]


def _units_in_cells(rows):
    names, units, *body = _units_in_a_row(rows)
    return [names, *([f"{cell} {unit}" for cell, unit in zip(row, units, strict=True)] for row in body)]


def _in_one_cell(text):
    """A spreadsheet that did not split the rows saves each as one quoted cell."""
    return "".join('"' + line.replace('"', '""') + '"\n' for line in text.splitlines())


def _reversed_runs(pattern):
    return _sub(f"(?:^{pattern}.*\n)+", lambda run: "".join(reversed(run[0].splitlines(keepends=True))))


_utf8, _crlf = _encoded("utf-8"), _sub("\n", "\r\n")
_title = _sub(r"\A", "Выгрузка данных, станция Минск\n\n")
_comment = _sub(r"\A", "# Выгрузка данных, станция Минск\n")
_quoted, _squeezed = _sub("^(?=.|\n)", "> "), _then(_sub(" +", " "), _sub("^ ", ""))
_REPLY = "Here it is again.\n\nOn Tue, 9 Apr 2024 at 14:05, a keeper wrote:\n{}\nDoes it load now?\n"
_MAIL = (
    "From: keeper@example.org\nDate: Tue, 9 Apr 2024 14:05:00\nSubject: data\n\n{}\nRegards,\nthe keeper\n"
)
_PAGE = "<html><head><title>Data</title></head>\n<body><h1>Data</h1><PRE>{}</PRE>\n<p>Home</p></body></html>"
_decimal_commas = _sub(r"(?<=[\d +-])\.(?=\d)", ",")
_russian_cell = _then(_dated("%d.%m.%Y |%H:%M:%S,%f"), _russian_number)
_russian_sheet = _table(_russian_cell, lambda name: _RUSSIAN.get(name, name), delimiter=";")

ANY = "table words tle iod kvn xml json rinex navigation sp3 almanac columns toml"
_TITLED = "table words tle iod kvn json rinex navigation sp3 almanac columns"
_SQUEEZABLE = "table words tle iod kvn xml json navigation sp3 almanac columns toml"

# Each variation, the layouts that it applies to, and the change: to text, or to bytes.
VARIATIONS = {
    **{name: (ANY, _encoded(name)) for name in ("utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32")},
    "CRLF": (ANY, _crlf),
    "CR": (ANY, _sub("\n", "\r")),
    "CRLF converted twice": (ANY, _sub("\n", "\r\r\n")),
    "no last line end": (ANY, str.rstrip),
    "DOS end mark": (ANY, _sub(r"\Z", "\x1a")),
    "trailing blanks": (ANY, _sub("$", "  ")),
    "no trailing blanks": (ANY, _sub(" +$", "")),
    "blank lines round it": (ANY, lambda text: f"\n \n{text}\n\t\n\n"),
    "double spacing": (ANY, _sub("\n", "\n\n")),
    "no-break spaces": (ANY, _sub(" ", "\xa0")),
    "typographic minus": (ANY, _sub(r"(?<=[ ,>])-(?=\d)", "\u2212")),
    "tabs for runs of blanks": (ANY, _tabs_for_blanks),
    "copied with its code fence": (ANY, lambda text: f"```text\n{text}\n```\n"),
    "copied from a terminal": (ANY, _sub("^(.+)$", "\x1b[32m\\1\x1b[0m")),
    "quoted": (ANY, _quoted),
    "quoted with no blank": (ANY, _sub("^(?=.)", ">")),
    "quoted twice": (ANY, _then(_quoted, _quoted)),
    "quoted twice, tightly": (ANY, _sub("^(?=.)", ">> ")),
    "in a reply": (ANY, lambda text: _REPLY.format(_quoted(text))),
    "in a mail, with its ending": (_TITLED, lambda text: _MAIL.format(text)),
    "in a page's source": (f"{_TITLED} xml", lambda text: _PAGE.format(html.escape(text))),
    "with a page's breaks": (_TITLED, _then(_sub(" ", "&nbsp;"), _sub("\n", "<br>\n"))),
    "dashes for minus": (ANY, _sub(r"(?<=[ ,\d])-(?=\d)", "\u2013")),
    "curly quotation marks": ("json", _sub(r'"(.*?)"', r"“\1”")),
    "squeezed": (_SQUEEZABLE, _squeezed),
    "squeezed and quoted": (_SQUEEZABLE, _then(_quoted, _squeezed)),
    "indented": (ANY, _sub("^(?=.)", "    ")),
    "gzip": (ANY, _then(_utf8, gzip.compress)),
    "gzip, CRLF and a mark": (ANY, _then(_crlf, _encoded("utf-8-sig"), gzip.compress)),
    "ZIP of UTF-16": (ANY, _then(_crlf, _encoded("utf-16"), _zipped)),
    "bzip2": (ANY, _then(_utf8, bz2.compress)),
    "xz": (ANY, _then(_utf8, lambda content: lzma.compress(content, preset=0))),
    "gzip of .Z": (ANY, _then(_utf8, lambda content: ncompress.compress(content), gzip.compress)),
    "title": (_TITLED, _title),
    **{
        f"comment in {name}": (f"{_TITLED} toml", _then(_comment, _crlf, _encoded(name)))
        for name in ("cp1251", "cp866", "koi8-r", "mac-cyrillic")
    },
    "joined to itself": (_TITLED, lambda text: f"{text}\n\ufeff{text}"),
    "decimal commas": ("words tle kvn rinex navigation sp3 almanac columns", _decimal_commas),
    "upper case": ("tle iod rinex navigation sp3 almanac columns", str.upper),
    "rows reversed": ("words iod columns", _reversed_runs(r" ?\d")),
    "records reversed": ("kvn", _reversed_runs(r"\s*(?:RECEIVE_FREQ|ANGLE_\d|\d{4}-)")),
    "rows repeated": ("words iod columns kvn", _sub(r"^( ?\d.*\n)", r"\1\1")),
    "keys in lower case": ("kvn", _sub(r"^\s*[A-Z_\d]+(?= *(=|$))", lambda key: key[0].lower())),
    "tags in lower case": ("xml", _sub(r"</?\w+", lambda tag: tag[0].lower())),
    "names in lower case": ("json", _sub(r'"\w+":', lambda key: key[0].lower())),
    "on one line": ("xml json", _sub(r"\s*\n\s*", " ")),
    "tabs": ("words", _sub(r"(?<=\d) +| +(?=-?\d)", "\t")),
    "keys in upper case": ("toml", _sub(r"^\[?\w+", lambda key: key[0].upper())),
    "keys with hyphens": ("toml", _sub(r"^\w+", lambda key: key[0].replace("_", "-"))),
    "curly quotes": ("toml", _sub(r'= "(.*)"', r"= “\1”")),
    "True": ("toml", _sub(r"= true", "= True")),
    "a decimal comma": ("toml", _sub(r"(= -?\d+)\.(\d+)$", r"\1,\2")),
    "semicolons": ("table", _table(delimiter=";")),
    "tab-separated": ("table", _table(delimiter="\t")),
    "bars": ("table", _sub(r"^|,|$(?<!\n)", " | ")),
    "all quoted": ("table", _table(quoting=csv.QUOTE_ALL)),
    "blanks after commas": ("table", _sub(",", ", ")),
    "sep line": ("table", _then(_table(delimiter=";"), _sub(r"\A", "sep=;\n"))),
    "semicolons and decimal commas": ("table", _table(_comma, delimiter=";")),
    "quoted decimal commas": ("table", _table(_comma)),
    "whole numbers with a point": ("table", _table(lambda cell: f"{cell}.0" if cell.isdecimal() else cell)),
    "headings in other case": ("table", _table(heading=str.swapcase)),
    "headings as words": ("table", _table(heading=lambda name: name.replace("_", " ").title())),
    "units in brackets": ("table", _table(heading=lambda name: _UNIT.sub(r"\1 [\2]", name))),
    "units in a row": ("table", _table(rows=_units_in_a_row)),
    "units in the cells": ("table", _table(rows=_units_in_cells)),
    "remarks in the headings": ("table", _table(heading=lambda name: _REMARKED.get(name, name))),
    "header commented": ("table", _sub(r"\A", "# ")),
    "columns reversed": ("table", _table(rows=lambda rows: [row[::-1] for row in rows])),
    "an index column": ("table", _table(rows=lambda rows: [[n or "", *row] for n, row in enumerate(rows)])),
    "empty cells round it": (
        "table",
        _table(rows=lambda rows: [["", *row, "", ""] for row in [[], *rows, []]]),
    ),
    "rows unsorted": ("table", _table(rows=lambda rows: [rows[0], *rows[2::2], *rows[-1:0:-1]])),
    "a total": ("table", _table(rows=lambda rows: [*rows, ["Итого:", "", "12"]])),
    "rows left unsplit": ("table words", _in_one_cell),
    "rows left unsplit, with empty cells": ("table words", _sub(r"(?<=.)$", ";;")),
    "dates with a blank": ("table", _table(_dated("%Y-%m-%d |%H:%M:%S.%f"))),
    "dates with slashes": ("table", _table(_dated("%Y/%m/%d |%H:%M:%S.%f UTC"))),
    "dates with month names": ("table", _table(_dated("%b %d, %Y |%I:%M:%S.%f %p"))),
    "dates in Russian": ("table", _table(_dated("%d %B %Y года, |%H:%M:%S.%f"))),
    "dates by day of the year": ("table", _table(_dated("%Y-%jT|%H:%M:%S.%f"))),
    "times with an offset": ("table", _table(_dated("%Y-%m-%dT|%H:%M:%S.%f+03:00", hours=3))),
    "times in Moscow's zone": ("table", _table(_dated("%d.%m.%Y |%H:%M:%S.%f МСК", hours=3))),
    "the zone in the title": (
        "table",
        _then(_table(_dated("%Y-%m-%d |%H:%M:%S.%f", hours=3)), _sub(r"\A", "# Time zone: UTC+3\n")),
    ),
    "a time of export in the title": ("table", _sub(r"\A", "Exported 2024-05-05 12:00 UTC+3\n")),
    "Russian Excel's CSV": ("table", _then(_russian_sheet, _title, _crlf, _encoded("cp1251"))),
    "Russian Excel's MS-DOS CSV": ("table", _then(_russian_sheet, _crlf, _encoded("cp866"))),
    "Russian Excel's Unicode text": (
        "table",
        _then(_table(_russian_cell, delimiter="\t"), _title, _crlf, _encoded("utf-16")),
    ),
    "PowerShell's Export-Csv": (
        "table",
        _then(_table(_comma, delimiter=";", quoting=csv.QUOTE_ALL), _sub(r"\A", "#TYPE PSCustomObject\n")),
    ),
}
