"""From bytes to letters: by the file's own marks where it has them, else by how its words look."""

import codecs
import logging
import re
from collections.abc import Callable
from functools import partial
from itertools import islice

from common.errors import InputError

# UTF-32 comes first, because its little-endian mark begins with that of UTF-16.
_BYTE_ORDER_MARKS = (
    ((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE), "utf-32"),
    ((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE), "utf-16"),
)
_DECLARED_CODE_PAGE = re.compile(
    rb"\s*<\?xml[^>]{0,100}encoding=[\"'](windows-125[0-8]|iso-8859-[1-9]|koi8-[ru]|gbk|gb2312|shift_jis|euc-kr)",
    re.IGNORECASE,
)
_CONTROL_BYTE = re.compile(rb"[\x00-\x08]")
_STRAY_BYTES = re.compile("[\udc80-\udcff]+")
_SAMPLE_BYTES, _SAMPLE_WORDS = 1 << 20, 500
_WORD_BYTES = re.compile(rb"[\x40-\xff]+")
_WORD_OR_SIGN = re.compile(r"[^\W\d_]+|.")
_SIGNS = dict.fromkeys("°№«»–—±µ’‘“”„", 0.8)
_CYRILLIC_WORD = re.compile(r"[А-ЯЁІЇЄЎ]?[а-яёіїєў]+|([А-ЯЁІЇЄЎ]+)")
_COMMON_CYRILLIC = "оеаинтсрвлкмдпуяыгбч"
# Places in Unicode's order of Korean consonants: the doubled first ones, and the usual last ones.
_TENSE_INITIALS, _USUAL_FINALS = (1, 4, 8, 10, 13), (0, 1, 4, 8, 16, 17, 21)

_log = logging.getLogger(__name__)


def decode(content: bytes, source: str) -> str:
    """A code page is a guess, so it comes with a warning."""
    encoding = _wide_encoding(content)
    try:
        return content.decode(encoding or "utf-8")
    except UnicodeDecodeError:
        if encoding:
            raise InputError(f"is damaged {encoding.upper()} text, or not text at all") from None
    content = content.removeprefix(codecs.BOM_UTF8)
    if declared := _DECLARED_CODE_PAGE.match(content[:200]):
        return content.decode(declared[1].decode(), errors="replace")
    # A UTF-8 file to which another editor has added.
    mixed = content.decode(errors="surrogateescape") if _is_mostly_utf8(content) else None
    code_page = _code_page(content if mixed is None else _without_utf8(mixed))
    if source and not _CONTROL_BYTE.search(content):
        message = "%s: is not UTF-8, so its letters are read as %s. If names look wrong, save it as UTF-8."
        _log.warning(message, source, _CODE_PAGES[code_page][0])
    if mixed is None:
        return content.decode(code_page, errors="replace")
    return _STRAY_BYTES.sub(
        lambda stray: stray[0].encode(errors="surrogateescape").decode(code_page, errors="replace"), mixed
    )


def _wide_encoding(content: bytes) -> str | None:
    for marks, encoding in _BYTE_ORDER_MARKS:
        if content.startswith(marks):
            return encoding
    # With no mark, UTF-16 shows by the zero half of each digit and Latin letter.
    head = content[:4096]
    even_zeros, odd_zeros = head[0::2].count(0), head[1::2].count(0)
    if max(even_zeros, odd_zeros) > len(head) / 8 + 10 * min(even_zeros, odd_zeros):
        return "utf-16-le" if odd_zeros > even_zeros else "utf-16-be"
    return None


def _is_mostly_utf8(content: bytes) -> bool:
    """Other encodings give some UTF-8 by chance, but seldom a whole word of it."""
    words = _sample_words(content)
    whole = sum(len(word) for word in words if len(word.decode(errors="ignore").encode()) == len(word))
    return 2 * whole > sum(map(len, words))


def _without_utf8(mixed: str) -> bytes:
    return re.sub("[^\0-\x7f\udc80-\udcff]", " ", mixed).encode(errors="surrogateescape")


def _sample_words(content: bytes) -> list[bytes]:
    first = re.search(rb"[\x80-\xff]", content)
    start = max(first.start() - 20, 0) if first else 0
    words = (found[0][:100] for found in _WORD_BYTES.finditer(content, start, start + _SAMPLE_BYTES))
    return list(islice((word for word in words if not word.isascii()), _SAMPLE_WORDS))


def _code_page(content: bytes) -> str:
    """The one in which the most bytes make likely words. Of equals, the commoner wins."""
    sample = b" ".join(_sample_words(content))

    def score(code_page: str) -> float:
        _, weight, likeness = _CODE_PAGES[code_page]
        text = sample.decode(code_page, errors="replace")
        pieces = (piece for piece in _WORD_OR_SIGN.findall(text) if not piece.isascii())
        # A no-break space that stands among digits groups their thousands.
        return weight * (
            text.split(" ").count("\xa0") + sum(_SIGNS.get(each) or likeness(each) for each in pieces)
        )

    return max(_CODE_PAGES, key=score)


def _as_cyrillic(word: str) -> float:
    if not (match := _CYRILLIC_WORD.fullmatch(word)):
        return 0.0
    letters = sum(1.0 if letter in _COMMON_CYRILLIC else 0.6 for letter in word.lower())
    return letters * (0.7 if len(word) == 1 else 0.9 if match[1] else 1.0)


def _as_western(word: str) -> float:
    """Accents stand among ASCII letters."""
    accents = sum(letter >= "À" for letter in word)
    is_word = word.isupper() or word[1:].islower()
    return accents if is_word and 3 * accents <= 2 * len(word) else 0.0


def _as_ideographs(code_page: str, first: bytes, last: bytes, word: str) -> float:
    """Each standard puts its common characters first. Among Latin letters they are misread accents."""
    if min(word) < "\u3000":
        return 0.0
    return 2.0 * sum(first <= letter.encode(code_page, errors="ignore") <= last for letter in word)


def _as_hangul(word: str) -> float:
    """Chinese bytes are often Korean syllables too, but mostly rare ones."""
    standard = (letter for letter in word if len(letter.encode("euc_kr", errors="ignore")) == 2)
    places = [ord(letter) - ord("가") for letter in standard if "가" <= letter <= "힣"]
    return sum(
        2.0 if place // 588 not in _TENSE_INITIALS and place % 28 in _USUAL_FINALS else 1.0
        for place in places
    )


# Each one's name, how readily it is believed, and the count of a word's bytes that it explains.
_CODE_PAGES: dict[str, tuple[str, float, Callable[[str], float]]] = {
    "cp1251": ("Windows-1251", 1.0, _as_cyrillic),
    "cp1252": ("Windows-1252", 1.0, _as_western),
    "cp866": ("DOS-866", 0.85, _as_cyrillic),
    "koi8_r": ("KOI8-R", 0.65, _as_cyrillic),
    "mac_cyrillic": ("Mac Cyrillic", 0.65, _as_cyrillic),
    "cp949": ("Korean (Windows-949)", 0.68, _as_hangul),
    "gbk": ("Chinese (GBK)", 0.66, partial(_as_ideographs, "gb2312", b"\xb0", b"\xd8")),
    "cp932": ("Japanese (Shift JIS)", 0.7, partial(_as_ideographs, "cp932", b"\x81", b"\x99")),
}
