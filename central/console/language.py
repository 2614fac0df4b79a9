"""English and Russian. The English words are the keys of ru.toml."""

import re
import tomllib
from collections.abc import Mapping
from functools import cache, lru_cache
from pathlib import Path

from starlette.requests import Request

LANGUAGES = {"en": "English", "ru": "Русский"}
LANGUAGE_COOKIE = "orbeacon_language"

_BLANKS = {"{}": "(.+?)", "{n}": r"([-+0-9.:eTZ]+)"}
_BLANK = re.compile(r"(\{n?\})")
_MAX_STORED_LENGTH = 1000


class Language:
    def __init__(self, code: str, words: Mapping[str, str], sentences: Mapping[str, str]) -> None:
        self.code, self._words = code, words
        self._patterns = [
            (re.compile("".join(_BLANKS.get(part, re.escape(part)) for part in _BLANK.split(english))), own)
            for english, own in sentences.items()
        ]
        self._clause = lru_cache(maxsize=4096)(self._match)

    def __call__(self, english: str, *values: object) -> str:
        """The console's own words, with each {} filled."""
        return self._words.get(english, english).format(*values)

    def stored(self, english: str) -> str:
        """A sentence that a fit or a station wrote. A clause that has no pattern stays in English."""
        if not self._patterns or len(english) > _MAX_STORED_LENGTH:
            return english
        return "; ".join(map(self._clause, english.split("; ")))

    def _match(self, clause: str) -> str:
        for pattern, own in self._patterns:
            if found := pattern.fullmatch(clause):
                return own.format(*map(self._clause, found.groups()))
        return clause


def language_of(request: Request) -> Language:
    """The one chosen in the console, or else the first of the browser's that there is."""
    asked = [part.strip()[:2].lower() for part in request.headers.get("accept-language", "").split(",")]
    return language(
        next(code for code in (request.cookies.get(LANGUAGE_COOKIE), *asked, "en") if code in LANGUAGES)
    )


@cache
def language(code: str) -> Language:
    if code == "en":
        return Language(code, {}, {})
    catalogue = tomllib.loads(Path(__file__).with_name(f"{code}.toml").read_text(encoding="utf-8"))
    return Language(code, catalogue["words"], catalogue["sentences"])
