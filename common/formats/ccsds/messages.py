"""CCSDS navigation messages. KVN and XML are read as the same stream of keywords and values."""

import re
from collections.abc import Iterable, Iterator
from typing import NamedTuple
from xml.parsers import expat

from common.errors import InputError
from common.formats.pasted import HTML_START
from common.formats.tabular.numbers import parse_number
from common.formats.text import numbered_lines, one_line, quoted

ORIGINATOR = "ORBEACON"
# A line of data in KVN, which begins with its time, or the time of a record in XML.
RECORD = re.compile(
    r"\n[ \t]*+(?:\w++[ \t]*+=[ \t]*+)?\d[^\n]{5,40}? [ +-]*+[\d.]|<(?:\w++:)?(?:EPOCH|epoch)>"
)

_HEAD_LENGTH = 20_000
_CHUNK = 1 << 16
_MAX_XML_DEPTH = 50
# The parser reads an unfinished tag again with each chunk.
_MAX_XML_TOKEN = 1_000_000
_XML_START = re.compile(r"\s*<[?!A-Za-z]")
_KIND = re.compile(r"CCSDS_([A-Z]{3})_VERS|<(?:\w{1,20}:)?(omm|tdm|oem|opm)[\s>]", re.IGNORECASE)
_XML_BLOCKS = {"METADATA": "META", "DATA": "DATA", "COVARIANCEMATRIX": "COVARIANCE"}
_XML_MESSAGES = ("OMM", "TDM", "OEM", "OPM")
_MARKER = re.compile(r"[A-Z]+_(START|STOP)", re.IGNORECASE)


class Entry(NamedTuple):
    """A marker such as META_START has no value. A bare data line, as in an OEM, has no keyword."""

    keyword: str
    value: str
    line: int

    def number(self) -> float:
        """The value, less any unit in square brackets. The standards fix each keyword's unit."""
        try:
            return parse_number(self.value.partition("[")[0].rstrip(), self.keyword)
        except InputError as error:
            raise InputError(error.cause, line=self.line) from None


def message_kind(text: str) -> str | None:
    """OMM, TDM, OEM and so on, by the first version keyword or root element."""
    head = text[:_HEAD_LENGTH]
    match = None if HTML_START.match(head) else _KIND.search(head)
    if match and (_XML_START.match(head) or re.match(r"[ \t]*=", head[match.end() :])):
        return (match[1] or match[2]).upper()
    return None


def read_entries(text: str) -> Iterator[Entry]:
    """Every keyword in upper case and in order, without comments. XML gets the markers that KVN has."""
    return _xml_entries(text) if _XML_START.match(text[:_HEAD_LENGTH]) else _kvn_entries(text)


def format_kvn(pairs: Iterable[tuple[str, str]]) -> str:
    return "".join(f"{keyword} = {one_line(value)}\n" for keyword, value in pairs)


def format_xml(tag: str, pairs: Iterable[tuple[str, str]], depth: int) -> str:
    """An element with one child for each pair."""
    indent = "  " * depth
    children = "".join(f"{indent}  <{keyword}>{_escape(value)}</{keyword}>\n" for keyword, value in pairs)
    return f"{indent}<{tag}>\n{children}{indent}</{tag}>\n"


def _escape(value: str) -> str:
    return one_line(value).replace("&", "&amp;").replace("<", "&lt;").replace(">", "&gt;")


def _kvn_entries(text: str) -> Iterator[Entry]:
    for number, line in numbered_lines(text):
        keyword, equals, value = line.partition("=")
        keyword = keyword.strip()
        if keyword[:7].upper() == "COMMENT" or keyword.startswith("#"):
            continue
        if equals or _MARKER.fullmatch(keyword[:40]):
            value = value.strip()
            is_quoted = len(value) > 1 and value[0] == value[-1] and value[0] in "'\""
            yield Entry(keyword.upper(), value[1:-1] if is_quoted else value, number)
        else:
            yield Entry("", keyword, number)


def _xml_entries(text: str) -> Iterator[Entry]:
    reader = _XmlReader()
    # XML allows nothing before its declaration, not even a blank line.
    body = text.lstrip()
    reader.lines_skipped = text.count("\n", 0, len(text) - len(body))
    for start in range(0, len(body), _CHUNK):
        try:
            reader.parser.Parse(body[start : start + _CHUNK], start + _CHUNK >= len(body))
        except expat.ExpatError as error:
            yield from reader.entries
            cause = f"is damaged or unfinished XML: {expat.ErrorString(error.code)}"
            raise InputError(cause, line=error.lineno + reader.lines_skipped) from None
        yield from reader.entries
        reader.entries.clear()
        if reader.parser.CurrentByteIndex < start - _MAX_XML_TOKEN:
            raise InputError("has an XML tag or comment longer than the limit of 1 MB", line=reader.line())


class _XmlReader:
    """Namespaces are not resolved, because published files use prefixes that they never declare."""

    def __init__(self) -> None:
        self.entries: list[Entry] = []
        self.lines_skipped = 0
        self._text: list[str] = []
        self._depth = 0
        self._in_leaf = False
        self.parser = expat.ParserCreate("utf-8")
        self.parser.buffer_text = True
        self.parser.StartElementHandler = self._start
        self.parser.EndElementHandler = self._end
        self.parser.CharacterDataHandler = self._text.append
        self.parser.EntityDeclHandler = self._refuse_entity

    def _start(self, tag: str, attributes: dict[str, str]) -> None:
        name = tag.rpartition(":")[2].upper()
        self._text.clear()
        self._in_leaf = True
        self._depth += 1
        if self._depth > _MAX_XML_DEPTH:
            raise InputError(f"nests XML more than {_MAX_XML_DEPTH} deep", line=self.line())
        if name in _XML_MESSAGES:
            self.entries.append(Entry(f"CCSDS_{name}_VERS", attributes.get("version", ""), self.line()))
        elif name in _XML_BLOCKS:
            self.entries.append(Entry(f"{_XML_BLOCKS[name]}_START", "", self.line()))

    def _end(self, tag: str) -> None:
        name = tag.rpartition(":")[2].upper()
        if name in _XML_BLOCKS:
            self.entries.append(Entry(f"{_XML_BLOCKS[name]}_STOP", "", self.line()))
        elif self._in_leaf and name != "COMMENT":
            self.entries.append(Entry(name, "".join(self._text).strip(), self.line()))
        self._in_leaf = False
        self._depth -= 1

    def _refuse_entity(self, name: str, *_: object) -> None:
        raise InputError(f"declares the XML entity {quoted(name)}, which is not allowed", line=self.line())

    def line(self) -> int:
        return self.parser.CurrentLineNumber + self.lines_skipped
