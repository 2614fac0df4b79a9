"""Numbers as people and spreadsheets spell them."""

import math
import re
from collections.abc import Iterable

from common.errors import InputError
from common.formats.text import quoted

SPREADSHEET_ADVICE = "as when a spreadsheet saves them; export them again"

_MAX_LENGTH = 60
_MISSING = re.compile(r"|--?|—|[+-]?(nan|inf|infinity)|n/?a|null|none|#[\w/]{2,8}[!?]?", re.IGNORECASE)
_PLAIN = re.compile(r"[+-]?(\d+\.?\d*|\.\d+)([eE][+-]?\d{1,3})?", re.ASCII)
# Nearly every number is such, and can take the short way.
_SHORT = re.compile(r"-?[0-9]{0,20}+\.[0-9]{1,30}+")
_GROUPED = re.compile(r"([+-]?[1-9]\d{0,2}([ ',.])\d{3}(?:\2\d{3})*)(?!\2)([.,]\d*)?", re.ASCII)
_EITHER_WAY = re.compile(r"[+-]?[1-9]\d{0,2}[.,]\d{3}", re.ASCII)
_FORTRAN_AND_TYPOGRAPHY = str.maketrans("Dd–’０１２３４５６７８９．－", "ee-'0123456789.-")
_MADE_A_DATE = re.compile(r"\d\d?[.-][^\W\d]{3}|[^\W\d]{3}[.-]\d\d|\d\d\.\d\d\.\d{4}")


def is_missing(text: str) -> bool:
    """Whether a cell says that there is no value, or holds a spreadsheet's error such as `#N/A`."""
    return _MISSING.fullmatch(text.strip()) is not None


def plain_number(text: str, decimal_mark: str | None = None) -> str | None:
    """The number respelled with a decimal point and no grouping, or None if it is not one.

    `decimal_mark` settles `1,234` and `1.234`. Without it a lone mark is the decimal one.
    """
    if len(text) > _MAX_LENGTH:
        return None
    if decimal_mark != "," and _PLAIN.fullmatch(text):
        return text
    text = text.strip().translate(_FORTRAN_AND_TYPOGRAPHY)
    if _EITHER_WAY.fullmatch(text):
        if decimal_mark not in (None, text[-4]):
            return text[:-4] + text[-3:]
    elif grouped := _GROUPED.fullmatch(text):
        text = grouped[1].replace(grouped[2], "") + (grouped[3] or "")
    text = text.replace(",", ".")
    return text if _PLAIN.fullmatch(text) else None


def parse_number(text: str, what: str, power_of_ten: int = 0, decimal_mark: str | None = None) -> float:
    """A finite number. It is scaled before it is rounded, so MHz and Hz give the very same float."""
    if not power_of_ten and decimal_mark != "," and _SHORT.fullmatch(text):
        return float(text)
    plain = plain_number(text, decimal_mark)
    if plain is not None and power_of_ten:
        digits, _, exponent = plain.lower().partition("e")
        plain = f"{digits}e{int(exponent or 0) + power_of_ten}"
    if plain is None or not math.isfinite(value := float(plain)):
        hint = "; a spreadsheet has turned it into a date" if _MADE_A_DATE.fullmatch(text) else ""
        raise InputError(
            f"{what} {quoted(text)} is not a number{hint}" if text.strip() else f"{what} is missing"
        )
    return value


def parse_whole(text: str, what: str) -> int:
    """A count or an identifier, zero or more. Spreadsheets may have grouped it or added `.0`."""
    is_grouped = reads_either_way(text) and not text.endswith(".000")
    value = parse_number(text[:-4] + text[-3:] if is_grouped else text, what)
    if not (value.is_integer() and 0 <= value < 1e15):
        raise InputError(f"{what} {quoted(text)} is not a whole number")
    return int(value)


def reads_either_way(text: str) -> bool:
    """Whether the mark could be decimal or could group thousands, as in `1,234`."""
    return _EITHER_WAY.fullmatch(text) is not None


def find_decimal_mark(cells: Iterable[str]) -> str | None:
    """The decimal mark that the first telling cell shows."""
    for cell in cells:
        if ("," in cell or "." in cell) and not reads_either_way(cell) and (plain := plain_number(cell)):
            last_mark = cell[max(cell.rfind(","), cell.rfind("."))]
            return last_mark if "." in plain else {",": ".", ".": ","}[last_mark]
    return None
