"""Turning a template into a page: escaping, the reader's language, and how values are written."""

import re
import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from typing import Annotated, Any, Generic, TypeVar
from urllib.parse import urlencode

from fastapi import Query
from jinja2 import Environment, FileSystemLoader, StrictUndefined
from markupsafe import Markup, escape
from starlette.requests import Request
from starlette.responses import HTMLResponse

from central.console.assets import assets_version
from central.console.language import LANGUAGES, Language, language, language_of
from common.findings import Finding
from common.timescales import format_time

PAGE_ROWS = 25
PageNumber = Annotated[int, Query(ge=1, le=1_000_000)]

_Row = TypeVar("_Row")
_NOTHING = "–"


@dataclass(frozen=True)
class Page(Generic[_Row]):
    rows: Sequence[_Row]
    number: int
    has_next: bool


def read_page(read: Callable[[int, int], Sequence[_Row]], number: int, size: int = PAGE_ROWS) -> Page[_Row]:
    """`read` takes a limit and an offset. Nothing is counted, which would cost a pass over the table."""
    rows = read(size + 1, (number - 1) * size)
    return Page(rows[:size], number, len(rows) > size)


def page_of(rows: Sequence[_Row], number: int, size: int = PAGE_ROWS) -> Page[_Row]:
    return read_page(lambda limit, offset: rows[offset : offset + limit], number, size)


def render(request: Request, template: str, status_code: int = 200, **values: Any) -> HTMLResponse:
    def link(**changes: object) -> str:
        return "?" + urlencode({**request.query_params, **changes})

    visitor = getattr(request.state, "visitor", None)
    text = (
        _environment(language_of(request).code)
        .get_template(f"{template}.html")
        .render(
            values,
            visitor=visitor,
            may_act=visitor is not None and visitor.is_operator,
            here=f"{request.url.path}?{request.url.query}".rstrip("?"),
            link=link,
            now=time.time(),
        )
    )
    return HTMLResponse(text.encode(errors="replace"), status_code)


@cache
def _environment(code: str) -> Environment:
    tongue = language(code)

    def number(value: float | None, form: int | str = 0) -> str:
        return _NOTHING if value is None else tongue.number(value, form)

    environment = Environment(
        loader=FileSystemLoader(Path(__file__).with_name("templates")),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
        auto_reload=False,
    )
    environment.globals.update(_=tongue, language=code, languages=LANGUAGES, assets=assets_version())
    environment.filters.update(
        utc=_utc,
        number=number,
        rms=lambda value: number(value, 3 if value is not None and value < 0.1 else 2),
        square=lambda value: value**2,
        code=_with_code,
        said=lambda finding: readable_times(tongue.say(finding)),
        decoded=Finding.from_json,
        sentence=sentence,
        span=lambda seconds: _span(tongue, seconds),
        ago=lambda utc_s: _ago(tongue, utc_s),
        km=lambda value: (
            _NOTHING if value is None else tongue("{} km", number(value, 2 if value < 10 else 0))
        ),
        mhz=lambda value_hz: tongue("{} MHz", number(value_hz / 1e6, ".10g")),
    )
    environment.policies["json.dumps_kwargs"] = {"separators": (",", ":"), "ensure_ascii": False}
    return environment


def _utc(utc_s: float | None, first: int = 0, last: int = 16) -> str:
    """A slice of YYYY-MM-DD HH:MM:SS."""
    return _NOTHING if utc_s is None else format_time(utc_s).replace("T", " ")[first:last]


def readable_times(text: str) -> str:
    return re.sub(r"(\d{4}-\d\d-\d\d)T(\d\d:\d\d):\d\dZ", r"\1 \2 UTC", text)


def sentence(text: str) -> str:
    return text[:1].upper() + text[1:] + ("" if text.endswith(".") else ".")


def _with_code(text: str) -> Markup:
    return Markup(re.sub(r"`([^`]+)`", r"<code>\1</code>", str(escape(text))))


def _span(_: Language, seconds: float) -> str:
    if seconds < 90:
        return _("{} s", round(seconds))
    if seconds < 5400:
        return _("{} min", round(seconds / 60))
    return _("{} h", round(seconds / 3600)) if seconds < 48 * 3600 else _("{} d", round(seconds / 86400))


def _ago(_: Language, utc_s: float | None) -> str:
    if utc_s is None:
        return _("never")
    seconds = time.time() - utc_s
    return _("{} ago", _span(_, seconds)) if seconds >= 0 else _("in {}", _span(_, -seconds))
