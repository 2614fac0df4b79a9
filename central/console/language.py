"""The reader's language, through gettext. A page's labels are keyed by their English, findings by code."""

import gettext
import io
import re
import tomllib
from functools import cache, lru_cache
from pathlib import Path

from starlette.requests import Request

from common.findings import Finding, Wording

LANGUAGES = {"en": "English", "ru": "Русский"}
LANGUAGE_COOKIE = "orbeacon_language"
LOCALES = Path(__file__).with_name("locale")

_BLANKS = {"{}": "(.+?)", "{n}": r"([-+0-9.:eTZ]+)"}
_BLANK = re.compile(r"(\{n?\})")
_MAX_UNCODED_LENGTH = 1000


class Language(Wording):
    def __init__(self, code: str) -> None:
        super().__init__(translations(code, "findings").gettext)
        self.code, self._labels = code, translations(code, "labels")
        uncoded = "" if code == "en" else (LOCALES / code / "uncoded.toml").read_text(encoding="utf-8")
        self._patterns = [
            (re.compile("".join(_BLANKS.get(part, re.escape(part)) for part in _BLANK.split(english))), own)
            for english, own in tomllib.loads(uncoded).items()
        ]
        self._clause = lru_cache(maxsize=4096)(self._match)

    def __call__(self, english: str, *values: object) -> str:
        """The console's own words, with each {} filled."""
        # To gettext, the empty text asks for the catalogue's header.
        return english and self._labels.gettext(english).format(*values)

    def say(self, finding: Finding | str) -> str:
        """English that came with no code is matched by clauses. One that has no pattern stays as it is."""
        if isinstance(finding, Finding):
            if finding.code == "text":
                finding = Finding("text", finding.station, text=self.say(str(finding.values["text"])))
            return super().say(finding)
        if not self._patterns or len(finding) > _MAX_UNCODED_LENGTH:
            return finding
        return "; ".join(map(self._clause, finding.split("; ")))

    def _match(self, clause: str) -> str:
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
