"""The reader's language, through gettext. A page's labels are keyed by their English, findings by code."""

import gettext
import io
import re
import tomllib
from functools import cache, lru_cache
from pathlib import Path
from typing import Annotated, Any

from fastapi import Depends
from starlette.requests import Request

from common.findings import Finding, Wording

LANGUAGES = {"en": "English", "ru": "Русский"}
LANGUAGE_COOKIE = "orbeacon_language"
LOCALES = Path(__file__).with_name("locale")

_BLANKS = {"{}": "(.+?)", "{n}": r"([-+0-9.:eTZ]+)"}
_BLANK = re.compile(r"(\{n?\})")
_MAX_UNCODED_LENGTH = 1000
_DECIMAL_MARKS = {"en": ".", "ru": ","}
_DECIMAL = re.compile(r"[-+]?\d+\.\d+(e[-+]?\d+)?")


class Language(Wording):
    def __init__(self, code: str) -> None:
        own = page_words()["sentences"]
        super().__init__(
            (lambda key: own.get(key, key)) if code == "en" else translations(code, "findings").gettext
        )
        self.decimal_mark = _DECIMAL_MARKS[code]
        self.code, self._labels = code, translations(code, "labels")
        uncoded = page_words()["clauses"] if code == "en" else _read_toml(LOCALES / code / "uncoded.toml")
        self._patterns = [
            (re.compile("".join(_BLANKS.get(part, re.escape(part)) for part in _BLANK.split(english))), own)
            for english, own in uncoded.items()
        ]
        self._clause = lru_cache(maxsize=4096)(self._match)

    def __call__(self, english: str, *values: object) -> str:
        """The console's own words, with each {} filled."""
        # To gettext, the empty text asks for the catalogue's header.
        filled = (self.number(each, ".10g") if isinstance(each, float) else each for each in values)
        return english and self._labels.gettext(english).format(*filled)

    def number(self, value: float, form: int | str = 0) -> str:
        """In the reader's form. `form` is a count of decimals, or a format such as ".7g"."""
        text = format(value, f"z,.{form}f" if isinstance(form, int) else form)
        return text.replace(",", "\u202f").replace(".", self.decimal_mark).replace("-", "−")

    def convert_field(self, value: Any, conversion: str | None) -> Any:
        return value / 1e6 if conversion == "M" else super().convert_field(value, conversion)

    def format_field(self, value: Any, format_spec: str) -> str:
        text = super().format_field(value, format_spec)
        return text.replace(".", self.decimal_mark) if isinstance(value, float) else text

    def say(self, finding: Finding | str) -> str:
        """English that came with no code is matched by clauses. One that has no pattern stays as it is."""
        if isinstance(finding, Finding):
            if finding.code == "text":
                finding = Finding("text", finding.station, text=self.say(str(finding.values["text"])))
            return super().say(finding)
        if len(finding) > _MAX_UNCODED_LENGTH:
            return finding
        return "; ".join(map(self._clause, finding.split("; ")))

    def _match(self, clause: str) -> str:
        if _DECIMAL.fullmatch(clause):
            return clause.replace(".", self.decimal_mark)
        for pattern, own in self._patterns:
            if found := pattern.fullmatch(clause):
                return str(own).format(*map(self._clause, found.groups()))
        return clause


def language_of(request: Request) -> Language:
    """The one chosen in the console, or else the first of the browser's that there is."""
    asked = [part.strip()[:2].lower() for part in request.headers.get("accept-language", "").split(",")]
    return language(
        next(code for code in (request.cookies.get(LANGUAGE_COOKIE), *asked, "en") if code in LANGUAGES)
    )


TheLanguage = Annotated[Language, Depends(language_of)]


def is_from_page(request: Request) -> bool:
    """The pages' script says so, and is answered in the reader's words. Programs get English."""
    return "x-console" in request.headers


@cache
def page_words() -> dict[str, dict[str, Any]]:
    return _read_toml(Path(__file__).with_name("page_words.toml"))


def _read_toml(path: Path) -> dict[str, Any]:
    return tomllib.loads(path.read_text(encoding="utf-8"))


@cache
def language(code: str) -> Language:
    return Language(code)


def translations(code: str, domain: str) -> gettext.NullTranslations:
    """A catalogue, compiled in memory so that no .mo file can go stale."""
    if code == "en":
        return gettext.NullTranslations()
    # A console that is read only in English need not load Babel.
    from babel.messages.mofile import write_mo
    from babel.messages.pofile import read_po

    compiled = io.BytesIO()
    with (LOCALES / code / f"{domain}.po").open("rb") as source:
        write_mo(compiled, read_po(source, abort_invalid=True))
    compiled.seek(0)
    return gettext.GNUTranslations(compiled)
